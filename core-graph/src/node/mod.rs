//! Nodes and edges of the configured graph, and where they are kept.

mod edge;
mod pool;
mod stop;
mod store;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::{ConfiguredLabel, Label, Name};
use cfgraph_exec::{Choice, Executor};
use cfgraph_select::Matches;
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde_json::Value as Json;

pub use self::edge::{Edge, EdgeKind, NodeId};
pub(crate) use self::pool::{Pool, Pooled};
pub(crate) use self::stop::{Failure, Stop};
pub(crate) use self::store::{Found, Store};
use crate::{Dep, DepKind, Link, PluginKind, Target, Unsuitable, Value};

/// How far up the graph a plugin still travels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    Here,
    Onward,
}

pub(crate) type Plugins = BTreeMap<PluginKind, IndexMap<Label, Reach, rustc_hash::FxBuildHasher>>;

/// Execution groups and plugins. Kept apart from the node, because most nodes have neither.
#[derive(Debug, Clone, Default)]
pub(crate) struct Extras {
    pub groups: Vec<(Name, Pooled<Choice<Unsuitable>>)>,
    pub plugins: Plugins,
}

#[derive(Debug, Allocative)]
pub(crate) struct NodeData {
    pub label: ConfiguredLabel,
    pub target: Arc<Target>,
    pub edges: Box<[Edge]>,
    pub is_forward: bool,
    #[allocative(skip)]
    pub matches: Pooled<Matches>,
    #[allocative(skip)]
    pub choice: Pooled<Choice<Unsuitable>>,
    #[allocative(skip)]
    pub extras: Option<Arc<Extras>>,
}

/// A dep in the value of a configured attribute.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Resolved {
    /// A dep, and the node it became.
    Dep(Dep, ConfiguredLabel),
    /// A dep, and the node it became for each marker of a split.
    Split(Dep, Vec<(Name, ConfiguredLabel)>),
    /// A plugin dep, which is configured only where it is used.
    Plugin(Dep),
}

impl Link for Resolved {
    fn to_json(&self) -> Json {
        let text = |dep: &Dep, node: &ConfiguredLabel| Json::from(format!("{} ({})", dep.label, node.configuration));
        match self {
            Self::Dep(dep, node) => text(dep, node),
            Self::Split(dep, nodes) => nodes.iter().map(|(marker, node)| (marker.as_str(), text(dep, node))).collect(),
            Self::Plugin(dep) => dep.to_json(),
        }
    }
}

type EdgesByLabel = FxHashMap<Label, Vec<(EdgeKind, ConfiguredLabel)>>;

/// A compatible target in one configuration. It stores its edges, and resolves attributes when asked.
///
/// Nodes of different engines are never equal.
#[doc(alias = "ConfiguredTargetNode")]
#[derive(Clone, Copy)]
pub struct Node<'e> {
    store: &'e Store,
    id: NodeId,
    data: &'e NodeData,
}

impl<'e> Node<'e> {
    /// Its number.
    pub fn id(self) -> NodeId {
        self.id
    }

    /// Its label and configuration.
    pub fn label(self) -> ConfiguredLabel {
        self.data.label
    }

    /// The target as written.
    pub fn target(self) -> &'e Target {
        &self.data.target
    }

    /// Its edges: target deps, then toolchains, then exec deps.
    pub fn edges(self) -> &'e [Edge] {
        &self.data.edges
    }

    /// Its deps, each with how it is reached. One dep may be reached in several ways.
    pub fn deps(self) -> impl DoubleEndedIterator<Item = (EdgeKind, Node<'e>)> {
        self.edges().iter().filter_map(move |&edge| Some((edge.kind(), self.follow(edge)?)))
    }

    /// The dep at the end of one of its edges.
    pub fn follow(self, edge: Edge) -> Option<Node<'e>> {
        self.store.node(edge.to())
    }

    /// If it only stands for the same target after an incoming transition, that node.
    pub fn forwards_to(self) -> Option<Node<'e>> {
        if !self.data.is_forward {
            return None;
        }
        self.follow(*self.edges().first()?)
    }

    /// The node after any incoming transition.
    #[must_use]
    pub fn actual(self) -> Node<'e> {
        self.forwards_to().unwrap_or(self)
    }

    /// Where the actions of its default execution group run.
    pub fn executor(self) -> Executor {
        self.store.choices[self.data.choice].executor.unwrap_or(Executor::Unspecified)
    }

    /// How each execution group got its platform, the default one (`None`) first.
    pub fn exec_choices(self) -> impl Iterator<Item = (Option<Name>, &'e Choice<Unsuitable>)> {
        let groups = self.data.extras.iter().flat_map(|extras| &extras.groups);
        let all = std::iter::once((None, self.data.choice)).chain(groups.map(|&(name, choice)| (Some(name), choice)));
        all.map(move |(group, choice)| (group, &self.store.choices[choice]))
    }

    /// The plugins that reach it, by kind.
    pub fn plugins(self) -> impl Iterator<Item = (PluginKind, Vec<Label>)> {
        let kinds = self.data.extras.iter().flat_map(|extras| &extras.plugins);
        kinds.map(|(kind, plugins)| (*kind, plugins.keys().copied().collect()))
    }

    /// Which of the target's conditions hold.
    pub fn matches(self) -> &'e Matches {
        &self.store.matches[self.data.matches]
    }

    /// The value of the attribute `name`. A forward node has none.
    pub fn attribute(self, name: &str) -> Option<Value<Resolved>> {
        self.value(self.target().rule().position(name)?)
    }

    /// The value at a position in the rule's attributes.
    pub fn value(self, position: usize) -> Option<Value<Resolved>> {
        if self.data.is_forward {
            return None;
        }
        let mut index = None;
        let resolved = self.target().value(position)?.resolve(self.matches()).ok()?;
        resolved.try_map(&mut |&dep| self.configured(dep, &mut index).map(Value::Link).ok_or(())).ok()
    }

    /// Finds what `dep` became. `index` holds the edges by label once any dep has needed that.
    fn configured(self, dep: Dep, index: &mut Option<EdgesByLabel>) -> Option<Resolved> {
        let label = dep.label.target();
        match dep.kind() {
            DepKind::Target | DepKind::Mention => {
                return Some(Resolved::Dep(dep, ConfiguredLabel::new(label, self.label().configuration)));
            }
            DepKind::Plugin(_) => return Some(Resolved::Plugin(dep)),
            _ => {}
        }
        let index = index.get_or_insert_with(|| self.reconfigured_deps());
        let mut edges = index.get(&label).into_iter().flatten().copied();
        let wanted = match dep.kind() {
            DepKind::Exec(group) => EdgeKind::Exec(group),
            DepKind::Toolchain(group) => EdgeKind::Toolchain(group),
            DepKind::Transition(transition) => EdgeKind::Transition(transition),
            DepKind::Platform(platform) => EdgeKind::Platform(platform),
            DepKind::Split(wanted) => {
                let marked = edges.filter_map(|(kind, node)| match kind {
                    EdgeKind::Split(transition, marker) if transition == wanted => Some((marker, node)),
                    _ => None,
                });
                return Some(Resolved::Split(dep, marked.collect()));
            }
            DepKind::Target | DepKind::Mention | DepKind::Plugin(_) => return None,
        };
        edges.find(|&(kind, _)| kind == wanted).map(|(_, node)| Resolved::Dep(dep, node))
    }

    /// The deps that do not simply inherit its configuration.
    fn reconfigured_deps(self) -> EdgesByLabel {
        let mut index = EdgesByLabel::default();
        for (kind, node) in self.deps().filter(|&(kind, _)| kind != EdgeKind::Target) {
            index.entry(node.label().label).or_default().push((kind, node.label()));
        }
        index
    }
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && std::ptr::eq(self.store, other.store)
    }
}

impl Eq for Node<'_> {}

impl std::hash::Hash for Node<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.label().fmt(f)
    }
}
