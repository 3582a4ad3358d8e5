//! Buck2's query language, over the configured and the unconfigured graph.
//!
//! ```text
//! text --parse--> syntax --typing--> typed tree --eval, on a view of one graph--> answer
//! ```

mod attribute;
mod configured;
mod departure;
mod eval;
mod files;
mod function;
mod items;
mod parse;
mod report;
#[cfg(test)]
mod tests;
mod traversal;
mod tree;
mod typing;
mod unconfigured;
mod view;

use std::collections::BTreeSet;

use cfgraph_graph::Error;

pub use self::departure::Departure;
pub use self::report::{Answer, Report};
use self::tree::Expr;
pub use self::unconfigured::BrokenDeps;

/// A parsed query.
///
/// ```
/// use cfgraph_query::Query;
///
/// let query = Query::parse("kind(library, deps(//app:main, 2)) - //third-party/...")?;
/// assert_eq!(query.literals(), ["//app:main", "//third-party/..."]);
/// assert!(Query::parse("deps(//app:main").is_err());
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
#[derive(Debug, Clone)]
#[doc(alias = "expression")]
pub struct Query {
    /// As in Buck2, an argument of the wrong type is an error only when the query runs. One in an attribute may never.
    tree: Result<Expr, Error>,
    literals: Vec<String>,
    departures: BTreeSet<Departure>,
    /// Whether a bare word is combined with files, which Buck2's `cquery` then also reads as a pattern.
    combines_word_with_files: bool,
}

impl Query {
    /// How deep a query may nest, unless [told otherwise](Self::parse_within).
    pub const MAX_NESTING: usize = 500;

    /// Parses `text`.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::parse_within(text, Self::MAX_NESTING)
    }

    /// Parses `text`, which may nest `max_nesting` deep.
    pub fn parse_within(text: &str, max_nesting: usize) -> Result<Self, Error> {
        parse::parse(text, max_nesting).map(typing::check)
    }

    /// The target patterns in it, in order.
    pub fn literals(&self) -> Vec<&str> {
        self.literals.iter().map(String::as_str).collect()
    }

    /// The forms in its text that Buck2 refuses. [`Report::departures`] adds those that show only when it runs.
    pub fn departures(&self) -> impl Iterator<Item = Departure> + '_ {
        self.departures.iter().copied()
    }

    fn tree(&self) -> Result<&Expr, Error> {
        self.tree.as_ref().map_err(Error::clone)
    }
}
