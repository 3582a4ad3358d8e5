//! `project.ignore`: the paths that a cell does not see.

use std::sync::OnceLock;

use cfgraph_graph::Error;
use globset::{Glob, GlobBuilder, GlobSet};

use super::buckconfig::Buckconfig;
use super::paths::below;

/// Only a longer glob can be too large or too deep to compile.
const SHORT_GLOB: usize = 200;

pub(crate) struct Ignores {
    /// Each hides all that is below it too.
    folders: Vec<String>,
    /// Each hides only what it matches, so a package below that can still be named.
    globs: Vec<IgnoredGlob>,
}

impl Ignores {
    /// Those of `project.ignore`, and `folders`.
    pub(super) fn read(config: &Buckconfig, mut folders: Vec<String>) -> Result<Self, Error> {
        let Some(entry) = config.get("project", "ignore") else { return Ok(Self { folders, globs: Vec::new() }) };
        let items = entry.items().map(|item| item.trim_end_matches('/')).filter(|item| !item.is_empty());
        let (globs, plain): (Vec<&str>, Vec<&str>) = items.partition(|item| item.contains(['*', '?', '{', '[']));
        folders.extend(plain.into_iter().map(str::to_owned));
        let globs = globs.into_iter().map(IgnoredGlob::new).collect::<Result<_, _>>();
        Ok(Self { folders, globs: globs.map_err(|error| entry.error(format!("project.ignore: {error}")))? })
    }

    pub fn hide(&self, path: &str) -> bool {
        self.folders.iter().any(|folder| below(folder, path).is_some())
            || self.globs.iter().any(|glob| glob.matches(path))
    }
}

/// A glob that is compiled when a path first has its plain start and end. Most never are.
struct IgnoredGlob {
    glob: Glob,
    start: String,
    end: String,
    /// A set of one, because sets have shortcuts of their own, and Buck2 uses a set.
    compiled: OnceLock<GlobSet>,
}

impl IgnoredGlob {
    fn new(text: &str) -> Result<Self, globset::Error> {
        let glob = GlobBuilder::new(text).literal_separator(true).build()?;
        let compiled = if text.len() > SHORT_GLOB { GlobSet::new([&glob])?.into() } else { OnceLock::new() };
        // `**` may stand for the `/` beside it too.
        let mut plain = text.split(['*', '?', '{', '}', '[', ']', '\\']).map(|part| part.trim_matches('/'));
        let start = plain.next().filter(|_| !text.starts_with('/')).unwrap_or_default().to_owned();
        Ok(Self { glob, start, end: plain.next_back().unwrap_or_default().to_owned(), compiled })
    }

    fn matches(&self, path: &str) -> bool {
        path.ends_with(&self.end)
            && path.starts_with(&self.start)
            && self.compiled.get_or_init(|| GlobSet::new([&self.glob]).unwrap_or_default()).is_match(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_plain_ends_rule_out_no_match() {
        let random = &mut fastrand::Rng::with_seed(0);
        let mut text =
            |parts: &[&str]| String::from_iter((0..random.usize(1..6)).filter_map(|_| random.choice(parts)).copied());
        let mut matches = 0;
        for _ in 0..2000 {
            let written = text(&["a", "b", ".a", "/", "*", "**", "/**/", "**/", "?", "{a,b/a}", "[!a]", "\\*", "\\a"]);
            let Ok(glob) = IgnoredGlob::new(written.trim_end_matches('/')) else { continue };
            let whole = GlobSet::new([&glob.glob]).unwrap();
            for path in (0..50).map(|_| text(&["a", "b", ".a", "a/", "b/", "*"])) {
                assert_eq!(glob.matches(&path), whole.is_match(&path), "{written} {path}");
                matches += usize::from(whole.is_match(&path));
            }
        }
        assert!(matches > 2000, "{matches}");
    }

    #[test]
    fn a_glob_that_cannot_be_compiled_is_refused_at_once() {
        let nested = |depth| format!("{}{}", "{a,b".repeat(depth), "}".repeat(depth));
        assert!(IgnoredGlob::new(&nested(300)).is_err());
        assert!(IgnoredGlob::new(&nested(SHORT_GLOB / 5)).unwrap().matches("ba"));
    }
}
