//! Cells that are not in the repository, kept in the user's cache folder.

use std::ffi::OsStr;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

fn cache_folder() -> Result<PathBuf, String> {
    let variable = |name| crate::options::variable(name).map(PathBuf::from);
    let in_home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
    let usual = || {
        variable("XDG_CACHE_HOME")
            .or_else(|| variable("LOCALAPPDATA"))
            .or_else(|| Some(std::env::home_dir()?.join(in_home)))
    };
    let folder = variable("CFGRAPH_CACHE")
        .or_else(|| Some(usual()?.join("cfgraph")))
        .ok_or("there is no cache folder; set CFGRAPH_CACHE")?;
    std::path::absolute(folder).map_err(|error| error.to_string())
}

/// The cache entry `name`. If it is missing, `fill` makes it in a scratch folder and says where in there it is.
///
/// An entry appears by one rename, so it is whole or absent. The lock, which ends with its process,
/// keeps a second run out of the scratch folder and lets a later one clear what a killed run left.
fn cached(name: &str, fill: impl FnOnce(&Path) -> Result<PathBuf, String>) -> Result<PathBuf, String> {
    let cache = cache_folder()?;
    let entry = cache.join(name);
    if entry.is_dir() {
        return Ok(entry);
    }
    let explain = |error: std::io::Error| format!("cannot write to the cache folder {}: {error}", cache.display());
    std::fs::create_dir_all(&cache).map_err(explain)?;
    let lock = File::create(cache.join(format!("{name}.lock"))).map_err(explain)?;
    lock.lock().map_err(explain)?;
    if !entry.is_dir() {
        let scratch = cache.join(format!("{name}.partial"));
        // It is usually absent.
        let _ = std::fs::remove_dir_all(&scratch);
        std::fs::create_dir_all(&scratch).map_err(explain)?;
        // A killed run's `git` may live on, so each run works in a folder of its own.
        let own = tempfile::tempdir_in(&scratch).map_err(explain)?;
        let result = fill(own.path()).and_then(|made| std::fs::rename(made, &entry).map_err(explain));
        let _ = std::fs::remove_dir_all(&scratch);
        result?;
    }
    Ok(entry)
}

fn run(program: &str, folder: &Path, arguments: &[&OsStr]) -> Result<Vec<u8>, String> {
    let mut command = Command::new(program);
    // In a git hook these would point at the user's own repository.
    for variable in ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY"] {
        command.env_remove(variable);
    }
    let output = command.args(arguments).current_dir(folder).stdin(Stdio::null()).output();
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
    // `name::address` would have git run a helper program, and `ext::` any command.
    let names_helper = origin.split_once("::").is_some_and(|(name, _)| !name.contains(['/', '[']));
    if origin.is_empty() || origin.starts_with('-') || names_helper {
        return Err(format!("git_origin must be a URL or a path, not `{origin}`"));
    }
    let local = root.join(origin);
    let origin = if local.is_dir() { local.as_os_str() } else { origin.as_ref() };
    cached(&format!("git-{}", commit.to_ascii_lowercase()), |scratch| {
        let git = |words: &str, rest: &[&OsStr]| {
            let words = words.split(' ').map(OsStr::new).chain(rest.iter().copied());
            run("git", scratch, &words.collect::<Vec<_>>())
        };
        git(
            if commit.len() == 64 {
                "init --quiet --object-format=sha256"
            } else {
                "init --quiet --object-format=sha1"
            },
            &[],
        )?;
        // Not every server hands out a single commit.
        git("fetch --quiet --depth=1 --", &[origin, commit.as_ref()])
            .or_else(|_| git("fetch --quiet --tags --", &[origin, "+refs/heads/*:refs/remotes/origin/*".as_ref()]))?;
        git("-c core.autocrlf=false checkout --quiet --detach", &[commit.as_ref()])?;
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

fn buck2(program: &str, folder: &Path, words: &str) -> Result<Vec<u8>, String> {
    run(program, folder, &Vec::from_iter(words.split(' ').map(OsStr::new)))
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
