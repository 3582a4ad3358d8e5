//! `record()` and `enum()` outside the prelude.
//!
//! A file may be evaluated once for each cell that loads it. To Buck2 its record and enum types are the same each time,
//! but to this `starlark` each call makes a new type. So a later evaluation is given the type of the first.

use std::fmt;

use allocative::Allocative;
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_simple_value;
use starlark::values::{FrozenValue, NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};

use crate::eval::runtime::TypeDefinition;
use crate::eval::{Context, Phase};

/// Stands for Starlark's own function.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct TypeMaker(pub FrozenValue);
starlark_simple_value!(TypeMaker);

impl fmt::Display for TypeMaker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[starlark_value(type = "function")]
impl<'v> StarlarkValue<'v> for TypeMaker {
    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let positional: Vec<Value<'v>> = arguments.positions(eval.heap())?.collect();
        let named = Vec::from_iter(arguments.names_map()?.into_iter().map(|(name, value)| (name.as_str(), value)));
        let fresh = eval.eval_function(self.0.to_value(), &positional, &named)?;
        let context = Context::of(eval)?;
        if !matches!(context.phase, Phase::Library) {
            return Ok(fresh);
        }
        let position = context.types_defined.replace(context.types_defined.get() + 1);
        let definition = TypeDefinition { file: context.path, position, text: fresh.to_repr() };
        let runtime = &context.runtime;
        if let Some(first) = runtime.named_types.get(&definition).and_then(|id| runtime.kept(*id).ok()) {
            return Ok(eval.heap().access_owned_frozen_value(first));
        }
        runtime.named_types.insert(definition, context.keep(fresh, eval)?);
        Ok(fresh)
    }
}
