//! Processor time. The time on the wall also passes while a process is paused, or waits for a busy machine.

use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

/// Measures the thread that started it.
pub(super) struct Stopwatch {
    on_the_wall: Instant,
    on_the_processor: Option<ThreadTime>,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { on_the_wall: Instant::now(), on_the_processor: ThreadTime::try_now().ok() }
    }

    pub fn has_used_more_than(&self, limit: Duration) -> bool {
        // The wall clock is far cheaper to read, and is never behind.
        self.on_the_wall.elapsed() > limit
            && self.on_the_processor.and_then(|start| start.try_elapsed().ok()).is_none_or(|used| used > limit)
    }
}

/// A thread whose processor time another thread can read. Without `unsafe` that takes Linux's `/proc`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Thread {
    id: Option<u32>,
}

impl Thread {
    pub fn current() -> Self {
        fn read_id() -> Option<u32> {
            std::fs::read_link("/proc/thread-self").ok()?.file_name()?.to_str()?.parse().ok()
        }
        thread_local! {
            static ID: Option<u32> = read_id();
        }
        Self { id: ID.with(|id| *id) }
    }

    pub fn processor_time(self) -> Option<Duration> {
        const TICK: Duration = Duration::from_millis(10);
        /// Where the ticks in user mode, and then those in the kernel, stand after the thread's name.
        const USER_TICKS: usize = 11;

        let status = std::fs::read_to_string(format!("/proc/self/task/{}/stat", self.id?)).ok()?;
        let mut fields = status.rsplit_once(')')?.1.split_whitespace().skip(USER_TICKS);
        let mut next_time = || Some(TICK * fields.next()?.parse::<u32>().ok()?);
        Some(next_time()? + next_time()?)
    }
}
