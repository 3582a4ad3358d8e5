//! What queries answer.

use std::collections::BTreeSet;
use std::hash::Hash;

use cfgraph_graph::{Error, Incompatible, Node, Root};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::view::Notes;
use super::{Departure, Query};
use crate::{Fault, Selection, group_faults};

/// What a query evaluates to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer<T> {
    /// Targets.
    #[doc(alias = "TargetSet")]
    Targets(Vec<T>),
    /// Paths from the project root.
    #[doc(alias = "FileSet")]
    Files(Vec<String>),
}

/// The answer to a query, leaving out whatever was broken or incompatible.
#[non_exhaustive]
pub struct Report<'e, T> {
    /// The answer; for several queries, the union of theirs.
    pub answer: Answer<T>,
    /// `None` for one query, whose answer is not kept twice.
    separate: Option<Vec<Answer<T>>>,
    selections: Vec<Selection<'e>>,
    /// Faults met on the way, beyond those of the top-level targets.
    errors: Vec<Error>,
    departures: BTreeSet<Departure>,
}

fn union<T: Copy + Eq + Hash>(answers: &[Answer<T>]) -> Answer<T> {
    let mut targets = IndexSet::<T, FxBuildHasher>::default();
    let mut files = IndexSet::<&String, FxBuildHasher>::default();
    for answer in answers {
        match answer {
            Answer::Targets(more) => targets.extend(more),
            Answer::Files(more) => files.extend(more),
        }
    }
    if files.is_empty() {
        Answer::Targets(targets.into_iter().collect())
    } else {
        Answer::Files(files.into_iter().cloned().collect())
    }
}

/// How each top-level node of `selections` was asked for.
pub(super) fn roots<'s, 'e>(selections: &'s [Selection<'e>]) -> FxHashMap<Node<'e>, &'s Root> {
    let entries = selections.iter().flat_map(|selection| &selection.entries);
    let nodes = entries.filter_map(|entry| Some((entry.outcome.node()?, &entry.root)));
    nodes.flat_map(|(node, root)| [(node, root), (node.actual(), root)]).collect()
}

impl<'e, T> Report<'e, T> {
    pub(super) fn new(queries: &[Query], answers: Vec<Answer<T>>, selections: Vec<Selection<'e>>, notes: Notes) -> Self
    where
        T: Copy + Eq + Hash,
    {
        let mut departures = notes.departures.into_inner();
        departures.extend(queries.iter().flat_map(Query::departures));
        let (answer, separate) = match <[_; 1]>::try_from(answers) {
            Ok([only]) => (only, None),
            Err(several) => (union(&several), Some(several)),
        };
        Self { answer, separate, selections, errors: notes.errors.into_inner(), departures }
    }

    /// The answer of each query, in order.
    pub fn answers(&self) -> &[Answer<T>] {
        self.separate.as_deref().unwrap_or(std::slice::from_ref(&self.answer))
    }

    /// Fails with the first fault, if there was any.
    pub fn check(&self) -> Result<(), Error> {
        self.selections.iter().try_for_each(Selection::check)?;
        self.errors.first().cloned().map_or(Ok(()), Err)
    }

    /// Every fault, grouped by root cause.
    pub fn faults(&self) -> Vec<Fault> {
        let with_culprit = |error: &Error| (error.culprit().map(|hop| hop.target), error.clone());
        let mut faults: Vec<Fault> = self.selections.iter().flat_map(Selection::faults).collect();
        faults.extend(group_faults(self.errors.iter().map(with_culprit)));
        faults
    }

    /// The incompatible top-level targets.
    pub fn skipped(&self) -> impl Iterator<Item = &Incompatible> {
        self.selections.iter().flat_map(Selection::skipped)
    }

    /// How each top-level node was asked for.
    pub fn roots(&self) -> FxHashMap<Node<'e>, &Root> {
        roots(&self.selections)
    }

    /// The reasons for which Buck2 would have refused the query, each once.
    pub fn departures(&self) -> impl Iterator<Item = Departure> + '_ {
        self.departures.iter().copied()
    }
}
