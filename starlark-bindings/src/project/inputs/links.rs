//! Following symbolic links one at a time, because git names a changed file only by its real path.

use std::ffi::OsString;
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use cfgraph_query::affected::ChangedFiles;
use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::files::{FileKind, Files, FolderEntry};

/// As many as Linux follows in one path.
const MOST_LINKS: usize = 40;

/// `path` from `root`, with `/`. Both are absolute.
pub(super) fn relative(root: &Path, path: &Path) -> String {
    let common = root.components().zip(path.components()).take_while(|(own, other)| own == other).count();
    let up = root.components().skip(common).map(|_| "..".into());
    Vec::from_iter(up.chain(path.iter().skip(common).map(|name| name.to_string_lossy()))).join("/")
}

/// Where a path leads.
pub(super) struct Route {
    links: Vec<PathBuf>,
    pub end: PathBuf,
    is_folder: bool,
}

pub(super) struct Links {
    files: Arc<dyn Files>,
    /// The project root, without links.
    root: PathBuf,
    /// The sorted entries of the folders in there, by real path. `None` for what cannot be listed.
    listings: DashMap<OsString, Option<Arc<[FolderEntry]>>, FxBuildHasher>,
}

impl Links {
    pub fn new(files: Arc<dyn Files>, root: &Path) -> Self {
        let root = files.canonicalize(root).unwrap_or_else(|_| root.to_owned());
        Self { files, root, listings: DashMap::default() }
    }

    pub fn relative(&self, path: &Path) -> String {
        relative(&self.root, path)
    }

    fn listing(&self, folder: &Path) -> Option<Arc<[FolderEntry]>> {
        if let Some(known) = self.listings.get(folder.as_os_str()) {
            return known.clone();
        }
        let listing: Option<Arc<[FolderEntry]>> = self.files.list(folder).ok().map(|mut entries| {
            entries.sort_unstable();
            entries.into()
        });
        self.listings.insert(folder.into(), listing.clone());
        listing
    }

    /// What `name` is in a folder of the project. One listing answers for all the sources there.
    fn kind_in(&self, folder: &Path, name: &str) -> Option<FileKind> {
        let entries = self.listing(folder)?;
        entries.binary_search_by(|entry| entry.name.as_str().cmp(name)).ok().map(|at| entries[at].kind)
    }

    pub fn follow(&self, path: &Path) -> Route {
        let (mut path, mut links) = (path.to_owned(), Vec::new());
        'links: loop {
            let (mut end, rest, mut is_inside) = match path.strip_prefix(&self.root) {
                Ok(rest) => (self.root.clone(), rest, true),
                Err(_) => (PathBuf::new(), path.as_path(), false),
            };
            let mut kind = Some(FileKind::Folder);
            let mut parts = rest.components();
            while let Some(part) = parts.next() {
                kind = match part {
                    Component::CurDir => continue,
                    Component::ParentDir => {
                        end.pop();
                        is_inside = end.starts_with(&self.root);
                        Some(FileKind::Folder)
                    }
                    Component::Normal(name) if is_inside => {
                        let kind = self.kind_in(&end, &name.to_string_lossy());
                        end.push(name);
                        kind
                    }
                    _ => {
                        end.push(part);
                        is_inside = end == self.root;
                        if end.is_symlink() { Some(FileKind::Link) } else { is_inside.then_some(FileKind::Folder) }
                    }
                };
                if kind == Some(FileKind::Link)
                    && links.len() < MOST_LINKS
                    && let Ok(target) = std::fs::read_link(&end)
                {
                    links.push(end.clone());
                    end.pop();
                    path = end.join(target).join(parts.as_path());
                    continue 'links;
                }
            }
            return Route { links, end, is_folder: is_inside && kind == Some(FileKind::Folder) };
        }
    }

    /// The route of `path` and, if it leads to a folder of the project, those of the links in there.
    pub fn real_paths(&self, path: &Path, is_ignored: impl Fn(&Path) -> bool) -> Vec<String> {
        let (mut real, mut pending) = (Vec::new(), vec![path.to_owned()]);
        let mut listed = FxHashSet::default();
        while let Some(path) = pending.pop() {
            let Route { links, end, is_folder } = self.follow(&path);
            real.extend(links.iter().chain([&end]).map(|path| self.relative(path)));
            let mut folders = Vec::from_iter(is_folder.then_some(end));
            while let Some(folder) = folders.pop() {
                let Some(entries) = self.listing(&folder).filter(|_| listed.insert(folder.clone())) else { continue };
                for entry in entries.iter().filter(|entry| entry.kind != FileKind::File) {
                    match folder.join(&entry.name) {
                        path if is_ignored(&path) => {}
                        path if entry.is_folder() => folders.push(path),
                        path => pending.push(path),
                    }
                }
            }
        }
        real
    }
}

/// An earlier state of the files, of which only what has changed is read from `earlier`.
pub(super) struct UnchangedFromDisk {
    pub earlier: Arc<dyn Files>,
    pub links: Arc<Links>,
    pub changed: ChangedFiles,
}

impl UnchangedFromDisk {
    fn has_changed(&self, route: &Route) -> bool {
        route.links.iter().chain([&route.end]).any(|path| self.changed.touching(&self.links.relative(path)).is_some())
    }

    fn holder(&self, path: &Path) -> &dyn Files {
        if self.has_changed(&self.links.follow(path)) { &*self.earlier } else { &*self.links.files }
    }
}

impl Files for UnchangedFromDisk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.holder(path).read(path)
    }

    fn list(&self, path: &Path) -> io::Result<Vec<FolderEntry>> {
        let route = self.links.follow(path);
        if self.has_changed(&route) {
            return self.earlier.list(path);
        }
        self.links.listing(&route.end).map_or_else(|| self.links.files.list(path), |entries| Ok(entries.to_vec()))
    }

    fn kind(&self, path: &Path) -> io::Result<FileKind> {
        self.holder(path).kind(path)
    }

    fn canonicalize(&self, path: &Path) -> io::Result<PathBuf> {
        self.holder(path).canonicalize(path)
    }

    fn size_hint(&self, path: &Path) -> Option<u64> {
        self.links.files.size_hint(path)
    }
}
