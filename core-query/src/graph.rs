//! From patterns to configured top-level targets: where every question starts.

use cfgraph_config::{Package, ProvidersLabel};
use cfgraph_graph::{Engine, Error, Incompatible, Node, Outcome, Request, Root};

use crate::expansion::Expander;
use crate::{Expansion, Fault, Workspace, group_faults};

/// An engine and its workspace. Every question is a method of this.
///
/// ```
/// use std::sync::Arc;
/// use cfgraph_graph::{Attr, Attribute, Dep, DepKind, Engine, MemorySource, Rule, RuleSpec, TargetBuilder};
/// use cfgraph_query::{Answer, Graph, Query};
///
/// let mut spec = RuleSpec::default();
/// spec.attributes.push(Attribute::new("dep", Some(Attr::None.into())));
/// let rule = Arc::new(Rule::new("library", spec));
/// let mut source = MemorySource::default();
/// let log = source.add(TargetBuilder::new("app//:log".parse()?, rule.clone()))?;
/// let main = source.add(TargetBuilder::new("app//:main".parse()?, rule).set("dep", Dep::new(log, DepKind::Target))?)?;
///
/// let source = Arc::new(source);
/// let engine = Engine::new(source.clone());
/// let report = Graph::new(&engine, &*source).uquery(&Query::parse("rdeps(app//..., app//:log)")?)?;
/// assert_eq!(report.answer, Answer::Targets(vec![main, log]));
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Graph<'e> {
    pub(crate) engine: &'e Engine,
    pub(crate) workspace: &'e dyn Workspace,
}

/// One top-level target and what became of it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Entry<'e> {
    /// The target and its request.
    pub root: Root,
    /// The label by which it was named, unless a wildcard found it.
    pub literal: Option<ProvidersLabel>,
    /// The result.
    pub outcome: Outcome<'e>,
}

/// The configured targets that some patterns name.
#[non_exhaustive]
pub struct Selection<'e> {
    /// Each target once, in the patterns' order.
    pub entries: Vec<Entry<'e>>,
    /// Patterns and packages that could not be read, with the package if it is known.
    pub errors: Vec<(Option<Package>, Error)>,
    pub(crate) graph: Graph<'e>,
}

impl<'e> Selection<'e> {
    /// The compatible top-level nodes.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'e>> + '_ {
        self.entries.iter().filter_map(|entry| entry.outcome.node())
    }

    /// The incompatible top-level targets.
    pub fn skipped(&self) -> impl Iterator<Item = &Incompatible> {
        self.entries.iter().filter_map(|entry| match &entry.outcome {
            Outcome::Incompatible(incompatible) => Some(incompatible),
            _ => None,
        })
    }

    /// Makes an error of each incompatible target that was named literally, as a build does.
    pub fn require_literals(&mut self) {
        for entry in self.entries.iter_mut().filter(|entry| entry.literal.is_some()) {
            if let Outcome::Incompatible(incompatible) = &entry.outcome {
                entry.outcome = Outcome::Failed(incompatible.clone().into());
            }
        }
    }

    fn failures(&self) -> impl Iterator<Item = (&Root, &Error)> {
        self.entries.iter().filter_map(|entry| match &entry.outcome {
            Outcome::Failed(error) => Some((&entry.root, error)),
            _ => None,
        })
    }

    /// Fails with the first fault, if there is any.
    pub fn check(&self) -> Result<(), Error> {
        let mut errors = self.errors.iter().map(|(_, error)| error).chain(self.failures().map(|(_, error)| error));
        errors.next().cloned().map_or(Ok(()), Err)
    }

    /// Every fault, grouped by root cause.
    pub fn faults(&self) -> Vec<Fault> {
        let broken: Vec<Root> = self.failures().map(|(root, _)| root.clone()).collect();
        let unread = self.errors.iter().map(|(_, error)| (None, error.clone()));
        let first = self.failures().map(|(root, error)| (Some(root.label), error.clone()));
        let hidden = self.graph.engine.faults(&broken).into_iter().map(|error| (None, error));
        group_faults(unread.chain(first).chain(hidden))
    }
}

impl<'e> Graph<'e> {
    /// Questions about `engine`, whose targets `workspace` lists.
    pub fn new(engine: &'e Engine, workspace: &'e dyn Workspace) -> Self {
        Self { engine, workspace }
    }

    /// The engine.
    pub fn engine(self) -> &'e Engine {
        self.engine
    }

    /// Finds the targets that `patterns` name, loading packages in parallel.
    pub fn expand(self, patterns: &[impl AsRef<str>], request: &Request) -> Expansion {
        Expander { engine: self.engine, workspace: self.workspace, is_for_configuring: false }.expand(patterns, request)
    }

    /// Configures the targets that `patterns` name.
    pub fn configure(self, patterns: &[impl AsRef<str>], request: &Request) -> Selection<'e> {
        let expander = Expander { engine: self.engine, workspace: self.workspace, is_for_configuring: true };
        let Expansion { roots, literals, errors } = expander.expand(patterns, request);
        let outcomes = self.engine.configure_all(&roots);
        let entries = roots.into_iter().zip(literals).zip(outcomes);
        let entries = entries.map(|((root, literal), outcome)| Entry { root, literal, outcome }).collect();
        Selection { entries, errors, graph: self }
    }
}

/// A set of nodes of one engine.
#[derive(Default)]
pub(crate) struct NodeSet(Vec<u64>);

impl NodeSet {
    pub fn insert(&mut self, id: cfgraph_graph::NodeId) -> bool {
        let (word, bit) = (id.index() / 64, 1 << (id.index() % 64));
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        let is_new = self.0[word] & bit == 0;
        self.0[word] |= bit;
        is_new
    }
}

/// `roots` and all that they depend on, each node once and after its deps.
pub fn closure<'e>(roots: impl IntoIterator<Item = Node<'e>>) -> Vec<Node<'e>> {
    let roots = roots.into_iter();
    // Growing a long list would copy it, whereas room that stays unused costs nothing.
    let mut order = Vec::with_capacity(roots.size_hint().0 * 2);
    for_each_below(roots, |node| order.push(node));
    order
}

/// Visits the nodes of [`closure`] in its order.
pub(crate) fn for_each_below<'e>(roots: impl Iterator<Item = Node<'e>>, mut visit: impl FnMut(Node<'e>)) {
    let mut seen = NodeSet::default();
    let mut stack = Vec::new();
    for root in roots {
        if seen.insert(root.id()) {
            stack.push((root, root.edges().iter()));
        }
        while let Some((node, edges)) = stack.last_mut() {
            let node = *node;
            if let Some(edge) = edges.find(|edge| seen.insert(edge.to())) {
                stack.extend(node.follow(*edge).map(|dep| (dep, dep.edges().iter())));
            } else {
                visit(node);
                stack.pop();
            }
        }
    }
}
