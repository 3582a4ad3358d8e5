//! The two states that are compared, and what must be known of each besides its graph.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use cfgraph_config::{Cell, Label, Name, Package};
use cfgraph_graph::{Error, MemorySource, Rule, SourcePath, Target};

use super::ChangedFiles;
use crate::Graph;

/// A key of one cell's buckconfig.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BuckconfigKey {
    /// The cell.
    pub cell: Cell,
    /// The section.
    pub section: Name,
    /// The key within it.
    pub key: Name,
}

impl fmt::Display for BuckconfigKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.section, self.key)
    }
}

/// A file of rules, as it is evaluated for one cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct RuleFile {
    /// From the project root.
    pub path: Name,
    /// The cell whose buckconfig it reads.
    pub loaded_for: Cell,
}

/// What a project's targets are made from. Paths are as in [`ChangedFiles`].
///
/// The provided methods describe a project that has no files but its sources, each where its path says.
pub trait Inputs: Sync {
    /// The paths on which the content of the file or folder `path` depends: where it really lies, the links on the way
    /// there, and those within it with their targets.
    fn real_paths(&self, path: &str) -> Vec<String> {
        vec![path.to_owned()]
    }

    /// The file that defines `rule`.
    fn rule_file(&self, _rule: &Rule) -> Option<RuleFile> {
        None
    }

    /// Whether the targets of `rule` are tests.
    fn is_test(&self, rule: &Rule) -> bool {
        rule.name().rsplit('_').next() == Some("test")
    }

    /// The files that `file` loads directly.
    fn loads(&self, _file: Name) -> Result<Vec<Name>, Error> {
        Ok(Vec::new())
    }

    /// A digest of `file` that no comment and no formatting changes. `None` if it cannot be read.
    fn code_digest(&self, _file: Name) -> Option<[u8; 32]> {
        None
    }

    /// The cell that holds `path`.
    fn cell_of(&self, _path: &str) -> Option<Cell> {
        None
    }

    /// Where `cell` comes from, such as its pinned commit, in words.
    fn origin(&self, _cell: Cell) -> Name {
        Name::new("")
    }

    /// The cells that are read from another place than their origin.
    fn supplied_cells(&self) -> Vec<Cell> {
        Vec::new()
    }

    /// The buckconfig of `cell`.
    fn buckconfig(&self, _cell: Cell) -> BTreeMap<BuckconfigKey, String> {
        BTreeMap::new()
    }

    /// The keys that `rules` and the files below it read as they load, by file. It may list other files too.
    fn buckconfig_reads(&self, _rules: RuleFile) -> Result<Vec<(Name, BuckconfigKey)>, Error> {
        Ok(Vec::new())
    }

    /// One of `files` from which a buckconfig is read, or would be if it existed.
    fn changed_buckconfig_file(&self, _files: &ChangedFiles) -> Option<Name> {
        None
    }

    /// The build files and `PACKAGE` files that `package` is made from, or would be if they existed.
    fn package_files(&self, _package: Package) -> Vec<Name> {
        Vec::new()
    }

    /// One of `files` that may have changed the targets of `package` by coming or going, as a glob's match does.
    /// One that exists and is a source of those targets does not count.
    fn changed_listing(&self, _package: Package, _files: &ChangedFiles) -> Option<Name> {
        None
    }
}

impl Inputs for MemorySource {}

/// One state of a project.
#[derive(Clone, Copy)]
pub struct Side<'e> {
    pub(super) graph: Graph<'e>,
    pub(super) inputs: &'e dyn Inputs,
}

impl<'e> Side<'e> {
    /// The state whose targets are in `graph`, and were made from `inputs`.
    pub fn new(graph: Graph<'e>, inputs: &'e dyn Inputs) -> Self {
        Self { graph, inputs }
    }

    pub(super) fn target(self, label: Label) -> Option<Arc<Target>> {
        self.graph.engine.source().target(label).ok()
    }
}

/// What is known of the state before the change.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Before<'e> {
    /// All of it.
    Graph(Side<'e>),
    /// It had the same graph: no file came or went, and none that loading reads has changed.
    SameGraph,
    /// Nothing, so any target that a changed file helps to define counts as changed.
    Unknown,
    /// There was no project, or none that could be opened.
    NoProject,
}

/// All that a comparison is given.
#[derive(Clone, Copy)]
pub(super) struct Trees<'e> {
    pub before: Before<'e>,
    pub after: Side<'e>,
    pub files: &'e ChangedFiles,
}

impl<'e> Trees<'e> {
    /// The earlier state, if it has a graph of its own.
    pub fn earlier(self) -> Option<Side<'e>> {
        if let Before::Graph(side) = self.before { Some(side) } else { None }
    }

    /// The changed file that reading `path` comes upon.
    pub fn changed_file(self, path: &str) -> Option<Name> {
        if self.files.is_empty() {
            return None;
        }
        self.after.inputs.real_paths(path).iter().find_map(|real| self.files.touching(real)).map(Name::new)
    }

    pub fn changed_source(self, source: SourcePath) -> Option<Name> {
        self.changed_file(self.after.graph.workspace.path(source).trim_end_matches('/'))
    }

    pub fn changed_origin(self, cell: Cell) -> Option<super::Change> {
        let (before, after) = (self.earlier()?.inputs.origin(cell), self.after.inputs.origin(cell));
        (before != after).then_some(super::Change::Cell { cell, before, after })
    }
}
