//! The project's functions that the engine calls: rule implementations, transitions and modifiers.

#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
#[allow(clippy::unnecessary_wraps, reason = "`starlark_module` fixes the signatures")]
#[allow(clippy::elidable_lifetime_names, reason = "`starlark_value` needs the lifetime to be named")]
pub mod analysis;
pub mod departures;
pub mod modifiers;
mod to_core;
mod to_starlark;
pub mod transition;

pub(crate) use self::to_starlark::native;
