//! The explanation of every node of a graph at once, for a reader who will browse them.
//!
//! Only a top-level node tells where its constraints came from. Any other tells which of them its edge set, and has
//! the rest from the node above it.

use std::collections::BTreeSet;

use cfgraph_config::{Configuration, Label, Location, Name, ProvidersLabel};
use cfgraph_exec::Executor;
use cfgraph_graph::{EdgeKind, Node, Outcome, PlatformOrigin, Root, RuleKind, Start, Target};
use cfgraph_select::Matches;
use rustc_hash::FxHashMap;

use super::constructor::Tracer;
use super::{ConstraintStory, ExecutionStory, IgnoredModifier, SelectStory, ValueStory, selects};
use crate::paths::Paths;
use crate::values::changed_values;
use crate::{Entry, Graph, Selection};

/// The nodes below some selections, each with a shortest path from the top.
pub struct Survey<'e> {
    graph: Graph<'e>,
    paths: Paths<'e>,
    /// Of the requests that give one node, the first counts.
    roots: FxHashMap<Node<'e>, Root>,
    /// The top-level node at which the path to each node starts.
    tops: FxHashMap<Node<'e>, Node<'e>>,
    tracer: Tracer<'e>,
}

/// How a top-level target got its configuration.
#[non_exhaustive]
pub struct Origins {
    /// The target platform, and what named it.
    pub platform: Option<(ProvidersLabel, PlatformOrigin)>,
    /// Each constraint, and where it came from.
    pub constraints: Vec<ConstraintStory>,
    /// The same for buckconfig values.
    pub values: Vec<ValueStory>,
}

/// The last edge of a shortest path to a node.
#[non_exhaustive]
pub struct Arrival<'e> {
    /// The node above.
    pub dependent: Node<'e>,
    /// The edge.
    pub edge: EdgeKind,
    /// The settings that the edge set or removed.
    pub settings: BTreeSet<Label>,
    /// The same for buckconfig values.
    pub values: BTreeSet<Name>,
}

/// What was decided for one target in one configuration. Parts that a fault keeps from being known are empty.
#[derive(Default)]
#[non_exhaustive]
pub struct Story<'e> {
    /// The configuration.
    pub configuration: Option<Configuration>,
    /// Where it came from, if the target is a top-level one.
    pub origins: Option<Origins>,
    /// Which of the target's conditions hold.
    pub matches: Option<&'e Matches>,
    /// The selects that were decided.
    pub selects: Vec<SelectStory>,
    /// The choice of each execution platform.
    pub execution: Vec<ExecutionStory>,
    /// Its own modifiers, which have no effect because it is a dep.
    pub ignored_modifiers: Vec<IgnoredModifier>,
}

impl<'e> Survey<'e> {
    /// The nodes below `selections`, which `graph` must have configured.
    pub fn new(graph: Graph<'e>, selections: &[Selection<'e>]) -> Self {
        let entries = selections.iter().flat_map(|selection| &selection.entries).rev();
        let roots = entries.filter_map(|entry| Some((entry.outcome.node()?, entry.root.clone()))).collect();
        let paths = Paths::from(selections.iter().flat_map(Selection::nodes));
        let mut tops = FxHashMap::<Node<'e>, Node<'e>>::default();
        for node in paths.nodes() {
            let top = paths.parent(node).map_or(node, |(dependent, _)| tops[&dependent]);
            tops.insert(node, top);
        }
        Self { graph, paths, roots, tops, tracer: Tracer::new(graph) }
    }

    /// Every node, nearest to the top first.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'e>> + '_ {
        self.paths.nodes()
    }

    /// How `node` is first reached, unless it is a top-level one.
    pub fn arrival(&self, node: Node<'e>) -> Option<Arrival<'e>> {
        let (dependent, edge) = self.paths.parent(node)?;
        let (before, after) = (dependent.label().configuration, node.label().configuration);
        let changes = before.constraints_or_none().changes_to(after.constraints_or_none());
        let mut settings: BTreeSet<Label> = changes.iter().map(|change| change.setting).collect();
        let mut values: BTreeSet<Name> = changed_values(before, after).into_keys().collect();
        // A platform replaces the whole configuration, so it sets even the values that happen to stay.
        let brings_platform = match edge {
            EdgeKind::Platform(_) => true,
            EdgeKind::Exec(_) => dependent.executor() != Executor::Legacy,
            _ => false,
        };
        if brings_platform {
            settings.extend(after.constraints_or_none().iter().map(|constraint| constraint.setting.label));
            values.extend(after.values().keys());
        }
        Some(Arrival { dependent, edge, settings, values })
    }

    /// The story of one of [`nodes`](Self::nodes).
    pub fn of_node(&self, node: Node<'e>) -> Story<'e> {
        let (target, configuration) = (node.target(), node.label().configuration);
        let origins = self.roots.get(&node).and_then(|root| {
            let start = self.graph.engine.start(root).ok()?;
            Some(self.origins(target, root, &start, configuration))
        });
        let mut story = Story {
            configuration: Some(configuration),
            origins,
            ignored_modifiers: self.ignored_modifiers(node),
            ..Story::default()
        };
        // A forward node decides nothing: the node after the transition does.
        if node.forwards_to().is_none() {
            story.matches = Some(node.matches());
            story.selects = selects(target, node.matches());
            story.execution = self.graph.execution_stories(target.label(), &Outcome::Configured(node));
        }
        story
    }

    fn ignored_modifiers(&self, node: Node<'e>) -> Vec<IgnoredModifier> {
        let edge = self.paths.parent(node).map(|(_, edge)| edge);
        if edge.is_none() || self.tracer.applies_modifiers(edge) {
            return Vec::new();
        }
        let top = &self.roots[&self.tops[&node]];
        self.tracer.ignored(top, std::iter::once((node.label().label, node.label().configuration)))
    }

    /// The story of a top-level target that is skipped or broken.
    pub fn of_stopped(&self, target: &Target, entry: &Entry<'e>) -> Story<'e> {
        let engine = self.graph.engine;
        let Ok(start) = engine.start(&entry.root) else { return Story::default() };
        let transitioned = engine.after_incoming(target, start.configuration).ok();
        let matches = transitioned.and_then(|configuration| engine.matches(target, configuration).ok());
        let configuration = transitioned.unwrap_or(start.configuration);
        Story {
            configuration: Some(configuration),
            origins: Some(self.origins(target, &entry.root, &start, configuration)),
            matches,
            selects: matches.map(|matches| selects(target, matches)).unwrap_or_default(),
            execution: self.graph.execution_stories(target.label(), &entry.outcome),
            ignored_modifiers: Vec::new(),
        }
    }

    fn origins(&self, target: &Target, root: &Root, start: &Start, end: Configuration) -> Origins {
        Origins {
            platform: start.platform,
            constraints: self.tracer.constraint_stories(target, root, start, Some(end)),
            values: self.graph.value_stories(target, start, end),
        }
    }

    /// The target platform that `root` starts from.
    pub fn platform(&self, root: &Root) -> Option<ProvidersLabel> {
        self.graph.engine.start(root).ok()?.platform.map(|(platform, _)| platform)
    }

    /// Where the transition or the platform that `edge` names is defined.
    pub fn definition(&self, edge: EdgeKind) -> Option<Location> {
        self.graph.definition(edge)
    }

    /// Whether `target` is a toolchain, or lies in the `toolchains` cell, the prelude or an external cell.
    pub fn is_infrastructure(&self, target: &Target) -> bool {
        let cell = target.label().cell();
        target.rule().spec().kind == RuleKind::Toolchain
            || cell.as_str() == "toolchains"
            || self.graph.workspace.is_external(cell)
    }
}
