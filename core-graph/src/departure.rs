//! What the engine accepts although open-source Buck2 does not.

use std::fmt;

use cfgraph_config::{Label, Name, ProvidersLabel};

/// A form that has a meaning here, but that open-source Buck2 refuses. [`Source::allow`](crate::Source::allow) decides
/// whether it stands. It prints as a description of the form.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Departure {
    /// A top-level target is incompatible only through a dep. If allowed, it is skipped like any other.
    DepOnlyIncompatible { target: Label },
    /// A target has modifiers in its `metadata`, under the constructor's key.
    ModifiersInMetadata { target: Label, key: Name },
    /// A cfg constructor asks for the providers of a target that is no configuration rule.
    ConstructorRefNotConfigurationRule { label: ProvidersLabel },
    /// A list of conditions, such as `target_compatible_with`, resolves to `select_incompatible`.
    SelectIncompatibleInConditions { target: Label, attribute: Name },
    /// A toolchain that takes part in choosing an execution platform has a dep with a transition.
    ToolchainWithTransitionDep { toolchain: Label },
    /// A toolchain is used on the fallback execution platform, which is not among the registered ones.
    ToolchainOnFallbackPlatform { toolchain: Label, platform: Label },
    /// A condition has a buckconfig key that is not `section.key` without spaces.
    MalformedBuckconfigKey { condition: ProvidersLabel, key: Name },
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DepOnlyIncompatible { target } => write!(f, "{target} is incompatible only through a dep"),
            Self::ModifiersInMetadata { target, key } => {
                write!(f, "{target} has modifiers in metadata[\"{key}\"], not in its `modifiers` attribute")
            }
            Self::ConstructorRefNotConfigurationRule { label } => {
                write!(f, "the cfg constructor refers to {label}, which is not a configuration rule")
            }
            Self::SelectIncompatibleInConditions { target, attribute } => {
                write!(f, "`{attribute}` of {target} resolves to select_incompatible")
            }
            Self::ToolchainWithTransitionDep { toolchain } => {
                write!(f, "the toolchain {toolchain} has a dep with a transition")
            }
            Self::ToolchainOnFallbackPlatform { toolchain, platform } => {
                write!(
                    f,
                    "the toolchain {toolchain} is used on {platform}, which is only the fallback execution platform"
                )
            }
            Self::MalformedBuckconfigKey { condition, key } => {
                write!(f, "{condition} has the buckconfig key `{key}`, which is not `section.key` without spaces")
            }
        }
    }
}
