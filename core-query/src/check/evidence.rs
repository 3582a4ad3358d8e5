//! What the engine has actually been seen to do, and the findings that follow from it.

use std::collections::BTreeMap;
use std::sync::Arc;

use cfgraph_config::{Constraints, Label, ProvidersLabel};
use cfgraph_graph::{Engine, Error, Outcome, Request, Root};
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::key::Key;
use super::predict::BUDGET;
use super::space::{Point, Set, Space};
use super::{Checked, Finding, Opaque, Options, Sampled, arguments};
use crate::Graph;
use crate::values::{Assignment, requiring};

/// An engine is replaced once it holds this many nodes, or has run this many configurations.
const MOST_NODES: usize = 500_000;
const MOST_RUNS: usize = 256;

/// What is known of one root.
#[derive(Clone, Copy, Default)]
pub(super) struct Standing {
    pub opaque: Option<Opaque>,
    pub can_fail: bool,
    /// Whether it is known not to be skipped in some configuration.
    pub is_ever_compatible: bool,
}

/// An error that the engine gave.
struct Witness {
    error: Error,
    root: usize,
    point: Point,
    platform: Option<ProvidersLabel>,
    /// Configurations that are expected to give it, and whether that is certain.
    trigger: Option<(Set, bool)>,
    /// Those in which it was seen, when all are being run.
    seen_in: Set,
}

pub(super) struct Evidence<'a> {
    pub graph: Graph<'a>,
    pub roots: &'a [Root],
    pub space: Space,
    /// The settings that the graph tests and that do not vary.
    pub fixed: FxHashSet<Label>,
    pub standings: Vec<Standing>,
    pub warnings: Vec<Finding>,
    /// The point nearest to the usual configuration.
    pub usual: Point,
    witnesses: BTreeMap<Key, Witness>,
    engine: Engine,
    runs: usize,
    samples: usize,
    ran_all: bool,
}

impl<'a> Evidence<'a> {
    pub fn new(
        graph: Graph<'a>,
        roots: &'a [Root],
        space: Space,
        fixed: FxHashSet<Label>,
        usual: Option<&Constraints>,
    ) -> Self {
        Self {
            usual: space.nearest(&usual.cloned().unwrap_or_default()),
            graph,
            roots,
            space,
            fixed,
            standings: vec![Standing::default(); roots.len()],
            warnings: Vec::new(),
            witnesses: BTreeMap::new(),
            engine: graph.engine.fresh(),
            runs: 0,
            samples: 0,
            ran_all: false,
        }
    }

    fn request(&self, root: usize, assignments: &[Assignment], platform: Option<ProvidersLabel>) -> Request {
        let mut request = requiring(&self.roots[root].request, assignments.iter().copied());
        request.platform = platform.or(request.platform);
        request
    }

    /// The faults of some roots, each with the position of the root that leads to it.
    fn faults(
        &mut self,
        roots: &[usize],
        assignments: &[Assignment],
        platform: Option<ProvidersLabel>,
    ) -> Vec<(usize, Error)> {
        self.runs += 1;
        let counts = self.engine.counts();
        // Each run adds configurations, which must not add up to the limit on endless transitions.
        if counts.nodes > MOST_NODES
            || self.runs.is_multiple_of(MOST_RUNS)
            || counts.transitions > Engine::MAX_CONFIGURATIONS / 8
        {
            self.engine = self.engine.fresh();
        }
        let mut requests = FxHashMap::<*const Request, Arc<Request>>::default();
        let mut root = |at: usize| {
            let request = requests
                .entry(Arc::as_ptr(&self.roots[at].request))
                .or_insert_with(|| self.request(at, assignments, platform).into());
            Root::new(self.roots[at].label, request.clone())
        };
        let asked: Vec<Root> = roots.iter().map(|&at| root(at)).collect();
        let outcomes =
            if let [only] = &asked[..] { vec![self.engine.configure(only)] } else { self.engine.configure_all(&asked) };
        let mut broken = FxHashMap::default();
        let mut failing = Vec::new();
        for ((&at, root), outcome) in roots.iter().zip(asked).zip(outcomes) {
            self.standings[at].is_ever_compatible |= !matches!(outcome, Outcome::Incompatible(_));
            if let Outcome::Failed(_) = outcome {
                broken.entry(root.label).or_insert(at);
                failing.push(root);
            }
        }
        let first = failing.first().map(|root| broken[&root.label]);
        let placed = |error: Error| {
            let top = error.chain().next().and_then(|hop| broken.get(&hop.target).copied());
            Some((top.or(first)?, error))
        };
        self.engine.faults(&failing).into_iter().filter_map(placed).collect()
    }

    /// Runs some roots at `point`, or else on `platform`. Gives what was found, each with the targets on its chain.
    pub fn run(&mut self, roots: &[usize], point: &Point, platform: Option<ProvidersLabel>) -> Vec<(Key, Vec<Label>)> {
        let assignments =
            if platform.is_some() { Vec::new() } else { self.space.assignments(point.iter().copied().enumerate()) };
        let mut seen = Vec::new();
        for (root, error) in self.faults(roots, &assignments, platform) {
            let key = Key::of(&error, Some(self.roots[root].label));
            seen.push((key.clone(), error.chain().map(|hop| hop.target).collect()));
            self.witnesses.entry(key).or_insert_with(|| Witness {
                error,
                root,
                point: point.clone(),
                platform,
                trigger: None,
                seen_in: Set::EMPTY,
            });
        }
        seen
    }

    pub fn add_trigger(&mut self, key: &Key, set: Set, is_exact: bool) {
        let Some(witness) = self.witnesses.get_mut(key) else { return };
        witness.trigger = Some(match witness.trigger {
            Some((known, was_exact)) if was_exact == is_exact => {
                match self.space.spend(BUDGET, |space| space.or(known, set)) {
                    (both, true) => (both, is_exact),
                    _ => (known, is_exact),
                }
            }
            Some(exact @ (_, true)) => exact,
            _ => (set, is_exact),
        });
    }

    /// Points near the usual configuration, where most real builds are, in turn with points from anywhere.
    fn sample_points(&self, count: usize) -> IndexSet<Point> {
        let mut random = fastrand::Rng::with_seed(0);
        let sizes: Vec<usize> = self.space.dimensions.iter().map(|dimension| dimension.values.len()).collect();
        let point = |round: usize| {
            let changes = [1, 2, 3, sizes.len() * 2][round % 4];
            let mut point = self.usual.clone();
            for level in std::iter::repeat_with(|| random.usize(..sizes.len().max(1))).take(changes).collect::<Vec<_>>()
            {
                point.get_mut(level).into_iter().for_each(|value| *value = random.usize(..sizes[level]));
            }
            point
        };
        let mut points = IndexSet::new();
        for point in (0..count.saturating_mul(20)).map(point) {
            if points.len() < count {
                points.insert(point);
            }
        }
        points
    }

    /// Runs every root once, and those that reasoning did not prove in all configurations or in a sample.
    pub fn sample(&mut self, options: &Options) {
        self.run(&Vec::from_iter(0..self.roots.len()), &self.usual.clone(), None);
        let opaque: Vec<usize> = (0..self.roots.len()).filter(|&at| self.standings[at].opaque.is_some()).collect();
        if opaque.is_empty() {
            return;
        }
        let size = self.space.size().and_then(|size| usize::try_from(size).ok()).filter(|&size| size <= options.bound);
        let points = size.map_or_else(
            || self.sample_points(options.samples),
            |size| (0..size).map(|number| self.space.point(number)).collect(),
        );
        (self.ran_all, self.samples) = (size.is_some(), points.len());
        for point in points {
            for (key, _) in self.run(&opaque, &point, None).into_iter().filter(|_| size.is_some()) {
                let only = self.space.only(&point);
                let Some(witness) = self.witnesses.get_mut(&key) else { continue };
                if let (set, true) = self.space.spend(BUDGET, |space| space.or(witness.seen_in, only)) {
                    witness.seen_in = set;
                }
            }
        }
    }

    pub fn try_platforms(&mut self, platforms: &[ProvidersLabel], options: &Options) {
        for &platform in platforms {
            let constraints = self
                .graph
                .engine
                .platform(platform)
                .map(|platform| platform.constraints_or_none().clone())
                .unwrap_or_default();
            self.run(&Vec::from_iter(0..self.roots.len()), &self.space.nearest(&constraints), Some(platform));
        }
        self.ran_all = true;
        if !self.witnesses.is_empty() {
            // Reasoning is needed only to say which of a platform's constraints matter.
            let standings = self.standings.clone();
            for prediction in self.predictions(options) {
                prediction.key.iter().for_each(|key| self.add_trigger(key, prediction.set, prediction.is_exact));
            }
            self.standings = standings;
        }
    }

    fn gives(&mut self, key: &Key, root: usize, assignments: &[Assignment]) -> Option<Error> {
        let user = Some(self.roots[root].label);
        self.faults(&[root], assignments, None)
            .into_iter()
            .map(|(_, error)| error)
            .find(|error| Key::of(error, user) == *key)
    }

    /// Drops as many of `assignments` as can go, in ever smaller runs, without losing the error or any of `kept`.
    fn shrink(
        &mut self,
        key: &Key,
        witness: &mut Witness,
        mut assignments: Vec<Assignment>,
        kept: &[Assignment],
    ) -> Vec<Assignment> {
        assignments.retain(|assignment| !kept.contains(assignment));
        // With a thousand settings each attempt is slow, so good guesses go first: what the error's chain tests, and
        // what differs from the usual configuration.
        let tested = self.graph.tested_by(witness.error.chain().map(|hop| hop.target));
        let tested: FxHashSet<Label> = tested.iter().map(|constraint| constraint.setting.label).collect();
        let usual: FxHashSet<Assignment> =
            self.space.assignments(self.usual.iter().copied().enumerate()).into_iter().collect();
        let guesses: [&dyn Fn(&Assignment) -> bool; 3] =
            [&|_| false, &|(setting, _)| tested.contains(setting), &|assignment| {
                tested.contains(&assignment.0) || !usual.contains(assignment)
            }];
        for guess in guesses {
            let guess = Vec::from_iter(assignments.iter().copied().filter(guess));
            if let Some(error) = self.gives(key, witness.root, &[kept, &guess].concat()) {
                (witness.error, assignments) = (error, guess);
                break;
            }
        }
        let mut width = assignments.len();
        while width > 0 {
            let mut at = 0;
            while at < assignments.len() {
                let rest = [&assignments[..at], &assignments[assignments.len().min(at + width)..]].concat();
                match self.gives(key, witness.root, &[kept, &rest].concat()) {
                    Some(error) => (witness.error, assignments) = (error, rest),
                    None => at += width,
                }
            }
            width = if width == 1 { 0 } else { width.div_ceil(2).min(assignments.len()) };
        }
        [kept, &assignments].concat()
    }

    fn finding(&mut self, key: &Key, mut witness: Witness) -> Finding {
        let exact = witness.trigger.filter(|&(_, is_exact)| is_exact).map_or(Set::EMPTY, |(set, _)| set);
        let (cube, _) = self.space.spend(BUDGET, |space| {
            let certain = Some(space.or(exact, witness.seen_in)).filter(|_| space.is_exact()).unwrap_or(exact);
            space.smallest_cube(certain, witness.platform.map(|_| &witness.point))
        });
        let mut point = witness.point.clone();
        cube.iter().flatten().for_each(|&(level, value)| point[level] = value);
        let general = cube.map(|cube| self.space.assignments(cube));
        let [moved, original] =
            [&point, &witness.point].map(|point| self.space.assignments(point.iter().copied().enumerate()));
        let needed = match &general {
            _ if witness.platform.is_some() => Vec::new(),
            // The smallest trigger may reach the failure through another root than the witness did.
            Some(general) if [general, &moved].iter().any(|enough| self.gives(key, witness.root, enough).is_some()) => {
                self.shrink(key, &mut witness, moved, general)
            }
            _ => self.shrink(key, &mut witness, original.clone(), &[]),
        };
        let request = self.request(witness.root, &needed, witness.platform);
        let label = self.roots[witness.root].label;
        let mut reproduce = arguments("configure", label, &request);
        // Without this flag the command stops at the first error, which may be another.
        if !matches!(self.engine.configure(&Root::new(label, request)), Outcome::Failed(first) if Key::of(&first, Some(label)) == *key)
        {
            reproduce.push("--keep-going".into());
        }
        let is_general = general.is_some();
        let on_platform = || original.into_iter().filter(|(_, value)| value.is_some()).collect();
        let mut trigger = general.unwrap_or_else(|| if witness.platform.is_some() { on_platform() } else { needed });
        trigger.sort_unstable();
        Finding {
            constraints: trigger.iter().filter_map(|&(_, value)| value).collect(),
            unset: trigger.iter().filter(|(_, value)| value.is_none()).map(|&(setting, _)| setting).collect(),
            is_general,
            reproduce,
            ..Finding::error(witness.error.culprit().map(|hop| hop.target).or(Some(label)), witness.error)
        }
    }

    pub fn conclude(mut self, options: &Options) -> Checked {
        let witnesses = std::mem::take(&mut self.witnesses);
        let standings = self.standings.clone();
        let mut findings: Vec<Finding> =
            witnesses.into_iter().map(|(key, witness)| self.finding(&key, witness)).collect();
        let (mut proven, mut sampled) = (IndexSet::new(), Vec::new());
        for (at, (root, standing)) in self.roots.iter().zip(standings).enumerate() {
            if let Some(because) = standing.opaque.filter(|_| !self.ran_all) {
                sampled.push(Sampled { target: root.label, because });
            } else if proven.insert(root.label) && !standing.is_ever_compatible {
                let message = "the target is incompatible in every configuration that was checked".to_owned();
                let warning = Finding::warning(
                    "never-compatible",
                    Some(root.label),
                    self.graph.engine.location(root.label),
                    message,
                );
                let request = self.request(at, &[], options.platforms.first().copied());
                self.warnings.push(Finding { reproduce: arguments("explain", root.label, &request), ..warning });
            }
        }
        self.warnings.sort_by_key(|warning| warning.target);
        findings.append(&mut self.warnings);
        let varied = self.space.dimensions.iter().filter(|_| options.platforms.is_empty());
        let settings: BTreeMap<Label, usize> =
            varied.map(|dimension| (dimension.setting.label, dimension.values.len())).collect();
        let configurations = settings
            .values()
            .fold(options.platforms.len().max(1) as f64, |size, &values| (size * values as f64).min(f64::MAX));
        Checked {
            findings,
            settings,
            configurations,
            proven: proven.into_iter().collect(),
            sampled,
            samples: self.samples,
        }
    }
}
