//! Files in memory, laid over other files.

use std::collections::BTreeMap;
use std::io;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use super::{Disk, FileKind, Files, FolderEntry, is_absent, without_dots};

/// Files that were written or removed in memory only, such as an editor's unsaved buffers. See [`Files`] for an example.
#[derive(Debug, Clone, Default)]
pub struct Overlay<F = Disk> {
    below: F,
    /// `None` marks a file that was removed.
    changes: BTreeMap<PathBuf, Option<Vec<u8>>>,
}

impl<F: Files> Overlay<F> {
    /// An overlay that changes nothing yet.
    pub fn over(below: F) -> Self {
        Self { below, changes: BTreeMap::new() }
    }

    /// Adds or replaces the file at the absolute `path`. The folders above it then exist too.
    pub fn write(&mut self, path: impl AsRef<Path>, content: impl Into<Vec<u8>>) {
        self.changes.insert(self.resolve(path.as_ref()), Some(content.into()));
    }

    /// Hides the file at the absolute `path`.
    pub fn remove(&mut self, path: impl AsRef<Path>) {
        self.changes.insert(self.resolve(path.as_ref()), None);
    }

    /// The one name of `path`, so that a change is seen through any link that leads to it.
    fn resolve(&self, path: &Path) -> PathBuf {
        let resolved = path.ancestors().find_map(|existing| {
            let rest = path.strip_prefix(existing).ok()?;
            Some(self.below.canonicalize(existing).ok()?.join(rest))
        });
        without_dots(resolved.as_deref().unwrap_or(path))
    }

    /// The paths from `folder` of the files that were written at any depth below it.
    fn written_below<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = &'a Path> {
        self.changes
            .range::<Path, _>((Bound::Excluded(folder), Bound::Unbounded))
            .take_while(move |(path, _)| path.starts_with(folder))
            .filter(|(_, content)| content.is_some())
            .filter_map(move |(path, _)| path.strip_prefix(folder).ok())
    }
}

impl<F: Files> Files for Overlay<F> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        match self.changes.get(&self.resolve(path)) {
            Some(Some(content)) => Ok(content.clone()),
            Some(None) => Err(io::ErrorKind::NotFound.into()),
            None => self.below.read(path),
        }
    }

    fn list(&self, path: &Path) -> io::Result<Vec<FolderEntry>> {
        let folder = self.resolve(path);
        let mut kinds = BTreeMap::new();
        for written in self.written_below(&folder) {
            let mut parts = written.iter();
            let Some(name) = parts.next().and_then(|name| name.to_str()) else { continue };
            kinds.insert(name.to_owned(), if parts.next().is_some() { FileKind::Folder } else { FileKind::File });
        }
        let unchanged = match self.below.list(path) {
            Err(error) if is_absent(&error) && !kinds.is_empty() => Vec::new(),
            listed => listed?,
        };
        for entry in unchanged {
            if !self.changes.contains_key(&folder.join(&entry.name)) {
                kinds.entry(entry.name).or_insert(entry.kind);
            }
        }
        Ok(kinds.into_iter().map(|(name, kind)| FolderEntry { name, kind }).collect())
    }

    fn kind(&self, path: &Path) -> io::Result<FileKind> {
        let resolved = self.resolve(path);
        match self.changes.get(&resolved) {
            Some(Some(_)) => Ok(FileKind::File),
            Some(None) => Err(io::ErrorKind::NotFound.into()),
            None if self.written_below(&resolved).next().is_some() => Ok(FileKind::Folder),
            None => self.below.kind(path),
        }
    }

    fn canonicalize(&self, path: &Path) -> io::Result<PathBuf> {
        self.kind(path)?;
        Ok(self.resolve(path))
    }

    fn size_hint(&self, path: &Path) -> Option<u64> {
        self.below.size_hint(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_show_in_reads_and_listings_and_leave_the_disk_alone() {
        let folder = tempfile::tempdir().unwrap();
        let at = |path: &str| folder.path().join(path);
        for name in ["kept", "replaced", "removed"] {
            std::fs::write(at(name), "old").unwrap();
        }
        let mut overlay = Overlay::over(Disk);
        overlay.write(at("replaced"), "new");
        overlay.write(at("added/deep/file"), "new");
        overlay.remove(at("removed"));

        let expected = [("added", FileKind::Folder), ("kept", FileKind::File), ("replaced", FileKind::File)];
        assert_eq!(overlay.list(folder.path()).unwrap(), expected.map(|(name, kind)| FolderEntry::new(name, kind)));
        assert_eq!(overlay.read(&at("added/../replaced")).unwrap(), b"new");
        assert_eq!(overlay.read(&at("kept")).unwrap(), b"old");
        assert_eq!(overlay.kind(&at("added/deep")).unwrap(), FileKind::Folder);
        assert!(is_absent(&overlay.read(&at("removed")).unwrap_err()));
        assert!(is_absent(&overlay.list(&at("other")).unwrap_err()));
        assert_eq!(Disk.read(&at("replaced")).unwrap(), b"old");
    }
}
