//! The outcomes of configured labels. Every edge of the graph is looked up here, so a lookup touches one cache line.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

use cfgraph_config::shared::{LabelMap, Table};
use cfgraph_config::{Configuration, ConfiguredLabel, Label};
use cfgraph_exec::Choice;
use cfgraph_select::Matches;

use super::{Node, NodeData, NodeId, Pool, Stop};
use crate::Unsuitable;

/// A label's entry: its outcome's number plus one, and in the lowest bit whether that is simple.
#[derive(Clone, Copy)]
pub(crate) struct Found(u32);

impl Found {
    fn in_slot(slot: &AtomicU32) -> Option<Self> {
        Some(slot.load(Ordering::Acquire)).filter(|&entry| entry != 0).map(Self)
    }

    pub fn id(self) -> NodeId {
        NodeId((self.0 >> 1) - 1)
    }

    /// Whether it is a node that all may see and that has no plugins, so that its dependent need not look at it.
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
    index: Table<(Configurations, LabelMap<AtomicU32>)>,
    outcomes: boxcar::Vec<Result<NodeData, Stop>>,
    /// Outcomes that lost a race after they were stored, and are never referred to.
    lost: AtomicUsize,
}

impl Store {
    fn slot(&self, label: ConfiguredLabel) -> &AtomicU32 {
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
    pub fn insert(&self, label: ConfiguredLabel, outcome: Result<NodeData, Stop>) {
        let slot = self.slot(label);
        if slot.load(Ordering::Relaxed) == 0 {
            let is_simple = outcome.as_ref().is_ok_and(|node| node.extras.is_none() && node.target.is_public());
            let entry = (self.outcomes.push(outcome) as u32 + 1) << 1 | u32::from(is_simple);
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
