//! Reading the files and folders of one cell.

use std::path::PathBuf;
use std::sync::Arc;

use cfgraph_config::{Cell, CellAliases, Location, Name, Package, Scope};
use cfgraph_graph::{Error, InputKind};
use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use super::buckconfig::Buckconfig;
use super::builtin;
use super::ignores::Ignores;
use super::paths::{below, join};
use crate::files::text::read_source;
use crate::files::{Files, FolderEntry, is_absent};
use crate::strict::{Form, Strictness};

const FOLDER_AS_FILE: Form = Form::Tolerated("a folder that has the name of a build file or a PACKAGE file");

/// The names of a `PACKAGE` file, the one that wins first.
pub(crate) const PACKAGE_FILES: [&str; 2] = ["BUCK_TREE", "PACKAGE"];

/// The visible names in a folder, sorted.
pub(crate) type Entries = Arc<[FolderEntry]>;

/// A cell that is ready to be read.
pub(crate) struct OpenCell {
    pub cell: Cell,
    /// From the project root.
    pub path: String,
    pub(super) files: Arc<dyn Files>,
    pub(super) strictness: Arc<Strictness>,
    /// `None` for the built-in prelude.
    pub folder: Option<PathBuf>,
    pub config: Buckconfig,
    pub aliases: CellAliases,
    pub build_files: Vec<String>,
    pub(super) infer_names: bool,
    /// With the other cells, and Buck2's output.
    pub(super) ignores: Ignores,
    pub(super) boundary_exceptions: Vec<String>,
    /// The folders that have been listed, since patterns, globs and sources ask for the same ones.
    pub(super) listings: DashMap<Box<str>, Entries, FxBuildHasher>,
}

impl OpenCell {
    pub fn scope(&self, package: Package) -> Scope<'_> {
        Scope::new(package).with_aliases(&self.aliases).inferring_names(self.infer_names)
    }

    /// The path from the project root of `path`, which is within this cell.
    pub fn project_path(&self, path: &str) -> String {
        if self.path.is_empty() { path.to_owned() } else { format!("{}/{path}", self.path) }
    }

    /// Whether `path` is ignored or is in another cell.
    pub fn is_hidden(&self, path: &str) -> bool {
        self.ignores.hide(path)
    }

    /// Whether `package` may name sources that it does not own.
    pub fn has_boundary_exception(&self, package: Package) -> bool {
        self.boundary_exceptions.iter().any(|folder| below(folder, package.path()).is_some())
    }

    pub fn read(&self, path: &str) -> Result<Option<String>, Error> {
        let Some(folder) = &self.folder else { return Ok(builtin::read(path).map(str::to_owned)) };
        let Some(source) = read_source(&*self.files, &folder.join(path), &self.project_path(path))? else {
            return Ok(None);
        };
        self.strictness.admit_all(source.departure)?;
        Ok(Some(source.text))
    }

    /// The first of `names` that is a visible file in `folder`: its path from the project root, and its text.
    pub fn read_first<'a>(
        &self,
        folder: Package,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Result<Option<(Name, String)>, Error> {
        let paths = names.into_iter().filter(|name| self.may_have(folder, name)).map(|name| folder.join(name));
        for path in paths.filter(|path| !self.is_hidden(path)) {
            if let Some(text) = self.read(&path)? {
                return Ok(Some((Name::new(&self.project_path(&path)), text)));
            }
        }
        Ok(None)
    }

    /// False if a listing has shown that `folder` lacks `name`, which saves asking the system.
    fn may_have(&self, folder: Package, name: &str) -> bool {
        self.listings
            .get(folder.path())
            .is_none_or(|entries| entries.iter().any(|entry| entry.name.eq_ignore_ascii_case(name)))
    }

    /// The visible names in the folder `path`, sorted; `None` if there is no such folder.
    /// As in Buck2, a link counts as a file whatever it leads to, so no walk can loop.
    pub fn list(&self, path: &str) -> Result<Option<Entries>, Error> {
        if let Some(known) = self.listings.get(path) {
            return Ok(Some(known.clone()));
        }
        let mut entries = match self.folder.as_ref().map(|folder| self.files.list(&folder.join(path))) {
            None => builtin::list(path),
            Some(Ok(entries)) => entries,
            Some(Err(error)) if is_absent(&error) => return Ok(None),
            Some(Err(error)) => {
                return Err(
                    Error::input(format!("cannot list {}: {error}", self.project_path(path))).of_kind(InputKind::File)
                );
            }
        };
        let mut whole = if path.is_empty() { String::new() } else { format!("{}/", path.trim_end_matches('/')) };
        let start = whole.len();
        entries.retain(|entry| {
            whole.replace_range(start.., &entry.name);
            !self.is_hidden(&whole)
        });
        entries.sort_unstable();
        entries.dedup();
        Ok(Some(self.listings.entry(path.into()).or_insert(entries.into()).clone()))
    }

    pub fn has_build_file(&self, entries: &[FolderEntry]) -> bool {
        entries.iter().any(|entry| !entry.is_folder() && self.build_files.contains(&entry.name))
    }

    /// Deals with the entries of `folder` that Buck2 would try to read, and fail to.
    pub(super) fn admit_entries(&self, folder: &str, entries: &[FolderEntry]) -> Result<(), Error> {
        let is_special = |name: &String| self.build_files.contains(name) || PACKAGE_FILES.contains(&name.as_str());
        match entries.iter().find(|entry| entry.is_folder() && is_special(&entry.name)) {
            Some(entry) => {
                let path = Name::new(&self.project_path(&join(folder, &entry.name)));
                self.strictness.admit(FOLDER_AS_FILE, Some(Location::new(path, 1)))
            }
            None => Ok(()),
        }
    }

    /// The size of the build file of `package`, if that is cheap to tell.
    pub fn build_file_size(&self, package: Package) -> Option<u64> {
        let folder = self.folder.as_ref()?;
        let mut names = self.build_files.iter().filter(|name| self.may_have(package, name));
        names.find_map(|name| self.files.size_hint(&folder.join(package.join(name))))
    }

    /// Whether `path` is a folder, and not just a link to one.
    pub fn is_real_folder(&self, path: &str) -> bool {
        if !self.folder.as_ref().is_some_and(|folder| self.files.is_folder(&folder.join(path))) {
            return false;
        }
        let (parent, name) = path.trim_end_matches('/').rsplit_once('/').unwrap_or(("", path.trim_end_matches('/')));
        let siblings = self.list(parent).ok().flatten().unwrap_or_default();
        name.is_empty() || siblings.iter().any(|entry| entry.name == name && entry.is_folder())
    }
}
