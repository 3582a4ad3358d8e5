//! The files of a git revision, read from the repository's objects. Nothing is checked out.

mod checkout;
mod repository;

use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cfgraph_graph::Error;
use dashmap::DashMap;

use self::checkout::Subtrees;
use self::repository::{Folder, Repository, git_folder_of};
use super::cache::cache_folder;
use super::git::{self, ObjectId, Tree, TreeEntry};
use super::{Disk, FileKind, Files, FolderEntry, is_absent};

/// As many as Linux follows in one path.
const MOST_LINKS: usize = 40;

/// Settings of one checkout, which apply to every revision even if git is not told to ignore them.
const LOCAL_NAMES: [&str; 2] = [".buckconfig.local", ".buckroot"];

/// The disk as it would be with another commit checked out, submodules included.
///
/// What lies outside the repository, and what git ignores, is read from the disk: a checkout would leave it alone too.
/// What is not checked out is absent here as well. A commit that a submodule lacks is fetched into the cache folder.
///
/// ```no_run
/// use std::sync::Arc;
/// use cfgraph_starlark::{Options, Project, Revision};
///
/// let before = Project::open_from(Arc::new(Revision::open(".", "origin/main")?), ".", Options::default())?;
/// println!("{} targets", before.configure(&["//..."])?.nodes().count());
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
pub struct Revision {
    /// The top of the work tree.
    top: PathBuf,
    commit: ObjectId,
    root: Arc<Folder>,
    /// The folders that have been read, by their path without links.
    folders: DashMap<PathBuf, Arc<Folder>>,
    /// What is read from the disk although git does not ignore it.
    from_disk: Subtrees,
    /// Folders that exist even if the commit lacks them.
    kept_folders: Subtrees,
    has_left_out: AtomicBool,
}

/// What a path leads to.
enum Found {
    Folder(Arc<Folder>),
    File(Arc<Repository>, ObjectId),
    /// Whatever the disk has there.
    OnDisk,
}

/// What one more name makes of a path.
enum Step {
    Found(Found),
    Link(PathBuf),
}

impl Revision {
    /// The commit `revision` of the repository that holds `folder`.
    pub fn open(folder: impl AsRef<Path>, revision: &str) -> Result<Self, Error> {
        let failed = |error: io::Error| Error::input(error.to_string());
        let folder = folder.as_ref();
        let top = git::ask(folder, &["rev-parse", "--show-toplevel"]).map_err(failed)?;
        let top = Disk.canonicalize(Path::new(&top)).map_err(failed)?;
        let wanted = format!("{revision}^{{commit}}");
        let commit = git::ask(&top, &["rev-parse", "--verify", "--quiet", "--end-of-options", &wanted])
            .map_err(|_| Error::usage(format!("`{revision}` is not a commit of this repository")))?;
        let root =
            git_folder_of(&top).and_then(|git_folder| Folder::root(git_folder, &top, &commit)).map_err(failed)?;
        let mut revision = Self {
            top,
            commit,
            root: Arc::new(root),
            folders: DashMap::new(),
            from_disk: Subtrees::default(),
            kept_folders: Subtrees::default(),
            has_left_out: AtomicBool::new(false),
        };
        // A CI job may keep the cache in its work tree.
        if let Ok(cache) = cache_folder().map(|cache| Disk.canonicalize(&cache).unwrap_or(cache))
            && !revision.top.starts_with(&cache)
        {
            revision.from_disk.add(cache);
        }
        Ok(revision)
    }

    /// Reads the file or folder at `path` from the disk if the commit lacks it, as for one that a flag names.
    pub fn fall_back_to_disk(&mut self, path: impl AsRef<Path>) {
        if let Ok(real) = Disk.canonicalize(path.as_ref())
            && self.kind(path.as_ref()).is_err_and(|error| is_absent(&error))
        {
            self.from_disk.add(real);
            // The path may lead through a link that the commit lacks too.
            self.from_disk.add(super::without_dots(path.as_ref()));
        }
    }

    /// Makes the folder at `path` exist, empty, if the commit lacks it. A project can then be opened from there.
    pub fn keep_folder(&mut self, path: impl AsRef<Path>) {
        self.kept_folders.add(super::without_dots(path.as_ref()));
    }

    /// Whether what has been read so far would have included something that is not checked out: a file outside a sparse
    /// checkout, or a submodule that is not initialised.
    pub fn has_left_out_files(&self) -> bool {
        self.has_left_out.load(Ordering::Relaxed)
    }

    /// The full hash of the commit.
    pub fn commit(&self) -> &str {
        &self.commit
    }

    /// Follows `path` name by name, and gives it without links along with what is there.
    fn find(&self, path: &Path) -> io::Result<(PathBuf, Found)> {
        let mut path = path.to_owned();
        'links: for _ in 0..=MOST_LINKS {
            let (mut at, mut found) = (PathBuf::new(), Found::OnDisk);
            let mut parts = path.components();
            while let Some(part) = parts.next() {
                if part == Component::ParentDir {
                    at.pop();
                    found = self.folder_at(&at).map_or(Found::OnDisk, Found::Folder);
                    continue;
                }
                at.push(part);
                match self.step(&found, &at)? {
                    Step::Found(next) => found = next,
                    Step::Link(target) => {
                        at.pop();
                        path = at.join(target).join(parts.as_path());
                        continue 'links;
                    }
                }
            }
            return Ok((at, found));
        }
        Err(io::Error::other("too many levels of symbolic links"))
    }

    fn folder_at(&self, path: &Path) -> Option<Arc<Folder>> {
        if path == self.top { Some(self.root.clone()) } else { self.folders.get(path).map(|folder| folder.clone()) }
    }

    /// Goes from `parent` to its entry `path`.
    fn step(&self, parent: &Found, path: &Path) -> io::Result<Step> {
        if let Some(known) = self.folder_at(path) {
            return Ok(Step::Found(Found::Folder(known)));
        }
        let on_disk = || std::fs::read_link(path).map_or(Step::Found(Found::OnDisk), Step::Link);
        let parent = match parent {
            Found::Folder(parent) => parent,
            Found::File(..) => return Err(io::ErrorKind::NotADirectory.into()),
            Found::OnDisk if self.top.starts_with(path) => return Ok(Step::Found(Found::OnDisk)),
            Found::OnDisk => return Ok(on_disk()),
        };
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        let repository = parent.repository.clone();
        let folder = match parent.tree.get(name) {
            Some(_) if self.is_left_out(&repository, path) => return Ok(on_disk()),
            Some(TreeEntry::File(id)) => return Ok(Step::Found(Found::File(repository, id.clone()))),
            Some(TreeEntry::Link(id)) => {
                return Ok(Step::Link(String::from_utf8_lossy(&repository.objects.blob(id)?).as_ref().into()));
            }
            Some(TreeEntry::Folder(id)) => Folder { tree: repository.objects.tree(id)?, repository },
            Some(TreeEntry::Submodule(commit)) => repository.submodule(path, commit)?,
            None if LOCAL_NAMES.contains(&name) || self.is_local(&repository, path) => return Ok(on_disk()),
            None if self.holds_local(&repository, path) || self.kept_folders.starts_within(path) => {
                Folder { repository, tree: Tree::new() }
            }
            None => return Err(io::ErrorKind::NotFound.into()),
        };
        Ok(Step::Found(Found::Folder(self.folders.entry(path.to_owned()).or_insert(Arc::new(folder)).clone())))
    }

    /// Whether `path`, if the commit lacks it, is read from the disk.
    fn is_local(&self, repository: &Repository, path: &Path) -> bool {
        repository.checkout.ignored.covers(path) || self.from_disk.covers(path)
    }

    fn holds_local(&self, repository: &Repository, folder: &Path) -> bool {
        repository.checkout.ignored.starts_within(folder) || self.from_disk.starts_within(folder)
    }

    fn is_left_out(&self, repository: &Repository, path: &Path) -> bool {
        let is_left_out = repository.checkout.left_out.contains(path);
        if is_left_out {
            self.has_left_out.store(true, Ordering::Relaxed);
        }
        is_left_out
    }
}

impl Files for Revision {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        match self.find(path)? {
            (_, Found::File(repository, id)) => repository.objects.blob(&id),
            (_, Found::Folder(_)) => Err(io::ErrorKind::IsADirectory.into()),
            (path, Found::OnDisk) => Disk.read(&path),
        }
    }

    fn list(&self, path: &Path) -> io::Result<Vec<FolderEntry>> {
        let (path, folder) = match self.find(path)? {
            (path, Found::Folder(folder)) => (path, folder),
            (_, Found::File(..)) => return Err(io::ErrorKind::NotADirectory.into()),
            (path, Found::OnDisk) => return Disk.list(&path),
        };
        let repository = &folder.repository;
        let mut entries = Vec::new();
        for (name, entry) in &folder.tree {
            let kind = match entry {
                TreeEntry::File(_) => FileKind::File,
                TreeEntry::Link(_) => FileKind::Link,
                TreeEntry::Folder(_) | TreeEntry::Submodule(_) => FileKind::Folder,
            };
            let may_be_left_out = !repository.checkout.left_out.is_empty();
            // A submodule that is not initialised still has its empty folder.
            if !(may_be_left_out && self.is_left_out(repository, &path.join(name))) || path.join(name).exists() {
                entries.push(FolderEntry::new(name, kind));
            }
        }
        if self.holds_local(repository, &path) || self.is_local(repository, &path) {
            for entry in Disk.list(&path).unwrap_or_default() {
                let own_path = path.join(&entry.name);
                let is_local = self.is_local(repository, &own_path) || self.holds_local(repository, &own_path);
                if is_local && !folder.tree.contains_key(&entry.name) {
                    entries.push(entry);
                }
            }
        }
        Ok(entries)
    }

    fn kind(&self, path: &Path) -> io::Result<FileKind> {
        match self.find(path)? {
            (_, Found::File(..)) => Ok(FileKind::File),
            (_, Found::Folder(_)) => Ok(FileKind::Folder),
            (path, Found::OnDisk) => Disk.kind(&path),
        }
    }

    fn canonicalize(&self, path: &Path) -> io::Result<PathBuf> {
        match self.find(path)? {
            (path, Found::OnDisk) => Disk.canonicalize(&path),
            (path, _) => Ok(path),
        }
    }

    fn size_hint(&self, path: &Path) -> Option<u64> {
        // A file is seldom much larger or smaller than it was.
        Disk.size_hint(path)
    }
}

#[cfg(test)]
#[cfg(unix)]
mod tests {
    use super::*;

    /// A repository made by `script`, and its first commit.
    fn first_commit(script: &str) -> (tempfile::TempDir, PathBuf, Revision) {
        let folder = tempfile::tempdir().unwrap();
        let setup = "set -e; git() { command git -c user.name=t -c user.email=t@example.invalid -c protocol.file.allow=always \"$@\"; }
            commit() { git add --all; git commit --quiet --message=m; }; git init --quiet top; cd top";
        let mut shell = std::process::Command::new("sh");
        shell.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).current_dir(folder.path());
        let output = shell.arg("-c").arg(format!("{setup}\n{script}")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let top = folder.path().canonicalize().unwrap().join("top");
        let revision = Revision::open(&top, "first").unwrap();
        (folder, top, revision)
    }

    fn names(revision: &Revision, folder: &Path) -> Vec<String> {
        let mut names: Vec<String> = revision.list(folder).unwrap().into_iter().map(|entry| entry.name).collect();
        names.sort();
        names
    }

    #[test]
    fn tracked_files_come_from_the_commit_and_ignored_ones_from_the_disk() {
        let (_folder, top, revision) = first_commit(
            "mkdir a; echo old > a/f; echo gone > a/g; echo local > .gitignore; commit; git tag first
             echo new > a/f; rm a/g; echo added > a/h; commit; echo untracked > a/u; echo mine > a/local",
        );
        assert_eq!(names(&revision, &top.join("a")), ["f", "g", "local"]);
        assert_eq!(revision.read(&top.join("a/f")).unwrap(), b"old\n");
        assert_eq!(revision.read(&top.join("a/local")).unwrap(), b"mine\n");
        for absent in ["a/h", "a/u", "a/f/x", "a"] {
            assert!(is_absent(&revision.read(&top.join(absent)).unwrap_err()), "{absent}");
        }
    }

    #[test]
    fn links_lead_into_the_commit_or_out_to_the_disk() {
        let (_folder, top, revision) = first_commit(
            "mkdir a; echo old > a/f; echo out > ../o; ln -s a in; ln -s ../../o a/out; ln -s loop loop; commit; git tag first
             echo new > a/f; ln -s top ../back",
        );
        assert_eq!(revision.read(&top.join("in/f")).unwrap(), b"old\n");
        assert_eq!(revision.read(&top.join("../back/in/../a/f")).unwrap(), b"old\n");
        assert_eq!(revision.read(&top.join("in/out")).unwrap(), b"out\n");
        assert_eq!(revision.canonicalize(&top.join("in")).unwrap(), top.join("a"));
        assert!(!is_absent(&revision.read(&top.join("loop")).unwrap_err()));
    }

    #[test]
    fn a_removed_submodule_is_still_read() {
        let (_folder, top, revision) = first_commit(
            "git init --quiet ../lib; (cd ../lib; echo pinned > f; commit)
             git submodule --quiet add --name other ../lib third/lib; commit; git tag first; git rm --quiet third/lib; commit",
        );
        assert!(!top.join("third/lib").exists());
        assert_eq!(revision.read(&top.join("third/lib/f")).unwrap(), b"pinned\n");
    }
}
