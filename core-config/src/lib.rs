#![doc = include_str!("../README.md")]

mod condition;
mod configuration;
mod constraint;
mod intern;
mod label;
mod location;
mod parse;
mod pattern;
mod suggest;

pub use condition::{Condition, Mismatch};
pub use configuration::{Configuration, ConfiguredLabel, NotBound};
pub use constraint::{Change, Constraint, Constraints, Setting};
pub use intern::{Intern, Interned, Interner, Name};
pub use label::{Cell, Label, Package, ProvidersLabel};
pub use location::Location;
pub use parse::{CellAliases, LabelError, Scope};
pub use pattern::Pattern;
pub use suggest::Suggestion;
