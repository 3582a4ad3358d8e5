//! The set of changed files.

use std::collections::BTreeSet;
use std::ops::Bound;

/// The paths that were edited, added or deleted. A folder stands for all that is in it.
///
/// Paths are from the project root, with `/`, and start with `..` if they lie outside it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ChangedFiles(BTreeSet<String>);

impl<S: Into<String>> FromIterator<S> for ChangedFiles {
    fn from_iter<I: IntoIterator<Item = S>>(paths: I) -> Self {
        Self(paths.into_iter().map(Into::into).collect())
    }
}

impl ChangedFiles {
    /// Whether nothing has changed.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The paths, sorted.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    /// The paths that lie below `folder`, sorted.
    pub fn below(&self, folder: &str) -> impl Iterator<Item = &str> + use<'_> {
        // The root and the folders above it hold paths that do not start with their names.
        let holds_root = folder.split('/').all(|part| matches!(part, "" | ".."));
        let prefix = if holds_root { String::new() } else { format!("{folder}/") };
        let is_root = folder.is_empty();
        let from_prefix = self.0.range::<str, _>((Bound::Included(prefix.as_str()), Bound::Unbounded));
        from_prefix
            .map(String::as_str)
            .take_while(move |path| path.starts_with(&prefix))
            .filter(move |path| !(is_root && path.starts_with("../")))
    }

    /// A changed path that is `path`, holds it, or lies in it.
    pub fn touching(&self, path: &str) -> Option<&str> {
        let folders = path.match_indices('/').map(|(end, _)| &path[..end]);
        let mut own_and_above = std::iter::once(path).chain(folders).chain([""]);
        own_and_above.find_map(|path| self.0.get(path)).map(String::as_str).or_else(|| self.below(path).next())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_touched_by_itself_its_folders_and_its_contents() {
        let files = ChangedFiles::from_iter(["a/b.c", "a/b/c", "sub", "../out"]);
        assert_eq!(files.touching("a/b.c"), Some("a/b.c"));
        assert_eq!(files.touching("a/b"), Some("a/b/c"));
        assert_eq!(files.touching("sub/x/y"), Some("sub"));
        assert_eq!(files.touching(""), Some("a/b.c"));
        assert_eq!(files.touching(".."), Some("../out"));
        for path in ["a/b.", "a/c", "su", "sub2", "out", "../other"] {
            assert_eq!(files.touching(path), None, "{path}");
        }
    }
}
