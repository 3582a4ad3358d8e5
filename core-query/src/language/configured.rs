//! `cquery`: a pattern stands for every configured instance of its targets in the universe.

use std::cell::{Cell, OnceCell};
use std::collections::BTreeMap;

use cfgraph_config::{Label, Package, Pattern};
use cfgraph_graph::{EdgeKind, Error, Node, NodeId, Outcome, Request, Resolved, Root, RuleKind, SourcePath, Value};
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::eval::Evaluator;
use super::tree::Edges;
use super::view::{Notes, View};
use super::{Answer, Departure, Query, Report, report};
use crate::fields::{FieldValue, modifier_list, rule_name};
use crate::graph::{NodeSet, for_each_below};
use crate::{FieldFilter, Graph, Selection, closure};

impl<'e> Graph<'e> {
    /// Evaluates `query` on the configured graph. The universe is the deps of the patterns in `universe`,
    /// or else of the query's own. Only a malformed query is an `Err`; the report has the project's faults.
    pub fn cquery(self, query: &Query, request: &Request, universe: &[String]) -> Result<Report<'e, Node<'e>>, Error> {
        self.cquery_all(std::slice::from_ref(query), request, universe)
    }

    /// As [`cquery`](Self::cquery), for several queries. What they have in common is evaluated once.
    #[doc(alias = "multi-query")]
    pub fn cquery_all(
        self,
        queries: &[Query],
        request: &Request,
        universe: &[String],
    ) -> Result<Report<'e, Node<'e>>, Error> {
        queries.iter().try_for_each(|query| query.tree().map(drop))?;
        let notes = Notes::default();
        // One selection for the patterns that all the queries share, then one for the rest of each.
        let mut selections = Vec::new();
        if universe.is_empty() {
            let shared = shared_literals(queries);
            selections.push(self.configure(&Vec::from_iter(&shared), request));
            for query in queries {
                let own = query.literals().into_iter().filter(|literal| !shared.contains(literal));
                selections.push(self.configure(&Vec::from_iter(own), request));
            }
            if queries.iter().any(|query| query.combines_word_with_files) {
                notes.depart(Departure::FileInUniverse);
            }
        } else {
            selections.push(self.configure(universe, request));
        }
        let run = Run { graph: self, request, notes: &notes, selections: &selections, roots: OnceCell::new() };
        let answers = run.answers(queries)?;
        drop(run);
        Ok(Report::new(queries, answers, selections, notes))
    }
}

/// The patterns that stand in every one of `queries`.
fn shared_literals(queries: &[Query]) -> IndexSet<&str> {
    let mut each = queries.iter().map(|query| IndexSet::<&str>::from_iter(query.literals()));
    let mut shared = each.next().unwrap_or_default();
    for literals in each {
        shared.retain(|literal| literals.contains(literal));
    }
    shared
}

/// What the views of one call share.
struct Run<'a, 'e> {
    graph: Graph<'e>,
    request: &'a Request,
    notes: &'a Notes,
    selections: &'a [Selection<'e>],
    roots: OnceCell<FxHashMap<Node<'e>, &'a Root>>,
}

impl<'e> Run<'_, 'e> {
    fn answers(&self, queries: &[Query]) -> Result<Vec<Answer<Node<'e>>>, Error> {
        let shared_roots = || self.selections.iter().take(1).flat_map(Selection::nodes);
        let shared = Configured { run: self, universe: Universe::below(self.graph, shared_roots()) };
        let shared_evaluator = Evaluator::new(Some(self.graph), &shared);
        let mut answers = Vec::new();
        for (at, query) in queries.iter().enumerate() {
            let own_roots = || self.selections.get(at + 1).into_iter().flat_map(Selection::nodes);
            answers.push(if own_roots().all(|node| shared.universe.contains(node)) {
                shared_evaluator.answer(query.tree()?)?
            } else {
                let universe = Universe::below(self.graph, shared_roots().chain(own_roots()));
                Evaluator::new(Some(self.graph), &Configured { run: self, universe }).answer(query.tree()?)?
            });
        }
        Ok(answers)
    }
}

/// A cell's name and a path in it. In this order the packages below a folder lie together.
type PackageKey = (&'static str, &'static str);

fn package_key(package: Package) -> PackageKey {
    (package.cell().as_str(), package.path())
}

/// The nodes among which patterns are looked up.
struct Universe<'e> {
    graph: Graph<'e>,
    /// Each after its deps. With the label at hand, matching a pattern need not visit the node.
    nodes: Vec<(Label, NodeId)>,
    /// One pass over the nodes is cheaper than an index, so the first wildcard makes none.
    was_scanned: Cell<bool>,
    /// Positions in `nodes`.
    by_package: OnceCell<BTreeMap<PackageKey, Vec<usize>>>,
    by_label: OnceCell<FxHashMap<Label, Vec<Node<'e>>>>,
}

impl<'e> Universe<'e> {
    fn below(graph: Graph<'e>, roots: impl Iterator<Item = Node<'e>>) -> Self {
        let mut nodes = Vec::new();
        for_each_below(roots, |node| nodes.push((node.label().label, node.id())));
        Self { graph, nodes, was_scanned: Cell::new(false), by_package: OnceCell::new(), by_label: OnceCell::new() }
    }

    fn instances(&self, label: Label) -> &[Node<'e>] {
        let index = self.by_label.get_or_init(|| {
            let mut index = FxHashMap::<_, Vec<_>>::default();
            for &(label, id) in &self.nodes {
                index.entry(label).or_default().extend(self.graph.engine.node(id));
            }
            index
        });
        index.get(&label).map_or(&[], Vec::as_slice)
    }

    fn contains(&self, node: Node<'e>) -> bool {
        self.instances(node.label().label).contains(&node)
    }

    fn by_package(&self) -> &BTreeMap<PackageKey, Vec<usize>> {
        self.by_package.get_or_init(|| {
            let mut index = FxHashMap::<Package, Vec<usize>>::default();
            for (at, (label, _)) in self.nodes.iter().enumerate() {
                index.entry(label.package()).or_default().push(at);
            }
            index.into_iter().map(|(package, positions)| (package_key(package), positions)).collect()
        })
    }

    fn matching(&self, pattern: Pattern) -> Vec<Node<'e>> {
        let ids: Vec<NodeId> = match pattern {
            Pattern::Target(label) => return self.instances(label.target()).to_vec(),
            _ if !self.was_scanned.replace(true) => {
                let nodes = self.nodes.par_iter().with_min_len(4096);
                nodes.filter(|&&(label, _)| pattern.matches(label)).map(|&(_, id)| id).collect()
            }
            Pattern::Package(package) => {
                let positions = self.by_package().get(&package_key(package)).into_iter().flatten();
                positions.map(|&at| self.nodes[at].1).collect()
            }
            Pattern::Recursive(top) => {
                let (top_cell, top_path) = package_key(top);
                let from_top = self.by_package().range((top_cell, top_path)..);
                let near = from_top.take_while(|((cell, path), _)| *cell == top_cell && path.starts_with(top_path));
                let mut positions: Vec<usize> = near.flat_map(|(_, positions)| positions).copied().collect();
                positions.retain(|&at| pattern.matches(self.nodes[at].0));
                positions.sort_unstable();
                positions.into_iter().map(|at| self.nodes[at].1).collect()
            }
        };
        let mut nodes = Vec::with_capacity(ids.len());
        nodes.extend(ids.into_iter().filter_map(|id| self.graph.engine.node(id)));
        nodes
    }
}

pub(super) fn node_deps(node: Node<'_>, edges: Edges) -> Vec<Node<'_>> {
    let class = |kind, dep: Node<'_>| match (kind, dep.target().rule().spec().kind) {
        (EdgeKind::Exec(_), _) => Edges::Exec,
        (_, RuleKind::Toolchain) => Edges::Toolchain,
        (_, RuleKind::Configuration) => Edges::Configuration,
        (_, RuleKind::Normal) => Edges::Target,
    };
    let wanted = node.deps().filter(|&(kind, dep)| edges == Edges::All || edges == class(kind, dep));
    wanted.map(|(_, dep)| dep).collect()
}

struct Configured<'r, 'a, 'e> {
    run: &'r Run<'a, 'e>,
    universe: Universe<'e>,
}

impl<'e> Configured<'_, '_, 'e> {
    fn literal(&self, word: &str) -> Vec<Node<'e>> {
        let Run { graph, request, notes, .. } = *self.run;
        match graph.workspace.pattern(word, request) {
            // With modifiers or a platform of its own, a pattern is its own universe.
            Ok((pattern, own_request)) if own_request != *request => {
                Universe::below(graph, graph.configure(&[word], request).nodes()).matching(pattern)
            }
            Ok((pattern, _)) => {
                let nodes = self.universe.matching(pattern);
                if let Pattern::Recursive(top) = pattern
                    && nodes.is_empty()
                    && graph.workspace.packages(top).is_err()
                {
                    notes.depart(Departure::MissingFolder);
                }
                nodes
            }
            Err(error) => {
                notes.fault(error);
                Vec::new()
            }
        }
    }
}

impl<'e> View for Configured<'_, '_, 'e> {
    type Item = Node<'e>;

    fn notes(&self) -> &Notes {
        self.run.notes
    }

    fn literals(&self, words: &[String]) -> Vec<Node<'e>> {
        if let [only] = words {
            return self.literal(only);
        }
        let mut seen = NodeSet::default();
        words.iter().flat_map(|word| self.literal(word)).filter(|node| seen.insert(node.id())).collect()
    }

    fn deps(&self, node: Node<'e>, edges: Edges) -> Vec<Node<'e>> {
        node_deps(node, edges)
    }

    fn closure(&self, roots: &[Node<'e>]) -> Result<Vec<Node<'e>>, Error> {
        Ok(closure(roots.iter().copied()))
    }

    fn label(&self, node: Node<'e>) -> Label {
        node.label().label
    }

    fn rule(&self, node: Node<'e>) -> &'static str {
        rule_name(node)
    }

    fn test_field(
        &self,
        node: Node<'e>,
        filter: &FieldFilter,
        test: impl FnOnce(&FieldValue<'_>) -> bool,
    ) -> Option<bool> {
        let root = || self.run.roots.get_or_init(|| report::roots(self.run.selections)).get(&node).copied();
        crate::fields::of_node(node, || modifier_list(self.run.graph, root()), filter)
            .first()
            .map(|field| test(&field.value))
    }

    fn sources(&self, node: Node<'e>) -> Vec<SourcePath> {
        crate::fields::node_sources(node)
    }

    fn tests(&self, node: Node<'e>) -> Vec<Node<'e>> {
        let mut tests = Vec::new();
        node.attribute("tests").unwrap_or(Value::None).for_each_leaf(&mut |leaf| {
            let Value::Link(Resolved::Dep(_, label)) = leaf else { return };
            match self.run.graph.engine.configure_in(*label) {
                Outcome::Configured(test) => tests.push(test),
                Outcome::Incompatible(_) => self.run.notes.depart(Departure::IncompatibleTest),
                Outcome::Failed(error) => self.run.notes.fault(error),
            }
        });
        tests
    }

    fn in_package(&self, package: Package) -> Result<Vec<Node<'e>>, Error> {
        let mut nodes = self.universe.matching(Pattern::Package(package));
        nodes.sort_by_key(|node| node.label().label);
        Ok(nodes)
    }

    fn on_targets_in_buildfile(&self) {
        self.run.notes.depart(Departure::ConfiguredBuildFile);
    }
}
