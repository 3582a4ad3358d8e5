//! Promises: values that a rule gets only once its implementation has returned.

use std::fmt;

use allocative::Allocative;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::dict::{AllocDict, DictMut, DictRef};
use starlark::values::tuple::UnpackTuple;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::expected;

/// A list that native code can add to: a dict by position.
#[derive(Clone, Copy)]
struct Growing<'v>(Value<'v>);

impl<'v> Growing<'v> {
    fn push(self, value: Value<'v>, heap: Heap<'v>) -> starlark::Result<()> {
        let mut dict = DictMut::from_value(self.0)?;
        let position = heap.alloc(dict.aref.len()).get_hashed()?;
        dict.aref.insert_hashed(position, value);
        Ok(())
    }

    fn get(self, position: usize, heap: Heap<'v>) -> Option<Value<'v>> {
        DictRef::from_value(self.0)?.get(heap.alloc(position)).ok()?
    }
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct PromiseGen<V: ValueLifetimeless> {
    /// The promises of its analysis, oldest first.
    queue: V,
    /// What it waits for.
    sources: Vec<V>,
    /// What `map` applies to its one source. `None` if it lists the results of all its sources.
    function: V,
    /// Empty until it has its one result.
    result: V,
}
starlark_complex_value!(pub(crate) Promise);

impl<'v> Promise<'v> {
    /// The queue for the promises of one analysis.
    pub fn queue(heap: Heap<'v>) -> Value<'v> {
        heap.alloc(AllocDict::EMPTY)
    }

    /// A promise of `value`. Functions that are mapped over it wait in `queue`.
    pub fn of(value: Value<'v>, queue: Value<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let result = heap.alloc(AllocDict::EMPTY);
        Growing(result).push(value, heap)?;
        Ok(heap.alloc(Self { queue, sources: Vec::new(), function: Value::new_none(), result }))
    }

    fn waiting(sources: Vec<Value<'v>>, function: Value<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let mut queue = Value::new_none();
        for &source in &sources {
            queue = Self::from_value(source).ok_or_else(|| expected("a promise", source))?.queue;
        }
        let promise = heap.alloc(Self { queue, sources, function, result: heap.alloc(AllocDict::EMPTY) });
        Growing(queue).push(promise, heap)?;
        Ok(promise)
    }

    fn result_of(promise: Value<'v>, heap: Heap<'v>) -> Option<Value<'v>> {
        Growing(Self::from_value(promise)?.result).get(0, heap)
    }

    /// Gives every promise of `queue` its result, including those that this makes. Each waits only for older ones.
    pub fn resolve_all(queue: Value<'v>, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        let heap = eval.heap();
        for promise in (0..).map_while(|position| Self::from_value(Growing(queue).get(position, heap)?)) {
            let inputs = Vec::from_iter(promise.sources.iter().filter_map(|&source| Self::result_of(source, heap)));
            let result = if promise.function.is_none() {
                heap.alloc(inputs)
            } else {
                eval.eval_function(promise.function, &inputs, &[])?
            };
            Growing(promise.result).push(result, heap)?;
        }
        Ok(())
    }

    /// What `value` comes to, if it is a promise or a promise of one.
    pub fn final_value(mut value: Value<'v>, heap: Heap<'v>) -> Value<'v> {
        // A promise can be mapped to itself.
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(result) = Self::result_of(value, heap).filter(|_| seen.insert(value.identity())) {
            value = result;
        }
        value
    }
}

impl<V: ValueLifetimeless> fmt::Display for PromiseGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("promise()")
    }
}

#[starlark_value(type = "Promise")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for PromiseGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    fn map<'v>(
        this: Value<'v>,
        #[starlark(require = pos)] function: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        if function.is_none() {
            return Err(expected("a function", function).into());
        }
        Promise::waiting(vec![this], function, heap)
    }

    fn join<'v>(
        this: Value<'v>,
        #[starlark(args)] others: UnpackTuple<Value<'v>>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        Promise::waiting([this].into_iter().chain(others).collect(), Value::new_none(), heap)
    }
}
