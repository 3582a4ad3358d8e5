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
    /// A top-level toolchain is incompatible through a dep or a `select_incompatible`. If allowed, it is skipped.
    TopLevelToolchainIncompatible { toolchain: Label },
    /// A toolchain is used on the fallback execution platform, which is not among the registered ones.
    ToolchainOnFallbackPlatform { toolchain: Label, platform: Label },
    /// An incoming transition changes the configuration of a dep in an attribute that it reads.
    TransitionReadsDep { target: Label, attribute: Name },
    /// The chosen parts of a sum have different types of an `attrs.one_of`.
    SumOfDifferentTypes { target: Label, attribute: Name },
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
            Self::TopLevelToolchainIncompatible { toolchain } => {
                write!(f, "the toolchain {toolchain} is asked for, and is incompatible through a dep or a select")
            }
            Self::ToolchainOnFallbackPlatform { toolchain, platform } => {
                write!(
                    f,
                    "the toolchain {toolchain} is used on {platform}, which is only the fallback execution platform"
                )
            }
            Self::TransitionReadsDep { target, attribute } => {
                write!(f, "the incoming transition of {target} reads `{attribute}`, which holds a dep")
            }
            Self::SumOfDifferentTypes { target, attribute } => {
                write!(f, "`{attribute}` of {target} adds values of different types of its one_of")
            }
        }
    }
}
