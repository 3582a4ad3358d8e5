//! Comparing what a check found with a baseline, and making the next baseline on the way.

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::{Label, Pattern, ProvidersLabel};
use cfgraph_graph::ErrorKind;
use rustc_hash::FxHashMap;

use super::{Baseline, Entry, Extent, Identity};
use crate::check::cover::{Region, cover, region_set};
use crate::check::diagram::{Diagram, Set};
use crate::check::key::Key;
use crate::check::occurrence::Occurrence;
use crate::check::report::{FixedBecause, Novelty};
use crate::check::scope::Scope;
use crate::check::variable::{Choice, Choices};

type Terms = BTreeMap<String, BTreeSet<Option<String>>>;

/// How one occurrence differs from the baseline.
pub(in crate::check) struct Comparison {
    pub novelty: Novelty,
    /// The points, and the given platforms, that the baseline lacks.
    pub new_set: Set,
    pub new_platforms: Vec<ProvidersLabel>,
}

pub(in crate::check) struct Updated {
    pub baseline: Baseline,
    /// The entries that were dropped.
    pub resolved: Vec<String>,
}

pub(in crate::check) struct Comparer<'a> {
    scope: &'a Scope<'a>,
    known: Option<&'a Baseline>,
    next: Baseline,
    /// The position of each dimension, by its text.
    dimensions: FxHashMap<String, usize>,
    /// The values of the tested variables that do not vary, by their text.
    fixed: Terms,
    /// Many occurrences have the same set.
    extents_of_sets: FxHashMap<Set, BTreeSet<Extent>>,
}

impl Identity {
    fn of(key: Key) -> Self {
        Self {
            kind: key.kind.to_string(),
            target: key.target.map(|target| target.to_string()).unwrap_or_default(),
            subject: key.subject.to_string(),
        }
    }
}

fn text(choice: Choice) -> Option<String> {
    match choice {
        Choice::Constraint(value) => Some(value.to_string()),
        Choice::Text(value) => Some(value.to_string()),
        Choice::Unset => None,
    }
}

fn terms(choices: &Choices) -> Terms {
    choices
        .iter()
        .map(|(variable, values)| (variable.to_string(), values.iter().copied().map(text).collect()))
        .collect()
}

impl<'a> Comparer<'a> {
    pub fn new(scope: &'a Scope<'a>) -> Self {
        let dimensions = scope.space.dimensions.iter().enumerate();
        let tested = scope.fixed.iter().filter(|(_, fixed)| fixed.because != FixedBecause::NotTested);
        Self {
            scope,
            known: scope.options.baseline.as_ref(),
            next: Baseline::default(),
            dimensions: dimensions.map(|(at, dimension)| (dimension.variable.to_string(), at)).collect(),
            fixed: terms(&tested.map(|(&variable, fixed)| (variable, fixed.values.clone())).collect()),
            extents_of_sets: FxHashMap::default(),
        }
    }

    /// Carries the baseline's entry for `key` over as it is.
    pub fn keep(&mut self, key: Key) {
        let identity = Identity::of(key);
        if let Some(entry) = self.known.and_then(|known| known.entries.get(&identity)) {
            self.next.entries.insert(identity, entry.clone());
        }
    }

    /// Adds `occurrence` to the next baseline, and compares it with the given one if there is any.
    pub fn compare(&mut self, diagram: &mut Diagram, occurrence: &Occurrence) -> Option<Comparison> {
        let identity = Identity::of(occurrence.key);
        let given_platforms = if self.scope.options.platforms.is_empty() { &[] } else { &occurrence.platforms[..] };
        let extents = if given_platforms.is_empty() {
            self.extents(diagram, occurrence.set)
        } else {
            given_platforms.iter().map(|platform| Extent::On(platform.to_string())).collect()
        };
        let known = self.known.map(|known| known.entries.get(&identity));
        let comments = known.flatten().map(|entry| entry.comments.clone()).unwrap_or_default();
        let next = self.next.entries.entry(identity).or_insert(Entry { comments, extents: BTreeSet::new() });
        next.extents.extend(extents.iter().cloned());

        let Some(known) = known? else {
            return Some(Comparison { novelty: Novelty::New, new_set: occurrence.set, new_platforms: Vec::new() });
        };
        let mut new_platforms = given_platforms.to_vec();
        new_platforms.retain(|platform| !known.extents.contains(&Extent::On(platform.to_string())));
        let new_set =
            if extents.is_subset(&known.extents) { Set::EMPTY } else { self.beyond(diagram, occurrence.set, known) };
        let novelty = if new_set.is_empty() { Novelty::Known } else { Novelty::Wider };
        Some(Comparison { novelty, new_set, new_platforms })
    }

    fn extents(&mut self, diagram: &mut Diagram, set: Set) -> BTreeSet<Extent> {
        let extents = self.extents_of_sets.entry(set).or_insert_with(|| {
            let alternatives = cover(diagram, &self.scope.space, set).alternatives;
            alternatives.iter().map(|choices| Extent::When(terms(choices))).collect()
        });
        extents.clone()
    }

    /// The part of `set` that `entry` does not have.
    fn beyond(&self, diagram: &mut Diagram, mut set: Set, entry: &Entry) -> Set {
        for extent in &entry.extents {
            if let Extent::When(terms) = extent
                && let Some(region) = self.region(terms)
            {
                let known = region_set(diagram, &region);
                set = diagram.ask(|diagram| diagram.minus(set, known)).unwrap_or(set);
            }
        }
        set
    }

    /// The points of today's space at which `terms` surely hold. A variable that nothing tests any more could have
    /// any value, so then there are none.
    fn region(&self, terms: &Terms) -> Option<Region> {
        let mut region = Region::new();
        for (variable, values) in terms {
            if let Some(&dimension) = self.dimensions.get(variable) {
                let choices = &self.scope.space.dimensions[dimension].choices;
                region
                    .insert(dimension, (0..choices.len()).filter(|&at| values.contains(&text(choices[at]))).collect());
            } else if !self.fixed.get(variable)?.is_subset(values) {
                return None;
            }
        }
        Some(region)
    }

    pub fn finish(mut self) -> Updated {
        let mut resolved = Vec::new();
        if let Some(known) = self.known {
            self.next.last_comments.clone_from(&known.last_comments);
            for (identity, entry) in &known.entries {
                if self.next.entries.contains_key(identity) {
                    continue;
                }
                if self.would_have_seen(identity) {
                    resolved.push(identity.to_string());
                } else {
                    self.next.entries.insert(identity.clone(), entry.clone());
                }
            }
        }
        Updated { baseline: self.next, resolved }
    }

    /// Whether the check would have found the entry if it still occurred. A check of a part of the project says nothing
    /// about the rest.
    fn would_have_seen(&self, identity: &Identity) -> bool {
        let graph = self.scope.graph;
        let is_gone = |error: cfgraph_graph::Error| error.kind() == ErrorKind::MissingTarget;
        if let Ok(label) = identity.target.parse::<Label>() {
            return self.scope.covers(label) || graph.engine.source().target(label).is_err_and(is_gone);
        }
        match format!("{}:", identity.subject).parse() {
            Ok(Pattern::Package(package)) => graph.workspace.targets(package).err().is_none_or(is_gone),
            _ => true,
        }
    }
}
