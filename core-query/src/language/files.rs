//! The functions that take or yield files. A file is its path from the project root.

use std::cell::RefCell;
use std::rc::Rc;

use cfgraph_config::{Name, Package};
use cfgraph_graph::{Error, SourcePath};
use rustc_hash::FxHashMap;

use super::Departure;
use super::eval::Evaluator;
use super::items::Items;
use super::traversal::{Reversed, breadth_first, postorder};
use super::tree::Files;
use super::view::View;
use crate::Graph;

/// The targets of one package, by the files that they take.
type Owners<T> = Result<FxHashMap<Name, Vec<T>>, Error>;

/// What makes a question about a file cost no more than its answer.
pub(super) struct FileIndex<'q, T> {
    /// By folder.
    enclosing: RefCell<FxHashMap<&'static str, Rc<[Package]>>>,
    owners: RefCell<FxHashMap<Package, Owners<T>>>,
    /// That of the last `rbuildfiles`.
    loads: RefCell<Option<LoadGraph<'q>>>,
}

struct LoadGraph<'q> {
    universe: &'q Files,
    reversed: Rc<Reversed<Name>>,
}

impl<T> FileIndex<'_, T> {
    pub fn new() -> Self {
        Self { enclosing: RefCell::default(), owners: RefCell::default(), loads: RefCell::default() }
    }
}

impl Graph<'_> {
    /// All that the Starlark file at `path` loads, directly or not, each after what it loads itself.
    #[doc(alias = "includes")]
    pub fn loaded_by(self, path: &str) -> Result<Vec<Name>, Error> {
        postorder(&self.workspace.imports(path)?, |file| self.workspace.imports(&file))
    }
}

fn folder_and_name(file: Name) -> (&'static str, &'static str) {
    file.as_str().rsplit_once('/').unwrap_or(("", file.as_str()))
}

impl<'q, V: View> Evaluator<'q, V> {
    pub fn files(&self, expr: &'q Files, current: Option<V::Item>) -> Result<Items<Name>, Error> {
        if current.is_some() && expr.reads_current() {
            return self.evaluate_files(expr, current);
        }
        self.known_files.get(expr, || self.evaluate_files(expr, None))
    }

    fn evaluate_files(&self, expr: &'q Files, current: Option<V::Item>) -> Result<Items<Name>, Error> {
        let graph = self.graph()?;
        let workspace = graph.workspace;
        let files = |expr: &'q Files| self.files(expr, current);
        Ok(match expr {
            Files::Paths(words) => {
                let paths = words.iter().map(|word| Ok(Name::new(&workspace.file(word)?)));
                Items::unique(paths.collect::<Result<Vec<_>, Error>>()?)
            }
            Files::Chain(first, rest) => files(first)?.combine(rest, files)?,
            Files::BuildFile(of) => self.build_files(graph, &self.targets(of, current)?)?,
            Files::WithLoads(of) => {
                Items::distinct(Self::with_loads(graph, &self.build_files(graph, &self.targets(of, current)?)?)?)
            }
            Files::Loading { universe, of } => {
                Items::distinct(self.reversed_loads(graph, universe, current)?.leading_to(files(of)?.as_slice(), None)?)
            }
            Files::Inputs(of) => {
                Items::unique(self.targets(of, current)?.iter().flat_map(|item| self.inputs(graph, item)))
            }
            Files::Filter { regex, of } => {
                let matches = self.matcher(regex)?;
                files(of)?.filter(|file| matches(&workspace.cell_path(&file)))
            }
        })
    }

    fn build_file(&self, graph: Graph<'_>, item: V::Item) -> Result<Name, Error> {
        Ok(graph.engine.source().target(self.view.label(item))?.package().build_file)
    }

    fn build_files(&self, graph: Graph<'_>, items: &Items<V::Item>) -> Result<Items<Name>, Error> {
        items.iter().map(|item| self.build_file(graph, item)).collect::<Result<Vec<_>, _>>().map(Items::unique)
    }

    /// `files` and all that they load.
    fn with_loads(graph: Graph<'_>, files: &Items<Name>) -> Result<Vec<Name>, Error> {
        breadth_first(files.iter(), None, |file| graph.workspace.imports(&file))
    }

    fn reversed_loads(
        &self,
        graph: Graph<'_>,
        universe: &'q Files,
        current: Option<V::Item>,
    ) -> Result<Rc<Reversed<Name>>, Error> {
        if let Some(known) = &*self.file_index.loads.borrow()
            && known.universe == universe
            && !universe.reads_current()
        {
            return Ok(known.reversed.clone());
        }
        let reversed =
            Rc::new(Reversed::new(self.files(universe, current)?.as_slice(), |file| graph.workspace.imports(&file))?);
        self.file_index.loads.replace(Some(LoadGraph { universe, reversed: reversed.clone() }));
        Ok(reversed)
    }

    fn inputs(&self, graph: Graph<'_>, item: V::Item) -> Vec<Name> {
        let workspace = graph.workspace;
        let files = self.view.sources(item).into_iter().flat_map(|source| workspace.files(source));
        files.map(|file| Name::new(&workspace.path(file))).collect()
    }

    fn enclosing_packages(&self, graph: Graph<'_>, file: Name) -> Rc<[Package]> {
        let (folder, _) = folder_and_name(file);
        let mut known = self.file_index.enclosing.borrow_mut();
        known.entry(folder).or_insert_with(|| graph.workspace.enclosing_packages(&file).into()).clone()
    }

    fn index_owners(&self, graph: Graph<'_>, package: Package) -> Owners<V::Item> {
        let mut owners = FxHashMap::<Name, Vec<V::Item>>::default();
        for item in self.view.in_package(package)? {
            for file in self.inputs(graph, item) {
                owners.entry(file).or_default().push(item);
            }
        }
        Ok(owners)
    }

    /// An outer package can own the file too, through a folder or an exception to package boundaries.
    pub fn owners(&self, graph: Graph<'_>, file: Name) -> Vec<V::Item> {
        let mut found = Vec::new();
        let mut index = self.file_index.owners.borrow_mut();
        for (distance, &package) in self.enclosing_packages(graph, file).iter().enumerate() {
            match index.entry(package).or_insert_with(|| self.index_owners(graph, package)) {
                Ok(owners) => found.extend(owners.get(&file).into_iter().flatten().copied()),
                Err(error) if distance == 0 => self.view.notes().fault(error.clone()),
                Err(_) => self.view.notes().depart(Departure::BrokenOuterPackage),
            }
        }
        found
    }

    pub fn in_build_file(&self, graph: Graph<'_>, file: Name) -> Vec<V::Item> {
        let (_, name) = folder_and_name(file);
        let lies_in = |&package: &Package| graph.workspace.path(SourcePath { package, path: name.into() }) == *file;
        let mut found = Vec::new();
        let enclosing = self.enclosing_packages(graph, file);
        if enclosing.is_empty() {
            self.view.notes().depart(Departure::MissingFolder);
        }
        for package in enclosing.iter().copied().filter(lies_in) {
            match self.view.in_package(package) {
                Ok(items)
                    if items.first().is_some_and(|&item| self.build_file(graph, item).is_ok_and(|own| own == file)) =>
                {
                    found.extend(items);
                }
                Ok(_) => {}
                Err(error) => self.view.notes().fault(error),
            }
        }
        found
    }
}
