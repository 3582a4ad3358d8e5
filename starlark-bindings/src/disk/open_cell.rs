//! Reading the files and folders of one cell.

use std::path::PathBuf;

use cfgraph_config::{Cell, CellAliases, Name, Package, Scope};
use cfgraph_graph::Error;
use globset::GlobSet;

use super::buckconfig::Buckconfig;
use super::builtin;
use super::text::{is_absent, read_text};

/// A cell that is ready to be read.
pub(crate) struct OpenCell {
    pub cell: Cell,
    /// From the project root.
    pub path: String,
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
            Some(folder) => read_text(&folder.join(path), &self.project_path(path)),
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

    /// The visible names in the folder `path`, sorted, each with whether it is a folder; `None` if there is no such folder.
    /// As in Buck2, a link counts as a file whatever it leads to, so no walk can loop.
    pub fn list(&self, path: &str) -> Result<Option<Vec<(String, bool)>>, Error> {
        let mut entries = match self.folder.as_ref().map(|folder| std::fs::read_dir(folder.join(path))) {
            None => builtin::list(path),
            Some(Ok(entries)) => {
                // No label can spell a name that is not Unicode.
                let entry = |entry: std::fs::DirEntry| {
                    Some((entry.file_name().into_string().ok()?, entry.file_type().ok()?.is_dir()))
                };
                entries.flatten().filter_map(entry).collect()
            }
            Some(Err(error)) if is_absent(&error) => return Ok(None),
            Some(Err(error)) => return Err(Error::input(format!("cannot list {}: {error}", self.project_path(path)))),
        };
        entries.retain(|(name, _)| !self.hides(&super::listing::join(path, name)));
        entries.sort_unstable();
        entries.dedup();
        Ok(Some(entries))
    }

    pub fn has_build_file(&self, entries: &[(String, bool)]) -> bool {
        entries.iter().any(|(name, is_folder)| !is_folder && self.build_files.contains(name))
    }
}
