//! Shortest paths from the top-level nodes.

use cfgraph_config::Location;
use cfgraph_graph::{EdgeKind, Node, TransitionRef};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::Graph;

impl Graph<'_> {
    /// Where the transition or the platform that `edge` names is defined.
    pub(crate) fn definition(self, edge: EdgeKind) -> Option<Location> {
        match edge {
            EdgeKind::Transition(transition) | EdgeKind::Split(transition, _) | EdgeKind::Forward(transition) => {
                match transition {
                    TransitionRef::Target(label) => self.engine.location(label.target()),
                    TransitionRef::Defined(definition) => definition.location,
                }
            }
            EdgeKind::Platform(platform) => self.engine.location(platform.target()),
            _ => None,
        }
    }
}

/// Every node below some roots, nearest first, with the edge by which it is first reached.
pub(crate) struct Paths<'e>(IndexMap<Node<'e>, Option<(Node<'e>, EdgeKind)>, FxBuildHasher>);

impl<'e> Paths<'e> {
    pub fn from(roots: impl Iterator<Item = Node<'e>>) -> Self {
        let mut reached: IndexMap<_, _, FxBuildHasher> = roots.map(|root| (root, None)).collect();
        let mut done = 0;
        while let Some((&node, _)) = reached.get_index(done) {
            for (kind, dep) in node.deps() {
                reached.entry(dep).or_insert(Some((node, kind)));
            }
            done += 1;
        }
        Self(reached)
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node<'e>> + '_ {
        self.0.keys().copied()
    }

    /// The user through which `node` is first reached, unless it is a root.
    pub fn parent(&self, node: Node<'e>) -> Option<(Node<'e>, EdgeKind)> {
        self.0.get(&node).copied().flatten()
    }

    /// The nodes from a root down to `node`.
    pub fn to(&self, node: Node<'e>) -> Vec<Node<'e>> {
        let mut path: Vec<_> =
            std::iter::successors(Some(node), |&step| self.parent(step).map(|(user, _)| user)).collect();
        path.reverse();
        path
    }
}
