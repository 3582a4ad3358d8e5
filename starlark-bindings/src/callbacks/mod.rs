//! The project's functions that the engine calls: rule implementations, transitions and modifiers.

pub mod analysis;
pub mod modifiers;
mod to_core;
mod to_starlark;
pub mod transition;

pub(crate) use self::to_starlark::native;
