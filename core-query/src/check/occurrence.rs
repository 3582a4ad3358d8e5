//! Occurrences: one mistake in one target, with all the configurations that show it.
//!
//! A baseline stores occurrences. A finding joins those that have one cause.

use cfgraph_config::{Label, Name, Package, ProvidersLabel};
use cfgraph_graph::{Cause, Error, ErrorKind};

use super::cause::{CauseId, join_alike_selects};
use super::diagram::Set;
use super::evidence::{Coverage, Evidence, Fault};
use super::key::{FindingKind, Key};
use super::report::{Finding, Severity};
use super::reproduce::tested_variables;
use super::scope::{Labels, Scope, possible_closure};
use super::space::{Assignment, Point};

pub(super) struct Occurrence {
    pub key: Key,
    /// The package at fault, if no target is.
    pub package: Option<Package>,
    pub cause: CauseId,
    pub severity: Severity,
    pub set: Set,
    /// Whether `set` is proven to be all of it.
    pub is_exact: bool,
    pub platforms: Vec<ProvidersLabel>,
    pub on_own_platform: bool,
    pub source: Source,
}

pub(super) enum Source {
    /// The engine gave it. Its command is still to be found.
    Fault(Box<Fault>),
    /// It does not depend on the configuration.
    Described(Box<Finding>),
}

impl Occurrence {
    /// A warning, or an error that needs no particular configuration.
    pub fn described(key: Key, finding: Finding) -> Self {
        Self {
            key,
            package: None,
            cause: CauseId::Alone(key),
            severity: finding.severity,
            set: Set::ALL,
            is_exact: finding.is_exact,
            platforms: finding.platforms.clone(),
            on_own_platform: finding.on_own_platform,
            source: Source::Described(Box::new(finding)),
        }
    }

    /// A pattern or a package that could not be read.
    pub fn unreadable(scope: &Scope<'_>, package: Option<Package>, error: &Error) -> Self {
        let subject = match package {
            Some(package) if error.kind() != ErrorKind::MissingTarget => package.to_string(),
            _ => super::key::subject(error),
        };
        let key = Key { target: None, kind: FindingKind::Error(error.kind()), subject: Name::new(&subject) };
        let cause = CauseId::of(scope, key, error);
        Self { package, cause, ..Self::described(key, Finding::error(None, error.clone())) }
    }
}

impl Evidence<'_> {
    /// Turns the faults that were seen into occurrences.
    pub fn take_occurrences(&mut self) -> Vec<Occurrence> {
        let scope = self.scope;
        let sampled = self.roots_where(|status| self.coverage == Coverage::Sampled && status.obstacle.is_some());
        let below_sampled = possible_closure(scope.graph, sampled.iter().map(|&root| scope.roots[root].label));
        let faults = std::mem::take(&mut self.faults);
        let mut occurrences: Vec<Occurrence> =
            faults.into_iter().map(|(key, fault)| self.occurrence(key, fault, &below_sampled)).collect();
        join_alike_selects(&mut Vec::from_iter(occurrences.iter_mut().map(|occurrence| &mut occurrence.cause)));
        occurrences
    }

    fn occurrence(&mut self, key: Key, fault: Fault, below_sampled: &Labels) -> Occurrence {
        let scope = self.scope;
        let Extent { set, is_proven } = if scope.options.platforms.is_empty() {
            self.extent_in_space(key, &fault)
        } else {
            self.extent_on_platforms(&fault)
        };
        let may_be_wider = fault.is_partial || key.target.is_some_and(|label| below_sampled.contains(&label));
        let is_external = key.target.is_some_and(|label| lies_in_external_cell(scope, label, &fault.witness.error));
        Occurrence {
            key,
            package: None,
            cause: CauseId::of(scope, key, &fault.witness.error),
            severity: if is_external && !fault.on_own_platform { Severity::Note } else { Severity::Error },
            set,
            is_exact: is_proven && (set == Set::ALL || !may_be_wider),
            platforms: fault.platforms.keys().copied().collect(),
            on_own_platform: fault.on_own_platform,
            source: Source::Fault(Box::new(fault)),
        }
    }

    fn extent_in_space(&mut self, key: Key, fault: &Fault) -> Extent {
        let guessed = if self.coverage == Coverage::Sampled { fault.guessed } else { Set::EMPTY };
        let mut set = self.union_or_first(fault.proven, guessed);
        let witness = &fault.witness;
        if !self.diagram.contains(set, &witness.point) {
            // Only a sample found it, so all that can be said is what mattered there.
            let mut matters = self.reproduce(key, witness, &[]).setup.assignments;
            matters.extend(self.tested_at(&witness.point, witness.error.culprit().map(|hop| hop.target)));
            let seen = self.diagram.having(&Vec::from_iter(indexmap::IndexSet::<Assignment>::from_iter(matters)));
            set = self.union_or_first(set, seen);
        }
        Extent { set, is_proven: set == fault.proven }
    }

    /// For each platform that breaks, the fewest of its values that are to blame.
    fn extent_on_platforms(&mut self, fault: &Fault) -> Extent {
        let mut extent = Extent { set: Set::EMPTY, is_proven: true };
        for (&platform, &root) in &fault.platforms {
            let point = self.scope.point_on(root, platform);
            let proven = self.diagram.smallest_trigger(fault.proven, Some(&point));
            extent.is_proven &= proven.is_some();
            let trigger = proven.unwrap_or_else(|| self.likely_trigger(fault, root, &point));
            let set = self.diagram.having(&trigger);
            extent.set = self.union_or_first(extent.set, set);
        }
        extent
    }

    /// The values at a platform's `point` that seem to cause a fault, and that no platform without the fault has.
    fn likely_trigger(&mut self, fault: &Fault, root: usize, point: &Point) -> Vec<Assignment> {
        let scope = self.scope;
        let spared = scope.platforms.iter().filter(|&platform| !fault.platforms.contains_key(platform));
        let spared: Vec<Point> = spared.map(|&platform| scope.point_on(root, platform)).collect();
        let guesses = [
            self.diagram.smallest_trigger(fault.guessed, Some(point)),
            Some(self.tested_at(point, fault.witness.error.chain().map(|hop| hop.target))),
        ];
        let spares_all = |trigger: &Vec<Assignment>| spared.iter().all(|other| other.with(trigger) != *other);
        guesses.into_iter().flatten().find(spares_all).unwrap_or_else(|| point.assignments())
    }

    /// The assignments of `point` that `targets` test.
    fn tested_at(&self, point: &Point, targets: impl IntoIterator<Item = Label>) -> Vec<Assignment> {
        let tested = tested_variables(self.scope, targets);
        let mut assignments = point.assignments();
        assignments.retain(|&assignment| tested.contains(&self.scope.space.variable(assignment)));
        assignments
    }

    /// The union, unless it is too large for the diagram.
    fn union_or_first(&mut self, first: Set, second: Set) -> Set {
        self.diagram.ask(|diagram| diagram.or(first, second)).unwrap_or(first)
    }
}

/// Where a fault happens.
struct Extent {
    set: Set,
    /// Whether it is proven to happen at every point of the set.
    is_proven: bool,
}

/// Whether the target at fault is external, or the fault is in an attribute's default that an external rule defines.
fn lies_in_external_cell(scope: &Scope<'_>, label: Label, error: &Error) -> bool {
    let workspace = scope.graph.workspace;
    let cell_of_default = || {
        let Cause::Select { attribute, .. } = error.cause() else { return None };
        let target = scope.graph.engine.source().target(label).ok().filter(|target| !target.is_set(attribute))?;
        let file = target.rule().spec().file?;
        Some(cfgraph_config::Cell::new(file.split_once("//")?.0))
    };
    workspace.is_external(label.cell()) || cell_of_default().is_some_and(|cell| workspace.is_external(cell))
}
