//! Loading an import graph in parallel, without recursion.
//!
//! All threads put what they need into one batch, and work on it until they have that. Idle threads of the pool are asked
//! to help. Nothing here waits through rayon, whose worker could then pick up a package that needs what it is loading.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use cfgraph_config::Cell;
use cfgraph_graph::{Error, InputKind};
use parking_lot::{Condvar, Mutex, MutexGuard};
use rustc_hash::FxHashMap;

use super::Loader;
use super::imports::{FileId, Import};
use super::modules::{Module, ModuleKey, Prepared};
use crate::eval::running::Running;

/// A thread that has panicked wakes nobody.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

/// This many are not worth waking a thread for.
const FEW_OUTLINES: usize = 16;

enum Task {
    Read(ModuleKey),
    Evaluate(ModuleKey, Prepared, Vec<Import>),
}

impl Task {
    fn key(&self) -> ModuleKey {
        let (Self::Read(key) | Self::Evaluate(key, ..)) = self;
        *key
    }
}

enum Outcome {
    Read(Prepared, Vec<Import>),
    Finished(Result<Module, Error>),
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
    running: Vec<FileId>,
    /// Files that a running task is going to outline, for a thread with nothing else to do.
    to_outline: Vec<ModuleKey>,
    /// How many the pool has been asked for that have not ended.
    helpers: usize,
}

#[derive(Default)]
pub(super) struct Batch {
    state: Mutex<State>,
    changed: Condvar,
}

/// One thread's part in a batch.
struct Worker<'a> {
    loader: &'a Loader,
    /// The loader's, or one that only this thread knows.
    batch: &'a Batch,
}

impl Loader {
    /// Makes sure that each of `imports` has a result for `cell`.
    pub(super) fn schedule(&self, imports: &[Import], cell: Cell) {
        let is_done = || imports.iter().all(|import| self.modules.get(self.key(import, cell)).is_some());
        if is_done() {
            return;
        }
        // A lazy function that is called within a batch loads what it needs there and then. So does one from outside
        // the prelude, since its caller would otherwise be charged for the time that others' files take.
        let is_private = Self::is_evaluating() || Running::is_here() && cell != self.runtime.cells.prelude;
        let private = is_private.then(Batch::default);
        let worker = Worker { loader: self, batch: private.as_ref().unwrap_or(&self.modules.batch) };
        let mut state = worker.batch.state.lock();
        for import in imports {
            worker.request(&mut state, self.key(import, cell));
        }
        worker.batch.changed.notify_all();
        worker.work_until(&mut state, is_done);
    }

    /// Loads what others wait for, until `is_done`. Whoever makes that true calls [`wake_helpers`](Self::wake_helpers).
    pub(super) fn help_until(&self, is_done: impl Fn() -> bool) {
        if !Running::is_here() {
            let worker = Worker { loader: self, batch: &self.modules.batch };
            worker.work_until(&mut worker.batch.state.lock(), is_done);
        }
    }

    pub(super) fn wake_helpers(&self) {
        let _state = self.modules.batch.state.lock();
        self.modules.batch.changed.notify_all();
    }

    fn help_while_there_is_work(&self) {
        let worker = Worker { loader: self, batch: &self.modules.batch };
        let mut state = worker.batch.state.lock();
        while !Running::is_here() && worker.advance(&mut state) {}
        state.helpers -= 1;
    }
}

impl Worker<'_> {
    fn work_until(&self, state: &mut MutexGuard<'_, State>, is_done: impl Fn() -> bool) {
        while !is_done() {
            if self.advance(state) {
                continue;
            }
            if !Running::is_here()
                && let Some(parse_ahead) = self.loader.next_guess()
            {
                MutexGuard::unlocked(state, parse_ahead);
            } else {
                self.batch.changed.wait_for(state, LONGEST_SLEEP);
            }
        }
    }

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

    /// Does the next thing that can be done now, and says whether there was any.
    fn advance(&self, state: &mut MutexGuard<'_, State>) -> bool {
        if let Some(task) = self.next_task(state) {
            self.ask_for_help(state);
            let key = task.key();
            state.running.push(key.file);
            // Other threads wait for the outcome, so there has to be one.
            let outcome = MutexGuard::unlocked(state, || catch_unwind(AssertUnwindSafe(|| self.perform(task))));
            state.running.retain(|&file| file != key.file);
            match outcome.unwrap_or_else(|_| Outcome::Finished(Err(Error::internal("it panicked")))) {
                Outcome::Read(prepared, imports) => self.await_imports(state, key, prepared, imports),
                Outcome::Finished(result) => self.finish(state, key, result),
            }
        } else if let Some(key) = state.to_outline.pop() {
            // The task reports a fault when it gets there.
            MutexGuard::unlocked(state, || drop(self.loader.lazy_file(key)));
            return true;
        } else if !state.running.is_empty() || !self.break_cycle(state) {
            return false;
        }
        self.batch.changed.notify_all();
        true
    }

    fn next_task(&self, state: &mut State) -> Option<Task> {
        let keeps_to_prelude = Running::is_here() && !state.running.is_empty();
        let suits = |key: ModuleKey| {
            // A file's record types are those of its first evaluation, so that has to end before another begins.
            !state.running.contains(&key.file) && (!keeps_to_prelude || key.cell == self.loader.runtime.cells.prelude)
        };
        let position = state.queue.iter().position(|task| suits(task.key()))?;
        state.queue.remove(position)
    }

    fn ask_for_help(&self, state: &mut State) {
        let is_shared = std::ptr::eq(self.batch, &raw const self.loader.modules.batch);
        if is_shared && state.queue.len() > state.helpers && state.helpers + 1 < rayon::current_num_threads() {
            state.helpers += 1;
            let loader = self.loader.this.clone();
            rayon::spawn(move || loader.upgrade().iter().for_each(|loader| loader.help_while_there_is_work()));
        }
    }

    fn perform(&self, task: Task) -> Outcome {
        // Another batch may have loaded it meanwhile.
        if let Some(result) = self.loader.modules.get(task.key()) {
            return Outcome::Finished(result);
        }
        match task {
            Task::Evaluate(key, prepared, imports) => Outcome::Finished(self.loader.evaluate(key, prepared, &imports)),
            Task::Read(key) => {
                let outlines = self.loader.outlines_needed(key);
                if outlines.len() > FEW_OUTLINES {
                    self.batch.state.lock().to_outline = outlines;
                    self.batch.changed.notify_all();
                }
                match self.loader.prepare(key) {
                    Ok((prepared, imports)) => Outcome::Read(prepared, imports),
                    Err(error) => Outcome::Finished(Err(error)),
                }
            }
        }
    }

    fn await_imports(&self, state: &mut State, key: ModuleKey, prepared: Prepared, imports: Vec<Import>) {
        let mut missing = 0;
        for import in &imports {
            if let Some(entry) = self.request(state, self.loader.key(import, key.cell)) {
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
    fn break_cycle(&self, state: &mut State) -> bool {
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
            self.finish(state, key, Err(error.clone()));
        }
        true
    }
}
