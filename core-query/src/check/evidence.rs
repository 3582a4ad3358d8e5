//! What the engine has been seen to do: at predicted points, in samples, and on platforms.

use std::collections::BTreeMap;

use cfgraph_config::{Label, ProvidersLabel};
use cfgraph_graph::{Error, ErrorKind};
use indexmap::{IndexMap, IndexSet};

use super::diagram::{Diagram, Set};
use super::key::{FindingKind, Key};
use super::predict::{self, Expected, Prediction, RootStatus};
use super::report::{Obstacle, Opaque, Phase};
use super::runner::{Runner, Setup, Sighting};
use super::scope::Scope;
use super::space::{Assignment, Point};

/// One run that gave a fault.
pub(super) struct Witness {
    pub error: Error,
    /// The position of the root that leads to it.
    pub root: usize,
    /// The platform on which it ran; `None` if it ran at `point`.
    pub platform: Option<ProvidersLabel>,
    /// Where it ran, or the point nearest to its platform.
    pub point: Point,
    /// The assignments that were predicted to be enough, if it was predicted.
    pub trigger: Option<Vec<Assignment>>,
}

/// All that is known of the fault with one key.
pub(super) struct Fault {
    pub witness: Witness,
    /// Where it is proven to happen: by reasoning, or by running every configuration.
    pub proven: Set,
    /// Where it is expected for roots that are not proven.
    pub guessed: Set,
    /// Whether the diagram was too small for those sets, so that they lack some points.
    pub is_partial: bool,
    /// The given or own platforms that it breaks, each with the position of a root that fails there.
    pub platforms: IndexMap<ProvidersLabel, usize>,
    pub on_own_platform: bool,
}

/// A fault on one of the project's platforms that no point of the space gives.
pub(super) struct OutsideFault {
    pub sighting: Sighting,
    pub setup: Setup,
    pub platform: ProvidersLabel,
}

/// How the roots that reasoning did not prove were run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Coverage {
    Everywhere,
    Sampled,
}

pub(super) struct Evidence<'a> {
    pub scope: &'a Scope<'a>,
    pub diagram: Diagram,
    pub runner: Runner<'a>,
    pub statuses: Vec<RootStatus>,
    pub faults: BTreeMap<Key, Fault>,
    pub outside: BTreeMap<Key, OutsideFault>,
    pub coverage: Coverage,
    /// In how many configurations those roots were run.
    pub samples: usize,
    /// Where the roots that reasoning proved are predicted to give each fault.
    predicted: BTreeMap<Key, Vec<Set>>,
}

impl<'a> Evidence<'a> {
    pub fn new(scope: &'a Scope<'a>) -> Self {
        Self {
            scope,
            diagram: Diagram::new(scope.space.sizes()),
            runner: Runner::new(scope),
            statuses: vec![RootStatus::default(); scope.roots.len()],
            faults: BTreeMap::new(),
            outside: BTreeMap::new(),
            coverage: Coverage::Everywhere,
            samples: 0,
            predicted: BTreeMap::new(),
        }
    }

    pub fn roots_where(&self, test: impl Fn(&RootStatus) -> bool) -> Vec<usize> {
        (0..self.statuses.len()).filter(|&at| test(&self.statuses[at])).collect()
    }

    /// Runs some roots in a configuration that the check covers.
    pub fn run(&mut self, roots: &[usize], setup: &Setup) -> Vec<Sighting> {
        let result = self.runner.run(roots, setup);
        for root in result.not_skipped {
            self.statuses[root].is_ever_compatible = true;
        }
        result.sightings
    }

    /// The fault of `sighting`, which becomes its witness if it is the first.
    pub fn record(&mut self, sighting: &Sighting, platform: Option<ProvidersLabel>, point: &Point) -> &mut Fault {
        // A configuration target has no configuration, so what is wrong with it is wrong everywhere.
        let is_unconditional = self.scope.is_configuration_target(self.scope.roots[sighting.root].label);
        let fault = self.faults.entry(sighting.key).or_insert_with(|| Fault {
            witness: Witness {
                error: sighting.error.clone(),
                root: sighting.root,
                platform,
                point: point.clone(),
                trigger: None,
            },
            proven: Set::EMPTY,
            guessed: Set::EMPTY,
            is_partial: false,
            platforms: IndexMap::new(),
            on_own_platform: false,
        });
        if is_unconditional {
            fault.proven = Set::ALL;
        }
        fault
    }

    /// Adds `set` to where a fault that was seen is proven, or else guessed, to happen.
    pub fn widen(&mut self, key: Key, set: Set, certainty: Certainty) {
        let Some(fault) = self.faults.get_mut(&key) else { return };
        let known = match certainty {
            Certainty::Proven => &mut fault.proven,
            Certainty::Guessed => &mut fault.guessed,
        };
        match self.diagram.ask(|diagram| diagram.or(*known, set)) {
            Some(both) => *known = both,
            None => fault.is_partial = true,
        }
    }

    fn run_at(&mut self, roots: &[usize], point: &Point) -> Vec<Sighting> {
        let sightings = self.run(roots, &Setup::with(point.assignments()));
        for sighting in &sightings {
            self.record(sighting, None, point);
            self.compare_with_reasoning(sighting, point);
        }
        sightings
    }

    /// A proven root must give no fault but the predicted ones.
    fn compare_with_reasoning(&mut self, sighting: &Sighting, point: &Point) {
        let root = self.scope.roots[sighting.root].label;
        let mut sets = self.predicted.get(&sighting.key).into_iter().flatten();
        if self.statuses[sighting.root].obstacle.is_none()
            && !sets.any(|&set| self.diagram.contains(set, point))
            && !self.scope.is_configuration_target(root)
        {
            let target = sighting.key.target.unwrap_or(root);
            self.statuses[sighting.root].obstacle = Some(Obstacle { reason: Opaque::Unconfirmed, target });
        }
    }

    /// Has the engine try each prediction. Those at one point share a run.
    pub fn confirm(&mut self, predictions: &[Prediction]) {
        let mut by_point = IndexMap::<Point, Vec<&Prediction>>::new();
        for prediction in predictions {
            by_point.entry(self.scope.usual.with(&prediction.trigger)).or_default().push(prediction);
            if let (Expected::Fault(key), true) = (prediction.expected, prediction.is_exact) {
                self.predicted.entry(key).or_default().push(prediction.set);
            }
        }
        let mut refuted: Vec<Label> = Vec::new();
        for (done, (point, predictions)) in by_point.iter().enumerate() {
            self.scope.report(Phase::Confirming, done, by_point.len());
            let roots: IndexSet<usize> = predictions.iter().map(|prediction| prediction.root).collect();
            let mut sightings = IndexMap::<Key, Sighting>::new();
            for sighting in self.run_at(&Vec::from_iter(roots), point) {
                sightings.entry(sighting.key).or_insert(sighting);
            }
            for prediction in predictions {
                match confirmation(prediction, &sightings) {
                    Some(sighting) => self.accept(prediction, sighting, point),
                    None if prediction.is_exact => refuted.push(prediction.owner),
                    None => {}
                }
            }
        }
        predict::withdraw_proofs(self.scope, &mut self.statuses, &refuted, Opaque::Unconfirmed);
    }

    fn accept(&mut self, prediction: &Prediction, sighting: &Sighting, point: &Point) {
        self.widen(sighting.key, prediction.set, Certainty::of(prediction));
        let witness = &mut self.record(sighting, None, point).witness;
        if witness.trigger.as_ref().is_none_or(|known| prediction.trigger.len() < known.len()) {
            *witness = Witness {
                error: sighting.error.clone(),
                root: sighting.root,
                platform: None,
                point: point.clone(),
                trigger: Some(prediction.trigger.clone()),
            };
        }
    }

    /// Runs the roots at the usual point, and those that reasoning did not prove at all points or in a sample.
    pub fn sample(&mut self) {
        let (space, options) = (&self.scope.space, self.scope.options);
        // The run on the usual configurations is enough of a cross-check for a root that is proven never to fail.
        let is_settled = |status: &RootStatus| {
            options.varies_everything() && status.obstacle.is_none() && !status.can_fail && status.is_ever_compatible
        };
        self.run_at(&self.roots_where(|status| !is_settled(status)), &self.scope.usual);
        let unproven = self.roots_where(|status| status.obstacle.is_some());
        if unproven.is_empty() {
            return;
        }
        let dimensions = space.dimensions.len();
        let points = if let Some(size) = space.combinations(dimensions).filter(|&size| size <= options.bound) {
            (0..size).map(|number| self.scope.usual.with(&space.combination(dimensions, number))).collect()
        } else {
            self.coverage = Coverage::Sampled;
            sample_points(self.scope)
        };
        self.samples = points.len();
        for (done, point) in points.iter().enumerate() {
            self.scope.report(Phase::Sampling, done, points.len());
            let sightings = self.run_at(&unproven, point);
            if self.coverage == Coverage::Everywhere {
                let here = self.diagram.having(&point.assignments());
                for sighting in sightings {
                    self.widen(sighting.key, here, Certainty::Proven);
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Certainty {
    Proven,
    Guessed,
}

impl Certainty {
    pub fn of(prediction: &Prediction) -> Self {
        if prediction.is_exact { Self::Proven } else { Self::Guessed }
    }
}

/// The sighting that bears a prediction out.
fn confirmation<'s>(prediction: &Prediction, sightings: &'s IndexMap<Key, Sighting>) -> Option<&'s Sighting> {
    match prediction.expected {
        Expected::Fault(key) => sightings.get(&key),
        Expected::Cycle => {
            let mut cycles = sightings.values().filter(|seen| seen.key.kind == FindingKind::Error(ErrorKind::Cycle));
            cycles.find(|seen| {
                matches!(seen.error.cause(), cfgraph_graph::Cause::Cycle { cycle }
                    if cycle.iter().any(|hop| hop.target == prediction.owner))
            })
        }
    }
}

/// Points near the usual configuration, where most real builds are, in turn with points from anywhere.
fn sample_points(scope: &Scope<'_>) -> IndexSet<Point> {
    /// Random points repeat, and a small space may not have enough.
    const ATTEMPTS_PER_POINT: usize = 20;
    let (sizes, count) = (scope.space.sizes(), scope.options.samples);
    let mut random = fastrand::Rng::with_seed(0);
    let mut points = IndexSet::new();
    let changes = [1, 2, 3, sizes.len() * 2];
    for &changes in changes.iter().cycle().take(count.saturating_mul(ATTEMPTS_PER_POINT)) {
        if points.len() == count {
            break;
        }
        let mut point = scope.usual.clone();
        for _ in 0..changes.min(sizes.len() * 2) {
            let dimension = random.usize(..sizes.len());
            point.0[dimension] = random.usize(..sizes[dimension]);
        }
        points.insert(point);
    }
    points
}
