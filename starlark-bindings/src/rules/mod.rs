//! Rules: `rule()` declares one, and calling it adds a target to the package.

#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
mod declare;
mod implementation;
mod target;

pub(crate) use self::declare::{RuleValue, functions, named_implementation};
pub(crate) use self::implementation::Implementation;
