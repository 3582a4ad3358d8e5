//! Cells that are not in the repository, kept in the user's cache folder.

use std::ffi::OsStr;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

fn cache_folder() -> Result<PathBuf, String> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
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
        git(if commit.len() == 64 { "init --quiet --object-format=sha256" } else { "init --quiet" }, &[])?;
        // Not every server hands out a single commit.
        git("fetch --quiet --depth=1 --", &[origin, commit.as_ref()])
            .or_else(|_| git("fetch --quiet --tags --", &[origin, "+refs/heads/*:refs/remotes/origin/*".as_ref()]))?;
        git("-c core.autocrlf=false checkout --quiet --detach", &[commit.as_ref()])?;
        std::fs::remove_dir_all(scratch.join(".git")).map_err(|error| error.to_string())?;
        Ok(scratch.to_owned())
    })
}

/// The prelude of the `buck2` on `PATH`, or `None` if there is no such program.
pub(super) fn buck2_prelude(root: &Path) -> Result<Option<PathBuf>, String> {
    let Ok(version) = run("buck2", root, &["--version".as_ref()]) else { return Ok(None) };
    let prelude = cached(&format!("prelude-{}", &blake3::hash(&version).to_hex()[..32]), |scratch| {
        let config = "[cells]\nroot = .\nprelude = prelude\n[external_cells]\nprelude = bundled\n";
        for (name, text) in [(".buckroot", ""), (".buckconfig", config)] {
            std::fs::write(scratch.join(name), text).map_err(|error| error.to_string())?;
        }
        let expanded = run("buck2", scratch, &["expand-external-cell".as_ref(), "prelude".as_ref()]);
        // That started a daemon for the scratch project; there is nothing to do if it will not stop.
        let _ = run("buck2", scratch, &["kill".as_ref()]);
        let prelude = expanded.map(|_| scratch.join("prelude"))?;
        if prelude.join("prelude.bzl").is_file() { Ok(prelude) } else { Err("`buck2` expanded no prelude.bzl".into()) }
    });
    prelude.map(Some)
}
