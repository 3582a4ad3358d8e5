//! From occurrences to the report: what is ignored, what is known, and one finding for each cause.

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::{Label, ProvidersLabel};
use indexmap::{IndexMap, IndexSet};

use super::baseline::{Comparer, Comparison, Updated};
use super::cause::CauseId;
use super::cover::cover;
use super::evidence::{Coverage, Evidence, Fault};
use super::key::Key;
use super::occurrence::{Occurrence, Source};
use super::report::{Checked, Finding, Novelty, Phase, Sampled, Severity, fingerprint};
use super::space::Assignment;
use super::variable::{Choice, Choices, Variable, Wording};

/// Occurrences with equal values of this are one finding.
#[derive(PartialEq, Eq, Hash)]
struct Grouping {
    cause: CauseId,
    severity: Severity,
    novelty: Option<Novelty>,
}

struct Member {
    occurrence: Occurrence,
    comparison: Option<Comparison>,
}

impl Evidence<'_> {
    pub fn conclude(mut self, occurrences: Vec<Occurrence>) -> Checked {
        let scope = self.scope;
        let mut comparer = Comparer::new(scope);
        let mut groups = IndexMap::<Grouping, Vec<Member>>::new();
        let mut ignored = 0;
        for occurrence in occurrences {
            let Key { kind, target, .. } = occurrence.key;
            if scope.options.ignore.iter().any(|ignore| ignore.covers(kind, target, occurrence.package)) {
                comparer.keep(occurrence.key);
                ignored += 1;
                continue;
            }
            // Notes stay out of the baseline, so that one turns the check red as soon as an own platform reaches it.
            let comparison = if occurrence.severity == Severity::Note {
                None
            } else {
                comparer.compare(&mut self.diagram, &occurrence)
            };
            let novelty = comparison.as_ref().map(|comparison| comparison.novelty);
            let grouping = Grouping { cause: occurrence.cause.clone(), severity: occurrence.severity, novelty };
            groups.entry(grouping).or_default().push(Member { occurrence, comparison });
        }

        let space = scope.space.to_choices();
        let mut findings = Vec::new();
        for (done, members) in groups.values().enumerate() {
            scope.report(Phase::Shrinking, done, groups.len());
            findings.push(self.finding(members, &Wording::new(&space)));
        }
        findings.sort_by_key(|finding| (finding.severity, !finding.on_own_platform, finding.target));
        let Updated { baseline, resolved } = comparer.finish();
        let space = if scope.options.platforms.is_empty() { space } else { Choices::new() };
        Checked {
            findings,
            settings: setting_sizes(&space),
            configurations: if scope.options.platforms.is_empty() {
                size(&space)
            } else {
                scope.platforms.len() as f64
            },
            proven: self.proven(),
            sampled: self.sampled(),
            samples: self.samples,
            space,
            fixed: scope.fixed.clone(),
            platforms: self.platforms(),
            ignored,
            resolved,
            baseline,
        }
    }

    pub fn is_proven(&self, root: usize) -> bool {
        self.coverage == Coverage::Everywhere || self.statuses[root].obstacle.is_none()
    }

    fn proven(&self) -> Vec<Label> {
        let roots = self.scope.roots.iter().enumerate();
        let proven: IndexSet<Label> = roots.filter(|&(at, _)| self.is_proven(at)).map(|(_, root)| root.label).collect();
        proven.into_iter().collect()
    }

    fn sampled(&self) -> Vec<Sampled> {
        let mut sampled = Vec::new();
        for (at, root) in self.scope.roots.iter().enumerate() {
            if let Some(obstacle) = self.statuses[at].obstacle.filter(|_| !self.is_proven(at)) {
                sampled.push(Sampled { target: root.label, because: obstacle.reason, at: obstacle.target });
            }
        }
        sampled
    }

    fn platforms(&self) -> Vec<ProvidersLabel> {
        let scope = self.scope;
        if !scope.options.platforms.is_empty() {
            return scope.platforms.clone();
        }
        let usual = scope.starts.iter().filter_map(super::starts::StartGroup::usual_platform);
        Vec::from_iter(usual.chain(scope.platforms.iter().copied()).collect::<BTreeSet<_>>())
    }

    /// `members` is never empty.
    fn finding(&mut self, members: &[Member], wording: &Wording<'_>) -> Finding {
        let occurrences = || members.iter().map(|member| &member.occurrence);
        let shown = members.iter().find(|member| member.occurrence.on_own_platform).unwrap_or(&members[0]);
        let first = &shown.occurrence;
        let described = match &first.source {
            Source::Fault(fault) => self.describe(first, fault),
            Source::Described(finding) => Finding::clone(finding),
        };
        let union = self.diagram.ask(|diagram| diagram.union(occurrences().map(|occurrence| occurrence.set)));
        let condition = cover(&mut self.diagram, &self.scope.space, union.unwrap_or(first.set));
        let targets = first.key.target.into_iter().chain(occurrences().filter_map(|occurrence| occurrence.key.target));
        let broken: BTreeSet<ProvidersLabel> =
            occurrences().flat_map(|occurrence| &occurrence.platforms).copied().collect();
        Finding {
            severity: first.severity,
            targets: Vec::from_iter(targets.collect::<IndexSet<Label>>()),
            when: wording.condition(&condition.alternatives),
            condition: condition.alternatives,
            is_exact: union.is_some() && condition.is_whole && occurrences().all(|occurrence| occurrence.is_exact),
            on_own_platform: first.on_own_platform,
            platforms: self.platforms().into_iter().filter(|platform| broken.contains(platform)).collect(),
            fingerprint: cause_fingerprint(&members[0].occurrence),
            novelty: shown.comparison.as_ref().map(|comparison| comparison.novelty),
            newly: self.newly(members, wording),
            ..described
        }
    }

    /// What the baseline lacks of a finding that it has in part.
    fn newly(&mut self, members: &[Member], wording: &Wording<'_>) -> Option<String> {
        let comparisons = members.iter().filter_map(|member| member.comparison.as_ref());
        let wider: Vec<&Comparison> = comparisons.filter(|comparison| comparison.novelty == Novelty::Wider).collect();
        let platforms: BTreeSet<String> =
            wider.iter().flat_map(|comparison| &comparison.new_platforms).map(ToString::to_string).collect();
        if !platforms.is_empty() {
            return Some(Vec::from_iter(platforms).join(", "));
        }
        let set = self.diagram.ask(|diagram| diagram.union(wider.iter().map(|comparison| comparison.new_set)))?;
        let condition = cover(&mut self.diagram, &self.scope.space, set);
        (!set.is_empty()).then(|| wording.condition(&condition.alternatives))
    }

    /// The message, the smallest trigger and the command of one fault.
    fn describe(&mut self, occurrence: &Occurrence, fault: &Fault) -> Finding {
        let (scope, key, witness) = (self.scope, occurrence.key, &fault.witness);
        let within = witness.platform.map(|_| &witness.point);
        let general = self.diagram.smallest_trigger(fault.proven, within);
        let expected = general.as_ref().or(witness.trigger.as_ref());
        let reproduction = self.reproduce(key, witness, expected.map_or(&[], Vec::as_slice));
        let mut reproduce = reproduction.setup.arguments(scope, "configure", witness.root);
        // Without this flag the command stops at the first error, which may be another.
        if !self.runner.is_first(key, witness.root, &reproduction.setup) {
            reproduce.push("--keep-going".to_owned());
        }
        let is_general = general.is_some();
        let trigger = general.unwrap_or_else(|| match within {
            Some(point) => self.diagram.smallest_trigger(occurrence.set, Some(point)).unwrap_or_default(),
            None => reproduction.setup.assignments,
        });
        let mut finding = Finding { is_general, reproduce, ..Finding::error(key.target, reproduction.error) };
        self.set_trigger(&mut finding, trigger);
        finding
    }

    fn set_trigger(&self, finding: &mut Finding, mut trigger: Vec<Assignment>) {
        let space = &self.scope.space;
        trigger.sort_unstable_by_key(|&assignment| space.variable(assignment));
        for &assignment in &trigger {
            match (space.variable(assignment), space.choice(assignment)) {
                (Variable::Setting(_), Choice::Constraint(value)) => finding.constraints.push(value),
                (Variable::Setting(setting), _) => finding.unset.push(setting),
                (Variable::Buckconfig(_), _) => {}
            }
        }
        finding.buckconfig = space.buckconfig_overrides(&trigger).into_iter().collect();
    }
}

/// Where many targets share a cause, it does not name the one that happens to come first.
fn cause_fingerprint(occurrence: &Occurrence) -> String {
    let Key { kind, target, subject } = occurrence.key;
    match &occurrence.cause {
        CauseId::Alone(key) => fingerprint(kind.as_str(), target, &key.subject),
        CauseId::Subject { .. } => fingerprint(kind.as_str(), None, &subject),
        CauseId::RuleDefault { rule, attribute, .. } => {
            fingerprint(kind.as_str(), None, &format!("{rule} {attribute}"))
        }
        _ => fingerprint(kind.as_str(), target, &subject),
    }
}

fn setting_sizes(space: &Choices) -> BTreeMap<Label, usize> {
    let size = |(variable, choices): (&Variable, &Vec<Choice>)| match *variable {
        Variable::Setting(label) => Some((label, choices.len())),
        Variable::Buckconfig(_) => None,
    };
    space.iter().filter_map(size).collect()
}

fn size(space: &Choices) -> f64 {
    space.values().fold(1.0, |size, choices| (size * choices.len() as f64).min(f64::MAX))
}
