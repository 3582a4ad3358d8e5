#![doc = include_str!("../README.md")]

// Each module uses only those above it.
mod options;

mod strict;

mod files;

mod disk;

mod eval;

#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
#[allow(clippy::unnecessary_wraps, clippy::too_many_arguments, reason = "`starlark_module` fixes the signatures")]
#[allow(clippy::elidable_lifetime_names, reason = "`starlark_value` needs the lifetime to be named")]
mod values;

#[allow(clippy::elidable_lifetime_names, reason = "`starlark_value` needs the lifetime to be named")]
mod attrs;

#[allow(clippy::unnecessary_wraps, clippy::too_many_arguments, reason = "`starlark_module` fixes the signatures")]
#[allow(clippy::elidable_lifetime_names, reason = "`starlark_value` needs the lifetime to be named")]
mod rules;

mod callbacks;

#[allow(clippy::unnecessary_wraps, reason = "`starlark_module` fixes the signatures")]
mod globals;

mod load;

mod project;

pub use disk::buckconfig::{Buckconfig, ConfigValue};
pub use files::text::read_text;
pub use files::{Disk, FileKind, Files, FolderEntry, Overlay, Revision};
pub use options::{ConfigArg, Host, Limits, Options};
pub use project::{Analyzed, GitChanges, LoadStats, PackageValues, Project, ProjectInputs};

/// For the benchmark's workspaces. Not part of the stable API.
#[doc(hidden)]
pub use disk::builtin::read as builtin_prelude_file;

/// For the command line's threads and watchdog. Not part of the stable API.
#[doc(hidden)]
pub use eval::{
    THREAD_STACK,
    running::{Evaluations, Running},
};

/// For a thread that is idle at the start. Not part of the stable API.
#[doc(hidden)]
pub use globals::prepare_builtins;

/// The parsers that take raw text, for fuzzing. Not part of the stable API.
#[doc(hidden)]
pub mod parsers {
    pub use crate::attrs::macros::check_macros;
    pub use crate::disk::buckconfig::builder::check_buckconfig;
}
