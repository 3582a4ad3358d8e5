//! Which targets a change can reach, and why.
//!
//! The graphs before and after the change are walked side by side from the same top-level targets, along edges that
//! are matched as [`diff`](crate::diff) matches them. The walk ends at each node that has changed, and every target
//! above one is affected. Where something cannot be compared, it counts as changed.
//!
//! ```
//! use std::sync::Arc;
//! use cfgraph_graph::{Attr, Attribute, Dep, DepKind, Engine, MemorySource, Request, Rule, RuleSpec, SourcePath, TargetBuilder};
//! use cfgraph_query::Graph;
//! use cfgraph_query::affected::{Before, ChangedFiles, Comparison, Side};
//!
//! let mut spec = RuleSpec::default();
//! spec.attributes.push(Attribute::new("input", Some(Attr::None.into())));
//! let rule = Arc::new(Rule::new("step", spec));
//! let mut source = MemorySource::default();
//! let log: cfgraph_config::Label = "app//:log".parse()?;
//! let file = Attr::Source(SourcePath { package: log.package(), path: "log.c".into() });
//! source.add(TargetBuilder::new(log, rule.clone()).set("input", file)?)?;
//! source.add(TargetBuilder::new("app//:main".parse()?, rule.clone()).set("input", Dep::new(log, DepKind::Target))?)?;
//! source.add(TargetBuilder::new("app//:other".parse()?, rule))?;
//!
//! let source = Arc::new(source);
//! let engine = Engine::new(source.clone());
//! let graph = Graph::new(&engine, &*source);
//! let files = ChangedFiles::from_iter(["log.c"]);
//! let mut comparison = Comparison::new(Before::SameGraph, Side::new(graph, &*source), &files);
//! let impact = comparison.impact(None, &graph.configure(&["app//..."], &Request::default()));
//! let reasons: Vec<String> = impact.affected.iter().map(|affected| affected.reason()).collect();
//! assert_eq!(reasons, ["its source log.c changed", "it depends on app//:log: its source log.c changed"]);
//! # Ok::<(), cfgraph_graph::Error>(())
//! ```

mod broken;
mod change;
mod executors;
mod files;
mod inputs;
mod memo;
mod nodes;
mod rules;
mod search;
mod suspects;

use std::sync::Arc;

use cfgraph_config::{Label, Name};
use cfgraph_graph::{Error, Node, Outcome, Request, Resolved, Root, Value};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use self::broken::BrokenTargets;
pub use self::change::{Affected, Change, Impact, Step};
pub use self::files::ChangedFiles;
use self::inputs::Trees;
pub use self::inputs::{Before, BuckconfigKey, Inputs, RuleFile, Side};
use self::nodes::Pair;
use self::search::Search;
use crate::{Entry, Selection};

/// Two states of a project. It remembers what it has compared, so one serves for all platforms.
pub struct Comparison<'e> {
    trees: Trees<'e>,
    search: Search<'e>,
    broken: BrokenTargets<'e>,
    /// The reason for which every target is affected.
    everything: Option<Arc<Change>>,
}

/// What the two outcomes of a top-level target say, before any node is compared.
enum Opening<'e> {
    Unaffected,
    Changed(Arc<Change>),
    Compare(Pair<'e>),
    BrokenAsBefore,
}

impl<'e> Comparison<'e> {
    /// Compares `after` with what is known of the state `before` it. `files` must hold every file that differs.
    pub fn new(before: Before<'e>, after: Side<'e>, files: &'e ChangedFiles) -> Self {
        let trees = Trees { before, after, files };
        Self { trees, search: Search::new(trees), broken: BrokenTargets::new(trees), everything: None }
    }

    /// Makes every compatible target affected, because `file` has changed.
    pub fn affect_all(&mut self, file: Name) {
        self.everything = Some(Arc::new(Change::AffectsAll { file }));
    }

    /// What the change does to the targets of `after`.
    ///
    /// `before` is the same selection in the graph of [`Before::Graph`], or `None` if that lacks the platform. Targets
    /// are matched by label, so each selection must have one request.
    pub fn impact(&mut self, before: Option<&Selection<'e>>, after: &Selection<'e>) -> Impact<'e> {
        let before_entries = before.map_or(&[][..], |before| &before.entries);
        let mut outcomes: FxHashMap<Label, &Outcome<'e>> =
            before_entries.iter().map(|entry| (entry.root.label, &entry.outcome)).collect();
        let openings: Vec<Opening<'e>> =
            after.entries.iter().map(|entry| self.open(outcomes.remove(&entry.root.label), entry)).collect();
        let pairs = openings.iter().filter_map(|opening| match opening {
            Opening::Compare(pair) => Some(*pair),
            _ => None,
        });
        self.search.compare_with_executors(pairs.collect());

        let mut impact = Impact::default();
        for (entry, opening) in after.entries.iter().zip(openings) {
            let target = entry.root.label;
            match opening {
                Opening::Unaffected => {}
                Opening::Changed(change) => {
                    impact.affected.push(Affected::itself(target, entry.outcome.node(), change));
                }
                Opening::Compare(pair) => impact.affected.extend(self.search.affected(pair.after)),
                Opening::BrokenAsBefore => impact.broken_as_before.push(target),
            }
        }
        let is_removed = |entry: &&Entry<'e>| {
            outcomes.contains_key(&entry.root.label)
                && !matches!(entry.outcome, Outcome::Incompatible(_))
                && after.errors.iter().all(|(package, _)| *package != Some(entry.root.label.package()))
        };
        impact.removed = before_entries.iter().filter(is_removed).map(|entry| entry.root.label).collect();
        impact
    }

    fn open(&mut self, before: Option<&Outcome<'e>>, entry: &Entry<'e>) -> Opening<'e> {
        let changed = |change| Opening::Changed(Arc::new(change));
        let before = match self.trees.before {
            Before::SameGraph | Before::Unknown => Some(&entry.outcome),
            Before::Graph(_) | Before::NoProject => before,
        };
        match (before, &entry.outcome) {
            (_, Outcome::Incompatible(_)) => Opening::Unaffected,
            (_, Outcome::Failed(error)) => self.open_broken(before, entry.root.label, error),
            (None, Outcome::Configured(_)) => changed(Change::New),
            (Some(Outcome::Incompatible(_)), Outcome::Configured(_)) => changed(Change::NewlyCompatible),
            (Some(Outcome::Failed(_)), Outcome::Configured(_)) => changed(Change::Mended),
            (Some(&Outcome::Configured(before)), &Outcome::Configured(after)) => {
                if let Some(change) = &self.everything {
                    Opening::Changed(change.clone())
                } else if before.label() != after.label() {
                    changed(Change::Configuration { before: before.label(), after: after.label() })
                } else if let Some(file) = self.search.suspects.of_start(&entry.root) {
                    changed(Change::Unseen { file })
                } else {
                    Opening::Compare(Pair { before, after })
                }
            }
        }
    }

    fn open_broken(&mut self, before: Option<&Outcome<'e>>, target: Label, error: &Error) -> Opening<'e> {
        let cause = error.cause().to_string();
        let is_as_before = match (self.trees.before, before) {
            (Before::Unknown, _) => self.trees.files.is_empty(),
            (_, Some(Outcome::Failed(earlier))) => earlier.cause().to_string() == cause,
            _ => false,
        };
        if !is_as_before || self.everything.is_some() {
            return Opening::Changed(Arc::new(Change::Broken { cause }));
        }
        match self.broken.changed_below(target, &mut self.search) {
            Some(changed) => Opening::Changed(Arc::new(Change::BrokenAboveChange { cause, changed })),
            None => Opening::BrokenAsBefore,
        }
    }

    /// Keeps the tests among `affected`, and adds those that their `tests` attributes name, if they suit `request`.
    pub fn tests(&self, affected: &[Affected<'e>], request: &Request) -> Vec<Affected<'e>> {
        let (engine, request) = (self.trees.after.graph.engine, Arc::new(request.clone()));
        let mut verdicts = FxHashMap::default();
        let mut is_test = |label: Label| {
            engine.source().target(label).is_ok_and(|target| {
                let rule = target.rule();
                *verdicts
                    .entry((rule.name(), rule.spec().file))
                    .or_insert_with(|| self.trees.after.inputs.is_test(rule))
            })
        };
        let mut all: IndexMap<Label, Affected<'e>, FxBuildHasher> =
            affected.iter().map(|affected| (affected.target, affected.clone())).collect();
        let mut named = FxHashSet::default();
        // Nearest first, so that a test gets the least depth. Those that are added may name tests in turn.
        let mut owners: Vec<Affected<'e>> = affected.to_vec();
        owners.sort_by_key(|owner| std::cmp::Reverse(owner.depth));
        while let Some(owner) = owners.pop() {
            for test in owner.node.map_or_else(|| possible_tests(self.trees.after, owner.target), named_tests) {
                if !named.insert(test) || all.contains_key(&test) {
                    continue;
                }
                let outcome = engine.configure(&Root::new(test, request.clone()));
                if !matches!(outcome, Outcome::Incompatible(_)) {
                    let added = owner.for_test(test, outcome.node());
                    all.insert(test, added.clone());
                    owners.push(added);
                }
            }
        }
        all.into_values().filter(|affected| named.contains(&affected.target) || is_test(affected.target)).collect()
    }

    /// A shortest path from `affected` to its change. For a test that is only named, it starts at the target that names it.
    pub fn path(&self, affected: &Affected<'e>) -> Vec<Step> {
        affected.path_start.map(|start| self.search.path(start)).unwrap_or_default()
    }
}

fn named_tests(node: Node<'_>) -> Vec<Label> {
    let mut tests = Vec::new();
    if let Some(value) = node.actual().attribute("tests") {
        value.for_each_leaf(&mut |leaf| {
            if let Value::Link(Resolved::Dep(dep, _)) = leaf {
                tests.push(dep.label.target());
            }
        });
    }
    tests
}

/// A broken target has no resolved attributes, so these are the tests of every branch.
fn possible_tests(side: Side<'_>, target: Label) -> Vec<Label> {
    let mut tests = Vec::new();
    if let Some(value) = side.target(target).as_deref().and_then(|target| target.attribute("tests")) {
        value.for_each_possible(&mut |leaf| {
            if let Value::Link(cfgraph_graph::Pending::Dep(dep)) = leaf {
                tests.push(dep.label.target());
            }
        });
    }
    tests
}
