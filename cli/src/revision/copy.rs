//! A copy of the project as it was at a git revision. The user's checkout and index are not touched.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cfgraph_graph::Error;
use cfgraph_starlark::{ConfigArg, Options, Project};
use tempfile::TempDir;

fn git(folder: &Path, index: Option<&Path>, arguments: &[&OsStr]) -> Result<String, Error> {
    let mut command = Command::new("git");
    command.current_dir(folder).args(arguments).stdin(Stdio::null()).env("GIT_LFS_SKIP_SMUDGE", "1");
    if let Some(index) = index {
        command.env("GIT_INDEX_FILE", index);
    }
    let output = command.output().map_err(|error| Error::input(format!("cannot run `git`: {error}")))?;
    if output.status.success() {
        Ok(String::from_utf8_lossy(&output.stdout).trim_end_matches('\n').to_owned())
    } else {
        Err(Error::input(format!("git failed: {}", String::from_utf8_lossy(&output.stderr).trim())))
    }
}

fn words(text: &str) -> Vec<&OsStr> {
    text.split(' ').map(OsStr::new).collect()
}

/// Writes `tree` of the repository whose top is `repository` into `into`. `live` is where that tree is checked out.
fn export(repository: &Path, tree: &str, live: &Path, into: &Path, index: &Path) -> Result<(), Error> {
    std::fs::create_dir_all(into).map_err(|error| Error::input(format!("cannot make a temporary folder: {error}")))?;
    let copy = |command: &str, last: &[&OsStr]| {
        let settings =
            words("-c core.sparseCheckout=false -c core.splitIndex=false -c core.fsmonitor=false --work-tree");
        git(repository, Some(index), &[&settings[..], &[into.as_os_str()], &words(command), last].concat())
    };
    copy("read-tree", &[tree.as_ref()])?;
    copy("checkout-index --all --force", &[])?;
    // A prelude is often a submodule.
    for entry in copy("ls-files --stage -z", &[])?.split('\0') {
        let Some((commit, path)) =
            entry.strip_prefix("160000 ").and_then(|rest| Some((rest.split_once(' ')?.0, rest.split_once('\t')?.1)))
        else {
            continue;
        };
        let submodule = live.join(path);
        if submodule.join(".git").exists() {
            export(&submodule, commit, &submodule, &into.join(path), index)?;
        }
    }
    Ok(())
}

/// The copy, which lasts as long as this value.
pub(crate) struct Revision {
    pub root: PathBuf,
    _folder: TempDir,
}

impl Revision {
    pub fn export(project_root: &Path, revision: &str) -> Result<Self, Error> {
        let top = PathBuf::from(git(project_root, None, &words("rev-parse --show-toplevel"))?);
        let prefix = git(project_root, None, &words("rev-parse --show-prefix"))?;
        let wanted = format!("{revision}^{{commit}}");
        let commit = git(
            project_root,
            None,
            &[&words("rev-parse --verify --quiet --end-of-options")[..], &[wanted.as_ref()]].concat(),
        );
        let commit = commit.map_err(|_| Error::usage(format!("`{revision}` is not a commit of this repository")))?;
        let failed = |error: std::io::Error| Error::input(format!("cannot copy the revision: {error}"));
        let folder = tempfile::tempdir().map_err(failed)?;
        let root = folder.path().join("project");
        export(&top, &format!("{commit}:{prefix}"), project_root, &root, &folder.path().join("index"))?;
        // The revision's own link of either name must not be written through.
        let add = |name: &str, text: &[u8]| match root.join(name).symlink_metadata() {
            Ok(_) => Ok(()),
            Err(_) => std::fs::write(root.join(name), text).map_err(failed),
        };
        add(".buckroot", b"")?;
        // Local settings apply to both sides.
        if let Ok(local) = std::fs::read(project_root.join(".buckconfig.local")) {
            add(".buckconfig.local", &local)?;
        }
        Ok(Self { root, _folder: folder })
    }
}

/// Opens the same folder of another copy of the project. What the copy lacks is taken from here.
pub(crate) fn open_copy(project: &Project, root: &Path, mut options: Options) -> Result<Project, Error> {
    let here = project.resolve_path(".")?;
    let folder = root.join(here.strip_prefix(project.root()).unwrap_or(Path::new("")));
    std::fs::create_dir_all(&folder).map_err(|error| Error::input(format!("cannot copy the revision: {error}")))?;
    options
        .prelude
        .iter_mut()
        .chain(options.cells.iter_mut().map(|(_, path)| path))
        .for_each(|path| *path = here.join(&*path));
    for argument in &mut options.config {
        if let ConfigArg::File(path) = argument
            && !path.contains("//")
            && !folder.join(&*path).is_file()
        {
            *path = here.join(&*path).to_string_lossy().into_owned();
        }
    }
    Project::open_with(folder, options)
}
