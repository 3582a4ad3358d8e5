#![doc = include_str!("../README.md")]

mod condition;
mod configuration;
mod constraint;
mod dense;
mod index;
mod intern;
mod label;
mod label_store;
mod location;
mod parse;
mod pattern;
mod prefetch;
mod suggest;
mod table;

pub use condition::{Condition, Mismatch};
pub use configuration::{Configuration, ConfiguredLabel, NotBound};
pub use constraint::{Change, Constraint, Constraints, Setting};
pub use intern::{Interned, Name};
pub use label::{Cell, Label, Package, ProvidersLabel};
pub use location::Location;
pub use parse::{CellAliases, LabelError, Scope};
pub use pattern::Pattern;
pub use suggest::Suggestion;

/// Concurrent tables that cfgraph's crates share. Not part of the stable API.
#[doc(hidden)]
pub mod shared {
    pub use crate::dense::LabelMap;
    pub use crate::intern::Intern;
    pub use crate::prefetch::prefetch_labels;
    pub use crate::table::Table;
}
