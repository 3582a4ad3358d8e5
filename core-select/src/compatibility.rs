//! Compatibility lists: all of `target_compatible_with`, any of `compatible_with`.

use std::fmt;

use cfgraph_config::{Condition, Configuration, Name, NotBound, ProvidersLabel};
use serde::Serialize;

use crate::{Matches, Miss, SelectError};

/// Why something is incompatible with a configuration.
#[doc(alias = "IncompatiblePlatformReasonCause")]
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unmet {
    /// Of keys that must all hold, these do not.
    AllOf(Vec<Miss>),
    /// Of keys of which one must hold, none does.
    AnyOf(Vec<Miss>),
    /// A select took a `select_incompatible` branch with this message.
    Declared(String),
}

impl Unmet {
    /// Requires every one of `conditions` in `configuration`. For a list that is tested once, with no [`Matches`].
    pub fn among(
        conditions: impl IntoIterator<Item = (ProvidersLabel, Condition)>,
        configuration: Configuration,
        buckconfig: impl Fn(&str) -> Option<Name>,
    ) -> Result<Option<Self>, NotBound> {
        let mut misses = Vec::new();
        for (key, condition) in conditions {
            if let Some(mismatch) = condition.mismatch(configuration, &buckconfig)? {
                misses.push(Miss { key, mismatch });
            }
        }
        Ok((!misses.is_empty()).then_some(Self::AllOf(misses)))
    }

    /// The keys that do not hold.
    pub fn misses(&self) -> &[Miss] {
        match self {
            Self::AllOf(misses) | Self::AnyOf(misses) => misses,
            Self::Declared(_) => &[],
        }
    }
}

impl Matches {
    fn misses(&self, keys: &[ProvidersLabel]) -> Result<Vec<Miss>, SelectError> {
        keys.iter().filter_map(|&key| self.miss(key).transpose()).collect()
    }

    /// Requires every one of `keys`.
    pub fn all_of(&self, keys: &[ProvidersLabel]) -> Result<Option<Unmet>, SelectError> {
        let misses = self.misses(keys)?;
        Ok((!misses.is_empty()).then_some(Unmet::AllOf(misses)))
    }

    /// Requires one of `keys`, unless there are none.
    pub fn any_of(&self, keys: &[ProvidersLabel]) -> Result<Option<Unmet>, SelectError> {
        let misses = self.misses(keys)?;
        Ok((!keys.is_empty() && misses.len() == keys.len()).then_some(Unmet::AnyOf(misses)))
    }
}

impl fmt::Display for Unmet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let misses = self.misses().iter().map(ToString::to_string).collect::<Vec<_>>().join("; ");
        match self {
            Self::Declared(message) => write!(f, "select_incompatible: {message}"),
            Self::AnyOf(all) if all.len() > 1 => write!(f, "needs one of: {misses}"),
            _ => f.write_str(&misses),
        }
    }
}
