//! Walking both graphs, and finding for each node the nearest changed one at or below it.

use std::sync::Arc;

use cfgraph_config::Label;
use cfgraph_graph::{Edge, EdgeKind, Node, NodeId};
use rayon::prelude::*;

use super::executors::{self, ChangedExecutors};
use super::inputs::Trees;
use super::nodes::{NodeComparer, Pair};
use super::rules::Rules;
use super::suspects::Suspects;
use super::{Affected, Change, Step};

/// A thread takes at least this many nodes at a time, so that what it remembers is of use.
const BATCH: usize = 2048;

/// The way from a node to the nearest change.
#[derive(Clone, Copy)]
struct Route {
    depth: u32,
    /// `None` if the node itself has changed.
    first_edge: Option<Edge>,
    /// The position in [`Search::changes`].
    change: u32,
}

#[derive(Clone, Copy, Default)]
enum Verdict {
    #[default]
    NotReached,
    /// What lies below it is still open.
    Reached,
    Unaffected,
    Affected(Route),
}

pub(super) struct Search<'e> {
    pub trees: Trees<'e>,
    pub rules: Rules<'e>,
    pub suspects: Suspects<'e>,
    /// For each node of the later graph, by its number.
    verdicts: Vec<Verdict>,
    changes: Vec<(Label, Arc<Change>)>,
    executors: Option<ChangedExecutors>,
}

impl<'e> Search<'e> {
    pub fn new(trees: Trees<'e>) -> Self {
        let (rules, suspects) = (Rules::new(trees), Suspects::new(trees));
        Self { trees, rules, suspects, verdicts: Vec::new(), changes: Vec::new(), executors: None }
    }

    fn verdict(&self, id: NodeId) -> Verdict {
        self.verdicts.get(id.index()).copied().unwrap_or_default()
    }

    fn set(&mut self, id: NodeId, verdict: Verdict) {
        if id.index() >= self.verdicts.len() {
            self.verdicts.resize(id.index() + 1, Verdict::NotReached);
        }
        self.verdicts[id.index()] = verdict;
    }

    /// Whether this is the first time.
    fn reach(&mut self, id: NodeId) -> bool {
        let is_first = matches!(self.verdict(id), Verdict::NotReached);
        if is_first {
            self.set(id, Verdict::Reached);
        }
        is_first
    }

    /// As [`compare`](Self::compare), for nodes that may have an execution platform.
    pub fn compare_with_executors(&mut self, tops: Vec<Pair<'e>>) {
        if self.executors.is_none() && !tops.is_empty() {
            self.executors = Some(executors::changed(self));
        }
        self.compare(tops);
    }

    /// Gives a verdict to each of `tops`. The two nodes of a pair must have the same label and configuration.
    pub fn compare(&mut self, tops: Vec<Pair<'e>>) {
        let starts = Vec::from_iter(tops.iter().map(|pair| pair.after));
        let mut level = tops;
        level.retain(|pair| self.reach(pair.after.id()));
        while !level.is_empty() {
            level = self.compare_level(&level);
        }
        for start in starts {
            self.settle(start);
        }
    }

    /// Marks the nodes of `level` that have changed, and gives the deps of the others that are still to be compared.
    fn compare_level(&mut self, level: &[Pair<'e>]) -> Vec<Pair<'e>> {
        let (trees, executors) = (self.trees, self.executors.as_ref());
        let compare = |comparer: &mut NodeComparer<'e>, pair: &Pair<'e>| {
            comparer.change(*pair).map(Arc::new).or_else(|| executors?.of(pair.after))
        };
        let changes: Vec<Option<Arc<Change>>> =
            level.par_iter().with_min_len(BATCH).map_init(|| NodeComparer::new(trees), compare).collect();
        let mut next = Vec::new();
        for (&Pair { before, after }, change) in level.iter().zip(changes) {
            if let Some(change) = change.or_else(|| self.definition_change(after).map(Arc::new)) {
                let route = Route { depth: 0, first_edge: None, change: self.changes.len() as u32 };
                self.changes.push((after.label().label, change));
                self.set(after.id(), Verdict::Affected(route));
                continue;
            }
            for (position, &edge) in after.edges().iter().enumerate() {
                if self.reach(edge.to())
                    && let Some(dep) = after.follow(edge)
                {
                    let is_twin = |old: &Node<'e>| old.label() == dep.label();
                    let in_place = before.edges().get(position).and_then(|&old| before.follow(old)).filter(is_twin);
                    let twin = in_place.or_else(|| before.deps().map(|(_, old)| old).find(is_twin));
                    next.extend(twin.map(|twin| Pair { before: twin, after: dep }));
                }
            }
        }
        next
    }

    /// These may have to load files, so they are asked on one thread.
    fn definition_change(&mut self, node: Node<'e>) -> Option<Change> {
        let unseen = self.suspects.of_node(node).map(|file| Change::Unseen { file });
        unseen.or_else(|| self.rules.change(node.target().rule()))
    }

    /// Decides on `start` and all below it, deps first.
    fn settle(&mut self, start: Node<'e>) {
        if !matches!(self.verdict(start.id()), Verdict::Reached) {
            return;
        }
        let mut stack = vec![(start, start.edges().iter())];
        while let Some((node, edges)) = stack.last_mut() {
            let node = *node;
            if let Some(&edge) = edges.find(|edge| matches!(self.verdict(edge.to()), Verdict::Reached)) {
                stack.extend(node.follow(edge).map(|dep| (dep, dep.edges().iter())));
                continue;
            }
            let routes = node.edges().iter().filter_map(|&edge| {
                let Verdict::Affected(route) = self.verdict(edge.to()) else { return None };
                let length = u32::from(!matches!(edge.kind(), EdgeKind::Forward(_)));
                Some(Route { depth: route.depth + length, first_edge: Some(edge), ..route })
            });
            let nearest = routes.min_by_key(|route| route.depth);
            self.set(node.id(), nearest.map_or(Verdict::Unaffected, Verdict::Affected));
            stack.pop();
        }
    }

    /// `node` must have been compared.
    pub fn affected(&self, node: Node<'e>) -> Option<Affected<'e>> {
        let Verdict::Affected(route) = self.verdict(node.id()) else { return None };
        let (changed, change) = self.changes.get(route.change as usize)?.clone();
        let own = Affected::itself(node.label().label, Some(node), change);
        Some(Affected { depth: route.depth as usize, changed, path_start: Some(node), ..own })
    }

    pub fn path(&self, start: Node<'e>) -> Vec<Step> {
        let mut path = vec![Step { via: None, node: start.label() }];
        let mut node = start;
        while let Verdict::Affected(Route { first_edge: Some(edge), .. }) = self.verdict(node.id())
            && let Some(dep) = node.follow(edge)
        {
            path.push(Step { via: Some(edge.kind()), node: dep.label() });
            node = dep;
        }
        path
    }
}
