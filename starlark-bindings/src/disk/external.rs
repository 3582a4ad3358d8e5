//! Cells that are not in the repository, kept in the user's cache folder.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::files::cache::cached;
use crate::files::git;

fn buck2(program: &str, folder: &Path, words: &str) -> Result<Vec<u8>, String> {
    let mut command = Command::new(program);
    // In a git hook these would point at the user's own repository.
    for variable in ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY"] {
        command.env_remove(variable);
    }
    let output = command.args(words.split(' ')).current_dir(folder).stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("cannot run `{program}`: {error}"))?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    Err(format!("`{program}` failed: {}", String::from_utf8_lossy(&output.stderr).trim()))
}

/// The files of `origin` at `commit`. A relative origin is taken from `root`.
pub(super) fn git_cell(root: &Path, origin: &str, commit: &str) -> Result<PathBuf, String> {
    if !matches!(commit.len(), 40 | 64) || !commit.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(format!("commit_hash must be a full hexadecimal commit hash, not `{commit}`"));
    }
    if !git::is_plain_origin(origin) {
        return Err(format!("git_origin must be a URL or a path, not `{origin}`"));
    }
    let local = root.join(origin);
    let origin = if local.is_dir() { local.as_os_str() } else { origin.as_ref() };
    cached(&format!("git-{}", commit.to_ascii_lowercase()), |scratch| {
        git::fetch_into_new_repository(scratch, origin, commit)
            .and_then(|()| git::ask(scratch, &["-c", "core.autocrlf=false", "checkout", "--quiet", "--detach", commit]))
            .map_err(|error| error.to_string())?;
        std::fs::remove_dir_all(scratch.join(".git")).map_err(|error| error.to_string())?;
        Ok(scratch.to_owned())
    })
}

/// The files in which launchers find the version of Buck2 that a project wants.
const VERSION_PINS: [&str; 5] = [".buckversion", ".buckleconfig.toml", ".tool-versions", "mise.toml", ".mise.toml"];

/// The prelude of the `given` Buck2 or else of the one on `PATH`, or `None` if there is no such program.
pub(super) fn buck2_prelude(root: &Path, given: Option<&Path>) -> Result<Option<PathBuf>, String> {
    let program = &find_buck2(root, given);
    let Ok(version) = buck2(program, root, "--version") else { return Ok(None) };
    let prelude = cached(&format!("prelude-{}", &blake3::hash(&version).to_hex()[..32]), |scratch| {
        let explain = |error: std::io::Error| format!("cannot copy Buck2's prelude: {error}");
        make_project(scratch, root).map_err(explain)?;
        if buck2(program, scratch, "--version").is_ok_and(|there| there == version) {
            return expand_prelude(program, scratch);
        }
        // This launcher works only inside the project, where the one place to write is Buck2's own.
        let output = root.join("buck-out");
        let made_output = std::fs::create_dir(&output).is_ok();
        let copied = tempfile::tempdir_in(&output).map_err(explain).and_then(|inner| {
            make_project(inner.path(), root).map_err(explain)?;
            copy_folder(&expand_prelude(program, inner.path())?, &scratch.join("prelude")).map_err(explain)
        });
        if made_output {
            // It stays if something else has come to use it.
            let _ = std::fs::remove_dir(&output);
        }
        copied.map(|()| scratch.join("prelude"))
    });
    prelude.map(Some)
}

/// The program's path, which holds in any folder. A relative entry of `PATH` is taken from `root`.
fn find_buck2(root: &Path, given: Option<&Path>) -> String {
    let path = crate::options::variable("PATH").unwrap_or_default();
    let name = given.unwrap_or("buck2".as_ref());
    let found = match name.components().count() {
        1 => std::env::split_paths(&path).map(|entry| root.join(entry).join(name)).find(|program| program.is_file()),
        _ => std::path::absolute(name).ok(),
    };
    found.as_deref().unwrap_or(name).to_string_lossy().into_owned()
}

/// Makes `folder` a project with a bundled prelude, for the same Buck2 as the project in `root`.
fn make_project(folder: &Path, root: &Path) -> std::io::Result<()> {
    let config = "[cells]\nroot = .\nprelude = prelude\n[external_cells]\nprelude = bundled\n";
    std::fs::write(folder.join(".buckconfig"), config)?;
    std::fs::write(folder.join(".buckroot"), "")?;
    for pin in VERSION_PINS.iter().filter(|pin| root.join(pin).is_file()) {
        std::fs::copy(root.join(pin), folder.join(pin))?;
    }
    Ok(())
}

fn expand_prelude(program: &str, folder: &Path) -> Result<PathBuf, String> {
    let expanded = buck2(program, folder, "expand-external-cell prelude");
    // That started a daemon for the scratch project; there is nothing to do if it will not stop.
    let _ = buck2(program, folder, "kill");
    let prelude = expanded.map(|_| folder.join("prelude"))?;
    if prelude.join("prelude.bzl").is_file() { Ok(prelude) } else { Err("`buck2` expanded no prelude.bzl".into()) }
}

fn copy_folder(from: &Path, to: &Path) -> std::io::Result<()> {
    std::fs::create_dir(to)?;
    for entry in std::fs::read_dir(from)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()))?;
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name()))?;
        }
    }
    Ok(())
}
