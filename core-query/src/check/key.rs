//! What makes two failures the same, whatever the configuration.

use std::fmt;
use std::str::FromStr;

use cfgraph_config::{Label, Name, Suggestion};
use cfgraph_graph::{Cause, Error, ErrorKind};

/// What a finding is about. It prints and parses as its name in reports, such as `dead-branch`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FindingKind {
    /// Configuring fails with this kind of error.
    Error(ErrorKind),
    /// No configuration that suits a target takes a branch of its select.
    DeadBranch,
    /// A target is skipped in every configuration.
    NeverCompatible,
    /// A target has modifiers, but is only used as a dep.
    UnusedModifier,
    /// Two keys of a conditional modifier can match at once, with different results.
    ModifierOrder,
    /// A target fails on one of the project's platforms, in a way that no configuration of the space shows.
    OutsideSpace,
}

impl FindingKind {
    const WARNINGS: [Self; 5] =
        [Self::DeadBranch, Self::NeverCompatible, Self::UnusedModifier, Self::ModifierOrder, Self::OutsideSpace];

    /// Its stable name.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Error(kind) => kind.as_str(),
            Self::DeadBranch => "dead-branch",
            Self::NeverCompatible => "never-compatible",
            Self::UnusedModifier => "unused-modifier",
            Self::ModifierOrder => "modifier-order",
            Self::OutsideSpace => "outside-space",
        }
    }
}

impl fmt::Display for FindingKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for FindingKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let all = || ErrorKind::ALL.iter().copied().map(Self::Error).chain(Self::WARNINGS);
        all().find(|kind| kind.as_str() == name).ok_or_else(|| {
            let suggestion = Suggestion::among(name, all().map(Self::as_str));
            Error::usage(format!("`{name}` is not a kind of finding{suggestion}"))
        })
    }
}

/// One kind of mistake in one target. Baseline files store its parts, so they hold no line number, no configuration
/// and no message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Key {
    /// `None` for a package that does not load.
    pub target: Option<Label>,
    pub kind: FindingKind,
    /// What tells apart several of one kind: an attribute, a dep, a group, a transition or a file. It may be empty.
    pub subject: Name,
}

impl Key {
    pub fn error(kind: ErrorKind, target: Label, subject: impl fmt::Display) -> Self {
        Self::new(FindingKind::Error(kind), target, subject)
    }

    pub fn new(kind: FindingKind, target: Label, subject: impl fmt::Display) -> Self {
        Self { target: Some(target), kind, subject: Name::new(&subject.to_string()) }
    }

    /// The key of `error`. `dependent` is at fault if the error names no target.
    pub fn of(error: &Error, dependent: Label) -> Self {
        let target = error.culprit().map_or(dependent, |hop| hop.target);
        Self::error(error.kind(), target, subject(error))
    }
}

pub(super) fn subject(error: &Error) -> String {
    match error.cause() {
        Cause::Select { attribute, .. } => attribute.to_string(),
        Cause::NoExecutionPlatform { group: Some(group), .. } => group.to_string(),
        Cause::Transition { transition, .. } | Cause::UnstableAttribute { transition, .. } => transition.to_string(),
        Cause::MissingPackage { package, .. } => package.to_string(),
        Cause::MissingTarget { label, .. } | Cause::ToolchainAsDep { label } | Cause::NotAToolchain { label } => {
            label.to_string()
        }
        Cause::MissingSubtarget { label, .. }
        | Cause::MissingProvider { label, .. }
        | Cause::Modifier { label, .. } => label.to_string(),
        Cause::NotVisible { dep, .. } => dep.to_string(),
        Cause::Incompatible { incompatible } => incompatible.target().target.to_string(),
        // The outermost file is the one that was asked for, such as the build file of a dep.
        Cause::Input { location: Some(location), stack, .. } => {
            stack.last().map_or(location.file, |frame| frame.location.file).to_string()
        }
        _ => String::new(),
    }
}
