//! Faults in a project, as data: a cause, and the chain of dependencies that led to it.

use std::fmt;
use std::sync::Arc;

use cfgraph_config::{Configuration, Label, LabelError, Location, Name, NotBound, Package, ProvidersLabel, Suggestion};
use cfgraph_exec::Rejection;
use cfgraph_select::SelectError;
use cfgraph_transition::Violation;
use serde::Serialize;

use crate::trail::Trail;
use crate::{Hop, Incompatible, TransitionRef, Unsuitable};

/// A call that was under way when a script failed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Frame {
    /// What was being done, such as `in make_library` or `loaded from`.
    pub what: String,
    /// Where.
    pub location: Location,
}

/// What went wrong. It prints as a headline, followed by a line for each detail.
#[derive(Debug, Clone, Serialize, thiserror::Error)]
#[serde(untagged)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants and their fields")]
pub enum Cause {
    /// A fault that the source found in its own input. The stack is innermost first.
    #[error("{message}")]
    Input {
        #[serde(skip)]
        message: String,
        #[serde(skip)]
        location: Option<Location>,
        stack: Vec<Frame>,
    },
    /// The question is malformed, whatever the project holds.
    #[error("{message}")]
    Usage {
        #[serde(skip)]
        message: String,
    },
    #[error("there is no package {package}: {detail}")]
    MissingPackage { package: Package, detail: String },
    #[error("there is no target {label}{suggestion}")]
    MissingTarget { label: Label, suggestion: Suggestion },
    #[error("there is no subtarget {label}{suggestion}")]
    MissingSubtarget { label: ProvidersLabel, suggestion: Suggestion },
    #[error("{label} is used as {role}, but does not provide {provider}")]
    MissingProvider { label: ProvidersLabel, role: &'static str, provider: &'static str },
    #[error("attribute `{attribute}`: {error}")]
    Select {
        attribute: Name,
        #[serde(flatten)]
        error: SelectError,
    },
    #[error("{}\n{}", NotBound(*configuration), not_bound_advice(*configuration))]
    NotBound { configuration: Configuration },
    #[error("both target_compatible_with and compatible_with are set; use one of them")]
    BothCompatibilityLists {},
    #[error("the transition {transition} {violation}")]
    Transition {
        transition: TransitionRef,
        #[serde(flatten)]
        violation: Violation,
    },
    #[error(
        "the transition {transition} changes the attribute `{attribute}`, which it reads\nbefore: {before}\nafter: {after}"
    )]
    UnstableAttribute { transition: TransitionRef, attribute: Name, before: String, after: String },
    #[error("no execution platform suits the target{}{}", for_group(*group), lines(rejected.iter().map(rejection)))]
    NoExecutionPlatform { group: Option<Name>, rejected: Vec<Rejection<Unsuitable>> },
    #[error("{label} is a toolchain, so it can only be used through attrs.toolchain_dep")]
    ToolchainAsDep { label: Label },
    #[error("{label} is used as a toolchain, but its rule lacks `is_toolchain_rule = True`")]
    NotAToolchain { label: Label },
    #[error(
        "a toolchain needs a registered execution platform, but its user got {configuration}\nno platform suited that user; `cfgraph explain` on it says why"
    )]
    ToolchainWithoutPlatform { configuration: Configuration },
    #[error("{dep} is not visible to {user}\nit is visible to {}", audience(visibility))]
    NotVisible { dep: Label, user: Label, visibility: Vec<String> },
    #[error("these targets depend on each other in a cycle{}", lines(cycle.iter().chain(cycle.first()).map(|hop| format!("-> {hop}"))))]
    Cycle { cycle: Vec<Hop> },
    #[error("{label} cannot be a modifier: {problem}")]
    Modifier { label: ProvidersLabel, problem: String },
    #[error("{} is incompatible with its configuration\n{}", incompatible.culprit().target, incompatible.unmet())]
    Incompatible { incompatible: Incompatible },
    #[error(
        "transitions made more than {limit} configurations, and may never stop\nraise the limit with --max-configurations"
    )]
    TooManyConfigurations { limit: usize },
}

fn lines(items: impl Iterator<Item = String>) -> String {
    items.fold(String::new(), |all, item| all + "\n" + &item)
}

fn rejection(rejection: &Rejection<Unsuitable>) -> String {
    format!("{}: {}", rejection.platform.label, rejection.reason)
}

fn for_group(group: Option<Name>) -> String {
    group.map(|group| format!("'s execution group `{group}`")).unwrap_or_default()
}

fn audience(visibility: &[String]) -> String {
    if visibility.is_empty() { "its own package only".to_owned() } else { visibility.join(", ") }
}

fn not_bound_advice(configuration: Configuration) -> &'static str {
    if configuration == Configuration::unbound() {
        "configuration rules and their deps cannot select on constraints"
    } else if configuration == Configuration::unspecified_exec() {
        "no execution platform suited the target that uses this tool"
    } else {
        "give a platform with --target-platforms, default_target_platform or parser.target_platform_detector_spec"
    }
}

impl Cause {
    /// A stable name for the kind of fault, such as `select-no-match`.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Input { .. } => "invalid-input",
            Self::Usage { .. } => "usage",
            Self::MissingPackage { .. } | Self::MissingTarget { .. } | Self::MissingSubtarget { .. } => {
                "missing-target"
            }
            Self::MissingProvider { .. } => "missing-provider",
            Self::Select { error: SelectError::NoMatch { .. }, .. } => "select-no-match",
            Self::Select { error: SelectError::Ambiguous { .. }, .. } => "select-ambiguous",
            Self::Select { error: SelectError::Failed { .. }, .. } => "select-fail",
            Self::Select { .. } => "select-invalid",
            Self::NotBound { .. } => "no-platform",
            Self::BothCompatibilityLists {} => "both-compatibility-lists",
            Self::Transition { violation: Violation::NotIdempotent { .. }, .. } | Self::UnstableAttribute { .. } => {
                "transition-not-idempotent"
            }
            Self::Transition { .. } => "transition-misused",
            Self::NoExecutionPlatform { .. } | Self::ToolchainWithoutPlatform { .. } => "no-execution-platform",
            Self::ToolchainAsDep { .. } | Self::NotAToolchain { .. } => "toolchain-misused",
            Self::NotVisible { .. } => "not-visible",
            Self::Cycle { .. } => "cycle",
            Self::Modifier { .. } => "invalid-modifier",
            Self::Incompatible { .. } => "incompatible",
            Self::TooManyConfigurations { .. } => "too-many-configurations",
        }
    }
}

/// A fault in the project. Cheap to clone.
#[derive(Debug, Clone)]
pub struct Error {
    cause: Arc<Cause>,
    trail: Trail,
}

impl Error {
    /// A fault in the source's input, with no particular place.
    pub fn input(message: impl Into<String>) -> Self {
        Cause::Input { message: message.into(), location: None, stack: Vec::new() }.into()
    }

    /// A fault in the source's input at `location`.
    pub fn input_at(location: Location, message: impl Into<String>) -> Self {
        Cause::Input { message: message.into(), location: Some(location), stack: Vec::new() }.into()
    }

    /// A malformed question.
    pub fn usage(message: impl Into<String>) -> Self {
        Cause::Usage { message: message.into() }.into()
    }

    /// The same fault, reached through `hop`.
    #[must_use]
    pub fn via(self, hop: Hop) -> Self {
        Self { trail: self.trail.via(hop), ..self }
    }

    /// What went wrong.
    pub fn cause(&self) -> &Cause {
        &self.cause
    }

    /// The dependencies from the target that was asked for down to the one at fault.
    pub fn chain(&self) -> impl Iterator<Item = Hop> + '_ {
        self.trail.iter()
    }

    /// The length of its chain.
    pub fn depth(&self) -> usize {
        self.trail.len()
    }

    /// The target at fault. For a missing target, that is the one that names it.
    pub fn culprit(&self) -> Option<Hop> {
        match self.cause() {
            Cause::Cycle { cycle } => cycle.first().copied(),
            _ => self.trail.last(),
        }
    }

    /// The line at fault.
    pub fn location(&self) -> Option<Location> {
        match self.cause() {
            Cause::Input { location: Some(location), .. } => Some(*location),
            _ => self.culprit()?.location,
        }
    }
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self { cause: Arc::new(cause), trail: Trail::default() }
    }
}

impl From<NotBound> for Error {
    fn from(NotBound(configuration): NotBound) -> Self {
        Cause::NotBound { configuration }.into()
    }
}

impl From<LabelError> for Error {
    fn from(error: LabelError) -> Self {
        Self::input(error.to_string())
    }
}

/// Makes an error of an incompatibility, for where a target must be compatible.
impl From<Incompatible> for Error {
    fn from(incompatible: Incompatible) -> Self {
        let chain: Vec<Hop> = incompatible.chain().collect();
        chain.into_iter().rev().fold(Cause::Incompatible { incompatible }.into(), Self::via)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(location) = self.location() {
            write!(f, "{location}: ")?;
        }
        self.cause.fmt(f)
    }
}

impl std::error::Error for Error {}

impl Serialize for Error {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        let mut fields = serializer.serialize_struct("Error", 6)?;
        fields.serialize_field("kind", self.cause.kind())?;
        fields.serialize_field("message", &self.cause.to_string())?;
        fields.serialize_field("file", &self.location().map(|location| location.file))?;
        fields.serialize_field("line", &self.location().map(|location| location.line))?;
        fields.serialize_field("chain", &self.trail)?;
        fields.serialize_field("details", self.cause())?;
        fields.end()
    }
}
