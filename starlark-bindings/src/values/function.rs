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

use crate::eval::frames;

/// Compiles the functions of one file.
pub(crate) trait Definitions: Send + Sync {
    fn definition<'v>(&self, index: usize, eval: &Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>>;
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct LazyFunction {
    /// From the project root.
    pub file: Name,
    pub name: Box<str>,
    pub index: usize,
    /// Weak, and set a moment later, because the file owns its functions.
    pub definitions: Arc<OnceLock<Weak<dyn Definitions>>>,
}
starlark_simple_value!(LazyFunction);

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
        let definitions = self.definitions.get().and_then(Weak::upgrade);
        let definitions = definitions.ok_or_else(|| anyhow::anyhow!("the project has been closed"))?;
        let definition = definitions.definition(self.index, eval)?;
        frames::forwarding(|| definition.invoke(arguments, eval))
    }
}
