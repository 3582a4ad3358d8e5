//! The top repository and its submodules, and where the objects of a submodule's earlier commit are found.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::checkout::{Checkout, is_checked_out};
use crate::files::cache::cached;
use crate::files::git::{self, ObjectId, Objects, Tree};

/// The top repository or a submodule, at one commit.
pub(super) struct Repository {
    pub objects: Objects,
    pub checkout: Checkout,
    /// Where it would be checked out.
    work_tree: PathBuf,
    commit: ObjectId,
}

pub(super) struct Folder {
    pub repository: Arc<Repository>,
    pub tree: Tree,
}

pub(super) fn git_folder_of(work_tree: &Path) -> io::Result<PathBuf> {
    git::ask(work_tree, &["rev-parse", "--absolute-git-dir"]).map(PathBuf::from)
}

/// What git prints for `arguments` in a git folder, whose work tree may be gone.
fn ask_git_folder(git_folder: &Path, arguments: &[&str]) -> Option<String> {
    git::ask(git_folder, &[&["--git-dir=.", "--work-tree=."], arguments].concat()).ok()
}

fn origin_of(git_folder: &Path) -> Option<String> {
    ask_git_folder(git_folder, &["config", "remote.origin.url"])
}

/// A submodule's `url`. One that starts with `./` or `../` is relative to `base`, the URL of its parent.
fn absolute_url(base: &str, url: &str) -> String {
    if !url.starts_with("./") && !url.starts_with("../") {
        return url.to_owned();
    }
    let (mut base, mut separator, mut rest) = (base.trim_end_matches('/'), '/', url.trim_start_matches("./"));
    while let Some(below) = rest.strip_prefix("../") {
        // In `host:path` the colon is the last separator to go.
        let cut = base.rfind('/').or_else(|| base.rfind(':')).unwrap_or(0);
        separator = if base[cut..].starts_with(':') { ':' } else { '/' };
        (base, rest) = (&base[..cut], below);
    }
    format!("{base}{separator}{rest}")
}

impl Folder {
    /// The top folder of `commit`.
    pub fn root(git_folder: PathBuf, work_tree: &Path, commit: &str) -> io::Result<Self> {
        let objects = Objects::open(git_folder)?;
        let tree = objects.tree(commit)?;
        let checkout = if is_checked_out(work_tree) { Checkout::read(work_tree)? } else { Checkout::default() };
        let repository = Repository { objects, checkout, work_tree: work_tree.to_owned(), commit: commit.to_owned() };
        Ok(Self { repository: Arc::new(repository), tree })
    }
}

impl Repository {
    /// The top folder of the submodule at `path`, which may since have been bumped, moved or removed.
    pub fn submodule(&self, path: &Path, commit: &str) -> io::Result<Folder> {
        let name = self.submodule_name(path);
        let own_folders = self.own_git_folders(path, name.as_deref());
        // A submodule that moved may have taken its git folder along, or have a new name.
        let others = self.checkout.submodules.iter().filter_map(|other| git_folder_of(other).ok());
        let mut candidates = own_folders.iter().cloned().chain(others);
        if let Some(folder) = candidates.find_map(|git_folder| Folder::root(git_folder, path, commit).ok()) {
            return Ok(folder);
        }
        // A shallow clone has only the commit that is checked out, and a fresh one nothing of what was removed.
        let fetched = cached(&format!("submodule-{commit}"), |scratch| {
            let own_origin = own_folders.iter().find_map(|git_folder| origin_of(git_folder));
            let url = own_origin.or_else(|| self.submodule_url(name.as_deref()?)).ok_or("it has no URL")?;
            if !git::is_plain_origin(&url) {
                return Err(format!("`{url}` is not a URL or a path"));
            }
            git::fetch_into_new_repository(scratch, url.as_ref(), commit).map_err(|error| error.to_string())?;
            Ok(scratch.join(".git"))
        });
        let git_folder = fetched.map_err(|problem| {
            let path = path.display();
            io::Error::other(format!(
                "the commit {commit} of the submodule {path} is not here, and cannot be fetched: {problem}"
            ))
        })?;
        Folder::root(git_folder, path, commit)
    }

    /// The git folders that the submodule at `path` has or had. They outlast its checkout.
    fn own_git_folders(&self, path: &Path, name: Option<&str>) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        if is_checked_out(path) {
            folders.extend(git_folder_of(path));
        }
        if let Some(name) = name {
            let own = &self.objects.git_folder;
            // A linked work tree has submodules of its own, and those of the main one may serve too.
            let common = ask_git_folder(own, &["rev-parse", "--git-common-dir"]).map(|common| own.join(common));
            folders.extend(std::iter::once(own).chain(&common).map(|parent| parent.join("modules").join(name)));
        }
        folders.retain(|folder| folder.is_dir());
        folders
    }

    /// What `git config` prints for `arguments` of this commit's `.gitmodules`.
    fn ask_gitmodules(&self, arguments: &[&str]) -> Option<String> {
        let blob = format!("--blob={}:.gitmodules", self.commit);
        ask_git_folder(&self.objects.git_folder, &[&["config", &blob], arguments].concat())
    }

    fn submodule_name(&self, path: &Path) -> Option<String> {
        self.ask_gitmodules(&["-z", "--get-regexp", r"^submodule\..*\.path$"])?.split('\0').find_map(|entry| {
            let (key, value) = entry.split_once('\n')?;
            let name = key.strip_prefix("submodule.")?.strip_suffix(".path")?;
            (self.work_tree.join(value) == path).then(|| name.to_owned())
        })
    }

    fn submodule_url(&self, name: &str) -> Option<String> {
        let url = self.ask_gitmodules(&[&format!("submodule.{name}.url")])?;
        let base = origin_of(&self.objects.git_folder).unwrap_or_else(|| self.work_tree.display().to_string());
        Some(absolute_url(&base, &url))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relative_url_starts_from_that_of_the_parent() {
        assert_eq!(absolute_url("https://host/team/app.git/", "../lib.git"), "https://host/team/lib.git");
        assert_eq!(absolute_url("git@host:team/app", "../../other/lib"), "git@host:other/lib");
        assert_eq!(absolute_url("/repositories/app", "./lib"), "/repositories/app/lib");
        assert_eq!(absolute_url("/repositories/app", "https://host/lib"), "https://host/lib");
    }
}
