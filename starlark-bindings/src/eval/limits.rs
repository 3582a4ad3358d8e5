//! The bounds on one evaluation: its calls, steps, time, heap and stack.

use cfgraph_graph::Error;
use starlark::environment::{FrozenModule, Module};
use starlark::eval::{Evaluator, FileLoader};

use super::Context;
use super::clock::Stopwatch;
use super::errors::convert;
use super::running::Running;

/// A generous bound on the stack that one Starlark call takes.
const STACK_PER_CALL: usize = 16 << 10;

/// A generous bound on what the syntax tree, the code and the targets of a file take.
const MEMORY_PER_BYTE_OF_TEXT: usize = 100;

/// Less than a thread has. Only the overflow of a thread's own stack can be reported.
const MOST_FREEZING_STACK: usize = super::THREAD_STACK / 2;

/// What a piece of work needs besides the stack for its calls.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub stack: usize,
    /// Of the file's text.
    pub bytes: usize,
}

impl Size {
    pub const OF_CALL: Self = Self { stack: 1 << 20, bytes: 0 };
}

impl Context {
    /// Runs `work` with an evaluator for `module`.
    pub(super) fn within_limits<'v, T>(
        &self,
        module: &Module<'v>,
        loaded: Option<&dyn FileLoader>,
        Size { stack, bytes }: Size,
        work: impl FnOnce(&mut Evaluator<'v, '_, '_>) -> starlark::Result<T>,
    ) -> Result<T, Error> {
        let limits = self.runtime.limits();
        let time = limits.time.saturating_mul(1 + (bytes >> 20) as u32);
        let stopwatch = Stopwatch::start();
        let mut eval = Evaluator::new(module);
        eval.extra = Some(self);
        eval.set_print_handler(self);
        if let Some(loaded) = loaded {
            eval.set_loader(loaded);
        }
        eval.set_check_cancelled(Box::new(move || stopwatch.has_used_more_than(time)));
        eval.set_max_callstack_size(self.call_depth)
            .and_then(|()| eval.set_max_tick_count(limits.ticks))
            .and_then(|()| eval.set_max_heap_size(limits.heap_bytes))
            .map_err(|error| Error::usage(format!("invalid limit: {error}")))?;
        let stack = stack.saturating_add(self.call_depth.saturating_mul(STACK_PER_CALL));
        let result = Running::during(self.path, time, || {
            let result = stacker::maybe_grow(stack, stack, || work(&mut eval));
            Running::note_memory(module.heap().peak_allocated_bytes().saturating_add(bytes * MEMORY_PER_BYTE_OF_TEXT));
            result
        });
        result.map_err(|error| super::errors::explain(convert(&error), self.path))
    }

    pub(super) fn freeze_within_limits(&self, module: Module<'_>) -> Result<FrozenModule, Error> {
        // Freezing recurses on values, and a heap can be one long chain.
        let stack = module.heap().allocated_bytes().saturating_mul(32).clamp(1 << 20, MOST_FREEZING_STACK);
        let freeze = || Ok(stacker::maybe_grow(stack, stack, || module.freeze())?);
        let frozen = Running::during(self.path, self.runtime.limits().time, freeze);
        frozen.map_err(|error| super::errors::explain(convert(&error), self.path))
    }
}
