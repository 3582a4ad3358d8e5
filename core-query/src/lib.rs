#![doc = include_str!("../README.md")]

pub mod check;
pub mod diff;
pub mod duplicates;
pub mod explain;
mod faults;
mod fields;
mod graph;
mod language;
pub mod matrix;
mod paths;
mod snapshot;
mod values;

pub use faults::{Fault, group_faults};
pub use fields::{FieldFilter, Fields};
pub use graph::{Entry, Expansion, Graph, Selection, Workspace, closure};
pub use language::{Answer, Query, Report};
pub use snapshot::Snapshot;
