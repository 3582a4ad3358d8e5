//! `cquery`: a pattern stands for every configured instance of its targets in the universe.

use std::cell::{OnceCell, RefCell};

use cfgraph_config::{Label, Pattern};
use cfgraph_graph::{EdgeKind, Error, Node, NodeId, Outcome, Request, Resolved, RuleKind, SourcePath, Value};
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde_json::Value as Json;

use super::eval::{Edges, Evaluator, View};
use super::{Query, Report};
use crate::fields::rule_name;
use crate::graph::{NodeSet, for_each_below};
use crate::{FieldFilter, Graph, Selection, closure};

struct Configured<'a, 'e> {
    graph: Graph<'e>,
    request: &'a Request,
    universe: Universe,
    by_label: OnceCell<FxHashMap<Label, Vec<Node<'e>>>>,
    errors: RefCell<Vec<Error>>,
}

impl<'e> Graph<'e> {
    /// Evaluates `query` on the configured graph. The universe is the deps of the patterns in `universe`,
    /// or else of the query's own. Only a malformed query is an `Err`; the report has the project's faults.
    pub fn cquery(self, query: &Query, request: &Request, universe: &[String]) -> Result<Report<'e, Node<'e>>, Error> {
        let patterns: IndexSet<&str> = if universe.is_empty() {
            query.literals().into_iter().collect()
        } else {
            universe.iter().map(String::as_str).collect()
        };
        let selection = self.configure(&Vec::from_iter(patterns), request);
        let view = Configured {
            graph: self,
            request,
            universe: Universe::below(&selection),
            by_label: OnceCell::new(),
            errors: RefCell::default(),
        };
        let answer = Evaluator { graph: self, view: &view, current: None }.answer(&query.0)?;
        Ok(Report { answer, selections: vec![selection], errors: view.errors.into_inner() })
    }
}

/// Nodes with their labels, each after its deps. Matching a pattern then need not visit the nodes.
struct Universe(Vec<(Label, NodeId)>);

impl Universe {
    fn below(selection: &Selection<'_>) -> Self {
        let mut nodes = Vec::new();
        for_each_below(selection.nodes(), |node| nodes.push((node.label().label, node.id())));
        Self(nodes)
    }
}

impl<'e> Configured<'_, 'e> {
    fn matching(&self, universe: &Universe, pattern: Pattern) -> Vec<Node<'e>> {
        let candidates = universe.0.par_iter().with_min_len(4096);
        let ids: Vec<NodeId> = candidates.filter(|&&(label, _)| pattern.matches(label)).map(|&(_, id)| id).collect();
        let mut nodes = Vec::with_capacity(ids.len());
        nodes.extend(ids.into_iter().filter_map(|id| self.graph.engine.node(id)));
        nodes
    }

    fn literal(&self, word: &str) -> Vec<Node<'e>> {
        match self.graph.workspace.pattern(word, self.request) {
            // With modifiers or a platform of its own, a pattern is its own universe.
            Ok((pattern, request)) if request != *self.request => {
                self.matching(&Universe::below(&self.graph.configure(&[word], self.request)), pattern)
            }
            Ok((Pattern::Target(label), _)) => self.instances(label.target()),
            Ok((pattern, _)) => self.matching(&self.universe, pattern),
            Err(error) => {
                self.errors.borrow_mut().push(error);
                Vec::new()
            }
        }
    }
}

impl<'e> View for Configured<'_, 'e> {
    type Item = Node<'e>;

    fn literals(&self, words: &[String]) -> Vec<Node<'e>> {
        if let [only] = words {
            return self.literal(only);
        }
        let mut seen = NodeSet::default();
        words.iter().flat_map(|word| self.literal(word)).filter(|node| seen.insert(node.id())).collect()
    }

    fn deps(&self, node: Node<'e>, edges: Edges) -> Vec<Node<'e>> {
        let class = |kind, dep: Node<'_>| match (kind, dep.target().rule().spec().kind) {
            (EdgeKind::Exec(_), _) => Edges::Exec,
            (_, RuleKind::Toolchain) => Edges::Toolchain,
            (_, RuleKind::Configuration) => Edges::Configuration,
            (_, RuleKind::Normal) => Edges::Target,
        };
        node.deps()
            .filter(|&(kind, dep)| edges == Edges::All || edges == class(kind, dep))
            .map(|(_, dep)| dep)
            .collect()
    }

    fn closure(&self, roots: Vec<Node<'e>>) -> Vec<Node<'e>> {
        closure(roots)
    }

    fn label(&self, node: Node<'e>) -> Label {
        node.label().label
    }

    fn rule(&self, node: Node<'e>) -> &'static str {
        rule_name(node)
    }

    fn field(&self, node: Node<'e>, filter: &FieldFilter) -> Option<Json> {
        self.graph.node_fields(node, None, filter).into_values().next()
    }

    fn sources(&self, node: Node<'e>) -> Vec<SourcePath> {
        let set = (0..node.target().rule().spec().attributes.len()).filter(|&at| node.target().set_value(at).is_some());
        let mut sources = Vec::new();
        for value in set.filter_map(|at| node.value(at)) {
            value.for_each_leaf(&mut |leaf| {
                if let Value::Source(source) = leaf {
                    sources.push(*source);
                }
            });
        }
        sources
    }

    fn tests(&self, node: Node<'e>) -> Vec<Node<'e>> {
        let mut tests = Vec::new();
        node.attribute("tests").unwrap_or(Value::None).for_each_leaf(&mut |leaf| {
            let Value::Link(Resolved::Dep(_, label)) = leaf else { return };
            match self.graph.engine.configure_in(*label) {
                Outcome::Configured(test) => tests.push(test),
                Outcome::Incompatible(_) => {}
                Outcome::Failed(error) => self.errors.borrow_mut().push(error),
            }
        });
        tests
    }

    fn instances(&self, label: Label) -> Vec<Node<'e>> {
        let index = self.by_label.get_or_init(|| {
            let mut index = FxHashMap::<_, Vec<_>>::default();
            for &(label, id) in &self.universe.0 {
                index.entry(label).or_default().extend(self.graph.engine.node(id));
            }
            index
        });
        index.get(&label).cloned().unwrap_or_default()
    }
}
