#![doc = include_str!("../README.md")]

mod coerce;
mod disk;
#[allow(clippy::unnecessary_wraps, reason = "`starlark_module` fixes the signatures")]
mod globals;
mod load;
mod options;
mod project;
mod run;
#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
#[allow(clippy::unnecessary_wraps, clippy::too_many_arguments, reason = "`starlark_module` fixes the signatures")]
#[allow(clippy::elidable_lifetime_names, reason = "`starlark_value` needs the lifetime to be named")]
mod values;

pub use disk::buckconfig::{Buckconfig, ConfigValue};
pub use disk::text::read_text;
pub use options::{ConfigArg, Host, Limits, Options};
pub use project::{Analyzed, LoadStats, Project};

/// For the benchmark's workspaces. Not part of the stable API.
#[doc(hidden)]
pub use disk::builtin::read as builtin_prelude_file;

/// For the command line's watchdog. Not part of the stable API.
#[doc(hidden)]
pub use run::running::Running;

/// The parsers that take raw text, for fuzzing. Not part of the stable API.
#[doc(hidden)]
pub mod parsers {
    pub use crate::coerce::macros::check_macros;
    pub use crate::disk::buckconfig::check_buckconfig;
}
