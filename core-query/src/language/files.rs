//! The functions that take or yield files. A file is its path from the project root.

use std::cell::RefCell;
use std::rc::Rc;

use cfgraph_config::{Name, Package};
use cfgraph_graph::{Error, SourcePath};
use rustc_hash::FxHashMap;

use super::Departure;
use super::eval::Evaluator;
use super::items::Items;
use super::traversal::{Reversed, breadth_first};
use super::tree::Files;
use super::view::View;

/// The targets of one package, by the files that they take.
type Owners<T> = Result<FxHashMap<Name, Vec<T>>, Error>;

/// What makes a question about a file cost no more than its answer.
pub(super) struct FileIndex<'q, T> {
    /// By folder.
    enclosing: RefCell<FxHashMap<&'static str, Rc<[Package]>>>,
    owners: RefCell<FxHashMap<Package, Owners<T>>>,
    /// The universe of the last `rbuildfiles`, and its loads turned around.
    loads: RefCell<Option<(&'q Files, Rc<Reversed<Name>>)>>,
}

impl<T> FileIndex<'_, T> {
    pub fn new() -> Self {
        Self { enclosing: RefCell::default(), owners: RefCell::default(), loads: RefCell::default() }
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
        let workspace = self.graph.workspace;
        let files = |expr: &'q Files| self.files(expr, current);
        Ok(match expr {
            Files::Paths(words) => {
                let paths = words.iter().map(|word| Ok(Name::new(&workspace.file(word)?)));
                Items::unique(paths.collect::<Result<Vec<_>, Error>>()?)
            }
            Files::Chain(first, rest) => files(first)?.combine(rest, files)?,
            Files::BuildFile(of) => self.build_files(&self.targets(of, current)?)?,
            Files::AllBuildFiles(of) => {
                Items::distinct(self.with_loads(&self.build_files(&self.targets(of, current)?)?)?)
            }
            Files::RBuildFiles { universe, of } => {
                Items::distinct(self.reversed_loads(universe, current)?.leading_to(files(of)?.as_slice(), None)?)
            }
            Files::Inputs(of) => Items::unique(self.targets(of, current)?.iter().flat_map(|item| self.inputs(item))),
            Files::Filter { regex, of } => {
                let matches = self.matcher(regex)?;
                files(of)?.filter(|file| matches(&workspace.cell_path(&file)))
            }
        })
    }

    fn build_file(&self, item: V::Item) -> Result<Name, Error> {
        Ok(self.graph.engine.source().target(self.view.label(item))?.package().build_file)
    }

    fn build_files(&self, items: &Items<V::Item>) -> Result<Items<Name>, Error> {
        items.iter().map(|item| self.build_file(item)).collect::<Result<Vec<_>, _>>().map(Items::unique)
    }

    /// `files` and all that they load.
    fn with_loads(&self, files: &Items<Name>) -> Result<Vec<Name>, Error> {
        breadth_first(files.iter(), None, |file| self.graph.workspace.imports(&file))
    }

    fn reversed_loads(&self, universe: &'q Files, current: Option<V::Item>) -> Result<Rc<Reversed<Name>>, Error> {
        if let Some((known, reversed)) = &*self.file_index.loads.borrow()
            && *known == universe
            && !universe.reads_current()
        {
            return Ok(reversed.clone());
        }
        let all = self.with_loads(&self.files(universe, current)?)?;
        let reversed = Rc::new(Reversed::new(&all, |file| self.graph.workspace.imports(&file))?);
        self.file_index.loads.replace(Some((universe, reversed.clone())));
        Ok(reversed)
    }

    fn inputs(&self, item: V::Item) -> Vec<Name> {
        let workspace = self.graph.workspace;
        let files = self.view.sources(item).into_iter().flat_map(|source| workspace.files(source));
        files.map(|file| Name::new(&workspace.path(file))).collect()
    }

    fn enclosing_packages(&self, file: Name) -> Rc<[Package]> {
        let (folder, _) = folder_and_name(file);
        let mut known = self.file_index.enclosing.borrow_mut();
        known.entry(folder).or_insert_with(|| self.graph.workspace.enclosing_packages(&file).into()).clone()
    }

    fn index_owners(&self, package: Package) -> Owners<V::Item> {
        let mut owners = FxHashMap::<Name, Vec<V::Item>>::default();
        for item in self.view.in_package(package)? {
            for file in self.inputs(item) {
                owners.entry(file).or_default().push(item);
            }
        }
        Ok(owners)
    }

    /// An outer package can own the file too, through a folder or an exception to package boundaries.
    pub fn owners(&self, file: Name) -> Vec<V::Item> {
        let mut found = Vec::new();
        let mut index = self.file_index.owners.borrow_mut();
        for (distance, &package) in self.enclosing_packages(file).iter().enumerate() {
            match index.entry(package).or_insert_with(|| self.index_owners(package)) {
                Ok(owners) => found.extend(owners.get(&file).into_iter().flatten().copied()),
                Err(error) if distance == 0 => self.view.notes().fault(error.clone()),
                Err(_) => self.view.notes().depart(Departure::BrokenOuterPackage),
            }
        }
        found
    }

    pub fn in_build_file(&self, file: Name) -> Vec<V::Item> {
        let (_, name) = folder_and_name(file);
        let lies_in =
            |&package: &Package| self.graph.workspace.path(SourcePath { package, path: name.into() }) == *file;
        let mut found = Vec::new();
        for package in self.enclosing_packages(file).iter().copied().filter(lies_in) {
            match self.view.in_package(package) {
                Ok(items) if items.first().is_some_and(|&item| self.build_file(item).is_ok_and(|own| own == file)) => {
                    found.extend(items);
                }
                Ok(_) => {}
                Err(error) => self.view.notes().fault(error),
            }
        }
        found
    }
}
