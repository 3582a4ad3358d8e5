//! One of the two snapshots, and which of its nodes are accounted for.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Snapshot;
use crate::diff::Unmatched;
use crate::snapshot::NodeKey;

pub(super) struct Side<'a> {
    pub snapshot: &'a Snapshot,
    /// The nodes that have a match, or whose coming or going is reported as that of a top-level target.
    pub settled: FxHashSet<&'a NodeKey>,
    /// Where each forward node leads.
    forwards: FxHashMap<&'a NodeKey, &'a NodeKey>,
}

impl<'a> Side<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Self {
        let forwards = snapshot.nodes.iter().filter_map(|(key, node)| Some((key, &node.forward.as_ref()?.to)));
        Self { snapshot, settled: FxHashSet::default(), forwards: forwards.collect() }
    }

    /// The node after any incoming transition.
    pub fn actual(&self, key: &'a NodeKey) -> &'a NodeKey {
        self.forwards.get(key).unwrap_or(&key)
    }

    pub fn configuration_name(&self, key: &'a NodeKey) -> &'a str {
        self.snapshot.configurations.get(&key.configuration).map_or(&key.configuration, |record| &record.name)
    }

    /// The nodes that are not settled, by label. A forward node comes and goes with the edge that leads to it.
    pub fn left_over(&self) -> BTreeMap<&'a str, Vec<&'a NodeKey>> {
        let mut by_label = BTreeMap::<_, Vec<_>>::new();
        for (key, node) in &self.snapshot.nodes {
            if node.forward.is_none() && !self.settled.contains(key) {
                by_label.entry(key.label.as_str()).or_default().push(key);
            }
        }
        by_label
    }

    pub fn unmatched(&self) -> Vec<Unmatched> {
        let describe = |(label, keys): (&str, Vec<&'a NodeKey>)| {
            let names: BTreeSet<&str> = keys.into_iter().map(|key| self.configuration_name(key)).collect();
            Unmatched { target: label.to_owned(), configurations: names.into_iter().map(str::to_owned).collect() }
        };
        self.left_over().into_iter().map(describe).collect()
    }
}
