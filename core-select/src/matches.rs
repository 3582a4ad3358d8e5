//! Conditions, tested once against one configuration.

use cfgraph_config::{Condition, Configuration, Mismatch, Name, NotBound, ProvidersLabel};
use rustc_hash::FxHashMap;

use crate::{Miss, SelectError};

/// Which of some keys hold in one configuration, and why the others do not.
#[doc(alias = "MatchedConfigurationSettingKeys")]
#[derive(Debug, Clone, Default)]
pub struct Matches(FxHashMap<ProvidersLabel, (Condition, Option<Mismatch>)>);

impl Matches {
    /// Tests each key's condition. `buckconfig` gives the value of a `section.key`.
    pub fn new(
        conditions: impl IntoIterator<Item = (ProvidersLabel, Condition)>,
        configuration: Configuration,
        buckconfig: impl Fn(&str) -> Option<Name>,
    ) -> Result<Self, NotBound> {
        let mut tested = FxHashMap::default();
        for (key, condition) in conditions {
            tested.insert(key, (condition, condition.mismatch(configuration, &buckconfig)?));
        }
        Ok(Self(tested))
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
