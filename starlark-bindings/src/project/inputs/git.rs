//! Asking git which files of the working tree differ from a revision.

use std::io;
use std::path::{Path, PathBuf};

use cfgraph_graph::Error;
use cfgraph_query::affected::ChangedFiles;

use super::links::relative;
use crate::files::cache::cache_folder;
use crate::files::git::ask;
use crate::files::{Disk, Files};

const SUBMODULE_MODE: &str = "160000";
const FILE_MODES: [&str; 2] = ["100644", "100755"];

/// How the working tree differs from a commit. Staged, unstaged and untracked files all count; ignored ones do not.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GitChanges {
    /// The full hash of the commit.
    pub commit: String,
    /// The paths that differ in content, in kind or in their executable bit. A renamed file has two.
    pub files: ChangedFiles,
    /// Whether each of them is a plain file on both sides.
    pub has_only_edits: bool,
}

/// What has been found so far, by absolute path.
#[derive(Default)]
struct Found {
    edited: Vec<PathBuf>,
    others: Vec<PathBuf>,
}

impl GitChanges {
    /// Compares with `revision`, or for `A...B` with the merge base of the two. Paths are from `root`.
    pub fn since(root: impl AsRef<Path>, revision: &str) -> Result<Self, Error> {
        let failed = |error: io::Error| Error::input(error.to_string());
        let root = Disk.canonicalize(root.as_ref()).map_err(failed)?;
        let top = ask(&root, &["rev-parse", "--show-toplevel"]).map_err(failed)?;
        let top = Disk.canonicalize(Path::new(&top)).map_err(failed)?;
        let commit = base_commit(&top, revision)?;
        let mut found = Found::default();
        found.add_repository(&top, &commit).map_err(failed)?;
        // A CI job may keep the cache in its work tree.
        if let Ok(cache) = cache_folder().map(|cache| Disk.canonicalize(&cache).unwrap_or(cache))
            && !top.starts_with(&cache)
        {
            found.others.retain(|path| !path.starts_with(&cache));
        }
        let files = found.edited.iter().chain(&found.others).map(|path| relative(&root, path)).collect();
        Ok(Self { commit, files, has_only_edits: found.others.is_empty() })
    }
}

fn is_shallow(top: &Path) -> bool {
    ask(top, &["rev-parse", "--is-shallow-repository"]).is_ok_and(|answer| answer == "true")
}

const UNSHALLOW: &str =
    "this clone is shallow: `git fetch --unshallow` gets its history, as does `fetch-depth: 0` in actions/checkout";

/// A command that would bring the revision `name`, unless only more history can.
fn fetch_command(top: &Path, name: &str) -> Option<String> {
    let start = name.split(['~', '^']).next().unwrap_or(name);
    if start != name && commit_of(top, start).is_some() {
        return None;
    }
    let remotes = ask(top, &["remote"]).unwrap_or_default();
    let remote = remotes.lines().next().unwrap_or("origin");
    let branch_of = |remote: &str| Some((remote.to_owned(), start.strip_prefix(remote)?.strip_prefix('/')?));
    Some(match remotes.lines().chain([remote]).find_map(branch_of) {
        Some((remote, branch)) => format!("git fetch {remote} {branch}:refs/remotes/{remote}/{branch}"),
        None if start.bytes().all(|byte| byte.is_ascii_hexdigit()) => format!("git fetch {remote} {start}"),
        None => format!("git fetch {remote} {start}:{start}"),
    })
}

fn commit_of(top: &Path, name: &str) -> Option<String> {
    ask(top, &["rev-parse", "--verify", "--quiet", "--end-of-options", &format!("{name}^{{commit}}")]).ok()
}

fn known_commit(top: &Path, name: &str) -> Result<String, Error> {
    commit_of(top, name).ok_or_else(|| {
        let mut lines = vec![format!("`{name}` is not a commit of this repository")];
        lines.extend(fetch_command(top, name).map(|command| format!("if the remote has it, run `{command}`")));
        lines.extend(is_shallow(top).then(|| UNSHALLOW.to_owned()));
        Error::usage(lines.join("\n"))
    })
}

fn base_commit(top: &Path, revision: &str) -> Result<String, Error> {
    let Some((left, right)) = revision.split_once("...") else {
        return match revision.split_once("..") {
            Some((left, _)) => Err(Error::usage(format!(
                "`{revision}` is a range, but the other side is always the working tree\n\
                 give `{left}`, or `{left}...HEAD` for the merge base"
            ))),
            None if revision.is_empty() => Err(Error::usage("the revision is empty")),
            None => known_commit(top, revision),
        };
    };
    let [left, right] = [left, right].map(|name| if name.is_empty() { "HEAD" } else { name });
    ask(top, &["merge-base", &known_commit(top, left)?, &known_commit(top, right)?]).map_err(|_| {
        let advice = if is_shallow(top) { format!(" here\n{UNSHALLOW}") } else { String::new() };
        Error::usage(format!("`{left}` and `{right}` have no common ancestor{advice}"))
    })
}

impl Found {
    fn add_repository(&mut self, top: &Path, commit: &str) -> io::Result<()> {
        // Without the refresh, a file that was only touched would count.
        let diff = "-c diff.autoRefreshIndex=true diff --raw -z --no-renames --no-abbrev --ignore-submodules=none";
        let diff = Vec::from_iter(diff.split(' ').chain([commit, "--"]));
        let (differing, untracked, tracked) = std::thread::scope(|scope| {
            let differing = scope.spawn(|| ask(top, &diff));
            let untracked = ask(top, &["ls-files", "-z", "--others", "--exclude-standard"]);
            let tracked = ask(top, &["ls-files", "-z", "-v"]);
            (differing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), untracked, tracked)
        });
        self.others.extend(untracked?.split_terminator('\0').map(|path| top.join(path)));
        for (tag, path) in tracked?.split_terminator('\0').filter_map(|entry| entry.split_once(' ')) {
            // Git has been told not to look at these: `assume-unchanged` and `skip-worktree`.
            let is_overlooked = tag == "S" || tag.starts_with(char::is_lowercase);
            if is_overlooked && top.join(path).is_file() && !has_content_of(top, commit, path) {
                self.edited.push(top.join(path));
            }
        }
        // Each entry is `:OLD_MODE NEW_MODE OLD_ID NEW_ID STATUS`, and then its path.
        let differing = differing?;
        let mut fields = differing.split_terminator('\0');
        while let (Some(facts), Some(path)) = (fields.next(), fields.next()) {
            let path = top.join(path);
            match facts.trim_start_matches(':').split(' ').collect::<Vec<_>>()[..] {
                [old, new, ..] if FILE_MODES.contains(&old) && FILE_MODES.contains(&new) => self.edited.push(path),
                [SUBMODULE_MODE, SUBMODULE_MODE, commit, ..] => self.add_submodule(path, commit),
                _ => self.others.push(path),
            }
        }
        Ok(())
    }

    /// If its earlier commit is not at hand, all of it counts.
    fn add_submodule(&mut self, top: PathBuf, commit: &str) {
        if !top.join(".git").exists() || self.add_repository(&top, commit).is_err() {
            self.others.push(top);
        }
    }
}

fn has_content_of(top: &Path, commit: &str, path: &str) -> bool {
    let before = ask(top, &["rev-parse", "--verify", "--quiet", &format!("{commit}:{path}")]);
    matches!((before, ask(top, &["hash-object", "--", path])), (Ok(before), Ok(after)) if before == after)
}
