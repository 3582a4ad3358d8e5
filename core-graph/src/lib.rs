#![doc = include_str!("../README.md")]

mod dep;
mod departure;
mod engine;
mod error;
mod error_kind;
mod incompatible;
mod memory;
mod node;
mod package;
mod request;
mod rule;
mod source;
mod target;
mod trail;
mod value;
mod visibility;

pub use dep::{Dep, DepKind, DepSpec, FunctionId, PluginFlow, PluginKind, ProviderId, TransitionDef, TransitionRef};
pub use departure::Departure;
pub use engine::{Counts, Engine, Outcome};
pub use error::{Cause, Error, Frame};
pub use error_kind::{ErrorKind, InputKind, Remedy};
pub use incompatible::{Incompatible, Objection, Unsuitable};
pub use memory::MemorySource;
pub use node::{Edge, EdgeKind, Node, NodeId, Resolved};
pub use package::PackageInfo;
pub use request::{ModifierArg, PlatformOrigin, Request, Root, Start};
pub use rule::{Attribute, Incoming, Rule, RuleKind, RuleSpec};
pub use source::{
    Analysis, Constructor, ConstructorInput, DynTransition, Plan, Providers, Registration, Source, TransitionAttributes,
};
pub use target::{Target, TargetBuilder};
pub use trail::Hop;
pub use value::{Attr, Link, Part, Pending, Role, SourcePath, Value};
pub use visibility::{Visibility, VisibilityEntry};

#[cfg(test)]
mod tests;
