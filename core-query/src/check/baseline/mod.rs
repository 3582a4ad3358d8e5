//! Baselines: the findings that a project has accepted, so that only new ones fail its check.
//!
//! A baseline holds only text. It must open in every later release and against every later state of the project, where
//! its kinds, targets and values may no longer exist.

mod compare;
mod text;

use std::collections::{BTreeMap, BTreeSet};

pub(super) use self::compare::{Comparer, Comparison, Updated};

/// Known findings, each with the configurations or platforms for which it is known. It prints as its file.
///
/// ```
/// use cfgraph_query::check::Baseline;
///
/// let text = "cfgraph baseline 1\nselect-no-match root//lib:net deps when root//c:os is root//c:watchos\n";
/// let baseline = Baseline::parse(text, "check.baseline")?;
/// assert_eq!((baseline.len(), baseline.to_string().as_str()), (1, text));
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Baseline {
    entries: BTreeMap<Identity, Entry>,
    /// The comments after the last entry.
    last_comments: Vec<String>,
}

impl Baseline {
    /// How many mistakes it has. One cause counts once for each target that it breaks.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

/// A [`Key`](super::key::Key) as text. The target and the subject may be empty.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Identity {
    kind: String,
    target: String,
    subject: String,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
struct Entry {
    /// The comments above its lines, which an update keeps.
    comments: Vec<String>,
    /// One for each of its lines.
    extents: BTreeSet<Extent>,
}

/// A part of where a mistake is known.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Extent {
    /// Where each of these variables has one of its values; `None` is unset. With no variables, everywhere.
    When(BTreeMap<String, BTreeSet<Option<String>>>),
    /// On this platform.
    On(String),
}
