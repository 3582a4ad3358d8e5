//! The pool's threads. The first starts before the command line has said how many there are to be.

use std::io;
use std::sync::mpsc::{self, Sender};

use cfgraph_starlark::THREAD_STACK;
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::outcome::Failure;

/// A thread that does some work and then joins the pool, since each further thread costs megabytes of fresh memory.
pub(crate) struct FirstThread(Option<Sender<ThreadBuilder>>);

impl FirstThread {
    /// `work` may only save time: it is left undone if the system has no thread to give.
    pub fn start(work: fn()) -> Self {
        let (sender, place) = mpsc::channel();
        let life = move || {
            work();
            place.recv().into_iter().for_each(ThreadBuilder::run);
        };
        Self(spawn(THREAD_STACK, life).ok().map(|()| sender))
    }

    /// A pool of `jobs` threads, by default one for each core.
    pub fn into_pool(mut self, jobs: Option<usize>) -> Result<ThreadPool, Failure> {
        let mut pool = |stack| {
            let place = |worker: ThreadBuilder| match self.0.take() {
                Some(first) => first.send(worker).map_err(|_| io::Error::other("the first has ended")),
                None => spawn(stack, || worker.run()),
            };
            ThreadPoolBuilder::new().num_threads(jobs.unwrap_or(0)).spawn_handler(place).build()
        };
        // A cap on address space may not leave room for large stacks.
        let pool = pool(THREAD_STACK).or_else(|_| pool(THREAD_STACK / 8));
        pool.map_err(|error| Failure::usage(format!("cannot start threads: {error}")))
    }
}

fn spawn(stack: usize, life: impl FnOnce() + Send + 'static) -> io::Result<()> {
    std::thread::Builder::new().stack_size(stack).spawn(life).map(drop)
}
