//! `uquery`: the graph as written, with the deps of every branch of every select.

use std::sync::Arc;

use cfgraph_config::{Label, Package, Pattern};
use cfgraph_graph::{Attr, Cause, DepKind, Error, Hop, Pending, Request, SourcePath, Target, Visibility};
use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

use super::eval::Evaluator;
use super::traversal::postorder;
use super::tree::Edges;
use super::view::{Notes, View};
use super::{Query, Report};
use crate::fields::{FieldValue, ordered_deps};
use crate::{FieldFilter, Graph};

/// With fewer targets than this on a level of the graph, threads only slow the walk down.
const PARALLEL_LEVEL: usize = 4;

/// What a `uquery` makes of deps that do not load, and of broken packages below a `...`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BrokenDeps {
    /// They are faults.
    #[default]
    Report,
    /// They are left out in silence. What the query names outright must still load.
    #[doc(alias = "allow-partial-graph")]
    Ignore,
}

/// Targets that some target names: those that load, and the errors of the others.
#[derive(Default)]
struct Loaded {
    labels: Vec<Label>,
    errors: Vec<Error>,
}

/// Each target with those of its deps that load, nearest to the roots first.
type Adjacency = IndexMap<Label, Vec<Label>, FxBuildHasher>;

struct Unconfigured<'a> {
    graph: Graph<'a>,
    broken_deps: BrokenDeps,
    notes: &'a Notes,
}

impl<'e> Graph<'e> {
    /// Evaluates `query` on the unconfigured graph. Only a malformed query is an `Err`; the report has the project's faults.
    pub fn uquery(self, query: &Query) -> Result<Report<'e, Label>, Error> {
        self.uquery_all(std::slice::from_ref(query), BrokenDeps::Report)
    }

    /// As [`uquery`](Self::uquery), for several queries. What they have in common is evaluated once.
    #[doc(alias = "multi-query")]
    pub fn uquery_all(self, queries: &[Query], broken_deps: BrokenDeps) -> Result<Report<'e, Label>, Error> {
        let notes = Notes::default();
        let view = Unconfigured { graph: self, broken_deps, notes: &notes };
        let evaluator = Evaluator::new(Some(self), &view);
        let answers = queries.iter().map(|query| evaluator.answer(query.tree()?)).collect::<Result<_, _>>()?;
        drop(evaluator);
        Ok(Report::new(queries, answers, Vec::new(), notes))
    }

    /// The deps of every branch of `target`, without repeats, in the order of its `buck.deps`.
    pub fn target_deps(self, target: &Target) -> Vec<Label> {
        ordered_deps(target)
    }

    /// An error for each dep below `roots`, in any branch, that is not visible to its dependent.
    /// A dep that does not load is an `Err`.
    pub fn visibility_errors(self, roots: &[Label]) -> Result<Vec<Error>, Error> {
        let (found, errors) = self.load_below(roots);
        errors.into_iter().try_for_each(Err)?;
        let mut errors = Vec::new();
        for (&dependent, deps) in &found {
            for &dep in deps {
                let target = self.engine.source().target(dep)?;
                if !target.is_visible_to(dependent) {
                    let mut sets = std::iter::once(target.visibility()).chain(&target.package().visibility_caps);
                    let visibility =
                        sets.find(|set| !set.covers(dependent)).map(Visibility::entries).unwrap_or_default();
                    let cause = Cause::NotVisible { dep, user: dependent, visibility };
                    errors.push(Error::from(cause).via(Hop::new(dependent, self.engine.location(dependent))));
                }
            }
        }
        Ok(errors)
    }

    fn load_named(self, dependent: &Target, labels: impl IntoIterator<Item = Label>) -> Loaded {
        let mut loaded = Loaded::default();
        for label in labels {
            match self.engine.source().target(label) {
                Ok(_) => loaded.labels.push(label),
                Err(error) => loaded.errors.push(error.via(Hop::new(dependent.label(), Some(dependent.location())))),
            }
        }
        loaded
    }

    /// Loads all below `roots` in parallel, level by level.
    fn load_below(self, roots: &[Label]) -> (Adjacency, Vec<Error>) {
        let mut found: Adjacency = roots.iter().map(|&root| (root, Vec::new())).collect();
        let mut errors = Vec::new();
        let load_deps = |&label: &Label| match self.engine.source().target(label) {
            Ok(target) => self.load_named(&target, ordered_deps(&target)),
            Err(_) => Loaded::default(),
        };
        let mut done = 0;
        while done < found.len() {
            let level: Vec<Label> = found.as_slice()[done..].keys().copied().collect();
            let results: Vec<Loaded> = if level.len() < PARALLEL_LEVEL {
                level.iter().map(load_deps).collect()
            } else {
                level.par_iter().map(load_deps).collect()
            };
            for loaded in results {
                for &dep in &loaded.labels {
                    found.entry(dep).or_default();
                }
                found[done] = loaded.labels;
                errors.extend(loaded.errors);
                done += 1;
            }
        }
        (found, errors)
    }

    /// `roots` and the deps of all their branches, nearest first, with the errors of those that do not load.
    #[allow(clippy::needless_pass_by_value, reason = "callers build the list for the call")]
    pub(crate) fn possible_closure(self, roots: Vec<Label>) -> (Vec<Label>, Vec<Error>) {
        let (found, errors) = self.load_below(&roots);
        (found.into_keys().collect(), errors)
    }
}

impl Unconfigured<'_> {
    fn target(&self, label: Label) -> Option<Arc<Target>> {
        self.graph.engine.source().target(label).ok()
    }

    fn note_broken_deps(&self, errors: Vec<Error>) {
        if self.broken_deps == BrokenDeps::Report {
            self.notes.errors.borrow_mut().extend(errors);
        }
    }

    /// The packages that `words` name outright, and not through a `...`.
    fn named_packages(&self, words: &[String]) -> IndexSet<Package, FxBuildHasher> {
        let package = |word: &String| match self.graph.workspace.pattern(word, &Request::default()).ok()? {
            (Pattern::Target(label), _) => Some(label.target().package()),
            (Pattern::Package(package), _) => Some(package),
            (Pattern::Recursive(_), _) => None,
        };
        words.iter().filter_map(package).collect()
    }
}

impl View for Unconfigured<'_> {
    type Item = Label;

    fn notes(&self) -> &Notes {
        self.notes
    }

    fn literals(&self, words: &[String]) -> Vec<Label> {
        let mut expansion = self.graph.expand(words, &Request::default());
        if self.broken_deps == BrokenDeps::Ignore {
            let named = self.named_packages(words);
            expansion.errors.retain(|(package, _)| package.is_none_or(|package| named.contains(&package)));
        }
        expansion.errors.into_iter().for_each(|(_, error)| self.notes.fault(error));
        let labels: IndexSet<Label, FxBuildHasher> = expansion.roots.iter().map(|root| root.label).collect();
        labels.into_iter().collect()
    }

    fn deps(&self, label: Label, edges: Edges) -> Vec<Label> {
        let Some(target) = self.target(label) else { return Vec::new() };
        let those = |is_wanted: fn(DepKind) -> bool| {
            let deps = target.possible_deps().into_iter().filter(|dep| is_wanted(dep.kind()));
            deps.map(|dep| dep.label.target()).collect()
        };
        let labels: Vec<Label> = match edges {
            Edges::All => ordered_deps(&target),
            // As in Buck2, a dep with a transition and a plugin are in none of the classes.
            Edges::Target => those(|kind| matches!(kind, DepKind::Target | DepKind::Platform(_))),
            Edges::Exec => those(|kind| matches!(kind, DepKind::Exec(_))),
            Edges::Toolchain => those(|kind| matches!(kind, DepKind::Toolchain(_))),
            Edges::Configuration => target.configuration_deps().iter().map(|dep| dep.target()).collect(),
        };
        let loaded = self.graph.load_named(&target, labels);
        self.note_broken_deps(loaded.errors);
        loaded.labels
    }

    fn closure(&self, roots: &[Label]) -> Result<Vec<Label>, Error> {
        let (deps, errors) = self.graph.load_below(roots);
        self.note_broken_deps(errors);
        postorder(roots, |label| Ok(deps.get(&label).cloned().unwrap_or_default()))
    }

    fn preload(&self, roots: &[Label]) {
        self.graph.load_below(roots);
    }

    fn label(&self, label: Label) -> Label {
        label
    }

    fn rule(&self, label: Label) -> &'static str {
        self.target(label).map_or("", |target| target.rule().name().as_str())
    }

    fn test_field(
        &self,
        label: Label,
        filter: &FieldFilter,
        test: impl FnOnce(&FieldValue<'_>) -> bool,
    ) -> Option<bool> {
        let target = self.target(label)?;
        crate::fields::of_target(&target, filter).first().map(|field| test(&field.value))
    }

    fn sources(&self, label: Label) -> Vec<SourcePath> {
        self.target(label).map(|target| target.possible_sources()).unwrap_or_default()
    }

    fn tests(&self, label: Label) -> Vec<Label> {
        let Some(target) = self.target(label) else { return Vec::new() };
        let mut tests = Vec::new();
        target.attribute("tests").unwrap_or(&Attr::None).for_each_possible(&mut |leaf| {
            if let Attr::Link(Pending::Dep(dep)) = leaf {
                tests.push(dep.label.target());
            }
        });
        let loaded = self.graph.load_named(&target, tests);
        self.notes.errors.borrow_mut().extend(loaded.errors);
        loaded.labels
    }

    fn in_package(&self, package: Package) -> Result<Vec<Label>, Error> {
        self.graph.workspace.targets(package)
    }
}
