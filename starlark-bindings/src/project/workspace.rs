//! What queries need to know of a project besides its targets.

use cfgraph_config::{Cell, Label, Location, Name, Package, Pattern};
use cfgraph_graph::{Error, Request, SourcePath};
use cfgraph_query::Workspace;

use super::Project;
use crate::disk::listing::{self, Item, Listing};
use crate::disk::paths::join;

impl Workspace for Project {
    fn packages(&self, top: Package) -> Result<Vec<Package>, Error> {
        listing::packages(self.cells().open(top.cell())?, top).inspect(|packages| self.loader.expect(packages))
    }

    fn prepare(&self) {
        self.loader.preload_prelude();
    }

    fn targets(&self, package: Package) -> Result<Vec<Label>, Error> {
        Ok(self.loader.package(package)?.targets.iter().map(|target| target.label()).collect())
    }

    fn weight(&self, package: Package) -> u64 {
        self.cells().open(package.cell()).ok().and_then(|cell| cell.build_file_size(package)).unwrap_or(0)
    }

    fn loaded_packages(&self) -> Vec<Package> {
        let mut packages: Vec<Package> = self.loader.packages.values().map(|loaded| loaded.package).collect();
        packages.sort_unstable();
        packages
    }

    fn pattern(&self, text: &str, request: &Request) -> Result<(Pattern, Request), Error> {
        self.pattern_with_request(text, request)
    }

    fn file(&self, text: &str) -> Result<String, Error> {
        let outside = || Error::usage(format!("the file {text} is outside the project"));
        let given = self.resolve_path(text)?;
        // The root has its links resolved, so an absolute path may reach it by another way.
        let through_links = || {
            let (real, rest) = given.ancestors().find_map(|top| {
                let real = dunce::canonicalize(top).ok().filter(|real| real == self.root())?;
                Some((real, given.strip_prefix(top).ok()?))
            })?;
            self.cells().project_path(&real.join(rest))
        };
        let path = self.cells().project_path(&given).or_else(through_links).ok_or_else(outside)?;
        if path.contains('\\') {
            return Err(Error::usage(format!("the path {text} has a backslash; write `/` between folders")));
        }
        let mut parts = Vec::new();
        for part in path.split('/').filter(|part| !matches!(*part, "" | ".")) {
            if part == ".." {
                parts.pop().ok_or_else(outside)?;
            } else {
                parts.push(part);
            }
        }
        Ok(parts.join("/"))
    }

    fn path(&self, source: SourcePath) -> String {
        join(&self.cells().path(source.package), &source.path)
    }

    fn files(&self, source: SourcePath) -> Vec<SourcePath> {
        let cell = self.cells().open(source.package.cell()).ok();
        let cell = cell.filter(|cell| cell.is_real_folder(&source.package.join(&source.path)));
        match cell.and_then(|cell| Listing::new(source.package).below(cell, &source.path, Item::File).ok()) {
            Some(files) => files.iter().map(|file| SourcePath { path: Name::new(file), ..source }).collect(),
            None => vec![source],
        }
    }

    fn enclosing_packages(&self, file: &str) -> Vec<Package> {
        let (cell, path) = self.cells().locate(file);
        let Ok(cell) = self.cells().open(cell) else { return Vec::new() };
        let folders = std::iter::successors(Package::new(cell.cell, path).parent(), |folder| folder.parent());
        let is_package =
            |folder: &Package| matches!(cell.list(folder.path()), Ok(Some(entries)) if cell.has_build_file(&entries));
        folders.filter(|folder| !cell.is_hidden(folder.path())).filter(is_package).collect()
    }

    fn cell_path(&self, path: &str) -> String {
        let (cell, within) = self.cells().locate(path);
        format!("{cell}//{within}")
    }

    fn locate_package_modifier(&self, package: Package, entry: &str, written: &str) -> Option<Location> {
        // A PACKAGE file repeats its parents' modifiers, so the topmost that has the entry is its author.
        let trees = std::iter::successors(Some(package), |&folder| self.cells().parent(folder));
        let trees = trees.filter_map(|folder| self.loader.tree(folder).ok());
        let author = trees.take_while(|tree| tree.modifiers.is_some_and(|json| json.contains(entry))).last()?;
        let file = *author.files.last()?;
        let source = self.source(file)?;
        let line_with = |word: &str| {
            let is_code = |line: &str| !line.trim_start().starts_with('#') && !line.starts_with("load(");
            source.lines().position(|line| is_code(line) && line.contains(word))
        };
        let line = line_with(&format!("{written}\"")).or_else(|| line_with("modifiers(")).unwrap_or(0);
        Some(Location::new(file, line + 1))
    }

    fn is_external(&self, cell: Cell) -> bool {
        self.cells().is_external(cell)
    }

    fn has_read_buckconfig(&self, key: &str) -> bool {
        self.loading_read(key)
    }

    fn imports(&self, path: &str) -> Result<Vec<Name>, Error> {
        if self.loader.imports_of(path)?.is_none()
            && let Some(&package) = self.enclosing_packages(path).first()
        {
            self.loader.package(package)?;
        }
        let files = self.loader.imports_of(path)?.unwrap_or_default();
        Ok(files.into_iter().map(|file| self.loader.path_of(file)).collect())
    }
}
