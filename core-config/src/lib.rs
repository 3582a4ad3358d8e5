#![doc = include_str!("../README.md")]

mod condition;
mod configuration;
mod constraint;
mod deserialize;
mod flavor;
mod irregular;
mod label;
mod location;
mod parse;
mod pattern;
mod suggest;
mod tables;
mod text;

pub use condition::{Condition, Mismatch};
pub use configuration::{Configuration, ConfigurationData, ConfiguredLabel, NotBound};
pub use constraint::{Change, Constraint, Constraints, Setting};
pub use irregular::Irregularity;
pub use label::{Cell, Label, Package, ProvidersLabel};
pub use location::Location;
pub use parse::{CellAliases, LabelError, Scope};
pub use pattern::Pattern;
pub use suggest::Suggestion;
pub use tables::intern::{Interned, Name};

/// Concurrent tables that cfgraph's crates share. Not part of the stable API.
#[doc(hidden)]
pub mod shared {
    pub use crate::tables::intern::Intern;
    pub use crate::tables::label_map::LabelMap;
    pub use crate::tables::prefetch::prefetch_labels;
    pub use crate::tables::table::Table;
}
