//! A function that has not been compiled yet. To Starlark code it is that function.

use std::fmt;
use std::hash::Hash;
use std::sync::{Arc, OnceLock, Weak};

use allocative::Allocative;
use cfgraph_config::Name;
use starlark::collections::StarlarkHasher;
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_simple_value;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, ValueLike, starlark_value};

use crate::eval::{Context, frames};

/// Compiles the functions of one file.
pub(crate) trait Definitions: Send + Sync {
    fn definition<'v>(&self, index: usize, eval: &Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>>;
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct LazyFunction {
    /// From the project root.
    pub file: Name,
    pub in_prelude: bool,
    pub name: Box<str>,
    pub index: usize,
    /// Weak, and set a moment later, because the file owns its functions.
    pub definitions: Arc<OnceLock<Weak<dyn Definitions>>>,
}
starlark_simple_value!(LazyFunction);

impl LazyFunction {
    fn definition<'v>(&self, eval: &Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>> {
        let definitions = self.definitions.get().and_then(Weak::upgrade);
        definitions.ok_or_else(|| anyhow::anyhow!("the project has been closed"))?.definition(self.index, eval)
    }
}

pub(crate) fn name_of(function: Value<'_>) -> Option<&str> {
    LazyFunction::from_value(function).map(|lazy| &*lazy.name).or_else(|| function.function_name())
}

/// Whether `function` can be called with so many positional arguments and with `names`.
pub(crate) fn takes<'v>(
    mut function: Value<'v>,
    positional: usize,
    names: &[&str],
    eval: &Evaluator<'v, '_, '_>,
) -> starlark::Result<bool> {
    // The prelude's functions are taken on trust. A file's own were looked at when it was first evaluated.
    if let Some(lazy) = LazyFunction::from_value(function)
        && !lazy.in_prelude
        && lazy.file != Context::of(eval)?.path
    {
        function = lazy.definition(eval)?;
    }
    let spec = function.parameters_spec();
    Ok(spec.map_or(function.get_type() == "function", |spec| spec.can_fill_with_args(positional, names)))
}

impl fmt::Display for LazyFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.file, self.name)
    }
}

#[starlark_value(type = "function")]
impl<'v> StarlarkValue<'v> for LazyFunction {
    fn name_for_call_stack(&self, _me: Value<'v>) -> String {
        self.name.to_string()
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.name.hash(hasher);
        Ok(())
    }

    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let definition = self.definition(eval)?;
        frames::forwarding(|| definition.invoke(arguments, eval))
    }
}
