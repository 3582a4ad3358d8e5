//! How a work tree departs from its commit without being changed. Every revision must depart in the same ways, or a
//! clean tree would differ from `HEAD`.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use crate::files::git;

/// The mode of a submodule in the index.
const SUBMODULE_MODE: &str = "160000";

/// Absolute paths, each of which stands for all that is below it too.
#[derive(Default)]
pub(super) struct Subtrees(BTreeSet<PathBuf>);

impl Subtrees {
    pub fn add(&mut self, path: PathBuf) {
        self.0.insert(path);
    }

    pub fn covers(&self, path: &Path) -> bool {
        !self.0.is_empty() && path.ancestors().any(|path| self.0.contains(path))
    }

    /// Whether one of them is `folder` or lies below it.
    pub fn starts_within(&self, folder: &Path) -> bool {
        self.0.range(folder.to_owned()..).next().is_some_and(|next| next.starts_with(folder))
    }
}

#[derive(Default)]
pub(super) struct Checkout {
    /// The untracked files and folders that git ignores.
    pub ignored: Subtrees,
    /// What the index has and git did not check out: the files outside a sparse checkout, and submodules.
    pub left_out: BTreeSet<PathBuf>,
    /// The submodules that are checked out.
    pub submodules: Vec<PathBuf>,
}

pub(super) fn is_checked_out(work_tree: &Path) -> bool {
    work_tree.join(".git").exists()
}

impl Checkout {
    pub fn read(work_tree: &Path) -> io::Result<Self> {
        let mut checkout = Self::default();
        let ignored =
            git::ask(work_tree, &["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"])?;
        for path in ignored.split_terminator('\0') {
            checkout.ignored.add(work_tree.join(path));
        }
        // Each entry is `TAG MODE ID STAGE\tPATH`.
        for entry in git::ask(work_tree, &["ls-files", "-z", "-t", "--stage"])?.split_terminator('\0') {
            let Some((facts, path)) = entry.split_once('\t') else { continue };
            let is_sparse = facts.starts_with('S');
            let is_submodule = facts.split(' ').nth(1) == Some(SUBMODULE_MODE);
            if !is_sparse && !is_submodule {
                continue;
            }
            let path = work_tree.join(path);
            let is_present = path.symlink_metadata().is_ok();
            if is_submodule && is_checked_out(&path) {
                checkout.submodules.push(path);
            } else if (is_sparse && !is_present) || (is_submodule && is_present) {
                checkout.left_out.insert(path);
            }
        }
        Ok(checkout)
    }
}
