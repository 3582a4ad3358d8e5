//! The value of an `attrs.arg()`: a string whose macros are resolved.

use std::fmt;

use allocative::Allocative;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::{
    Coerce, Freeze, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct StringWithMacrosGen<V: ValueLifetimeless> {
    /// With each macro as Buck2 prints it.
    #[trace(static)]
    #[freeze(identity)]
    pub text: String,
    /// The same for `{:#}`, which spreads command lines out.
    #[trace(static)]
    #[freeze(identity)]
    pub pretty_text: String,
    /// How much of either stands before the first macro.
    #[trace(static)]
    #[freeze(identity)]
    pub plain_length: usize,
    /// The artifacts and command lines that the macros stand for.
    pub contents: Vec<V>,
}
starlark_complex_value!(pub(crate) StringWithMacros);

impl StringWithMacros<'_> {
    pub fn plain(text: String) -> Self {
        Self { plain_length: text.len(), pretty_text: text.clone(), text, contents: Vec::new() }
    }
}

impl<V: ValueLifetimeless> fmt::Display for StringWithMacrosGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", if f.alternate() { &self.pretty_text } else { &self.text })
    }
}

#[starlark_value(type = "ResolvedStringWithMacros")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for StringWithMacrosGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(match StringWithMacros::from_value(other) {
            Some(other) => other.text == self.text && other.plain_length == self.plain_length,
            None => self.plain_length == self.text.len() && other.unpack_str() == Some(&self.text),
        })
    }
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    fn startswith<'v>(this: &StringWithMacros<'v>, #[starlark(require = pos)] prefix: &str) -> anyhow::Result<bool> {
        Ok(this.text[..this.plain_length].starts_with(prefix))
    }
}
