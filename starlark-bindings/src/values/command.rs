//! `cmd_args`: a command line that is put together and never run.

use std::fmt;

use allocative::Allocative;
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::dict::{AllocDict, DictRef};
use starlark::values::tuple::UnpackTuple;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, StringValue, Trace, Value, ValueLifetimeless,
    ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::items;
use super::types::Inert;

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct CommandLineGen<V: ValueLifetimeless> {
    /// A list, which makes it mutable until it is frozen.
    pub arguments: V,
    /// A dict of `hidden`, `format` and the like.
    pub options: V,
}
starlark_complex_value!(pub(crate) CommandLine);

fn flattened<'v>(values: impl IntoIterator<Item = Value<'v>>) -> Vec<Value<'v>> {
    values.into_iter().flat_map(|value| items(value).map_or_else(|| vec![value], <[_]>::to_vec)).collect()
}

impl<'v> CommandLine<'v> {
    pub fn of(arguments: impl IntoIterator<Item = Value<'v>>, heap: Heap<'v>) -> Self {
        Self { arguments: heap.alloc(flattened(arguments)), options: heap.alloc(AllocDict::EMPTY) }
    }

    /// Its arguments, the hidden ones too.
    pub fn contents(&self) -> impl Iterator<Item = Value<'v>> {
        std::iter::once(self.arguments)
            .chain(DictRef::from_value(self.options).and_then(|options| options.get_str("hidden")))
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for CommandLineGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // `to_repr` survives a command line that holds itself.
        let arguments = items(self.arguments.to_value()).unwrap_or_default().iter().map(|argument| argument.to_repr());
        let options = DictRef::from_value(self.options.to_value());
        let options = options
            .iter()
            .flat_map(|options| options.iter())
            .map(|(name, value)| format!("{}={}", name.to_str(), value.to_repr()));
        display_container::fmt_container(f, "cmd_args(", ")", arguments.chain(options))
    }
}

#[starlark_value(type = "cmd_args")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for CommandLineGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }

    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        matches!(attribute, "inputs" | "outputs" | "relative_to")
            .then(|| heap.alloc(Inert::function(format!("cmd_args.{attribute}"))))
    }
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    fn add<'v>(
        this: Value<'v>,
        #[starlark(args)] more: UnpackTuple<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        if let Some(command) = CommandLine::from_value(this) {
            let extend = command.arguments.get_attr_error("extend", eval.heap())?;
            eval.eval_function(extend, &[eval.heap().alloc(flattened(more))], &[])?;
        }
        Ok(this)
    }

    fn copy<'v>(this: &CommandLine<'v>, heap: Heap<'v>) -> anyhow::Result<CommandLine<'v>> {
        Ok(CommandLine { options: this.options, ..CommandLine::of([this.arguments], heap) })
    }
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    #[starlark(as_type = FrozenCommandLine)]
    fn cmd_args<'v>(
        #[starlark(args)] arguments: UnpackTuple<Value<'v>>,
        #[starlark(kwargs)] options: SmallMap<StringValue<'v>, Value<'v>>,
        heap: Heap<'v>,
    ) -> anyhow::Result<CommandLine<'v>> {
        Ok(CommandLine { options: heap.alloc(AllocDict(options)), ..CommandLine::of(arguments, heap) })
    }
}
