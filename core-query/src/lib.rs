#![doc = include_str!("../README.md")]

mod faults;
mod fields;
mod graph;
mod language;

pub use faults::{Fault, group_faults};
pub use fields::{FieldFilter, Fields};
pub use graph::{Entry, Expansion, Graph, Selection, Workspace, closure};
pub use language::{Answer, Query, Report};
