//! Ends the process, with a clear error, where the evaluator's own limits cannot.
//!
//! Starlark checks its limits once in a thousand steps. One step can ask for any amount of memory (`"x" * n`), of stack
//! (`str` of a deep list) or of time (`==` on lists that share their parts), so a thread looks on from outside.

#[cfg(not(unix))]
use std::process::exit;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cfgraph_graph::{Error, InputKind};
use cfgraph_starlark::{Evaluations, Limits, Running};
use cpu_time::ProcessTime;
use rustc_hash::FxHashMap;
// The usual `exit` cleans up first, and waits there for a thread whose stack has overflowed.
#[cfg(unix)]
use signal_hook::low_level::exit;

use crate::session::Failure;

const INTERVAL: Duration = Duration::from_millis(25);
/// The evaluator's own error names the line, so it gets to go first.
const GRACE: Duration = Duration::from_millis(500);
/// More than a thread can fill between two looks.
const MOST_GROWTH_PER_INTERVAL: usize = 256 << 20;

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
        let mut accounts = Accounts { limits, by_number: FxHashMap::default(), last_look: None };
        let error = loop {
            std::thread::sleep(INTERVAL);
            let evaluations = Running::all().unwrap_or_default();
            if seen.load(Ordering::SeqCst) {
                break exhausted(&evaluations.running);
            }
            if let Some(error) = accounts.runaway(&evaluations) {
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

fn limit_error(message: String) -> Error {
    Error::input(message).of_kind(InputKind::Limit)
}

fn names<'a>(all: impl IntoIterator<Item = &'a Running>) -> String {
    all.into_iter().map(|running| running.name.as_str()).collect::<Vec<_>>().join(" or ")
}

fn exhausted(running: &[Running]) -> Error {
    limit_error(match running {
        [] => "the system has no more memory for this project".to_owned(),
        _ => format!("{}: the memory or the stack ran out\na value is too large, or nests too deep", names(running)),
    })
}

/// How things stood when an evaluation was first seen, and the processor time that it has used since.
struct Account {
    resident: usize,
    memory_of_ended: usize,
    thread_time: Option<Duration>,
    used: Duration,
    /// The most memory that it and those beside it have been allowed at once.
    allowed: usize,
}

struct Accounts {
    limits: Limits,
    by_number: FxHashMap<usize, Account>,
    last_look: Option<ProcessTime>,
}

impl Accounts {
    /// The error for an evaluation that is past its limits, if there is one.
    fn runaway(&mut self, evaluations: &Evaluations) -> Option<Error> {
        let all = &evaluations.running;
        let process_time = std::mem::replace(&mut self.last_look, ProcessTime::try_now().ok());
        self.by_number.retain(|&number, _| all.iter().any(|running| running.number == number));
        if all.is_empty() {
            return None;
        }
        // Where the system does not tell a thread's own time, each evaluation is taken to have had an equal share.
        let share = process_time.and_then(|last| last.try_elapsed().ok()).unwrap_or_default() / all.len() as u32;
        let resident = memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem);
        // Memory is measured for the whole process, so growth is too much only if all evaluations together cannot
        // account for it. The heap itself is checked by the evaluator, for each file alone.
        let allowed_for_one = self.limits.heap_bytes.saturating_mul(2);
        let allowance = |running: &Running| {
            let is_new = !self.by_number.contains_key(&running.number);
            if is_new { allowed_for_one.min(MOST_GROWTH_PER_INTERVAL) } else { allowed_for_one }
        };
        let allowed_now = all.iter().map(allowance).fold(0, usize::saturating_add);
        for running in all {
            let (thread_time, memory_of_ended) = (running.thread_time(), evaluations.memory_of_ended);
            let first_seen = Account { resident, memory_of_ended, thread_time, used: Duration::ZERO, allowed: 0 };
            let account = self.by_number.entry(running.number).or_insert(first_seen);
            account.used = match (account.thread_time, thread_time) {
                (Some(first), Some(now)) => now.saturating_sub(first),
                _ => account.used + share.min(INTERVAL),
            };
            if account.used.saturating_sub(GRACE) > running.time {
                return Some(limit_error(format!(
                    "{}: it ran out of time; --max-seconds raises the limit",
                    running.name
                )));
            }
            // The allocator keeps for a while what the others have freed.
            account.allowed = account.allowed.max(allowed_now);
            let ended_since = memory_of_ended.wrapping_sub(account.memory_of_ended).saturating_mul(2);
            if resident.saturating_sub(account.resident).saturating_sub(ended_since) > account.allowed {
                let (names, mebibytes) = (names(all), allowed_for_one >> 20);
                let message =
                    format!("{names}: it takes more than {mebibytes} MiB of memory; --max-heap raises the limit");
                return Some(limit_error(message));
            }
        }
        None
    }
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
