//! Running the engine on some roots in one configuration.

use std::sync::Arc;

use cfgraph_config::{Label, ProvidersLabel};
use cfgraph_graph::{Engine, Error, Outcome, Request, Root};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::key::Key;
use super::scope::Scope;
use super::space::{Assignment, BuckconfigOverrides};

/// An engine is replaced once it holds this many nodes, or has run this many configurations.
const MOST_NODES: usize = 500_000;
const MOST_RUNS: usize = 256;

/// Each buckconfig needs an engine of its own. This many are kept.
const MOST_ENGINES: usize = 8;

/// What to ask for, on top of each root's own request.
#[derive(Clone, Default)]
pub(super) struct Setup {
    pub platform: Option<ProvidersLabel>,
    pub assignments: Vec<Assignment>,
}

impl Setup {
    pub fn with(assignments: Vec<Assignment>) -> Self {
        Self { platform: None, assignments }
    }

    pub fn on(platform: ProvidersLabel) -> Self {
        Self { platform: Some(platform), assignments: Vec::new() }
    }

    pub fn request(&self, scope: &Scope<'_>, root: usize) -> Request {
        let mut request = scope.space.request(&scope.roots[root].request, &self.assignments);
        request.platform = self.platform.or(request.platform);
        request
    }

    /// The arguments of `cfgraph` that run `command` on a root in this way.
    pub fn arguments(&self, scope: &Scope<'_>, command: &str, root: usize) -> Vec<String> {
        let mut arguments = vec![command.to_owned(), scope.roots[root].label.to_string()];
        arguments.extend(self.request(scope, root).flags());
        for (key, value) in scope.space.buckconfig_overrides(&self.assignments) {
            arguments.extend(["-c".to_owned(), format!("{key}={}", value.as_deref().unwrap_or_default())]);
        }
        arguments
    }
}

/// A fault that the engine gave.
#[derive(Clone)]
pub(super) struct Sighting {
    pub key: Key,
    pub error: Error,
    /// The position of a root that leads to it.
    pub root: usize,
}

pub(super) struct RunResult {
    pub sightings: Vec<Sighting>,
    /// The positions of the roots that were not skipped.
    pub not_skipped: Vec<usize>,
}

struct UsedEngine {
    engine: Engine,
    runs: usize,
}

impl UsedEngine {
    fn is_worn(&self) -> bool {
        self.runs >= MOST_RUNS || self.engine.counts().nodes > MOST_NODES
    }
}

pub(super) struct Runner<'a> {
    scope: &'a Scope<'a>,
    /// Oldest first.
    engines: IndexMap<BuckconfigOverrides, UsedEngine>,
}

impl<'a> Runner<'a> {
    pub fn new(scope: &'a Scope<'a>) -> Self {
        Self { scope, engines: IndexMap::new() }
    }

    fn engine(&mut self, setup: &Setup) -> &Engine {
        let overrides = self.scope.space.buckconfig_overrides(&setup.assignments);
        self.engines.retain(|_, used| !used.is_worn());
        if self.engines.len() == MOST_ENGINES && !self.engines.contains_key(&overrides) {
            self.engines.shift_remove_index(0);
        }
        let used = self.engines.entry(overrides).or_insert_with_key(|overrides| UsedEngine {
            engine: self.scope.graph.engine.fresh_with_buckconfig(overrides.clone()),
            runs: 0,
        });
        used.runs += 1;
        &used.engine
    }

    /// Configures the roots at these positions.
    pub fn run(&mut self, positions: &[usize], setup: &Setup) -> RunResult {
        let scope = self.scope;
        // Roots that share a request go on sharing one, which lets the engine share the work on it.
        let mut requests = FxHashMap::<*const Request, Arc<Request>>::default();
        let mut roots = Vec::with_capacity(positions.len());
        for &at in positions {
            let shared = requests.entry(Arc::as_ptr(&scope.roots[at].request));
            roots.push(Root::new(
                scope.roots[at].label,
                shared.or_insert_with(|| setup.request(scope, at).into()).clone(),
            ));
        }
        let engine = self.engine(setup);
        let outcomes =
            if let [only] = &roots[..] { vec![engine.configure(only)] } else { engine.configure_all(&roots) };

        let mut not_skipped = Vec::new();
        let mut failed = Vec::new();
        let mut failed_positions = IndexMap::<Label, usize>::new();
        for (index, outcome) in outcomes.iter().enumerate() {
            if !matches!(outcome, Outcome::Incompatible(_)) {
                not_skipped.push(positions[index]);
            }
            if let Outcome::Failed(_) = outcome {
                failed_positions.entry(roots[index].label).or_insert(positions[index]);
                failed.push(roots[index].clone());
            }
        }
        let sighting = |error: Error| {
            let top = error.chain().next().and_then(|hop| failed_positions.get(&hop.target));
            let root = *top.or(failed_positions.values().next())?;
            Some(Sighting { key: Key::of(&error, scope.roots[root].label), error, root })
        };
        RunResult { sightings: engine.faults(&failed).into_iter().filter_map(sighting).collect(), not_skipped }
    }

    /// The error with `key`, if a root gives it.
    pub fn find(&mut self, key: Key, root: usize, setup: &Setup) -> Option<Error> {
        let sighting = self.run(&[root], setup).sightings.into_iter().find(|sighting| sighting.key == key)?;
        Some(sighting.error)
    }

    /// Whether the error with `key` is the first that a root gives.
    pub fn is_first(&mut self, key: Key, root: usize, setup: &Setup) -> bool {
        let label = self.scope.roots[root].label;
        let root = Root::new(label, setup.request(self.scope, root));
        matches!(self.engine(setup).configure(&root), Outcome::Failed(first) if Key::of(&first, label) == key)
    }
}
