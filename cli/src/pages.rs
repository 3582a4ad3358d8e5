//! Small memory pages while a run is small, and huge ones once it has grown.
//!
//! The allocator asks Linux for huge pages. They make a large run faster, but a small one uses a fraction of each, so
//! they double its memory and the time spent clearing it.

#[cfg(target_os = "linux")]
pub(crate) fn start_small() {
    use std::time::Duration;

    use nix::sys::prctl::{get_thp_disable, set_thp_disable};

    const LARGE_RUN: usize = 64 << 20;
    const INTERVAL: Duration = Duration::from_millis(10);

    // A user who has turned them off is left alone.
    if get_thp_disable() != Ok(false) || set_thp_disable(true).is_err() {
        return;
    }
    let wait_until_large = move || {
        while memory_stats::memory_stats().is_some_and(|stats| stats.physical_mem < LARGE_RUN) {
            std::thread::sleep(INTERVAL);
        }
        let _ = set_thp_disable(false);
    };
    // Either kind of page gives the same answers.
    let _ = std::thread::Builder::new().spawn(wait_until_large);
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn start_small() {}
