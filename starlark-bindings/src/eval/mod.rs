//! Running Starlark: what all evaluations of one project share, and what each one knows.

mod clock;
#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
mod context;
pub mod errors;
pub mod file_state;
pub mod frames;
pub mod json;
pub mod labels;
mod limits;
mod nesting;
pub mod observed;
pub mod parse;
pub mod running;
pub mod runtime;
pub mod scan;
mod shorten;
pub mod typecheck;

pub(crate) use self::context::{Context, Phase, Variation};
pub(crate) use self::runtime::Runtime;

/// The stack of a thread that evaluates. Starlark recurses on the values that it prints or compares, and only the
/// pages that are touched take memory.
pub const THREAD_STACK: usize = 64 << 20;
