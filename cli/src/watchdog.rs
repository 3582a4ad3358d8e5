//! Ends the process, with a clear error, where the evaluator's own limits cannot.
//!
//! Starlark checks its limits once in a thousand steps. One step can ask for any amount of memory (`"x" * n`), of stack
//! (`str` of a deep list) or of time (`==` on lists that share their parts), so a thread looks on from outside.

#[cfg(not(unix))]
use std::process::exit;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cfgraph_graph::Error;
use cfgraph_starlark::{Limits, Running};
use rustc_hash::FxHashMap;
// The usual `exit` cleans up first, and waits there for a thread whose stack has overflowed.
#[cfg(unix)]
use signal_hook::low_level::exit;

use crate::session::Failure;

const INTERVAL: Duration = Duration::from_millis(25);
/// The evaluator's own error names the line, so it gets to go first.
const GRACE: Duration = Duration::from_millis(500);
/// Memory is measured for the whole process. This much is put down to each evaluation that another thread starts.
const BYTES_PER_OTHER: usize = 256 << 10;

pub(crate) fn start(limits: Limits, json: bool) {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !Running::is_here() {
            usual(panic);
        }
    }));
    let aborted = Arc::new(AtomicBool::new(false));
    let seen = aborted.clone();
    let watch = move || {
        let mut baselines = FxHashMap::default();
        let error = loop {
            std::thread::sleep(INTERVAL);
            let (started, running) = Running::all().unwrap_or_default();
            if seen.load(Ordering::SeqCst) {
                break exhausted(&running);
            }
            if let Some(error) = runaway(started, &running, &mut baselines, limits) {
                break error;
            }
        };
        exit(Failure::from(error).report(None, json) as i32);
    };
    // Without either part a run is only less well guarded.
    if std::thread::Builder::new().spawn(watch).is_ok() {
        let _ = hold_aborts(&aborted);
    }
}

fn exhausted(running: &[Running]) -> Error {
    let names: Vec<&str> = running.iter().map(|running| running.name.as_str()).collect();
    Error::input(match names[..] {
        [] => "the system has no more memory for this project".to_owned(),
        _ => {
            format!("{}: the memory or the stack ran out\na value is too large, or nests too deep", names.join(" or "))
        }
    })
}

/// `baselines` holds the size of the process when each evaluation was first seen.
fn runaway(started: usize, all: &[Running], baselines: &mut FxHashMap<usize, usize>, limits: Limits) -> Option<Error> {
    baselines.retain(|&number, _| all.iter().any(|running| running.number == number));
    let resident = all.first().and_then(|_| memory_stats::memory_stats()).map_or(0, |stats| stats.physical_mem);
    all.iter().find_map(|running| {
        let grown = resident.saturating_sub(*baselines.entry(running.number).or_insert(resident));
        let allowed = limits.heap_bytes.saturating_mul(2);
        let problem = if grown.saturating_sub((started - running.number) * BYTES_PER_OTHER) > allowed {
            format!("it takes more than {} MiB of memory; --max-heap raises the limit", allowed >> 20)
        } else if running.started.elapsed().saturating_sub(GRACE) > running.time {
            "it ran out of time; --max-seconds raises the limit".to_owned()
        } else {
            return None;
        };
        Some(Error::input(format!("{}: {problem}", running.name)))
    })
}

/// Rust aborts when an allocation fails or a stack overflows. This sets `aborted` then, and holds the aborting thread
/// while the watchdog reports. Writing to a full pipe is the one way to wait in a signal handler without `unsafe`.
#[cfg(unix)]
fn hold_aborts(aborted: &Arc<AtomicBool>) -> std::io::Result<()> {
    use std::io::Write;

    use signal_hook::consts::SIGABRT;

    // A second abort may be the watchdog's own, so it ends the process at once.
    signal_hook::flag::register_conditional_shutdown(SIGABRT, crate::session::Status::Fault as i32, aborted.clone())?;
    signal_hook::flag::register(SIGABRT, aborted.clone())?;
    let (reader, mut writer) = std::io::pipe()?;
    std::mem::forget(reader);
    signal_hook::low_level::pipe::register(SIGABRT, writer.try_clone()?)?;
    rustix::io::ioctl_fionbio(&writer, true)?;
    while writer.write(&[0; 4096]).is_ok() {}
    Ok(rustix::io::ioctl_fionbio(&writer, false)?)
}

#[cfg(not(unix))]
#[allow(clippy::unnecessary_wraps, reason = "the signature is that of the Unix version")]
fn hold_aborts(_aborted: &Arc<AtomicBool>) -> std::io::Result<()> {
    Ok(())
}
