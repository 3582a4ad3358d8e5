//! Sets of targets, for `visibility` and `within_view`.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::{Label, Name, Pattern};
use serde_json::{Value as Json, json};

/// A set of targets, for `visibility` and `within_view`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Allocative)]
#[non_exhaustive]
pub enum Visibility {
    /// All of them.
    #[default]
    Public,
    /// Those that one of these patterns covers.
    Only(Arc<[Pattern]>),
    /// Those that one of these entries covers. At least one is a glob.
    WithGlobs(Arc<[VisibilityEntry]>),
}

/// One entry of a visibility list, other than `PUBLIC`.
#[derive(Debug, Clone, PartialEq, Eq, Allocative)]
#[non_exhaustive]
pub enum VisibilityEntry {
    /// The targets that a pattern covers.
    Pattern(Pattern),
    /// The targets whose names match a glob.
    #[doc(alias = "target_name_glob")]
    NameGlob {
        /// Names in which `*` stands for any text.
        globs: Vec<Name>,
        /// The packages to look in. Empty for all.
        within: Vec<Pattern>,
    },
}

fn matches_glob(glob: &str, name: &str) -> bool {
    let Some((first, others)) = glob.split_once('*') else { return glob == name };
    let (middle, last) = others.rsplit_once('*').unwrap_or(("", others));
    let between = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    between
        .and_then(|between| middle.split('*').try_fold(between, |rest, part| Some(rest.split_once(part)?.1)))
        .is_some()
}

impl VisibilityEntry {
    fn covers(&self, label: Label) -> bool {
        match self {
            Self::Pattern(pattern) => pattern.matches(label),
            Self::NameGlob { globs, within } => {
                (within.is_empty() || within.iter().any(|pattern| pattern.matches(label)))
                    && globs.iter().any(|glob| matches_glob(glob, label.name()))
            }
        }
    }

    fn to_json(&self) -> Json {
        match self {
            Self::Pattern(pattern) => json!(pattern),
            Self::NameGlob { globs, within } => {
                json!({"__type": "target_name_glob", "name_globs": globs, "within": within})
            }
        }
    }
}

impl fmt::Display for VisibilityEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pattern(pattern) => pattern.fmt(f),
            Self::NameGlob { globs, within } => {
                write!(f, "target_name_glob({:?}", Vec::from_iter(globs.iter().map(|glob| glob.as_str())))?;
                if !within.is_empty() {
                    write!(f, ", within = {:?}", Vec::from_iter(within.iter().map(ToString::to_string)))?;
                }
                f.write_str(")")
            }
        }
    }
}

impl FromIterator<VisibilityEntry> for Visibility {
    fn from_iter<I: IntoIterator<Item = VisibilityEntry>>(entries: I) -> Self {
        let entries = Vec::from_iter(entries);
        let as_pattern = |entry: &VisibilityEntry| match entry {
            VisibilityEntry::Pattern(pattern) => Some(*pattern),
            VisibilityEntry::NameGlob { .. } => None,
        };
        entries
            .iter()
            .map(as_pattern)
            .collect::<Option<_>>()
            .map_or_else(|| Self::WithGlobs(entries.into()), Self::Only)
    }
}

impl Visibility {
    /// Whether `label` is in the set.
    pub fn covers(&self, label: Label) -> bool {
        match self {
            Self::Public => true,
            Self::Only(patterns) => patterns.iter().any(|pattern| pattern.matches(label)),
            Self::WithGlobs(entries) => entries.iter().any(|entry| entry.covers(label)),
        }
    }

    /// Its entries, unless it is public.
    fn listed(&self) -> Option<Vec<VisibilityEntry>> {
        match self {
            Self::Public => None,
            Self::Only(patterns) => Some(patterns.iter().copied().map(VisibilityEntry::Pattern).collect()),
            Self::WithGlobs(entries) => Some(entries.to_vec()),
        }
    }

    /// The targets that are in either set.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        match (self.listed(), other.listed()) {
            (Some(own), Some(others)) => own.into_iter().chain(others).collect(),
            _ => Self::Public,
        }
    }

    /// The entries, as they print.
    pub fn entries(&self) -> Vec<String> {
        self.listed()
            .map_or_else(|| vec!["PUBLIC".to_owned()], |entries| entries.iter().map(ToString::to_string).collect())
    }

    /// The entries as Buck2's queries print them, in which a glob is an object.
    pub fn to_json(&self) -> Json {
        self.listed()
            .map_or_else(|| json!(["PUBLIC"]), |entries| entries.iter().map(VisibilityEntry::to_json).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::matches_glob;

    #[test]
    fn a_star_stands_for_any_text() {
        for (glob, name) in [("a", "a"), ("*-test", "-test"), ("a*b*c", "abbc"), ("a**", "a"), ("*b*", "abc")] {
            assert!(matches_glob(glob, name), "{glob} {name}");
        }
        for (glob, name) in [("a", "ab"), ("a*a", "a"), ("*b*c*", "cb"), ("a*b*b", "ab")] {
            assert!(!matches_glob(glob, name), "{glob} {name}");
        }
    }
}
