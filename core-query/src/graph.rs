//! From patterns to configured top-level targets: where every question starts.

use std::cmp::Reverse;
use std::sync::Arc;

use cfgraph_config::{Cell, Label, Location, Name, Package, Pattern, ProvidersLabel};
use cfgraph_graph::{Engine, Error, Incompatible, MemorySource, Node, Outcome, Request, Root, SourcePath};
use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

use crate::{Fault, group_faults};

/// Among this many packages no single one decides the time.
const MANY_PACKAGES: usize = 2000;

/// What questions need of a project besides its targets. Paths are from the project root, with `/`.
pub trait Workspace: Sync {
    /// The packages at or below `top`, sorted.
    fn packages(&self, top: Package) -> Result<Vec<Package>, Error>;

    /// The targets of `package`, sorted.
    fn targets(&self, package: Package) -> Result<Vec<Label>, Error>;

    /// Does the work that all packages share. It runs beside the reading of the first ones, which may wait for it.
    fn prepare(&self) {}

    /// Roughly how long `package` takes to read, in any unit.
    fn weight(&self, _package: Package) -> u64 {
        0
    }

    /// The packages that have been read so far, sorted.
    fn loaded_packages(&self) -> Vec<Package>;

    /// Reads a pattern as a user wrote it, with what it adds to `request` (as in `target?modifier`).
    fn pattern(&self, text: &str, request: &Request) -> Result<(Pattern, Request), Error> {
        Ok((text.parse()?, request.clone()))
    }

    /// The path of a file as a user wrote it.
    fn file(&self, text: &str) -> Result<String, Error> {
        Ok(text.to_owned())
    }

    /// The path of a source.
    fn path(&self, source: SourcePath) -> String {
        source.package.join(&source.path)
    }

    /// The files that a source stands for: itself, or those in it if it is a folder.
    fn files(&self, source: SourcePath) -> Vec<SourcePath> {
        vec![source]
    }

    /// The packages that could own `file`: all that hold it, nearest first. They depend only on its folder.
    fn enclosing_packages(&self, _file: &str) -> Vec<Package> {
        self.loaded_packages()
    }

    /// The files that the build file or `.bzl` file at `path` loads directly.
    fn imports(&self, _path: &str) -> Result<Vec<Name>, Error> {
        Ok(Vec::new())
    }

    /// Whether `cell` is the prelude or an external cell, which the project's owners do not edit.
    fn is_external(&self, _cell: Cell) -> bool {
        false
    }

    /// Whether anything read so far, in any cell, depends on the buckconfig's `section.key`.
    fn has_read_buckconfig(&self, _key: &str) -> bool {
        false
    }

    /// Where a `PACKAGE` file at or above `package` gives the cfg constructor the modifier `written`. `entry` is the
    /// JSON of the list item that holds it.
    fn locate_package_modifier(&self, _package: Package, _entry: &str, _written: &str) -> Option<Location> {
        None
    }

    /// The file at `path` as `cell//path`.
    fn cell_path(&self, path: &str) -> String {
        path.to_owned()
    }
}

impl Workspace for MemorySource {
    fn packages(&self, top: Package) -> Result<Vec<Package>, Error> {
        Ok(self.loaded_packages().into_iter().filter(|&package| top.contains(package)).collect())
    }

    fn targets(&self, package: Package) -> Result<Vec<Label>, Error> {
        Ok(self.labels_in(package))
    }

    fn loaded_packages(&self) -> Vec<Package> {
        self.all_packages()
    }
}

/// An engine and its workspace. Every question is a method of this.
///
/// ```
/// use std::sync::Arc;
/// use cfgraph_graph::{Attr, Attribute, Dep, DepKind, Engine, MemorySource, Rule, RuleSpec, TargetBuilder};
/// use cfgraph_query::{Answer, Graph, Query};
///
/// let mut spec = RuleSpec::default();
/// spec.attributes.push(Attribute::new("dep", Some(Attr::None.into())));
/// let rule = Arc::new(Rule::new("library", spec));
/// let mut source = MemorySource::default();
/// let log = source.add(TargetBuilder::new("app//:log".parse()?, rule.clone()))?;
/// let main = source.add(TargetBuilder::new("app//:main".parse()?, rule).set("dep", Dep::new(log, DepKind::Target))?)?;
///
/// let source = Arc::new(source);
/// let engine = Engine::new(source.clone());
/// let report = Graph::new(&engine, &*source).uquery(&Query::parse("rdeps(app//..., app//:log)")?)?;
/// assert_eq!(report.answer, Answer::Targets(vec![main, log]));
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Graph<'e> {
    pub(crate) engine: &'e Engine,
    pub(crate) workspace: &'e dyn Workspace,
}

/// The targets that some patterns name.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Expansion {
    /// Each target once, in the patterns' order.
    pub roots: Vec<Root>,
    /// For each root, the label by which it was named, unless a wildcard found it.
    pub literals: Vec<Option<ProvidersLabel>>,
    /// Patterns and packages that could not be read, with the package if it is known.
    pub errors: Vec<(Option<Package>, Error)>,
}

/// One top-level target and what became of it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Entry<'e> {
    /// The target and its request.
    pub root: Root,
    /// The label by which it was named, unless a wildcard found it.
    pub literal: Option<ProvidersLabel>,
    /// The result.
    pub outcome: Outcome<'e>,
}

/// The configured targets that some patterns name.
#[non_exhaustive]
pub struct Selection<'e> {
    /// Each target once, in the patterns' order.
    pub entries: Vec<Entry<'e>>,
    /// Patterns and packages that could not be read, with the package if it is known.
    pub errors: Vec<(Option<Package>, Error)>,
    pub(crate) graph: Graph<'e>,
}

impl<'e> Selection<'e> {
    /// The compatible top-level nodes.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'e>> + '_ {
        self.entries.iter().filter_map(|entry| entry.outcome.node())
    }

    /// The incompatible top-level targets.
    pub fn skipped(&self) -> impl Iterator<Item = &Incompatible> {
        self.entries.iter().filter_map(|entry| match &entry.outcome {
            Outcome::Incompatible(incompatible) => Some(incompatible),
            _ => None,
        })
    }

    /// Makes an error of each incompatible target that was named literally, as a build does.
    pub fn require_literals(&mut self) {
        for entry in self.entries.iter_mut().filter(|entry| entry.literal.is_some()) {
            if let Outcome::Incompatible(incompatible) = &entry.outcome {
                entry.outcome = Outcome::Failed(incompatible.clone().into());
            }
        }
    }

    fn failures(&self) -> impl Iterator<Item = (&Root, &Error)> {
        self.entries.iter().filter_map(|entry| match &entry.outcome {
            Outcome::Failed(error) => Some((&entry.root, error)),
            _ => None,
        })
    }

    /// Fails with the first fault, if there is any.
    pub fn check(&self) -> Result<(), Error> {
        let mut errors = self.errors.iter().map(|(_, error)| error).chain(self.failures().map(|(_, error)| error));
        errors.next().cloned().map_or(Ok(()), Err)
    }

    /// Every fault, grouped by root cause.
    pub fn faults(&self) -> Vec<Fault> {
        let broken: Vec<Root> = self.failures().map(|(root, _)| root.clone()).collect();
        let unread = self.errors.iter().map(|(_, error)| (None, error.clone()));
        let first = self.failures().map(|(root, error)| (Some(root.label), error.clone()));
        let hidden = self.graph.engine.faults(&broken).into_iter().map(|error| (None, error));
        group_faults(unread.chain(first).chain(hidden))
    }
}

impl<'e> Graph<'e> {
    /// Questions about `engine`, whose targets `workspace` lists.
    pub fn new(engine: &'e Engine, workspace: &'e dyn Workspace) -> Self {
        Self { engine, workspace }
    }

    /// The engine.
    pub fn engine(self) -> &'e Engine {
        self.engine
    }

    /// Finds the targets that `patterns` name, loading packages in parallel.
    pub fn expand(self, patterns: &[impl AsRef<str>], request: &Request) -> Expansion {
        let patterns = Vec::from_iter(patterns.iter().map(AsRef::as_ref));
        rayon::join(|| self.find_targets(&patterns, request), || self.workspace.prepare()).0
    }

    fn find_targets(self, patterns: &[&str], request: &Request) -> Expansion {
        let mut expansion = Expansion::default();
        let mut parts = Vec::new();
        for text in patterns {
            let found = self.workspace.pattern(text, request).and_then(|(pattern, request)| {
                let patterns = match pattern {
                    Pattern::Recursive(top) => {
                        self.workspace.packages(top)?.into_iter().map(Pattern::Package).collect()
                    }
                    other => vec![other],
                };
                Ok((patterns, Arc::new(request)))
            });
            match found {
                Ok((patterns, request)) => parts.extend(patterns.into_iter().map(|pattern| (pattern, request.clone()))),
                Err(error) => expansion.errors.push((None, error)),
            }
        }
        let listed = self.list_all(&Vec::from_iter(parts.iter().map(|&(pattern, _)| pattern)));
        let total = listed.iter().flat_map(|(_, labels)| labels).map(Vec::len).sum();
        expansion.roots.reserve_exact(total);
        expansion.literals.reserve_exact(total);
        for ((pattern, request), (package, labels)) in parts.into_iter().zip(listed) {
            match labels {
                Ok(labels) => {
                    let literal = if let Pattern::Target(label) = pattern { Some(label) } else { None };
                    expansion.literals.extend(labels.iter().map(|_| literal));
                    expansion.roots.extend(labels.into_iter().map(|label| Root::new(label, request.clone())));
                }
                Err(error) => expansion.errors.push((Some(package), error)),
            }
        }
        if patterns.len() > 1 {
            let mut unique = IndexMap::<Root, Option<ProvidersLabel>, FxBuildHasher>::default();
            for (root, literal) in expansion.roots.into_iter().zip(expansion.literals) {
                let known = unique.entry(root).or_default();
                *known = known.or(literal);
            }
            (expansion.roots, expansion.literals) = unique.into_iter().unzip();
        }
        expansion
    }

    fn list_all(self, patterns: &[Pattern]) -> Vec<(Package, Result<Vec<Label>, Error>)> {
        if !(2..MANY_PACKAGES).contains(&patterns.len()) {
            return patterns.par_iter().with_max_len(8).map(|&pattern| self.list(pattern)).collect();
        }
        // A generated package can take as long as all the others, so the heaviest start first.
        let weight = |pattern| if let Pattern::Package(package) = pattern { self.workspace.weight(package) } else { 0 };
        let mut order = Vec::from_iter(0..patterns.len());
        order.sort_by_cached_key(|&at| Reverse(weight(patterns[at])));
        let mut listed: Vec<_> = order.into_iter().par_bridge().map(|at| (at, self.list(patterns[at]))).collect();
        listed.sort_unstable_by_key(|&(at, _)| at);
        listed.into_iter().map(|(_, found)| found).collect()
    }

    fn list(self, pattern: Pattern) -> (Package, Result<Vec<Label>, Error>) {
        match pattern {
            Pattern::Target(label) => (
                label.target().package(),
                self.engine.source().target(label.target()).map(|target| vec![target.label()]),
            ),
            Pattern::Package(package) | Pattern::Recursive(package) => (package, self.workspace.targets(package)),
        }
    }

    /// Configures the targets that `patterns` name.
    pub fn configure(self, patterns: &[impl AsRef<str>], request: &Request) -> Selection<'e> {
        let Expansion { roots, literals, errors } = self.expand(patterns, request);
        let outcomes = self.engine.configure_all(&roots);
        let entries = roots.into_iter().zip(literals).zip(outcomes);
        let entries = entries.map(|((root, literal), outcome)| Entry { root, literal, outcome }).collect();
        Selection { entries, errors, graph: self }
    }
}

/// A set of nodes of one engine.
#[derive(Default)]
pub(crate) struct NodeSet(Vec<u64>);

impl NodeSet {
    pub fn insert(&mut self, id: cfgraph_graph::NodeId) -> bool {
        let (word, bit) = (id.index() / 64, 1 << (id.index() % 64));
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        let is_new = self.0[word] & bit == 0;
        self.0[word] |= bit;
        is_new
    }
}

/// `roots` and all that they depend on, each node once and after its deps.
pub fn closure<'e>(roots: impl IntoIterator<Item = Node<'e>>) -> Vec<Node<'e>> {
    let roots = roots.into_iter();
    // Growing a long list would copy it, whereas room that stays unused costs nothing.
    let mut order = Vec::with_capacity(roots.size_hint().0 * 2);
    for_each_below(roots, |node| order.push(node));
    order
}

/// Visits the nodes of [`closure`] in its order.
pub(crate) fn for_each_below<'e>(roots: impl Iterator<Item = Node<'e>>, mut visit: impl FnMut(Node<'e>)) {
    let mut seen = NodeSet::default();
    let mut stack = Vec::new();
    for root in roots {
        if seen.insert(root.id()) {
            stack.push((root, root.edges().iter()));
        }
        while let Some((node, edges)) = stack.last_mut() {
            let node = *node;
            if let Some(edge) = edges.find(|edge| seen.insert(edge.to())) {
                stack.extend(node.follow(*edge).map(|dep| (dep, dep.edges().iter())));
            } else {
                visit(node);
                stack.pop();
            }
        }
    }
}
