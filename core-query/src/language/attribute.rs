//! A query in an attribute. It sees only the nodes below its literals, which are deps of the target that has it.

use cfgraph_config::{Label, Package};
use cfgraph_graph::{Error, Node, SourcePath};
use indexmap::IndexSet;

use super::configured::node_deps;
use super::eval::Evaluator;
use super::traversal::postorder;
use super::tree::Edges;
use super::view::{Notes, View};
use super::{Answer, Query};
use crate::fields::{self, FieldFilter, FieldValue};

impl Query {
    /// Evaluates it as an attribute's query. `literal` gives the node of each of its [literals](Self::literals).
    #[doc(hidden)]
    pub fn evaluate_below<'e>(&self, literal: &dyn Fn(&str) -> Option<Node<'e>>) -> Result<Vec<Node<'e>>, Error> {
        // The project wrote the query, so a malformed one is no wrong usage.
        let as_input = |error: Error| Error::input(error.cause().to_string());
        let view = BelowLiterals { literal, notes: Notes::default() };
        let answer = Evaluator::new(None, &view).answer(self.tree().map_err(as_input)?).map_err(as_input)?;
        view.notes.errors.into_inner().into_iter().try_for_each(Err)?;
        match answer {
            Answer::Targets(nodes) => Ok(nodes),
            Answer::Files(_) => Err(Error::input("a query in an attribute must give targets")),
        }
    }
}

struct BelowLiterals<'a, 'e> {
    literal: &'a dyn Fn(&str) -> Option<Node<'e>>,
    notes: Notes,
}

impl<'e> View for BelowLiterals<'_, 'e> {
    type Item = Node<'e>;

    fn notes(&self) -> &Notes {
        &self.notes
    }

    fn literals(&self, words: &[String]) -> Vec<Node<'e>> {
        let mut nodes = IndexSet::new();
        for word in words {
            match (self.literal)(word) {
                Some(node) => nodes.extend([node]),
                None => self.notes.fault(Error::input(format!("`{word}` in the query is no dep of the target"))),
            }
        }
        nodes.into_iter().collect()
    }

    fn deps(&self, node: Node<'e>, edges: Edges) -> Vec<Node<'e>> {
        node_deps(node, edges)
    }

    fn closure(&self, roots: &[Node<'e>]) -> Result<Vec<Node<'e>>, Error> {
        postorder(roots, |node| Ok(node_deps(node, Edges::All)))
    }

    fn label(&self, node: Node<'e>) -> Label {
        node.label().label
    }

    fn rule(&self, node: Node<'e>) -> &'static str {
        fields::rule_name(node)
    }

    fn test_field(
        &self,
        node: Node<'e>,
        filter: &FieldFilter,
        test: impl FnOnce(&FieldValue<'_>) -> bool,
    ) -> Option<bool> {
        fields::of_node(node, Vec::new, filter).first().map(|field| test(&field.value))
    }

    fn sources(&self, node: Node<'e>) -> Vec<SourcePath> {
        fields::node_sources(node)
    }

    fn tests(&self, _node: Node<'e>) -> Vec<Node<'e>> {
        self.notes.fault(Error::input("a query in an attribute cannot use `testsof`"));
        Vec::new()
    }

    fn in_package(&self, package: Package) -> Result<Vec<Node<'e>>, Error> {
        Err(Error::input(format!("a query in an attribute cannot list {package}")))
    }
}
