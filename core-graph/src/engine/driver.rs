//! Runs the engine's `async` functions without recursing on the graph.
//!
//! The functions are `async` only so that they can be suspended. One that needs a dep's result names
//! that job and yields; the driver pushes the job on a stack of its own, and resumes the function when
//! the job is done. Threads share results but never wait for each other's jobs: at worst two compute the same one.
//!
//! Which cycle is reported depends on where it is entered. So a thread that races with others gives up at a
//! cycle, storing nothing, and those roots are done afterwards by one thread, in order.

use std::cell::Cell;
use std::pin::{Pin, pin};
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};

use cfgraph_config::ConfiguredLabel;
use rustc_hash::FxHashMap;

use super::{Engine, Stop};
use crate::{Cause, Error, Hop};

/// Work that can depend on more work of its own kind, to any depth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Job {
    Configure(ConfiguredLabel),
    Analyze(ConfiguredLabel),
    /// Whether a toolchain accepts the execution platform in its label.
    Fit(ConfiguredLabel),
}

impl Job {
    fn label(self) -> ConfiguredLabel {
        let (Self::Configure(label) | Self::Analyze(label) | Self::Fit(label)) = self;
        label
    }
}

type Task<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// One thread's way through the graph.
pub(super) struct Run<'e> {
    pub engine: &'e Engine,
    wanted: Cell<Option<Job>>,
    racing: bool,
    /// Visits deps last to first, so as to stay out of the way of a thread that started at the same root.
    pub backwards: bool,
}

impl<'e> Run<'e> {
    pub fn alone(engine: &'e Engine) -> Self {
        Self { engine, wanted: Cell::new(None), racing: false, backwards: false }
    }

    pub fn racing(engine: &'e Engine, backwards: bool) -> Self {
        Self { racing: true, backwards, ..Self::alone(engine) }
    }

    /// Waits until `stored` finds the result of `job`.
    pub fn result<T>(&self, job: Job, stored: impl Fn() -> Option<T>) -> impl Future<Output = T> {
        std::future::poll_fn(move |_| {
            stored().map_or_else(
                || {
                    self.wanted.set(Some(job));
                    Poll::Pending
                },
                Poll::Ready,
            )
        })
    }

    /// Drives `root` to its end. `None` if it gave up, at a cycle or at the limit on configurations.
    pub fn drive<T>(&self, root: impl Future<Output = T>) -> Option<T> {
        let mut root = pin!(root);
        loop {
            match root.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(value) => return Some(value),
                Poll::Pending => self.finish_wanted()?,
            }
        }
    }

    fn finish_wanted(&self) -> Option<()> {
        let mut stack: Vec<(Job, Task<'_>)> = Vec::new();
        let mut depths = FxHashMap::default();
        loop {
            if let Some(job) = self.wanted.take() {
                if self.engine.overflow.get().is_some() {
                    return None;
                }
                let cycle_start = depths.get(&job).copied();
                if self.racing && (cycle_start.is_some() || self.is_cyclic(job)) {
                    for (job, _) in &stack {
                        self.engine.cyclic.insert(*job);
                    }
                    self.engine.any_cyclic.store(true, Ordering::Relaxed);
                    return None;
                }
                if let Some(start) = cycle_start {
                    let members: Vec<Job> = stack.drain(start..).map(|(job, _)| job).collect();
                    for member in &members {
                        depths.remove(member);
                    }
                    self.fail_cycle(&members);
                } else {
                    depths.insert(job, stack.len());
                    stack.push((job, self.start(job)));
                }
            }
            let Some((job, task)) = stack.last_mut() else { return Some(()) };
            if task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready() {
                depths.remove(job);
                stack.pop();
            }
        }
    }

    fn is_cyclic(&self, job: Job) -> bool {
        self.engine.any_cyclic.load(Ordering::Relaxed) && self.engine.cyclic.contains(&job)
    }

    fn start(&self, job: Job) -> Task<'_> {
        let engine = self.engine;
        match job {
            Job::Configure(label) => Box::pin(async move {
                let result = self.configure(label).await;
                engine.nodes.insert(label, result);
            }),
            Job::Analyze(label) => Box::pin(async move {
                let result = self.analyze(label).await;
                engine.analyses.get_or_add(label, || result);
            }),
            Job::Fit(label) => Box::pin(async move {
                let result = self.fit(label).await;
                engine.fits.get_or_add(label, || result);
            }),
        }
    }

    fn fail_cycle(&self, members: &[Job]) {
        let engine = self.engine;
        let mut labels: Vec<ConfiguredLabel> = members.iter().map(|job| job.label()).collect();
        labels.dedup();
        let smallest = (0..labels.len()).min_by_key(|&at| labels[at]).unwrap_or(0);
        labels.rotate_left(smallest);
        let hop = |label: ConfiguredLabel| Hop::configured(label, engine.location(label.label));
        let error = Error::from(Cause::Cycle { cycle: labels.into_iter().map(hop).collect() });
        for &job in members {
            let error = error.clone().via(hop(job.label()));
            match job {
                Job::Configure(label) => engine.nodes.insert(label, Err(Stop::from(error))),
                Job::Analyze(label) => _ = engine.analyses.get_or_add(label, || Err(error)),
                Job::Fit(label) => _ = engine.fits.get_or_add(label, || Err(Stop::from(error))),
            }
        }
    }
}
