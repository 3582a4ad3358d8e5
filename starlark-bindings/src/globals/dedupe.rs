//! `dedupe()`, which removes repeats by identity.
//!
//! Equal strings are one value if they are constants of one file, which includes what the compiler works out, such as
//! `":" + NAME`. Code that is not compiled with its file can make two values of them, and only this function can tell.
//! Where that may have happened it asks a copy of the project that compiles everything, or else warns.

use rustc_hash::FxHashSet;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;

use crate::eval::Context;
use crate::eval::errors::location;
use crate::eval::observed::DedupeCall;

const DOUBT: &str = "dedupe() has kept equal strings from loaded files, of which Buck2 drops one if they are constants of \
                     the same file; CFGRAPH_EAGER=1 does that too";

fn has_equal_strings<'v>(values: impl Iterator<Item = Value<'v>>) -> bool {
    let mut seen = FxHashSet::default();
    values.filter_map(Value::unpack_str).any(|text| !seen.insert(text))
}

/// Whether `value` is a string that a file which has finished may have had as a constant.
fn is_loaded_string<'v>(value: Value<'v>, eval: &Evaluator<'v, '_, '_>) -> bool {
    let is_own = |text| eval.frozen_heap().alloc_str(text).to_value().ptr_eq(value);
    value.unpack_frozen().is_some() && value.unpack_str().is_some_and(|text| !is_own(text))
}

#[starlark_module]
pub(super) fn functions(builder: &mut GlobalsBuilder) {
    fn dedupe<'v>(
        #[starlark(require = pos)] values: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Vec<Value<'v>>> {
        let values = Vec::from_iter(values.iterate(eval.heap())?);
        let mut seen = FxHashSet::default();
        let mut kept = Vec::from_iter((0..values.len()).filter(|&at| seen.insert(values[at].identity())));
        let context = Context::of(eval)?;
        let call = DedupeCall { file: context.path, number: context.dedupe_calls.get() };
        context.dedupe_calls.set(call.number + 1);
        context.observe_dedupe(call, &kept);
        if has_equal_strings(kept.iter().map(|&at| values[at])) {
            context.require_real_text()?;
            if let Some(copy) = context.runtime.eager_copy.get()
                && has_equal_strings(kept.iter().map(|&at| values[at]).filter(|&value| is_loaded_string(value, eval)))
            {
                if let Some(exact) = copy.kept_by(call, context) {
                    kept = exact;
                } else {
                    let place = eval.call_stack_top_location().map(|span| location(&span));
                    context.runtime.cells.strictness.warn(DOUBT.into(), place);
                }
            }
        }
        Ok(kept.into_iter().filter_map(|at| values.get(at).copied()).collect())
    }
}
