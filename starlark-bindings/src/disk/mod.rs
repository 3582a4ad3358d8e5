//! A project's files: its buckconfig, its cells, and what lies in them. No Starlark here.

pub mod buckconfig;
pub mod builtin;
pub mod cells;
mod external;
pub mod glob;
mod ignores;
mod layout;
pub mod listing;
pub mod open_cell;
pub mod paths;
pub mod settings;
