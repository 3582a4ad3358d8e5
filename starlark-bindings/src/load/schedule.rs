//! Loading an import graph in parallel, without recursion.
//!
//! One batch runs at a time. Its helpers are plain threads, because a rayon worker that waited here
//! could pick up a package that needs the very batch it is waiting for.

use std::collections::VecDeque;

use cfgraph_config::Cell;
use cfgraph_graph::{Error, InputKind};
use parking_lot::{Condvar, Mutex};
use rustc_hash::FxHashMap;

use super::Loader;
use super::imports::Import;
use super::modules::{Module, ModuleKey, Prepared};
use crate::eval::THREAD_STACK;

enum Task {
    Read(ModuleKey),
    Evaluate(ModuleKey, Prepared, Vec<Import>),
}

#[derive(Default)]
struct Unfinished {
    /// Set while it waits for imports.
    prepared: Option<(Prepared, Vec<Import>)>,
    missing: usize,
    users: Vec<ModuleKey>,
}

#[derive(Default)]
struct State {
    unfinished: FxHashMap<ModuleKey, Unfinished>,
    queue: VecDeque<Task>,
    running: usize,
    helpers: usize,
}

struct Batch<'a> {
    loader: &'a Loader,
    threads: usize,
    state: Mutex<State>,
    changed: Condvar,
}

impl Loader {
    /// Makes sure that each of `imports` has a result for `cell`.
    pub(super) fn schedule(&self, imports: &[Import], cell: Cell) {
        if imports.iter().all(|import| self.modules.get(self.key(import, cell)).is_some()) {
            return;
        }
        // A lazy function that is called within a batch loads what it needs there and then.
        let only_batch = (!Self::is_evaluating()).then(|| self.modules.batch.lock());
        let threads = if only_batch.is_some() { rayon::current_num_threads() } else { 1 };
        let batch = Batch { loader: self, threads, state: Mutex::default(), changed: Condvar::new() };
        for import in imports {
            batch.request(&mut batch.state.lock(), self.key(import, cell));
        }
        loop {
            std::thread::scope(|scope| batch.work(scope));
            if !batch.break_cycle() {
                break;
            }
        }
    }
}

impl Batch<'_> {
    /// Starts on `key` unless it is done, and returns its entry if it is not.
    fn request<'s>(&self, state: &'s mut State, key: ModuleKey) -> Option<&'s mut Unfinished> {
        self.loader.modules.get(key).is_none().then(|| {
            state.unfinished.entry(key).or_insert_with(|| {
                // Depth first, so that few syntax trees wait in memory for their imports.
                state.queue.push_front(Task::Read(key));
                Unfinished::default()
            })
        })
    }

    fn work<'scope>(&'scope self, scope: &'scope std::thread::Scope<'scope, '_>) {
        let mut state = self.state.lock();
        loop {
            let Some(task) = state.queue.pop_front() else {
                if state.running == 0 {
                    return;
                }
                self.changed.wait(&mut state);
                continue;
            };
            state.running += 1;
            if state.queue.len() > 1 && state.helpers + 1 < self.threads {
                state.helpers += 1;
                // Without the helper the batch only takes longer.
                let _ = std::thread::Builder::new().stack_size(THREAD_STACK).spawn_scoped(scope, || self.work(scope));
            }
            drop(state);
            state = self.perform(task);
            state.running -= 1;
            self.changed.notify_all();
        }
    }

    fn perform(&self, task: Task) -> parking_lot::MutexGuard<'_, State> {
        let (key, result) = match task {
            Task::Evaluate(key, prepared, imports) => (key, self.loader.evaluate(key, prepared, &imports)),
            Task::Read(key) => match self.loader.prepare(key.file) {
                Err(error) => (key, Err(error)),
                Ok((prepared, imports)) => {
                    let mut state = self.state.lock();
                    let mut missing = 0;
                    for import in &imports {
                        if let Some(entry) = self.request(&mut state, self.loader.key(import, key.cell)) {
                            entry.users.push(key);
                            missing += 1;
                        }
                    }
                    if missing == 0 {
                        state.queue.push_front(Task::Evaluate(key, prepared, imports));
                    } else {
                        let entry = state.unfinished.entry(key).or_default();
                        (entry.prepared, entry.missing) = (Some((prepared, imports)), missing);
                    }
                    return state;
                }
            },
        };
        let mut state = self.state.lock();
        self.finish(&mut state, key, result);
        state
    }

    fn finish(&self, state: &mut State, key: ModuleKey, result: Result<Module, Error>) {
        self.loader.modules.insert(key, result);
        for user in state.unfinished.remove(&key).map(|entry| entry.users).unwrap_or_default() {
            let Some(entry) = state.unfinished.get_mut(&user) else { continue };
            entry.missing -= 1;
            if let Some((prepared, imports)) = entry.prepared.take_if(|_| entry.missing == 0) {
                state.queue.push_front(Task::Evaluate(user, prepared, imports));
            }
        }
    }

    /// Files still unfinished wait on a cycle. Fails the members of one, and says whether there was any.
    fn break_cycle(&self) -> bool {
        let mut state = self.state.lock();
        let mut path = indexmap::IndexSet::new();
        let mut next = state.unfinished.keys().min().copied();
        while let Some(key) = next.filter(|&key| path.insert(key)) {
            let imports = state.unfinished[&key].prepared.iter().flat_map(|(_, imports)| imports);
            next = imports
                .map(|import| self.loader.key(import, key.cell))
                .find(|import| state.unfinished.contains_key(import));
        }
        let Some(start) = next.and_then(|key| path.get_index_of(&key)) else { return false };
        let mut cycle: Vec<ModuleKey> = path.into_iter().skip(start).collect();
        let smallest = (0..cycle.len()).min_by_key(|&at| cycle[at]).unwrap_or(0);
        cycle.rotate_left(smallest);
        let names: Vec<&str> =
            cycle.iter().chain(cycle.first()).map(|&key| self.loader.path_of(key.file).as_str()).collect();
        let error = Error::input(format!("these files load each other in a cycle\n-> {}", names.join("\n-> ")))
            .of_kind(InputKind::Load);
        for key in &cycle {
            state.unfinished.get_mut(key).and_then(|entry| entry.prepared.take());
        }
        for key in cycle {
            self.finish(&mut state, key, Err(error.clone()));
        }
        true
    }
}
