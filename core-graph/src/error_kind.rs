//! What a program can tell about an error without reading its message.

use std::fmt;

use serde::Serialize;

/// The kind of an [`Error`](crate::Error). It prints and serializes as a stable name, such as `select-no-match`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The source found a fault in its own input. [`InputKind`] says in which part.
    InvalidInput,
    /// The question is malformed, whatever the project holds.
    Usage,
    /// A package, a target or a subtarget does not exist.
    MissingTarget,
    /// A target lacks the provider that its use needs.
    MissingProvider,
    /// No key of a select matches, and it has no `DEFAULT`.
    SelectNoMatch,
    /// Several keys of a select match, and none refines the others.
    SelectAmbiguous,
    /// A select took a `select_fail` branch.
    SelectFail,
    /// A select is malformed, or its parts cannot be added.
    SelectInvalid,
    /// A constraint is tested where there is no platform.
    NoPlatform,
    /// A target sets both `target_compatible_with` and `compatible_with`.
    BothCompatibilityLists,
    /// Applying a transition again changes its result.
    TransitionNotIdempotent,
    /// A transition is used in a way that it does not support.
    TransitionMisused,
    /// No execution platform suits a target.
    NoExecutionPlatform,
    /// A toolchain is used as a plain dep, or the reverse.
    ToolchainMisused,
    /// A dep is not visible to its dependent.
    NotVisible,
    /// Targets depend on each other.
    Cycle,
    /// A target cannot be used as a modifier.
    InvalidModifier,
    /// A target that must be compatible is not.
    Incompatible,
    /// Transitions reached the limit on configurations.
    TooManyConfigurations,
}

impl ErrorKind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::InvalidInput,
        Self::Usage,
        Self::MissingTarget,
        Self::MissingProvider,
        Self::SelectNoMatch,
        Self::SelectAmbiguous,
        Self::SelectFail,
        Self::SelectInvalid,
        Self::NoPlatform,
        Self::BothCompatibilityLists,
        Self::TransitionNotIdempotent,
        Self::TransitionMisused,
        Self::NoExecutionPlatform,
        Self::ToolchainMisused,
        Self::NotVisible,
        Self::Cycle,
        Self::InvalidModifier,
        Self::Incompatible,
        Self::TooManyConfigurations,
    ];

    /// Its stable name.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::InvalidInput => "invalid-input",
            Self::Usage => "usage",
            Self::MissingTarget => "missing-target",
            Self::MissingProvider => "missing-provider",
            Self::SelectNoMatch => "select-no-match",
            Self::SelectAmbiguous => "select-ambiguous",
            Self::SelectFail => "select-fail",
            Self::SelectInvalid => "select-invalid",
            Self::NoPlatform => "no-platform",
            Self::BothCompatibilityLists => "both-compatibility-lists",
            Self::TransitionNotIdempotent => "transition-not-idempotent",
            Self::TransitionMisused => "transition-misused",
            Self::NoExecutionPlatform => "no-execution-platform",
            Self::ToolchainMisused => "toolchain-misused",
            Self::NotVisible => "not-visible",
            Self::Cycle => "cycle",
            Self::InvalidModifier => "invalid-modifier",
            Self::Incompatible => "incompatible",
            Self::TooManyConfigurations => "too-many-configurations",
        }
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl Serialize for ErrorKind {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

/// Which part of the input an [`ErrorKind::InvalidInput`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum InputKind {
    /// A file does not parse.
    Syntax,
    /// Running a file, a rule or a transition failed.
    Evaluation,
    /// A `load` cannot be served.
    Load,
    /// An attribute is unknown, missing, or has a value of the wrong type.
    Attribute,
    /// A label or a pattern is malformed.
    Label,
    /// A rule returned the wrong providers.
    Provider,
    /// A buckconfig file or value is malformed.
    Buckconfig,
    /// A cell is unknown, or cannot be opened.
    Cell,
    /// A file or a folder cannot be read or written.
    File,
    /// A limit stopped the work.
    Limit,
    /// cfgraph has a bug.
    Internal,
    /// None of the others.
    Other,
}

/// What the user can do about an error. A front end words it with its own commands and flags.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Remedy {
    /// Give the target a platform: in the request, on the target, or as the project's default.
    GivePlatform,
    /// Explain the target that depends on this toolchain, to see why no execution platform suited it.
    ExplainDependent,
    /// Allow more configurations.
    RaiseConfigurationLimit,
    /// Allow deeper nesting.
    RaiseNestingLimit,
    /// Check the space of configurations, which does not list them one by one.
    CheckInstead,
}
