//! `dedupe()`, which removes repeats by identity.
//!
//! Equal strings are one value if they are constants of one file, which includes what the compiler works out, such as
//! `":" + NAME`. Code that is not compiled with its file can make two values of them, and only this function can tell.

use rustc_hash::FxHashSet;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;

use crate::eval::Context;
use crate::eval::errors::location;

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
        let mut seen = FxHashSet::default();
        let kept = Vec::from_iter(values.iterate(eval.heap())?.filter(|value| seen.insert(value.identity())));
        if has_equal_strings(kept.iter().copied()) {
            let context = Context::of(eval)?;
            context.require_real_text()?;
            let cells = &context.runtime.cells;
            if cells.loads_lazily()
                && has_equal_strings(kept.iter().copied().filter(|&value| is_loaded_string(value, eval)))
            {
                cells.strictness.warn(DOUBT.into(), eval.call_stack_top_location().map(|span| location(&span)));
            }
        }
        Ok(kept)
    }
}
