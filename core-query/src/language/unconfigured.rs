//! `uquery`: the graph as written, with the deps of every branch of every select.

use std::cell::RefCell;
use std::sync::Arc;

use cfgraph_config::{Label, ProvidersLabel};
use cfgraph_graph::{Attr, DepKind, Error, Hop, Pending, Request, SourcePath, Target};
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;
use serde_json::Value as Json;

use super::eval::{Edges, Evaluator, View};
use super::{Query, Report};
use crate::{FieldFilter, Graph};

struct Unconfigured<'e> {
    graph: Graph<'e>,
    errors: RefCell<Vec<Error>>,
}

impl<'e> Graph<'e> {
    /// Evaluates `query` on the unconfigured graph. Only a malformed query is an `Err`; the report has the project's faults.
    pub fn uquery(self, query: &Query) -> Result<Report<'e, Label>, Error> {
        let view = Unconfigured { graph: self, errors: RefCell::default() };
        let answer = Evaluator { graph: self, view: &view, current: None }.answer(&query.0)?;
        Ok(Report { answer, selections: Vec::new(), errors: view.errors.into_inner() })
    }

    /// Those of `labels` that load, and the errors of the others, which `user` names.
    fn existing(self, user: &Target, labels: impl IntoIterator<Item = ProvidersLabel>) -> (Vec<Label>, Vec<Error>) {
        let (mut found, mut errors) = (Vec::new(), Vec::new());
        for label in labels.into_iter().map(ProvidersLabel::target) {
            match self.engine.source().target(label) {
                Ok(_) => found.push(label),
                Err(error) => errors.push(error.via(Hop::new(user.label(), Some(user.location())))),
            }
        }
        (found, errors)
    }

    /// `roots` and the deps of all their branches, nearest first, with the errors of those that do not load.
    pub(crate) fn possible_closure(self, roots: Vec<Label>) -> (Vec<Label>, Vec<Error>) {
        let mut found: IndexSet<Label, FxBuildHasher> = roots.into_iter().collect();
        let mut all_errors = Vec::new();
        let mut done = 0;
        while done < found.len() {
            let level: Vec<Label> = found[done..].iter().copied().collect();
            done = found.len();
            let next = |&label: &Label| {
                let target = self.engine.source().target(label).ok()?;
                Some(self.existing(&target, target.possible_deps().into_iter().map(|dep| dep.label)))
            };
            // A deep chain has many tiny levels, which threads only slow down.
            let results: Vec<_> = if level.len() < 4 {
                level.iter().filter_map(next).collect()
            } else {
                level.par_iter().filter_map(next).collect()
            };
            for (deps, errors) in results {
                found.extend(deps);
                all_errors.extend(errors);
            }
        }
        (found.into_iter().collect(), all_errors)
    }
}

impl Unconfigured<'_> {
    fn target(&self, label: Label) -> Option<Arc<Target>> {
        self.graph.engine.source().target(label).ok()
    }

    fn keep(&self, (labels, errors): (Vec<Label>, Vec<Error>)) -> Vec<Label> {
        self.errors.borrow_mut().extend(errors);
        labels
    }
}

impl View for Unconfigured<'_> {
    type Item = Label;

    fn literals(&self, words: &[String]) -> Vec<Label> {
        let expansion = self.graph.expand(words, &Request::default());
        let labels: IndexSet<Label, FxBuildHasher> = expansion.roots.iter().map(|root| root.label).collect();
        self.keep((labels.into_iter().collect(), expansion.errors.into_iter().map(|(_, error)| error).collect()))
    }

    fn deps(&self, label: Label, edges: Edges) -> Vec<Label> {
        let Some(target) = self.target(label) else { return Vec::new() };
        if edges == Edges::Configuration {
            return self.keep(self.graph.existing(&target, target.configuration_deps()));
        }
        let class = |kind| match kind {
            DepKind::Exec(_) => Edges::Exec,
            DepKind::Toolchain(_) => Edges::Toolchain,
            _ => Edges::Target,
        };
        let deps = target.possible_deps().into_iter().filter(|dep| edges == Edges::All || edges == class(dep.kind()));
        self.keep(self.graph.existing(&target, deps.map(|dep| dep.label)))
    }

    fn closure(&self, roots: Vec<Label>) -> Vec<Label> {
        self.keep(self.graph.possible_closure(roots))
    }

    fn label(&self, label: Label) -> Label {
        label
    }

    fn rule(&self, label: Label) -> &'static str {
        self.target(label).map_or("", |target| target.rule().name().as_str())
    }

    fn field(&self, label: Label, filter: &FieldFilter) -> Option<Json> {
        self.graph.target_fields(&*self.target(label)?, filter).into_values().next()
    }

    fn sources(&self, label: Label) -> Vec<SourcePath> {
        self.target(label).map(|target| target.possible_sources()).unwrap_or_default()
    }

    fn tests(&self, label: Label) -> Vec<Label> {
        let Some(target) = self.target(label) else { return Vec::new() };
        let mut tests = Vec::new();
        target.attribute("tests").unwrap_or(&Attr::None).for_each_possible(&mut |leaf| {
            if let Attr::Link(Pending::Dep(dep)) = leaf {
                tests.push(dep.label);
            }
        });
        self.keep(self.graph.existing(&target, tests))
    }

    fn instances(&self, label: Label) -> Vec<Label> {
        vec![label]
    }
}
