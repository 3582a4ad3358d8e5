//! What the functions need of a graph, configured or not.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::hash::Hash;

use cfgraph_config::{Label, Package};
use cfgraph_graph::{Error, SourcePath};

use super::Departure;
use super::tree::Edges;
use crate::fields::{FieldFilter, FieldValue};

/// What the queries of one run meet on the way.
#[derive(Default)]
pub(super) struct Notes {
    pub errors: RefCell<Vec<Error>>,
    pub departures: RefCell<BTreeSet<Departure>>,
}

impl Notes {
    pub fn fault(&self, error: Error) {
        self.errors.borrow_mut().push(error);
    }

    pub fn depart(&self, departure: Departure) {
        self.departures.borrow_mut().insert(departure);
    }
}

/// One of the two graphs. Broken parts are left out of every list, and their errors go to the notes.
pub(super) trait View {
    type Item: Copy + Eq + Hash;

    fn notes(&self) -> &Notes;
    /// What the patterns name, without repeats.
    fn literals(&self, words: &[String]) -> Vec<Self::Item>;
    fn deps(&self, item: Self::Item, edges: Edges) -> Vec<Self::Item>;
    /// `roots` and all below them, each after its deps.
    fn closure(&self, roots: &[Self::Item]) -> Result<Vec<Self::Item>, Error>;
    /// Loads all below `roots` in parallel, before a walk that goes one item at a time.
    fn preload(&self, _roots: &[Self::Item]) {}
    fn label(&self, item: Self::Item) -> Label;
    fn rule(&self, item: Self::Item) -> &'static str;
    /// Whether `test` holds for the one attribute that `filter` names. `None` if the item has no such attribute.
    fn test_field(
        &self,
        item: Self::Item,
        filter: &FieldFilter,
        test: impl FnOnce(&FieldValue<'_>) -> bool,
    ) -> Option<bool>;
    fn sources(&self, item: Self::Item) -> Vec<SourcePath>;
    fn tests(&self, item: Self::Item) -> Vec<Self::Item>;
    /// The items that `package` has in this view.
    fn in_package(&self, package: Package) -> Result<Vec<Self::Item>, Error>;
    /// Called when `targets_in_buildfile` runs.
    fn on_targets_in_buildfile(&self) {}
}
