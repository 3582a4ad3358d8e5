//! Runs the engine's `async` functions without recursing on the graph.
//!
//! The functions are `async` only so that they can be suspended. One that needs a dep's result names
//! that job and yields; the driver pushes the job on a stack of its own, and resumes the function when
//! the job is done. Threads share results but never wait for each other's jobs: at worst two compute the same one.
//!
//! Which cycle is reported depends on where it is entered. So a thread that races with others gives up at a
//! cycle, storing nothing, and those roots are done afterwards by one thread, in order.

use std::cell::{Cell, RefCell};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};

use cfgraph_config::ConfiguredLabel;
use rustc_hash::FxHashMap;

use super::Engine;
use crate::node::Stop;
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

type Task<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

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
                engine.store.insert(label, result);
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
                Job::Configure(label) => engine.store.insert(label, Err(Stop::from(error))),
                Job::Analyze(label) => _ = engine.analyses.get_or_add(label, || Err(error)),
                Job::CheckToolchain(label) => _ = engine.toolchain_checks.get_or_add(label, || Err(Stop::from(error))),
            }
        }
    }
}
