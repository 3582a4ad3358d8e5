//! What can be printed of the items of each graph.

use std::fmt::Display;
use std::hash::Hash;
use std::sync::Arc;

use cfgraph_config::{Configuration, Label};
use cfgraph_graph::{EdgeKind, Node, Root, Target};
use cfgraph_query::{FieldFilter, Fields, Graph};
use rustc_hash::FxHashMap;
use serde_json::Value as Json;

pub(super) trait Items: Sync {
    type Item: Copy + Eq + Hash + Send + Sync;

    /// As a query's answer names it.
    fn id(&self, item: Self::Item) -> impl Display;
    fn label(&self, item: Self::Item) -> Label;
    fn configuration(&self, item: Self::Item) -> Option<Configuration>;
    fn fields(&self, item: Self::Item, filter: &FieldFilter) -> Fields;
    fn field_texts(&self, item: Self::Item, filter: &FieldFilter) -> Fields;
    fn has_non_string_key(&self, item: Self::Item, filter: &FieldFilter) -> bool;
    fn as_call(&self, item: Self::Item) -> String;
    fn deps(&self, item: Self::Item) -> Vec<(EdgeKind, Self::Item)>;

    /// Under `--show-providers`, what the rule of each item returned: as JSON, or as text in a string.
    fn providers(&self) -> Option<&FxHashMap<Self::Item, Json>> {
        None
    }
}

pub(super) struct Nodes<'a, 'e> {
    graph: Graph<'e>,
    pub roots: FxHashMap<Node<'e>, &'a Root>,
    pub providers: Option<FxHashMap<Node<'e>, Json>>,
}

impl<'e> Nodes<'_, 'e> {
    pub fn new(graph: Graph<'e>) -> Self {
        Self { graph, roots: FxHashMap::default(), providers: None }
    }
}

impl<'e> Items for Nodes<'_, 'e> {
    type Item = Node<'e>;

    fn id(&self, node: Node<'e>) -> impl Display {
        node.label()
    }

    fn label(&self, node: Node<'e>) -> Label {
        node.label().label
    }

    fn configuration(&self, node: Node<'e>) -> Option<Configuration> {
        Some(node.label().configuration)
    }

    fn fields(&self, node: Node<'e>, filter: &FieldFilter) -> Fields {
        self.graph.node_fields(node, self.roots.get(&node).copied(), filter)
    }

    fn field_texts(&self, node: Node<'e>, filter: &FieldFilter) -> Fields {
        self.graph.node_field_texts(node, self.roots.get(&node).copied(), filter)
    }

    fn has_non_string_key(&self, node: Node<'e>, filter: &FieldFilter) -> bool {
        self.graph.node_has_non_string_key(node, filter)
    }

    fn as_call(&self, node: Node<'e>) -> String {
        self.graph.node_as_call(node)
    }

    fn deps(&self, node: Node<'e>) -> Vec<(EdgeKind, Node<'e>)> {
        node.deps().collect()
    }

    fn providers(&self) -> Option<&FxHashMap<Node<'e>, Json>> {
        self.providers.as_ref()
    }
}

pub(super) struct Targets<'e>(pub Graph<'e>);

impl Targets<'_> {
    /// Every label of an answer loads, so the default is never used.
    fn read<T: Default>(&self, label: Label, read: impl FnOnce(Arc<Target>) -> T) -> T {
        self.0.engine().source().target(label).map(read).unwrap_or_default()
    }
}

impl Items for Targets<'_> {
    type Item = Label;

    fn id(&self, label: Label) -> impl Display {
        label
    }

    fn label(&self, label: Label) -> Label {
        label
    }

    fn configuration(&self, _label: Label) -> Option<Configuration> {
        None
    }

    fn fields(&self, label: Label, filter: &FieldFilter) -> Fields {
        self.read(label, |target| self.0.target_fields(&target, filter))
    }

    fn field_texts(&self, label: Label, filter: &FieldFilter) -> Fields {
        self.read(label, |target| self.0.target_field_texts(&target, filter))
    }

    fn has_non_string_key(&self, label: Label, filter: &FieldFilter) -> bool {
        self.0.target_has_non_string_key(label, filter)
    }

    fn as_call(&self, label: Label) -> String {
        self.read(label, |target| self.0.target_as_call(&target))
    }

    fn deps(&self, label: Label) -> Vec<(EdgeKind, Label)> {
        let deps = self.read(label, |target| self.0.target_deps(&target));
        deps.into_iter().map(|dep| (EdgeKind::Target, dep)).collect()
    }
}
