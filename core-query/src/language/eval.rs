//! The functions that yield targets, written once for both graphs.

use std::cell::RefCell;
use std::rc::Rc;

use cfgraph_config::{Label, Name};
use cfgraph_graph::Error;
use fancy_regex::Regex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Answer;
use super::files::FileIndex;
use super::items::{Items, Memo};
use super::traversal::{Reversed, breadth_first, postorder, shortest_path};
use super::tree::{AttrTest, Edges, Expr, Files, Targets, TraversalFilter};
use super::view::View;
use crate::{FieldFilter, Graph};

const MOST_REVERSED_GRAPHS: usize = 16;

#[derive(PartialEq, Eq, Hash)]
struct RdepsUniverse<'q> {
    roots: &'q Targets,
    filter: &'q TraversalFilter,
}

/// Runs any number of queries on one view, and does what they share once.
///
/// The parameter `current` of its methods is the target that the innermost traversal has reached, inside a filter.
pub(super) struct Evaluator<'q, V: View> {
    /// `None` for a query in an attribute, which knows no files.
    graph: Option<Graph<'q>>,
    pub view: &'q V,
    pub file_index: FileIndex<'q, V::Item>,
    pub known_files: Memo<'q, Files, Name>,
    known_targets: Memo<'q, Targets, V::Item>,
    regexes: RefCell<FxHashMap<&'q str, Rc<Regex>>>,
    reversed: RefCell<FxHashMap<RdepsUniverse<'q>, Rc<Reversed<V::Item>>>>,
}

impl<'q, V: View> Evaluator<'q, V> {
    pub fn new(graph: Option<Graph<'q>>, view: &'q V) -> Self {
        Self {
            graph,
            view,
            file_index: FileIndex::new(),
            known_files: Memo::new(),
            known_targets: Memo::new(),
            regexes: RefCell::default(),
            reversed: RefCell::default(),
        }
    }

    pub fn graph(&self) -> Result<Graph<'q>, Error> {
        self.graph.ok_or_else(|| Error::input("a query in an attribute cannot use files"))
    }

    pub fn answer(&self, expr: &'q Expr) -> Result<Answer<V::Item>, Error> {
        Ok(match expr {
            Expr::Targets(targets) => Answer::Targets(self.targets(targets, None)?.into_vec()),
            Expr::Files(files) => Answer::Files(self.files(files, None)?.iter().map(|file| file.to_string()).collect()),
        })
    }

    pub fn matcher(&self, pattern: &'q str) -> Result<impl Fn(&str) -> bool + use<V>, Error> {
        let known = self.regexes.borrow().get(pattern).cloned();
        let regex = if let Some(regex) = known {
            regex
        } else {
            let invalid = |error| Error::usage(format!("invalid regular expression `{pattern}`: {error}"));
            let regex = Rc::new(Regex::new(pattern).map_err(invalid)?);
            self.regexes.borrow_mut().insert(pattern, regex.clone());
            regex
        };
        Ok(move |text: &str| regex.is_match(text).unwrap_or(false))
    }

    pub fn targets(&self, expr: &'q Targets, current: Option<V::Item>) -> Result<Items<V::Item>, Error> {
        if current.is_some() && expr.reads_current() {
            return self.evaluate(expr, current);
        }
        self.known_targets.get(expr, || self.evaluate(expr, None))
    }

    fn evaluate(&self, expr: &'q Targets, current: Option<V::Item>) -> Result<Items<V::Item>, Error> {
        let view = self.view;
        let targets = |expr: &'q Targets| self.targets(expr, current);
        Ok(match expr {
            Targets::Patterns(words) => Items::distinct(view.literals(words)),
            Targets::Chain(first, rest) => targets(first)?.combine(rest, targets)?,
            Targets::Deps { roots, depth, filter } => {
                Items::distinct(self.deps(targets(roots)?.as_slice(), *depth, filter)?)
            }
            Targets::Rdeps { universe, of, depth, filter } => {
                let reversed = self.reversed(RdepsUniverse { roots: universe, filter }, current)?;
                Items::distinct(reversed.leading_to(targets(of)?.as_slice(), *depth)?)
            }
            Targets::SomePath { from, to, filter } => {
                Items::distinct(self.some_path(&targets(from)?, &targets(to)?, filter)?)
            }
            Targets::Kind { regex, of } => {
                let matches = self.matcher(regex)?;
                targets(of)?.filter(|item| matches(view.rule(item)))
            }
            Targets::Filter { regex, of } => {
                let matches = self.matcher(regex)?;
                targets(of)?.filter(|item| matches(&view.label(item).to_string()))
            }
            Targets::AttrFilter { attribute, test, of } => self.attr_filter(attribute, test, &targets(of)?)?,
            Targets::Labels { attribute, of } => {
                let filter = FieldFilter::only(attribute);
                Items::unique(targets(of)?.iter().flat_map(|item| self.named_in(item, &filter)))
            }
            Targets::TestsOf(of) => Items::unique(targets(of)?.iter().flat_map(|item| view.tests(item))),
            Targets::Owner(files) => {
                let graph = self.graph()?;
                Items::unique(self.files(files, current)?.iter().flat_map(|file| self.owners(graph, file)))
            }
            Targets::InBuildFile(files) => {
                let graph = self.graph()?;
                view.on_targets_in_buildfile();
                Items::unique(self.files(files, current)?.iter().flat_map(|file| self.in_build_file(graph, file)))
            }
            Targets::IllTyped(message) => return Err(Error::usage(message.clone())),
            Targets::CurrentDeps(edges) => Items::unique(current.into_iter().flat_map(|item| view.deps(item, *edges))),
        })
    }

    /// A target that lacks the attribute passes none of the tests.
    fn attr_filter(&self, attribute: &str, test: &'q AttrTest, of: &Items<V::Item>) -> Result<Items<V::Item>, Error> {
        let filter = FieldFilter::only(attribute);
        let holds = |item, wanted: &dyn Fn(&str) -> bool| {
            self.view.test_field(item, &filter, |value| value.any_word(&mut |word| wanted(word)))
        };
        Ok(match test {
            AttrTest::Holds(wanted) => of.filter(|item| holds(item, &|word| word == wanted) == Some(true)),
            AttrTest::Lacks(unwanted) => of.filter(|item| holds(item, &|word| word == unwanted) == Some(false)),
            AttrTest::MatchesRegex(regex) => {
                let matches = self.matcher(regex)?;
                of.filter(|item| holds(item, &matches) == Some(true))
            }
        })
    }

    /// The deps of `item` that an attribute names.
    fn named_in(&self, item: V::Item, filter: &FieldFilter) -> Vec<V::Item> {
        let mut named = FxHashSet::default();
        let mut collect = |word: &str| {
            named.extend(word.split([' ', '[']).next().and_then(|label| label.parse::<Label>().ok()));
            false
        };
        self.view.test_field(item, filter, |value| value.any_word(&mut collect));
        let mut deps = self.view.deps(item, Edges::All);
        deps.retain(|&dep| named.contains(&self.view.label(dep)));
        deps
    }

    fn successors(&self, item: V::Item, filter: &'q TraversalFilter) -> Result<Vec<V::Item>, Error> {
        match filter {
            None => Ok(self.view.deps(item, Edges::All)),
            Some(filter) => self.targets(filter, Some(item)).map(Items::into_vec),
        }
    }

    fn deps(
        &self,
        roots: &[V::Item],
        depth: Option<usize>,
        filter: &'q TraversalFilter,
    ) -> Result<Vec<V::Item>, Error> {
        let next = |item| self.successors(item, filter);
        match (depth, filter) {
            (None, None) => self.view.closure(roots),
            (None, Some(_)) => postorder(roots, next),
            (Some(_), _) => breadth_first(roots.iter().copied(), depth, next),
        }
    }

    fn some_path(
        &self,
        from: &Items<V::Item>,
        to: &Items<V::Item>,
        filter: &'q TraversalFilter,
    ) -> Result<Vec<V::Item>, Error> {
        let errors = &self.view.notes().errors;
        let mut nearer_errors = errors.borrow().len();
        let before_level = || nearer_errors = errors.borrow().len();
        let path = shortest_path(
            from.as_slice(),
            |item| to.contains(item),
            before_level,
            |item| self.successors(item, filter),
        )?;
        // What is broken as far out as the goal could not have made the path shorter.
        if !path.is_empty() && filter.is_none() {
            errors.borrow_mut().truncate(nearer_errors);
        }
        Ok(path)
    }

    fn reversed(&self, universe: RdepsUniverse<'q>, current: Option<V::Item>) -> Result<Rc<Reversed<V::Item>>, Error> {
        if let Some(known) = self.reversed.borrow().get(&universe) {
            return Ok(known.clone());
        }
        let roots = self.targets(universe.roots, current)?;
        if universe.filter.is_none() {
            self.view.preload(roots.as_slice());
        }
        let reversed = Rc::new(Reversed::new(roots.as_slice(), |item| self.successors(item, universe.filter))?);
        if !universe.roots.reads_current() {
            // Queries that differ in their universe would otherwise keep a graph each.
            let mut known = self.reversed.borrow_mut();
            if known.len() >= MOST_REVERSED_GRAPHS {
                known.clear();
            }
            known.insert(universe, reversed.clone());
        }
        Ok(reversed)
    }
}
