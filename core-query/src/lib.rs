#![doc = include_str!("../README.md")]

pub mod affected;
mod catalog;
pub mod check;
mod configurations;
pub mod diff;
pub mod duplicates;
mod expansion;
pub mod explain;
mod faults;
mod fields;
mod graph;
mod language;
pub mod matrix;
mod names;
mod paths;
mod snapshot;
mod target_hash;
#[cfg(test)]
mod test_project;
#[cfg(test)]
mod tests;
mod values;
mod workspace;

pub use catalog::{Listed, Role};
pub use expansion::Expansion;
pub use faults::{Fault, group_faults};
pub use fields::{FieldFilter, Fields};
pub use graph::{Entry, Graph, Selection, closure};
pub use language::{Answer, BrokenDeps, Departure, Query, Report};
pub use names::Names;
pub use snapshot::Snapshot;
pub use target_hash::{HashOptions, TargetHash};
pub use workspace::Workspace;
