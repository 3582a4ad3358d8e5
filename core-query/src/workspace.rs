//! What questions need of a project besides its targets.

use cfgraph_config::{Cell, Label, Location, Name, Package, Pattern};
use cfgraph_graph::{Error, MemorySource, Request, SourcePath};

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
