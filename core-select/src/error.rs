//! Why a key does not hold, and why a select has no result.

use std::fmt;

use cfgraph_config::{Mismatch, ProvidersLabel};
use serde::Serialize;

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
    /// The [`Matches`](crate::Matches) were not given this key.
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
