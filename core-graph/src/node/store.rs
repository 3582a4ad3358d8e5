//! The outcomes of configured labels. Every edge of the graph is looked up here, so a lookup touches one cache line.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use cfgraph_config::shared::{LabelMap, Table};
use cfgraph_config::{Configuration, ConfiguredLabel, Label};
use cfgraph_exec::Choice;
use cfgraph_select::Matches;

use super::{Node, NodeData, NodeId, Pool, Stop};
use crate::Unsuitable;

/// A label's entry in the index. It has what most dependents need to know, so that they need not look at the node.
///
/// The upper half is the outcome's number plus one. The lower is its transition depth, then one bit for being simple.
#[derive(Clone, Copy)]
pub(crate) struct Found(u64);

impl Found {
    fn new(id: NodeId, transition_depth: u32, outcome_is_simple: bool) -> Self {
        Self((u64::from(id.0) + 1) << 32 | u64::from(transition_depth << 1) | u64::from(outcome_is_simple))
    }

    fn in_slot(slot: &AtomicU64) -> Option<Self> {
        let entry = slot.load(Ordering::Acquire);
        (entry != 0).then_some(Self(entry))
    }

    pub fn id(self) -> NodeId {
        NodeId((self.0 >> 32) as u32 - 1)
    }

    /// The most transitions that change the configuration along one chain of deps from it.
    pub fn transition_depth(self) -> u32 {
        self.0 as u32 >> 1
    }

    /// Whether it is a node that all may see and that has no plugins.
    pub fn is_simple(self) -> bool {
        self.0 & 1 == 1
    }
}

type Configurations = (Configuration, Option<Configuration>);

/// All the nodes of one engine, and the values that they share.
#[derive(Default)]
pub(crate) struct Store {
    pub matches: Pool<Matches>,
    pub choices: Pool<Choice<Unsuitable>>,
    index: Table<(Configurations, LabelMap<AtomicU64>)>,
    outcomes: boxcar::Vec<Result<NodeData, Stop>>,
    /// Outcomes that lost a race after they were stored, and are never referred to.
    lost: AtomicUsize,
}

impl Store {
    fn slot(&self, label: ConfiguredLabel) -> &AtomicU64 {
        self.index.get_or_add((label.configuration, label.exec), LabelMap::default).slot(label.label)
    }

    pub fn find(&self, label: ConfiguredLabel) -> Option<Found> {
        Found::in_slot(self.slot(label))
    }

    /// Finds labels of one configuration. It is so short that in a loop its cache misses overlap.
    pub fn finder(&self, configuration: Configuration) -> impl Fn(Label) -> Option<Found> {
        let slots = self.index.get_or_add((configuration, None), LabelMap::default);
        move |label| Found::in_slot(slots.slot(label))
    }

    /// Stores `outcome` unless another thread was first; both computed the same.
    pub fn insert(&self, label: ConfiguredLabel, outcome: Result<NodeData, Stop>, transition_depth: u32) {
        let slot = self.slot(label);
        if slot.load(Ordering::Relaxed) == 0 {
            let is_simple = outcome.as_ref().is_ok_and(|node| node.extras.is_none() && node.target.is_public());
            let entry = Found::new(NodeId(self.outcomes.push(outcome) as u32), transition_depth, is_simple).0;
            if slot.compare_exchange(0, entry, Ordering::Release, Ordering::Relaxed).is_err() {
                self.lost.fetch_add(1, Ordering::Relaxed);
            }
        }
    }

    pub fn at(&self, id: NodeId) -> &Result<NodeData, Stop> {
        &self.outcomes[id.index()]
    }

    pub fn node(&self, id: NodeId) -> Option<Node<'_>> {
        Some(Node { store: self, id, data: self.outcomes.get(id.index())?.as_ref().ok()? })
    }

    pub fn outcome(&self, id: NodeId) -> Result<Node<'_>, &Stop> {
        self.at(id).as_ref().map(|data| Node { store: self, id, data })
    }

    pub fn count(&self) -> usize {
        self.outcomes.count().saturating_sub(self.lost.load(Ordering::Relaxed))
    }

    pub fn iter(&self) -> impl Iterator<Item = &NodeData> {
        self.outcomes.iter().filter_map(|(_, outcome)| outcome.as_ref().ok())
    }
}
