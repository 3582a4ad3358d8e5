//! Walking folders: the packages under a pattern, and the files that one package owns.

use std::cell::RefCell;
use std::rc::Rc;

use cfgraph_config::{Package, Suggestion};
use cfgraph_graph::{Cause, Error, InputKind};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::glob::Glob;
use super::open_cell::{Entries, OpenCell};
use super::paths::join;
use crate::files::FolderEntry;
use crate::strict::Form;

const COVERS_PACKAGE: Form = Form::Tolerated("a source that is another package, or a folder that holds one");
const BACKSLASH: Form = Form::Tolerated("a source with a backslash in its name");

/// From this many files on, Buck2 narrows a glob by its plain start, which then has to match in case.
const MANY_FILES: usize = 100;

/// Buck2 does not see a name with a backslash.
fn is_nameable(entry: &FolderEntry) -> bool {
    !entry.name.contains('\\')
}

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
            cell.admit_entries(&folder, &entries)?;
            level.extend(
                entries
                    .iter()
                    .filter(|entry| entry.is_folder() && is_nameable(entry))
                    .map(|entry| join(&folder, &entry.name)),
            );
            if cell.has_build_file(&entries) {
                found.push(folder);
            }
        }
    }
    found.sort_unstable();
    Ok(found.iter().map(|path| Package::new(cell.cell, path)).collect())
}

struct Folder {
    entries: Entries,
    is_other_package: bool,
}

impl Folder {
    fn entry(&self, name: &str) -> Option<&FolderEntry> {
        self.entries.binary_search_by(|known| known.name.as_str().cmp(name)).ok().map(|at| &self.entries[at])
    }
}

/// The files of one package. Folders are read only when asked about.
pub(crate) struct Listing {
    package: Package,
    folders: RefCell<FxHashMap<String, Rc<Folder>>>,
    /// The path of the folder in which a source was last found, up to its last `/`. The next is mostly there too.
    last_source_folder: RefCell<Option<(String, Rc<Folder>)>>,
}

/// What a walk of a package comes upon.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Item {
    File,
    /// A folder that is another package.
    Subpackage,
}

/// What a path in a source attribute names.
pub(crate) struct Source {
    pub is_folder: bool,
    /// Set if Buck2 would refuse it.
    pub form: Option<Form>,
}

impl Listing {
    pub fn new(package: Package) -> Self {
        Self { package, folders: RefCell::default(), last_source_folder: RefCell::default() }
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

    /// What `path`, which is normalised, is; an error if the package may not name it.
    pub fn source(&self, cell: &OpenCell, path: &str) -> Result<Source, Error> {
        let found = self.owned_source(cell, path);
        if cell.has_boundary_exception(self.package) && !path.contains('\\') {
            return Ok(Source { is_folder: found.is_ok_and(|source| source.is_folder), form: None });
        }
        found
    }

    fn owned_source(&self, cell: &OpenCell, path: &str) -> Result<Source, Error> {
        let mut source = Source { is_folder: true, form: path.contains('\\').then_some(BACKSLASH) };
        if let Some((above, folder)) = &*self.last_source_folder.borrow()
            && path.strip_prefix(above).and_then(|name| folder.entry(name)).is_some_and(|entry| !entry.is_folder())
        {
            return Ok(Source { is_folder: false, ..source });
        }
        let mut start = 0;
        for name in path.split('/').filter(|name| !name.is_empty()) {
            let above = path[..start].trim_end_matches('/');
            let folder = self.folder(cell, above)?;
            if folder.is_other_package {
                let owner = Package::new(cell.cell, &self.package.join(above));
                return Err(Error::input(format!("the source `{path}` belongs to the package {owner}"))
                    .of_kind(InputKind::File));
            }
            source.is_folder = folder.entry(name).ok_or_else(|| self.missing_source(path, name, &folder))?.is_folder();
            // A link may lead to a folder, so Buck2 takes any path below a file without looking.
            if !source.is_folder {
                self.last_source_folder.replace(Some((path[..start].to_owned(), folder)));
                break;
            }
            start += name.len() + 1;
        }
        if source.is_folder && !self.below(cell, path, Item::Subpackage)?.is_empty() {
            // A folder that is another package is one opaque entry.
            source = Source { is_folder: !self.folder(cell, path)?.is_other_package, form: Some(COVERS_PACKAGE) };
        }
        Ok(source)
    }

    fn missing_source(&self, path: &str, name: &str, folder: &Folder) -> Error {
        let advice = if path.contains('\\') {
            "; separate folders with `/`, not with a backslash".to_owned()
        } else {
            Suggestion::among(name, folder.entries.iter().map(|known| known.name.as_str())).to_string()
        };
        Error::input(format!("the package {} has no source `{path}`{advice}", self.package)).of_kind(InputKind::File)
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
            for entry in folder.entries.iter().filter(|entry| is_nameable(entry)) {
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

    /// The files that match, sorted.
    pub fn glob(&self, cell: &OpenCell, glob: &Glob<'_>) -> Result<Vec<String>, Error> {
        let mut found = Vec::new();
        let visit = |path: String, item| found.extend((item == Item::File && glob.matches(&path)).then_some(path));
        self.walk(cell, "", |folder| glob.may_reach_into(folder), visit)?;
        let start = glob.common_start();
        if !found.iter().all(|path| path.starts_with(start)) && self.below(cell, "", Item::File)?.len() >= MANY_FILES {
            found.retain(|path| path.starts_with(start));
        }
        found.sort_unstable();
        Ok(found)
    }
}
