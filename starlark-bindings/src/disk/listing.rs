//! Walking folders: the packages under a pattern, and the files that one package owns.

use std::cell::RefCell;
use std::rc::Rc;

use cfgraph_config::{Package, Suggestion};
use cfgraph_graph::{Cause, Error};
use glob::{MatchOptions, Pattern};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::open_cell::OpenCell;
use super::paths::join;
use crate::files::FolderEntry;

/// The packages at or below `top`, sorted.
pub(crate) fn packages(cell: &OpenCell, top: Package) -> Result<Vec<Package>, Error> {
    if cell.is_hidden(top.path()) {
        return Ok(Vec::new());
    }
    let mut found = Vec::new();
    let mut level = vec![top.path().to_owned()];
    while !level.is_empty() {
        let listed: Vec<_> =
            level.into_par_iter().map(|folder| cell.list(&folder).map(|entries| (folder, entries))).collect();
        level = Vec::new();
        for result in listed {
            let (folder, entries) = result?;
            let missing = || Cause::MissingPackage {
                package: Package::new(cell.cell, &folder),
                detail: "the folder does not exist".into(),
            };
            let entries = entries.ok_or_else(missing)?;
            level.extend(entries.iter().filter(|entry| entry.is_folder()).map(|entry| join(&folder, &entry.name)));
            if cell.has_build_file(&entries) {
                found.push(folder);
            }
        }
    }
    found.sort_unstable();
    Ok(found.iter().map(|path| Package::new(cell.cell, path)).collect())
}

struct Folder {
    entries: Vec<FolderEntry>,
    is_other_package: bool,
}

/// The files of one package. Folders are read only when asked about.
pub(crate) struct Listing {
    package: Package,
    folders: RefCell<FxHashMap<String, Rc<Folder>>>,
}

/// What a walk of a package comes upon.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Item {
    File,
    /// A folder that is another package.
    Subpackage,
}

/// As in Buck2, a wildcard skips hidden files and ignores case.
const GLOB: MatchOptions =
    MatchOptions { case_sensitive: false, require_literal_separator: true, require_literal_leading_dot: true };

impl Listing {
    pub fn new(package: Package) -> Self {
        Self { package, folders: RefCell::default() }
    }

    fn folder(&self, cell: &OpenCell, path: &str) -> Result<Rc<Folder>, Error> {
        if let Some(folder) = self.folders.borrow().get(path) {
            return Ok(folder.clone());
        }
        let entries = cell.list(&self.package.join(path))?.unwrap_or_default();
        let folder = Rc::new(Folder { is_other_package: !path.is_empty() && cell.has_build_file(&entries), entries });
        self.folders.borrow_mut().insert(path.to_owned(), folder.clone());
        Ok(folder)
    }

    /// Whether `path`, which is normalised, is a folder; an error if the package does not own it.
    pub fn is_folder(&self, cell: &OpenCell, path: &str) -> Result<bool, Error> {
        let mut start = 0;
        for name in path.split('/').filter(|name| !name.is_empty()) {
            let above = path[..start].trim_end_matches('/');
            let folder = self.folder(cell, above)?;
            if folder.is_other_package {
                let owner = Package::new(cell.cell, &self.package.join(above));
                return Err(Error::input(format!("the source `{path}` belongs to the package {owner}")));
            }
            start += name.len() + 1;
            match folder.entries.binary_search_by(|known| known.name.as_str().cmp(name)) {
                // To Buck2 a folder that is another package is one opaque entry.
                Ok(at) if start > path.len() => {
                    return Ok(folder.entries[at].is_folder() && !self.folder(cell, path)?.is_other_package);
                }
                Ok(_) => {}
                Err(_) => {
                    let suggestion = Suggestion::among(name, folder.entries.iter().map(|known| known.name.as_str()));
                    return Err(Error::input(format!(
                        "the package {} has no source `{path}`{suggestion}",
                        self.package
                    )));
                }
            }
        }
        Ok(true)
    }

    /// Visits the files and the nearest other packages below `top`, in the folders that `enter` allows.
    fn walk(
        &self,
        cell: &OpenCell,
        top: &str,
        enter: impl Fn(&str) -> bool,
        mut visit: impl FnMut(String, Item),
    ) -> Result<(), Error> {
        let mut pending = vec![top.to_owned()];
        while let Some(path) = pending.pop() {
            let folder = self.folder(cell, &path)?;
            if folder.is_other_package {
                visit(path, Item::Subpackage);
                continue;
            }
            for entry in &folder.entries {
                match join(&path, &entry.name) {
                    file if !entry.is_folder() => visit(file, Item::File),
                    folder if enter(&folder) => pending.push(folder),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// The files below `top`, or the nearest packages there, sorted.
    pub fn below(&self, cell: &OpenCell, top: &str, wanted: Item) -> Result<Vec<String>, Error> {
        let mut found = Vec::new();
        self.walk(cell, top, |_| true, |path, item| found.extend((item == wanted).then_some(path)))?;
        found.sort_unstable();
        Ok(found)
    }

    /// The files that match one of `include` and none of `exclude`, sorted.
    pub fn glob(&self, cell: &OpenCell, include: &[&str], exclude: &[&str]) -> Result<Vec<String>, Error> {
        let compile = |text: &&str| match Pattern::new(text) {
            Ok(_) if text.starts_with('/') || text.split('/').any(|part| part == "..") => {
                Err(Error::input(format!("the glob `{text}` reaches outside its package")))
            }
            Ok(pattern) => Ok(pattern),
            Err(error) => Err(Error::input(format!("invalid glob `{text}`: {}", error.msg))),
        };
        let included = include.iter().map(compile).collect::<Result<Vec<_>, _>>()?;
        let excluded = exclude.iter().map(compile).collect::<Result<Vec<_>, _>>()?;
        let any = |patterns: &[Pattern], path: &str| patterns.iter().any(|pattern| pattern.matches_with(path, GLOB));
        let mut found = Vec::new();
        let enter = |folder: &str| include.iter().any(|pattern| may_reach_into(pattern, folder));
        self.walk(cell, "", enter, |path, item| {
            if item == Item::File && any(&included, &path) && !any(&excluded, &path) {
                found.push(path);
            }
        })?;
        found.sort_unstable();
        Ok(found)
    }
}

/// Whether `pattern` could match a file below `folder`. It errs towards yes.
fn may_reach_into(pattern: &str, folder: &str) -> bool {
    let mut parts = pattern.split('/');
    for name in folder.split('/') {
        match parts.next() {
            Some("**") => return pattern.contains("/.") || pattern.starts_with('.') || !name.starts_with('.'),
            Some(part) if part.contains(['*', '?', '[']) || part.eq_ignore_ascii_case(name) => {}
            _ => return false,
        }
    }
    parts.next().is_some()
}
