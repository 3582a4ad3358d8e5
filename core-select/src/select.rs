//! One `select()`, and the choice of its branch.
//!
//! A key refines another if it asks for everything the other does, and more. Of the keys that hold,
//! those that no other refines remain; they must all have equal values.
//!
//! ```text
//!        linux-arm-opt        On linux, arm, opt all four hold and linux-arm-opt remains.
//!         /         \         Without that key, linux-arm and linux-opt both remain:
//!   linux-arm    linux-opt    an error, unless their values are equal.
//!         \         /
//!            linux            DEFAULT is taken only if no key holds.
//! ```

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::{Condition, Mismatch, ProvidersLabel};
use serde::Serialize;
use smallvec::SmallVec;

use crate::{Matches, Miss};

/// One entry of a select.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Allocative)]
pub struct Branch<V> {
    /// The condition's label, or `None` for `DEFAULT`.
    pub key: Option<ProvidersLabel>,
    /// The value.
    pub value: V,
}

/// Branches with distinct keys. Clones share them.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Allocative)]
pub struct Select<V>(Arc<[Branch<V>]>);

/// What became of one branch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// It was taken.
    Taken,
    /// Its key does not hold.
    Unmatched(Mismatch),
    /// Its key holds, but so does this more refined one.
    RefinedBy(ProvidersLabel),
    /// Its key holds, and its value equals that of the branch taken.
    Agrees,
    /// Its key holds, and neither refines nor agrees with another that holds.
    Conflicts,
    /// It is `DEFAULT`, and some key holds.
    NotNeeded,
}

/// Why a selectable value has no result.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "problem", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum SelectError {
    /// No key holds, for these reasons, and there is no `DEFAULT`.
    NoMatch { keys: Vec<Miss> },
    /// These keys hold, none refines the others, and their values differ.
    Ambiguous { keys: Vec<ProvidersLabel> },
    /// The branch taken is `select_fail(message)`.
    Failed { message: String },
    /// The branch taken is `select_incompatible(message)`.
    Incompatible { message: String },
    /// The parts of a concatenation do not fit together.
    Concat { message: String },
    /// A key is written twice.
    DuplicateKey { key: Option<ProvidersLabel> },
    /// The [`Matches`] were not given this key.
    UnknownKey { key: ProvidersLabel },
}

impl std::error::Error for SelectError {}

impl fmt::Display for SelectError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoMatch { keys } => {
                f.write_str("no key of the select matches, and it has no DEFAULT")?;
                keys.iter().try_for_each(|miss| write!(f, "\n{miss}"))
            }
            Self::Ambiguous { keys } => {
                f.write_str("several keys of the select match with different values, and none refines the others")?;
                keys.iter().try_for_each(|key| write!(f, "\n{key} matches"))
            }
            Self::Failed { message } => write!(f, "select_fail: {message}"),
            Self::Incompatible { message } => write!(f, "select_incompatible: {message}"),
            Self::Concat { message } => f.write_str(message),
            Self::DuplicateKey { key: Some(key) } => write!(f, "the select has the key {key} twice"),
            Self::DuplicateKey { key: None } => f.write_str("the select has DEFAULT twice"),
            Self::UnknownKey { key } => write!(f, "the condition of {key} is not known"),
        }
    }
}

/// A branch whose key holds.
#[derive(Clone, Copy)]
struct Holder {
    index: usize,
    key: ProvidersLabel,
    condition: Condition,
}

impl<V> Select<V> {
    /// A select of these branches, whose keys must differ.
    pub fn new(branches: impl Into<Arc<[Branch<V>]>>) -> Result<Self, SelectError> {
        let branches = branches.into();
        let mut seen = rustc_hash::FxHashSet::default();
        let repeated = branches.iter().enumerate().find(|(at, branch)| {
            // Most selects are too small for a set to pay.
            if branches.len() < 16 {
                branches[..*at].iter().any(|other| other.key == branch.key)
            } else {
                !seen.insert(branch.key)
            }
        });
        match repeated {
            Some((_, branch)) => Err(SelectError::DuplicateKey { key: branch.key }),
            None => Ok(Self(branches)),
        }
    }

    /// The branches as written.
    pub fn branches(&self) -> &[Branch<V>] {
        &self.0
    }

    /// Every key but `DEFAULT`.
    pub fn keys(&self) -> impl Iterator<Item = ProvidersLabel> + '_ {
        self.0.iter().filter_map(|branch| branch.key)
    }

    /// The branches whose keys hold and are refined by no other that holds.
    fn most_refined(&self, matches: &Matches) -> Result<SmallVec<[Holder; 4]>, SelectError> {
        let mut best = SmallVec::<[Holder; 4]>::new();
        for (index, branch) in self.0.iter().enumerate() {
            let Some(key) = branch.key else { continue };
            let &(condition, None) = matches.entry(key)? else { continue };
            if !best.iter().any(|known| known.condition.refines(condition)) {
                best.retain(|known| !condition.refines(known.condition));
                best.push(Holder { index, key, condition });
            }
        }
        Ok(best)
    }
}

impl<V: PartialEq> Select<V> {
    /// The branch that applies.
    pub fn choose(&self, matches: &Matches) -> Result<&Branch<V>, SelectError> {
        let best = self.most_refined(matches)?;
        let Some((first, others)) = best.split_first() else {
            return self.0.iter().find(|branch| branch.key.is_none()).ok_or_else(|| SelectError::NoMatch {
                keys: self.keys().filter_map(|key| matches.miss(key).ok().flatten()).collect(),
            });
        };
        let chosen = &self.0[first.index];
        if others.iter().all(|other| self.0[other.index].value == chosen.value) {
            return Ok(chosen);
        }
        Err(SelectError::Ambiguous { keys: best.iter().map(|holder| holder.key).collect() })
    }

    /// What [`choose`](Self::choose) makes of each branch, in order. It answers even where that fails.
    pub fn verdicts(&self, matches: &Matches) -> Result<Vec<Verdict>, SelectError> {
        let best = self.most_refined(matches)?;
        let taken = self.choose(matches).ok().map(|branch| branch.key);
        let verdict = |branch: &Branch<V>| {
            if taken == Some(branch.key) {
                return Ok(Verdict::Taken);
            }
            let Some(key) = branch.key else { return Ok(Verdict::NotNeeded) };
            let &(condition, mismatch) = matches.entry(key)?;
            Ok(match (mismatch, best.iter().find(|holder| holder.condition.refines(condition))) {
                (Some(mismatch), _) => Verdict::Unmatched(mismatch),
                (None, Some(finer)) => Verdict::RefinedBy(finer.key),
                (None, None) if taken.is_some() => Verdict::Agrees,
                (None, None) => Verdict::Conflicts,
            })
        };
        self.0.iter().map(verdict).collect()
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Taken => f.write_str("taken"),
            Self::Unmatched(mismatch) => mismatch.fmt(f),
            Self::RefinedBy(key) => write!(f, "matches, but {key} refines it"),
            Self::Agrees => f.write_str("matches too, with the same value"),
            Self::Conflicts => f.write_str("matches, in conflict with another key"),
            Self::NotNeeded => f.write_str("not needed"),
        }
    }
}
