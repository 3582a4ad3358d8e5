//! Conditions, tested once against one configuration.

use std::fmt;

use cfgraph_config::{Condition, Configuration, Mismatch, Name, NotBound, ProvidersLabel};
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::SelectError;

/// Which of some keys hold in one configuration, and why the others do not.
#[derive(Debug, Clone, Default)]
pub struct Matches(FxHashMap<ProvidersLabel, (Condition, Option<Mismatch>)>);

/// A key that does not hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Miss {
    /// The key.
    pub key: ProvidersLabel,
    /// What it wanted, and what was there.
    pub mismatch: Mismatch,
}

impl fmt::Display for Miss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.key, self.mismatch)
    }
}

impl Matches {
    /// Tests each key's condition. `buckconfig` gives the value of a `section.key`.
    pub fn new(
        conditions: impl IntoIterator<Item = (ProvidersLabel, Condition)>,
        configuration: Configuration,
        buckconfig: impl Fn(&str) -> Option<Name>,
    ) -> Result<Self, NotBound> {
        let test =
            |(key, condition): (_, Condition)| Ok((key, (condition, condition.mismatch(configuration, &buckconfig)?)));
        conditions.into_iter().map(test).collect::<Result<_, _>>().map(Self)
    }

    #[inline]
    pub(crate) fn entry(&self, key: ProvidersLabel) -> Result<&(Condition, Option<Mismatch>), SelectError> {
        self.0.get(&key).ok_or(SelectError::UnknownKey { key })
    }

    /// The condition that `key` stands for.
    pub fn condition(&self, key: ProvidersLabel) -> Result<Condition, SelectError> {
        self.entry(key).map(|&(condition, _)| condition)
    }

    /// Why `key` does not hold, or `None` if it does.
    pub fn miss(&self, key: ProvidersLabel) -> Result<Option<Miss>, SelectError> {
        self.entry(key).map(|&(_, mismatch)| mismatch.map(|mismatch| Miss { key, mismatch }))
    }
}
