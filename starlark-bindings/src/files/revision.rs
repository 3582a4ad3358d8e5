//! The files of a git revision, read from the repository's objects. Nothing is checked out.

use std::collections::BTreeSet;
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use cfgraph_graph::Error;
use dashmap::DashMap;

use super::git::{self, ObjectId, Objects, Tree, TreeEntry};
use super::{Disk, FileKind, Files, FolderEntry};

/// As many as Linux follows in one path.
const MOST_LINKS: usize = 40;

/// Settings of one checkout, which apply to every revision even if git is not told to ignore them.
const LOCAL_NAMES: [&str; 2] = [".buckconfig.local", ".buckroot"];

/// The disk as it would be with another commit checked out, submodules included.
///
/// What lies outside the repository, and what git ignores, is read from the disk: a checkout would leave it alone too.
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
    /// The untracked files and folders that git ignores.
    ignored: BTreeSet<PathBuf>,
}

/// The top repository or a submodule.
struct Repository {
    objects: Objects,
    /// Where it would be checked out.
    work_tree: PathBuf,
    commit: ObjectId,
}

struct Folder {
    repository: Arc<Repository>,
    tree: Tree,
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
        let ignored = git::ask(&top, &["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"]);
        let ignored = ignored.map_err(failed)?.split_terminator('\0').map(|path| top.join(path)).collect();
        let root =
            git_folder_of(&top).and_then(|git_folder| Folder::root(git_folder, &top, &commit)).map_err(failed)?;
        Ok(Self { top, commit, root: Arc::new(root), folders: DashMap::new(), ignored })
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
            Some(TreeEntry::File(id)) => return Ok(Step::Found(Found::File(repository, id.clone()))),
            Some(TreeEntry::Link(id)) => {
                return Ok(Step::Link(String::from_utf8_lossy(&repository.objects.blob(id)?).as_ref().into()));
            }
            Some(TreeEntry::Folder(id)) => Folder { tree: repository.objects.tree(id)?, repository },
            Some(TreeEntry::Submodule(commit)) => repository.submodule(path, commit)?,
            None if LOCAL_NAMES.contains(&name) || self.is_ignored(path) => return Ok(on_disk()),
            None => return Err(io::ErrorKind::NotFound.into()),
        };
        Ok(Step::Found(Found::Folder(self.folders.entry(path.to_owned()).or_insert(Arc::new(folder)).clone())))
    }

    fn is_ignored(&self, path: &Path) -> bool {
        path.ancestors().any(|path| self.ignored.contains(path))
    }
}

fn git_folder_of(work_tree: &Path) -> io::Result<PathBuf> {
    git::ask(work_tree, &["rev-parse", "--absolute-git-dir"]).map(PathBuf::from)
}

impl Folder {
    fn root(git_folder: PathBuf, work_tree: &Path, commit: &str) -> io::Result<Self> {
        let objects = Objects::open(git_folder)?;
        let tree = objects.tree(commit)?;
        let repository = Repository { objects, work_tree: work_tree.to_owned(), commit: commit.to_owned() };
        Ok(Self { repository: Arc::new(repository), tree })
    }
}

impl Repository {
    /// The top folder of the submodule at `path`. Its objects outlast its checkout, so it may have been moved or removed.
    fn submodule(self: Arc<Self>, path: &Path, commit: &str) -> io::Result<Folder> {
        let checked_out = path.join(".git").exists().then(|| git_folder_of(path)).transpose()?;
        let stored = self.submodule_name(path).map(|name| self.objects.git_folder.join("modules").join(name));
        let candidates: Vec<PathBuf> = checked_out.into_iter().chain(stored.filter(|folder| folder.is_dir())).collect();
        if candidates.is_empty() {
            // It was never initialised, so a checkout would leave its folder empty.
            return Ok(Folder { repository: self, tree: Tree::new() });
        }
        let found = candidates.into_iter().find_map(|git_folder| Folder::root(git_folder, path, commit).ok());
        found.ok_or_else(|| {
            let path = path.display();
            io::Error::other(format!(
                "the submodule {path} lacks the commit {commit}; run `git fetch origin {commit}` there"
            ))
        })
    }

    /// What this commit's `.gitmodules` calls the submodule at `path`.
    fn submodule_name(&self, path: &Path) -> Option<String> {
        let blob = format!("--blob={}:.gitmodules", self.commit);
        let query = ["--git-dir=.", "--work-tree=.", "config", "-z", &blob, "--get-regexp", r"^submodule\..*\.path$"];
        git::ask(&self.objects.git_folder, &query).ok()?.split('\0').find_map(|entry| {
            let (key, value) = entry.split_once('\n')?;
            let name = key.strip_prefix("submodule.")?.strip_suffix(".path")?;
            (self.work_tree.join(value) == path).then(|| name.to_owned())
        })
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
        let tracked = folder.tree.iter().map(|(name, entry)| {
            let kind = match entry {
                TreeEntry::File(_) => FileKind::File,
                TreeEntry::Link(_) => FileKind::Link,
                TreeEntry::Folder(_) | TreeEntry::Submodule(_) => FileKind::Folder,
            };
            FolderEntry::new(name, kind)
        });
        let mut entries: Vec<FolderEntry> = tracked.collect();
        let holds_ignored = self.ignored.range(path.clone()..).next().is_some_and(|next| next.starts_with(&path));
        if holds_ignored || self.is_ignored(&path) {
            let is_local = |entry: &FolderEntry| {
                !folder.tree.contains_key(&entry.name) && self.is_ignored(&path.join(&entry.name))
            };
            entries.extend(Disk.list(&path).unwrap_or_default().into_iter().filter(is_local));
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

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::files::is_absent;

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
