//! The evaluations that are under way in this process.

use std::cell::Cell;
use std::panic::AssertUnwindSafe;
use std::time::Duration;

use cfgraph_config::Name;
use cfgraph_graph::{Error, InputKind};
use parking_lot::Mutex;

use super::clock::Thread;
use super::errors::{plain, raise};

static ALL: Mutex<Evaluations> = Mutex::new(Evaluations { running: Vec::new(), started: 0, memory_of_ended: 0 });

/// What an evaluation may leave behind that no heap counts.
const MEMORY_PER_EVALUATION: usize = 256 << 10;

thread_local! {
    static IS_HERE: Cell<bool> = const { Cell::new(false) };
}

/// The evaluations of this process.
#[derive(Debug, Clone, Default)]
pub struct Evaluations {
    /// Those under way, oldest first.
    pub running: Vec<Running>,
    started: usize,
    /// How many bytes those that have ended can account for, all told. It may wrap around.
    pub memory_of_ended: usize,
}

/// A file or a function that is being evaluated.
#[derive(Debug, Clone, Copy)]
pub struct Running {
    /// The file's path, or what messages call the function.
    pub name: Name,
    /// How many evaluations started before it.
    pub number: usize,
    /// How much processor time it may take.
    pub time: Duration,
    thread: Thread,
}

/// How `starlark` and the allocator word their panics over a value that is too large.
const SIZE_PANICS: [&str; 5] = ["capacity overflow", "len overflow", "u32::MAX", "out of memory", "Layout"];

/// A value that is too large is a fault of the input like any other. Every other panic is ours.
fn describe_panic(message: &str) -> anyhow::Error {
    if SIZE_PANICS.iter().any(|words| message.contains(words)) {
        raise(
            InputKind::Limit,
            format!("the evaluator gave up, most likely on a value too large for memory ({message})"),
        )
    } else {
        plain(Error::internal(message))
    }
}

impl Running {
    /// Runs `work`. A panic comes back as an error.
    pub(crate) fn during<T>(
        name: Name,
        time: Duration,
        work: impl FnOnce() -> starlark::Result<T>,
    ) -> starlark::Result<T> {
        let thread = Thread::current();
        let number = {
            let mut all = ALL.lock();
            let number = all.started;
            all.started += 1;
            all.running.push(Self { name, number, time, thread });
            number
        };
        let was_running = IS_HERE.replace(true);
        let result = std::panic::catch_unwind(AssertUnwindSafe(work));
        IS_HERE.set(was_running);
        {
            let mut all = ALL.lock();
            all.running.retain(|running| running.number != number);
            all.memory_of_ended = all.memory_of_ended.wrapping_add(MEMORY_PER_EVALUATION);
        }
        result.unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            Err(describe_panic(message.unwrap_or("no reason given")).into())
        })
    }

    /// Whether this thread is evaluating, so that a panic will come back as an error.
    pub fn is_here() -> bool {
        IS_HERE.get()
    }

    /// Notes how much memory the work that is ending on this thread has taken.
    pub(super) fn note_memory(bytes: usize) {
        let mut all = ALL.lock();
        all.memory_of_ended = all.memory_of_ended.wrapping_add(bytes);
    }

    /// The processor time that its thread has used since the thread began, where the system tells.
    pub fn thread_time(&self) -> Option<Duration> {
        self.thread.processor_time()
    }

    /// It never waits long: a thread that has run out of memory may hold the list for good.
    pub fn all() -> Option<Evaluations> {
        ALL.try_lock_for(Duration::from_millis(100)).map(|all| all.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message_of(work: fn()) -> String {
        let work = || {
            work();
            Ok(())
        };
        Running::during("BUCK".into(), Duration::MAX, work).unwrap_err().to_string()
    }

    #[test]
    fn only_a_panic_over_size_is_put_down_to_the_input() {
        assert!(message_of(|| drop(Vec::<u64>::with_capacity(usize::MAX))).contains("too large for memory"));
        assert!(message_of(|| unreachable!()).starts_with("cfgraph has a bug"));
    }
}
