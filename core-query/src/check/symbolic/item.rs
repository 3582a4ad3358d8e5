//! What is summarised, and what a summary holds.

use std::sync::Arc;

use cfgraph_config::{Configuration, Label};
use cfgraph_graph::Target;

use super::plugins::Plugin;
use super::view::View;
use crate::check::diagram::{Diagram, Set};
use crate::check::key::Key;
use crate::check::report::Obstacle;

/// A target in a view: what a configured target is to the engine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::check) struct Item {
    pub label: Label,
    pub(super) view: View,
    pub(super) role: Role,
    pub(super) stage: Stage,
}

impl Item {
    pub(super) fn new(label: Label, view: View, role: Role) -> Self {
        Self { label, view, role, stage: Stage::Entry }
    }
}

/// What is asked of a target.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// To be configured.
    Target,
    /// To be configured as a toolchain, for this execution platform; `None` if no platforms are registered.
    Toolchain(Option<Configuration>),
    /// Whether, as a toolchain, it accepts this execution platform. Its summary is `incompatible` where it does not.
    ToolchainCheck(Configuration),
    /// To be configured as a toolchain that has no dependent, and so chooses its own execution platform.
    TopLevelToolchain,
}

impl Role {
    /// Otherwise it only takes part in choosing an execution platform, for which neither its incoming transition nor
    /// its own compatibility counts.
    pub fn is_configured(self) -> bool {
        matches!(self, Self::Target | Self::Toolchain(_))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Stage {
    /// Its incoming transition, if it has one, is still to be applied.
    Entry,
    /// The view is that transition's result.
    Transitioned,
}

/// An item that has a summary. Deps have lower numbers than their dependents.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::check) struct ItemId(pub usize);

/// Where an item has each outcome.
pub(in crate::check) struct Summary {
    pub(super) target: Arc<Target>,
    pub(super) configured: Set,
    pub incompatible: Set,
    pub failed: Set,
    /// The part of `incompatible` that is due to each dep. The parts do not overlap.
    pub(super) incompatible_deps: Vec<IncompatibleDep>,
    /// What makes up `failed`, in the order in which the engine meets it.
    pub failures: Vec<Failure>,
    /// The plugins that it offers to its dependents.
    pub(super) plugins: Vec<Plugin>,
    /// Why the sets are only a guess, if they are.
    pub obstacle: Option<Obstacle>,
}

#[derive(Clone, Copy)]
pub(super) struct IncompatibleDep {
    pub item: ItemId,
    pub set: Set,
}

#[derive(Clone, Copy)]
pub(in crate::check) struct Failure {
    pub set: Set,
    pub source: FailureSource,
}

#[derive(Clone, Copy)]
pub(in crate::check) enum FailureSource {
    /// A fault for which no other item stands.
    Own(Key),
    /// A dep fails.
    Dep { item: ItemId, reported: Reported },
    /// A dep leads back to the item. Only the engine can tell which target it will blame.
    Cycle,
}

/// Which of the faults at and below a failed dep the engine reports.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::check) enum Reported {
    All,
    /// It does so for an execution dep that fails while a platform is being chosen.
    OnlyFirst,
}

/// What is known of an item so far. As in the engine, the first failure or incompatibility ends the work on it;
/// here that happens at some points, and the work goes on at the others.
#[derive(Clone)]
pub(super) struct Outcomes {
    /// Where the work goes on.
    pub undecided: Set,
    pub incompatible: Set,
    pub incompatible_deps: Vec<IncompatibleDep>,
    pub failures: Vec<Failure>,
    pub obstacle: Option<Obstacle>,
}

impl Outcomes {
    pub fn new() -> Self {
        Self {
            undecided: Set::ALL,
            incompatible: Set::EMPTY,
            incompatible_deps: Vec::new(),
            failures: Vec::new(),
            obstacle: None,
        }
    }

    /// Ends the work in `set`, and gives the part of it where the work had not ended before.
    fn decide(&mut self, diagram: &mut Diagram, set: Set) -> Set {
        let decided = diagram.and(self.undecided, set);
        self.undecided = diagram.minus(self.undecided, decided);
        decided
    }

    pub fn fail(&mut self, diagram: &mut Diagram, set: Set, key: impl FnOnce() -> Key) {
        let set = self.decide(diagram, set);
        if !set.is_empty() {
            self.failures.push(Failure { set, source: FailureSource::Own(key()) });
        }
    }

    /// Adds failures that can all happen at one point, as those of several deps do.
    pub fn fail_together(&mut self, diagram: &mut Diagram, failures: &[Failure], within: Set) {
        let within = diagram.and(within, self.undecided);
        for failure in failures {
            let set = diagram.and(failure.set, within);
            if !set.is_empty() {
                self.failures.push(Failure { set, ..*failure });
                self.decide(diagram, set);
            }
        }
    }

    pub fn make_incompatible(&mut self, diagram: &mut Diagram, set: Set) -> Set {
        let set = self.decide(diagram, set);
        self.incompatible = diagram.or(self.incompatible, set);
        set
    }

    /// Keeps the first obstacle.
    pub fn obstruct(&mut self, obstacle: Option<Obstacle>) {
        self.obstacle = self.obstacle.or(obstacle);
    }
}
