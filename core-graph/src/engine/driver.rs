//! Runs the engine's `async` functions without recursing on the graph.
//!
//! The functions are `async` only so that they can be suspended. One that needs a dep's result names
//! that job and yields; the driver pushes the job on a stack of its own, and resumes the function when
//! the job is done. Threads share results but never wait for each other's jobs: at worst two compute the same one.
//!
//! Which cycle is reported depends on where it is entered. So a thread that races with others gives up at a
//! cycle, storing nothing, and those roots are done afterwards by one thread, in order.
//!
//! Transitions can make a graph endless. A run that goes too deep or too wide abandons its root, and stores nothing for
//! the unfinished jobs, so other roots are not affected.

use std::cell::{Cell, RefCell};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};

use cfgraph_config::{Configuration, ConfiguredLabel};
use rustc_hash::FxHashMap;

use super::Engine;
use crate::node::{Found, Stop};
use crate::{Cause, Error, Hop, Request};

/// Work that can depend on more work of its own kind, to any depth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Job {
    Configure(ConfiguredLabel),
    Analyze(ConfiguredLabel),
    /// Whether a toolchain accepts the execution platform in its label.
    CheckToolchain(ConfiguredLabel),
}

impl Job {
    fn label(self) -> ConfiguredLabel {
        let (Self::Configure(label) | Self::Analyze(label) | Self::CheckToolchain(label)) = self;
        label
    }
}

/// One root may lead to this many times as many configurations as a chain of deps may have transitions.
const WIDTH_PER_DEPTH: usize = 10;

/// Why a run did not finish its root.
pub(super) enum GaveUp {
    /// Only a racing run gives up at a cycle.
    Cycle,
    TooManyConfigurations,
}

type Task<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// A job under way.
struct Frame<'a> {
    job: Job,
    task: Task<'a>,
    /// The transitions between the root and this job.
    transitions_above: usize,
    /// [`Run::new_configurations`] when it started.
    configurations_before: usize,
    /// Its [`Run::transition_depth`], kept here while other jobs run.
    transition_depth: u32,
}

/// The order in which a thread visits deps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Forwards,
    /// Last to first, so as to stay out of the way of a thread that started at the same root.
    Backwards,
}

/// Stands for all equal requests. A request may have a thousand modifiers, too many to hash for each target.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct RequestId(u32);

/// One thread's way through the graph.
pub(super) struct Run<'e> {
    pub engine: &'e Engine,
    wanted: Cell<Option<Job>>,
    /// Whether a transition leads to the wanted job.
    wanted_is_transitioned: Cell<bool>,
    /// The most transitions along one chain of deps from the job that is running, among the deps it has seen so far.
    transition_depth: Cell<u32>,
    /// How many configurations the transitions of this run were the first to make.
    pub new_configurations: Cell<usize>,
    racing: bool,
    pub order: Order,
    /// Neighbouring roots mostly share their request.
    last_request: RefCell<Option<(Arc<Request>, RequestId)>>,
}

impl<'e> Run<'e> {
    pub fn alone(engine: &'e Engine) -> Self {
        Self {
            engine,
            wanted: Cell::new(None),
            wanted_is_transitioned: Cell::new(false),
            transition_depth: Cell::new(0),
            new_configurations: Cell::new(0),
            racing: false,
            order: Order::Forwards,
            last_request: RefCell::new(None),
        }
    }

    pub fn racing(engine: &'e Engine, order: Order) -> Self {
        Self { racing: true, order, ..Self::alone(engine) }
    }

    pub fn request_id(&self, request: &Arc<Request>) -> RequestId {
        if let Some((last, id)) = &*self.last_request.borrow()
            && Arc::ptr_eq(last, request)
        {
            return *id;
        }
        let id = RequestId(self.engine.requests.find_or_add(request, |&request, known| request == known, Arc::clone));
        self.last_request.replace(Some((request.clone(), id)));
        id
    }

    /// Waits until `stored` finds the result of `job`.
    pub fn result<T>(&self, job: Job, stored: impl Fn() -> Option<T>) -> impl Future<Output = T> {
        std::future::poll_fn(move |_| {
            if let Some(result) = stored() {
                return Poll::Ready(result);
            }
            self.wanted.set(Some(job));
            Poll::Pending
        })
    }

    /// The outcome of `label`, which a transition made from the configuration `from`.
    pub async fn transitioned_node(&self, label: ConfiguredLabel, from: Configuration) -> Found {
        let is_changed = label.configuration != from;
        self.wanted_is_transitioned.set(is_changed);
        let found = self.node(label).await;
        self.wanted_is_transitioned.set(false);
        self.note_depth(found.transition_depth() + u32::from(is_changed));
        found
    }

    /// Notes that a chain of deps from the running job has this many transitions.
    pub fn note_depth(&self, transition_depth: u32) {
        self.transition_depth.set(self.transition_depth.get().max(transition_depth));
    }

    /// Drives `root` to its end.
    pub fn drive<T>(&self, root: impl Future<Output = T>) -> Result<T, GaveUp> {
        let mut root = pin!(root);
        loop {
            match root.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(value) => return Ok(value),
                Poll::Pending => self.finish_wanted()?,
            }
        }
    }

    fn finish_wanted(&self) -> Result<(), GaveUp> {
        let mut stack: Vec<Frame<'_>> = Vec::new();
        let mut positions = FxHashMap::default();
        loop {
            if let Some(job) = self.wanted.take() {
                let transitions_above = stack.last().map_or(0, |frame| frame.transitions_above)
                    + usize::from(self.wanted_is_transitioned.take());
                self.check_limits(job, transitions_above, &stack)?;
                let cycle_start = positions.get(&job).copied();
                if self.racing && (cycle_start.is_some() || self.is_cyclic(job)) {
                    for frame in &stack {
                        self.engine.cyclic.insert(frame.job);
                    }
                    self.engine.any_cyclic.store(true, Ordering::Relaxed);
                    return Err(GaveUp::Cycle);
                }
                if let Some(start) = cycle_start {
                    let members: Vec<Job> = stack.drain(start..).map(|frame| frame.job).collect();
                    for member in &members {
                        positions.remove(member);
                    }
                    self.fail_cycle(&members);
                } else {
                    positions.insert(job, stack.len());
                    let configurations_before = self.new_configurations.get();
                    stack.push(Frame {
                        job,
                        task: self.start(job),
                        transitions_above,
                        configurations_before,
                        transition_depth: 0,
                    });
                }
            }
            let Some(frame) = stack.last_mut() else { return Ok(()) };
            self.transition_depth.set(frame.transition_depth);
            if frame.task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready() {
                positions.remove(&frame.job);
                stack.pop();
            } else {
                frame.transition_depth = self.transition_depth.get();
            }
        }
    }

    fn check_limits(&self, job: Job, transitions_above: usize, stack: &[Frame<'_>]) -> Result<(), GaveUp> {
        let engine = self.engine;
        let is_known_too_wide = engine.any_too_wide.load(Ordering::Relaxed) && engine.too_wide.contains(&job);
        if transitions_above > engine.max_configurations || is_known_too_wide {
            return Err(GaveUp::TooManyConfigurations);
        }
        let limit = engine.max_configurations.saturating_mul(WIDTH_PER_DEPTH);
        let is_too_wide = |frame: &&Frame<'_>| self.new_configurations.get() - frame.configurations_before > limit;
        if !stack.first().is_some_and(|frame| is_too_wide(&frame)) {
            return Ok(());
        }
        // Remembered, or each further attempt would make as many again.
        for frame in stack.iter().take_while(is_too_wide) {
            engine.too_wide.insert(frame.job);
        }
        engine.any_too_wide.store(true, Ordering::Relaxed);
        Err(GaveUp::TooManyConfigurations)
    }

    fn is_cyclic(&self, job: Job) -> bool {
        self.engine.any_cyclic.load(Ordering::Relaxed) && self.engine.cyclic.contains(&job)
    }

    fn start(&self, job: Job) -> Task<'_> {
        let engine = self.engine;
        match job {
            Job::Configure(label) => Box::pin(async move {
                let result = self.configure(label).await;
                engine.store.insert(label, result, self.transition_depth.get());
            }),
            Job::Analyze(label) => Box::pin(async move {
                let result = self.analyze(label).await;
                engine.analyses.get_or_add(label, || result);
            }),
            Job::CheckToolchain(label) => Box::pin(async move {
                let result = self.run_toolchain_check(label).await;
                engine.toolchain_checks.get_or_add(label, || result);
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
                Job::Configure(label) => engine.store.insert(label, Err(Stop::from(error)), 0),
                Job::Analyze(label) => _ = engine.analyses.get_or_add(label, || Err(error)),
                Job::CheckToolchain(label) => _ = engine.toolchain_checks.get_or_add(label, || Err(Stop::from(error))),
            }
        }
    }
}
