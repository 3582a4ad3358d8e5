//! The smallest change of modifiers that makes a target compatible.
//!
//! To get past an incompatibility, some setting that a target on its chain tests must change. So a
//! breadth-first search over those changes, configuring at each step, finds a smallest fix first.

use std::collections::{BTreeMap, VecDeque};

use cfgraph_config::{Label, ProvidersLabel};
use cfgraph_graph::{Incompatible, Outcome, Root};
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::Graph;
use crate::values::{Domain, requiring};

/// How many configurations one search tries.
const MOST_ATTEMPTS: usize = 200;

/// Modifiers with which the target has been configured, and was compatible.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Fix {
    /// The constraint values to add.
    pub modifiers: Vec<ProvidersLabel>,
    /// The flags of the request with them added.
    pub flags: Vec<String>,
    /// Whether every smaller change was ruled out. The search is bounded.
    pub is_smallest: bool,
}

type Changes = BTreeMap<Label, ProvidersLabel>;

enum Search {
    Found(Changes),
    Exhausted,
    GaveUp,
}

impl Graph<'_> {
    pub(super) fn fix(self, root: &Root, incompatible: &Incompatible) -> Option<Fix> {
        let domains = self.domains([]);
        // Asking only for what is missed is quick, and bounds the full search.
        let direct = self.search(root, incompatible, usize::MAX, &|blocker| Self::wanted(blocker, &domains));
        let bound = if let Search::Found(changes) = &direct { changes.len() - 1 } else { usize::MAX };
        let (changes, is_smallest) =
            match (self.search(root, incompatible, bound, &|blocker| self.alternatives(blocker, &domains)), direct) {
                (Search::Found(changes), _) | (Search::Exhausted, Search::Found(changes)) => (changes, true),
                (Search::GaveUp, Search::Found(changes)) => (changes, false),
                _ => return None,
            };
        let request = requiring(&root.request, changes.iter().map(|(&setting, &value)| (setting, Some(value))));
        Some(Fix { modifiers: changes.into_values().collect(), flags: request.flags(), is_smallest })
    }

    /// What the unmet conditions ask for. The lone value of a setting may be there to be unsatisfiable, so it is no first choice.
    fn wanted(blocker: &Incompatible, domains: &BTreeMap<Label, Domain>) -> Vec<(Label, ProvidersLabel)> {
        let missed = blocker.unmet().misses().iter().filter_map(|miss| match miss.mismatch {
            cfgraph_config::Mismatch::Constraint { setting, wanted, .. } => Some((setting, wanted)),
            _ => None,
        });
        missed.filter(|(setting, _)| domains.get(setting).is_some_and(|domain| domain.values.len() > 1)).collect()
    }

    /// Every other value of every setting that the chain tests.
    fn alternatives(self, blocker: &Incompatible, domains: &BTreeMap<Label, Domain>) -> Vec<(Label, ProvidersLabel)> {
        let tested = self.tested_by(blocker.chain().map(|hop| hop.target));
        let declared = tested.iter().filter_map(|constraint| domains.get(&constraint.setting.label));
        let declared = declared.flat_map(|domain| domain.values.iter().map(|&value| (domain.setting.label, value)));
        let all: indexmap::IndexSet<_> =
            tested.iter().map(|constraint| (constraint.setting.label, constraint.value)).chain(declared).collect();
        let current = blocker.target().configuration.map(cfgraph_config::Configuration::constraints_or_none);
        let is_new = |&(setting, value): &(Label, ProvidersLabel)| {
            current.and_then(|set| set.get(setting)).is_none_or(|set| set.value != value)
        };
        let mut changes: Vec<_> = all.into_iter().filter(is_new).collect();
        changes.sort_by_key(|(setting, _)| domains.get(setting).is_some_and(|domain| domain.values.len() == 1));
        changes
    }

    fn search(
        self,
        root: &Root,
        first: &Incompatible,
        most: usize,
        next: &dyn Fn(&Incompatible) -> Vec<(Label, ProvidersLabel)>,
    ) -> Search {
        let mut queue = VecDeque::from([(Changes::new(), first.clone())]);
        let mut tried = FxHashSet::default();
        while let Some((changes, blocker)) = queue.pop_front().filter(|(changes, _)| changes.len() < most) {
            for (setting, value) in next(&blocker).into_iter().filter(|(setting, _)| !changes.contains_key(setting)) {
                let mut changes = changes.clone();
                changes.insert(setting, value);
                if !tried.insert(changes.clone()) {
                    continue;
                }
                if tried.len() > MOST_ATTEMPTS {
                    return Search::GaveUp;
                }
                // Each attempt can configure a whole graph, which need not be kept.
                let engine = self.engine.fresh();
                let request = requiring(&root.request, changes.iter().map(|(&setting, &value)| (setting, Some(value))));
                match engine.configure(&Root::new(root.label, request)) {
                    Outcome::Configured(_) => return Search::Found(changes),
                    Outcome::Incompatible(blocker) => queue.push_back((changes, blocker)),
                    Outcome::Failed(_) => {}
                }
            }
        }
        Search::Exhausted
    }
}
