//! The user's cache folder, for what has to be fetched.

use std::fs::File;
use std::path::{Path, PathBuf};

pub(crate) fn cache_folder() -> Result<PathBuf, String> {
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
pub(crate) fn cached(name: &str, fill: impl FnOnce(&Path) -> Result<PathBuf, String>) -> Result<PathBuf, String> {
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
