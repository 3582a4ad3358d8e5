//! Nodes and edges of the configured graph.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::{ConfiguredLabel, Interned, Label, Name, ProvidersLabel, internable};
use cfgraph_exec::{Choice, Executor};
use cfgraph_select::Matches;
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde_json::Value as Json;

use crate::pool::Pooled;
use crate::{Dep, DepKind, Engine, Link, PluginKind, Target, TransitionRef, Unsuitable, Value};

/// A node's number within its engine. Numbers depend on timing, so they must never decide an order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct NodeId(pub(crate) u32);

impl NodeId {
    /// The number, for indexing side tables. Numbers are dense.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// How a node leads to its dep.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
#[non_exhaustive]
pub enum EdgeKind {
    /// The dep inherits the configuration.
    Target,
    /// The dep is a tool of this execution group, or of the default one.
    Exec(Option<Name>),
    /// The dep is a toolchain of this execution group, or of the default one.
    Toolchain(Option<Name>),
    /// An attribute's transition.
    Transition(TransitionRef),
    /// One marker of a split transition.
    Split(TransitionRef, Name),
    /// The attribute names the dep's platform.
    Platform(ProvidersLabel),
    /// The dep is the same target, after its incoming transition.
    Forward(TransitionRef),
}
internable!(EdgeKind);

impl fmt::Display for EdgeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Target => f.write_str("dep"),
            Self::Exec(None) => f.write_str("exec"),
            Self::Exec(Some(group)) => write!(f, "exec {group}"),
            Self::Toolchain(None) => f.write_str("toolchain"),
            Self::Toolchain(Some(group)) => write!(f, "toolchain {group}"),
            Self::Transition(transition) => write!(f, "transition {transition}"),
            Self::Split(transition, marker) => write!(f, "split {transition} {marker}"),
            Self::Platform(platform) => write!(f, "platform {platform}"),
            Self::Forward(transition) => write!(f, "incoming {transition}"),
        }
    }
}

impl serde::Serialize for EdgeKind {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// An edge to a dep.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct Edge {
    to: NodeId,
    /// `None` for a plain dep, which spares most edges the interner.
    kind: Option<Interned<EdgeKind>>,
}

impl Edge {
    pub(crate) fn new(to: NodeId, kind: EdgeKind) -> Self {
        Self { to, kind: (kind != EdgeKind::Target).then(|| Interned::new(kind)) }
    }

    /// The dep's number.
    pub fn to(self) -> NodeId {
        self.to
    }

    /// How it is reached.
    pub fn kind(self) -> EdgeKind {
        self.kind.map_or(EdgeKind::Target, |kind| *kind)
    }
}

/// How far up the graph a plugin still travels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    Here,
    Onward,
}

pub(crate) type Plugins = BTreeMap<PluginKind, IndexMap<Label, Reach, rustc_hash::FxBuildHasher>>;

/// What few nodes have.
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

/// A compatible target in one configuration. It stores its edges, and resolves attributes when asked.
#[derive(Clone, Copy)]
pub struct Node<'e> {
    pub(crate) engine: &'e Engine,
    pub(crate) id: NodeId,
    pub(crate) data: &'e NodeData,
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

    /// Its edges: target deps, then toolchains, then tools.
    pub fn edges(self) -> &'e [Edge] {
        &self.data.edges
    }

    /// Its deps, each with how it is reached. One dep may be reached in several ways.
    pub fn deps(self) -> impl DoubleEndedIterator<Item = (EdgeKind, Node<'e>)> {
        self.edges().iter().filter_map(move |&edge| Some((edge.kind(), self.follow(edge)?)))
    }

    /// The dep at the end of one of its edges.
    pub fn follow(self, edge: Edge) -> Option<Node<'e>> {
        self.engine.node(edge.to())
    }

    /// If it only stands for the same target after an incoming transition, that node.
    pub fn forwards_to(self) -> Option<Node<'e>> {
        self.data.is_forward.then(|| self.deps().next())?.map(|(_, node)| node)
    }

    /// The node after any incoming transition.
    #[must_use]
    pub fn actual(self) -> Node<'e> {
        self.forwards_to().unwrap_or(self)
    }

    /// Where the actions of its default execution group run.
    pub fn executor(self) -> Executor {
        self.engine.choice_pool[self.data.choice].executor.unwrap_or(Executor::Unspecified)
    }

    /// How each execution group got its platform, the default one (`None`) first.
    pub fn exec_choices(self) -> impl Iterator<Item = (Option<Name>, &'e Choice<Unsuitable>)> {
        let groups = self.data.extras.iter().flat_map(|extras| &extras.groups);
        let all = std::iter::once((None, self.data.choice)).chain(groups.map(|&(name, choice)| (Some(name), choice)));
        all.map(move |(group, choice)| (group, &self.engine.choice_pool[choice]))
    }

    /// The plugins that reach it, by kind.
    pub fn plugins(self) -> impl Iterator<Item = (PluginKind, Vec<Label>)> {
        let kinds = self.data.extras.iter().flat_map(|extras| &extras.plugins);
        kinds.map(|(kind, plugins)| (*kind, plugins.keys().copied().collect()))
    }

    /// Which of the target's conditions hold.
    pub fn matches(self) -> &'e Matches {
        &self.engine.match_pool[self.data.matches]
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
    fn configured(
        self,
        dep: Dep,
        index: &mut Option<FxHashMap<Label, Vec<(EdgeKind, ConfiguredLabel)>>>,
    ) -> Option<Resolved> {
        let label = dep.label.target();
        let wanted = match dep.kind() {
            DepKind::Target | DepKind::Mention => {
                return Some(Resolved::Dep(dep, ConfiguredLabel::new(label, self.label().configuration)));
            }
            DepKind::Plugin(_) => return Some(Resolved::Plugin(dep)),
            DepKind::Exec(group) => Ok(EdgeKind::Exec(group)),
            DepKind::Toolchain(group) => Ok(EdgeKind::Toolchain(group)),
            DepKind::Transition(transition) => Ok(EdgeKind::Transition(transition)),
            DepKind::Platform(platform) => Ok(EdgeKind::Platform(platform)),
            DepKind::Split(transition) => Err(transition),
        };
        let index = index.get_or_insert_with(|| {
            let mut index = FxHashMap::<_, Vec<_>>::default();
            for (kind, node) in self.deps().filter(|&(kind, _)| kind != EdgeKind::Target) {
                index.entry(node.label().label).or_default().push((kind, node.label()));
            }
            index
        });
        let mut edges = index.get(&label).into_iter().flatten().copied();
        match wanted {
            Ok(wanted) => edges.find(|&(kind, _)| kind == wanted).map(|(_, node)| Resolved::Dep(dep, node)),
            Err(wanted) => {
                let marked = edges.filter_map(|(kind, node)| match kind {
                    EdgeKind::Split(transition, marker) if transition == wanted => Some((marker, node)),
                    _ => None,
                });
                Some(Resolved::Split(dep, marked.collect()))
            }
        }
    }
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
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
