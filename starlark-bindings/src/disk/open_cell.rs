//! Reading the files and folders of one cell.

use std::path::PathBuf;
use std::sync::Arc;

use cfgraph_config::{Cell, CellAliases, Name, Package, Scope};
use cfgraph_graph::Error;
use globset::GlobSet;

use super::buckconfig::Buckconfig;
use super::builtin;
use super::paths::join;
use crate::files::text::read_text_from;
use crate::files::{Files, FolderEntry, is_absent};

/// A cell that is ready to be read.
pub(crate) struct OpenCell {
    pub cell: Cell,
    /// From the project root.
    pub path: String,
    pub(super) files: Arc<dyn Files>,
    /// `None` for the built-in prelude.
    pub folder: Option<PathBuf>,
    pub config: Buckconfig,
    pub aliases: CellAliases,
    pub build_files: Vec<String>,
    pub(super) infer_names: bool,
    pub(super) ignored: GlobSet,
    /// Paths, within this cell, of other cells and of Buck2's output.
    pub(super) excluded: Vec<String>,
}

impl OpenCell {
    pub fn scope(&self, package: Package) -> Scope<'_> {
        Scope::new(package).with_aliases(&self.aliases).inferring_names(self.infer_names)
    }

    /// The path from the project root of `path`, which is within this cell.
    pub fn project_path(&self, path: &str) -> String {
        if self.path.is_empty() { path.to_owned() } else { format!("{}/{path}", self.path) }
    }

    /// Whether `path` itself is ignored or is another cell.
    fn hides(&self, path: &str) -> bool {
        self.excluded.iter().any(|excluded| excluded == path) || !self.ignored.is_empty() && self.ignored.is_match(path)
    }

    /// Whether `path` or a folder above it is ignored or is another cell.
    pub fn is_hidden(&self, path: &str) -> bool {
        path.match_indices('/').map(|(at, _)| &path[..at]).chain([path]).any(|prefix| self.hides(prefix))
    }

    pub fn read(&self, path: &str) -> Result<Option<String>, Error> {
        match &self.folder {
            Some(folder) => read_text_from(&*self.files, &folder.join(path), &self.project_path(path)),
            None => Ok(builtin::read(path).map(str::to_owned)),
        }
    }

    /// The first of `names` that is a file in `folder`: its path from the project root, and its text.
    pub fn read_first<'a>(
        &self,
        folder: Package,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Result<Option<(Name, String)>, Error> {
        for path in names.into_iter().map(|name| folder.join(name)) {
            if let Some(text) = self.read(&path)? {
                return Ok(Some((Name::new(&self.project_path(&path)), text)));
            }
        }
        Ok(None)
    }

    /// The visible names in the folder `path`, sorted; `None` if there is no such folder.
    /// As in Buck2, a link counts as a file whatever it leads to, so no walk can loop.
    pub fn list(&self, path: &str) -> Result<Option<Vec<FolderEntry>>, Error> {
        let mut entries = match self.folder.as_ref().map(|folder| self.files.list(&folder.join(path))) {
            None => builtin::list(path),
            Some(Ok(entries)) => entries,
            Some(Err(error)) if is_absent(&error) => return Ok(None),
            Some(Err(error)) => return Err(Error::input(format!("cannot list {}: {error}", self.project_path(path)))),
        };
        entries.retain(|entry| !self.hides(&join(path, &entry.name)));
        entries.sort_unstable();
        entries.dedup();
        Ok(Some(entries))
    }

    pub fn has_build_file(&self, entries: &[FolderEntry]) -> bool {
        entries.iter().any(|entry| !entry.is_folder() && self.build_files.contains(&entry.name))
    }

    /// The size of the build file of `package`, if that is cheap to tell.
    pub fn build_file_size(&self, package: Package) -> Option<u64> {
        let folder = self.folder.as_ref()?;
        self.build_files.iter().find_map(|name| self.files.size_hint(&folder.join(package.join(name))))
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
