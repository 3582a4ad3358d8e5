//! The evaluations that are under way in this process.

use std::time::{Duration, Instant};

use cfgraph_config::Name;
use parking_lot::Mutex;

/// How many evaluations have started, and those that have not ended, oldest first.
static ALL: Mutex<(usize, Vec<Running>)> = Mutex::new((0, Vec::new()));

/// A file or a function that is being evaluated.
#[derive(Debug, Clone, Copy)]
pub struct Running {
    /// The file's path, or what messages call the function.
    pub name: Name,
    /// How many evaluations started before it.
    pub number: usize,
    /// When it started.
    pub started: Instant,
    /// How long it may take.
    pub time: Duration,
}

impl Running {
    pub(super) fn during<T>(name: Name, time: Duration, work: impl FnOnce() -> T) -> T {
        let number = {
            let (count, running) = &mut *ALL.lock();
            running.push(Self { name, number: *count, started: Instant::now(), time });
            std::mem::replace(count, *count + 1)
        };
        let result = work();
        ALL.lock().1.retain(|running| running.number != number);
        result
    }

    /// How many evaluations have started, and those under way, oldest first. It never waits long: a thread that has
    /// run out of memory may hold the list for good.
    pub fn all() -> Option<(usize, Vec<Self>)> {
        ALL.try_lock_for(Duration::from_millis(100)).map(|all| all.clone())
    }
}
