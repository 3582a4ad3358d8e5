//! Attributes: their types, how `attrs.*` declares them, and how Starlark values are coerced to them.

mod coerce;
#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
pub mod declare;
mod display;
mod function;
mod macro_syntax;
pub mod macros;
mod members;
mod selects;
mod types;
#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
pub mod visibility;

pub(crate) use self::coerce::Coercer;
pub(crate) use self::types::AttrType;
