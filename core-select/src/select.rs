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
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::{Matches, SelectError};

/// One entry of a select.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Branch<V> {
    /// The condition's label, or `None` for `DEFAULT`.
    pub key: Option<ProvidersLabel>,
    /// The value.
    pub value: V,
}

/// Branches with distinct keys. Clones share them. It serializes as the list of its branches.
///
/// ```
/// use cfgraph_config::{Condition, Configuration, Constraint, Label};
/// use cfgraph_select::{Matches, Select, Verdict};
///
/// let select: Select<u32> = serde_json::from_str(r#"[{"key": "c//:linux", "value": 64}, {"key": null, "value": 8}]"#)?;
///
/// let linux = Constraint::new("c//:os".parse::<Label>()?, "c//:linux".parse::<Label>()?);
/// let server = Configuration::new("server", [linux].into_iter().collect());
/// let matches = Matches::new([(linux.value, Condition::from_iter([linux]))], server, |_key| None)?;
/// assert_eq!(select.choose(&matches)?.value, 64);
/// assert_eq!(select.verdicts(&matches)?, [Verdict::Taken, Verdict::NotNeeded]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias = "selector")]
#[derive(Debug, Clone, PartialEq, Eq, Hash, Allocative)]
pub struct Select<V>(Arc<[Branch<V>]>);

impl<V: Serialize> Serialize for Select<V> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.branches().serialize(serializer)
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Select<V> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(Vec::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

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

/// A branch whose key holds.
#[derive(Clone, Copy)]
struct Matched {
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

    pub(crate) fn map<W>(&self, mut convert: impl FnMut(&V) -> W) -> Select<W> {
        Select(self.0.iter().map(|branch| Branch { key: branch.key, value: convert(&branch.value) }).collect())
    }

    /// Every key but `DEFAULT`.
    pub fn keys(&self) -> impl Iterator<Item = ProvidersLabel> + '_ {
        self.0.iter().filter_map(|branch| branch.key)
    }

    /// The branches whose keys hold and are refined by no other that holds.
    fn most_refined(&self, matches: &Matches) -> Result<SmallVec<[Matched; 4]>, SelectError> {
        let mut best = SmallVec::<[Matched; 4]>::new();
        for (index, branch) in self.0.iter().enumerate() {
            let Some(key) = branch.key else { continue };
            let &(condition, None) = matches.entry(key)? else { continue };
            if !best.iter().any(|known| known.condition.refines(condition)) {
                best.retain(|known| !condition.refines(known.condition));
                best.push(Matched { index, key, condition });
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
        Err(SelectError::Ambiguous { keys: best.iter().map(|matched| matched.key).collect() })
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
            Ok(match (mismatch, best.iter().find(|matched| matched.condition.refines(condition))) {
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
