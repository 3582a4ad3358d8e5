//! The extra frame that a call of a lazily compiled function takes, and how it is kept from showing.

use std::cell::Cell;

use starlark::errors::Frame;
use starlark::eval::Evaluator;

thread_local! {
    /// How many extra frames this thread's Starlark stack has now.
    static EXTRA: Cell<usize> = const { Cell::new(0) };
    /// How many it had when a call last failed.
    static EXTRA_AT_FAILURE: Cell<usize> = const { Cell::new(0) };
}

/// Runs a `call` that only passes another on.
pub(crate) fn forwarding<T>(call: impl FnOnce() -> starlark::Result<T>) -> starlark::Result<T> {
    let outer = EXTRA.get();
    EXTRA.set(outer + 1);
    let result = call();
    EXTRA.set(outer);
    if result.is_err() {
        EXTRA_AT_FAILURE.set(EXTRA_AT_FAILURE.get().max(outer + 1));
    }
    result
}

/// Runs an `evaluation` with a stack of its own, and says how many extra frames that had if it failed.
pub(super) fn counting_extra<T>(evaluation: impl FnOnce() -> T) -> (T, usize) {
    let (outer, outer_failure) = (EXTRA.replace(0), EXTRA_AT_FAILURE.replace(0));
    let result = evaluation();
    EXTRA.set(outer);
    (result, EXTRA_AT_FAILURE.replace(outer_failure))
}

/// The calls that are under way, outermost first, as they would be with nothing passed on.
pub(crate) fn visible(eval: &Evaluator<'_, '_, '_>) -> Vec<Frame> {
    let mut frames = eval.call_stack().into_frames();
    frames.dedup_by(|inner, outer| inner.location.is_none() && inner.name == outer.name);
    frames
}
