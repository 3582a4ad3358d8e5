//! Buck2's query language, over the configured and the unconfigured graph.

mod configured;
mod eval;
mod parse;
mod unconfigured;

use cfgraph_graph::{Error, Incompatible, Node, Root};
use rustc_hash::FxHashMap;

use self::parse::{Expr, Kind};
use crate::{Fault, Selection};

/// A parsed query.
#[derive(Debug, Clone)]
pub struct Query(Expr);

impl Query {
    /// How deep a query may nest, unless [told otherwise](Self::parse_within).
    pub const MAX_NESTING: usize = 500;

    /// Parses `text`.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::parse_within(text, Self::MAX_NESTING)
    }

    /// Parses `text`, which may nest `max_nesting` deep.
    pub fn parse_within(text: &str, max_nesting: usize) -> Result<Self, Error> {
        parse::parse(text, max_nesting).map(Self)
    }

    /// The target patterns in it, in order.
    pub fn literals(&self) -> Vec<&str> {
        let mut literals = Vec::new();
        self.0.for_each_word(Kind::Targets, &mut |word, kind| {
            if kind == Kind::Targets {
                literals.push(word);
            }
        });
        literals
    }
}

/// What a query evaluates to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer<T> {
    /// Targets.
    Targets(Vec<T>),
    /// Paths from the project root.
    Files(Vec<String>),
}

/// The answer to a query, leaving out whatever was broken or incompatible.
#[non_exhaustive]
pub struct Report<'e, T> {
    /// The answer.
    pub answer: Answer<T>,
    selections: Vec<Selection<'e>>,
    /// Faults met on the way, beyond those of the top-level targets.
    errors: Vec<Error>,
}

impl<'e, T> Report<'e, T> {
    /// Fails with the first fault, if there was any.
    pub fn check(&self) -> Result<(), Error> {
        self.selections.iter().try_for_each(Selection::check)?;
        self.errors.first().cloned().map_or(Ok(()), Err)
    }

    /// Every fault, grouped by root cause.
    pub fn faults(&self) -> Vec<Fault> {
        let culprit = |error: &Error| (error.culprit().map(|hop| hop.target), error.clone());
        let mut faults: Vec<Fault> = self.selections.iter().flat_map(Selection::faults).collect();
        faults.extend(crate::group_faults(self.errors.iter().map(culprit)));
        faults
    }

    /// The incompatible top-level targets.
    pub fn skipped(&self) -> impl Iterator<Item = &Incompatible> {
        self.selections.iter().flat_map(Selection::skipped)
    }

    /// How each top-level node was asked for.
    pub fn roots(&self) -> FxHashMap<Node<'e>, &Root> {
        let entries = self.selections.iter().flat_map(|selection| &selection.entries);
        let nodes = entries.filter_map(|entry| Some((entry.outcome.node()?, &entry.root)));
        nodes.flat_map(|(node, root)| [(node, root), (node.actual(), root)]).collect()
    }
}
