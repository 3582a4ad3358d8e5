//! Faults in a project, as data: a cause, and the chain of dependencies that led to it.

use std::fmt;
use std::sync::Arc;

use cfgraph_config::{Configuration, Label, LabelError, Location, Name, NotBound, Package, ProvidersLabel, Suggestion};
use cfgraph_exec::Rejection;
use cfgraph_select::SelectError;
use cfgraph_transition::Violation;
use serde::Serialize;

use crate::error_kind::{ErrorKind, InputKind, Remedy};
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
    #[error("{}{}", NotBound(*configuration), why_not_bound(*configuration))]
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
        "a toolchain needs a registered execution platform, but its user got {configuration}\nno platform suited that user"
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
        "transitions may never stop making configurations\none chain of deps may have {limit} transitions, and one target may lead to ten times as many configurations"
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

/// A line that explains a placeholder configuration. Empty if the target was just given no platform.
fn why_not_bound(configuration: Configuration) -> &'static str {
    if configuration == Configuration::unbound() {
        "\nconfiguration rules and their deps cannot select on constraints"
    } else if configuration == Configuration::unspecified_exec() {
        "\nno execution platform suited the target that uses this tool"
    } else {
        ""
    }
}

impl Cause {
    /// A stable name for the kind of fault, such as `select-no-match`. To compare kinds, use
    /// [`error_kind`](Self::error_kind).
    pub fn kind(&self) -> &'static str {
        self.error_kind().as_str()
    }

    /// The kind of fault.
    pub fn error_kind(&self) -> ErrorKind {
        match self {
            Self::Input { .. } => ErrorKind::InvalidInput,
            Self::Usage { .. } => ErrorKind::Usage,
            Self::MissingPackage { .. } | Self::MissingTarget { .. } | Self::MissingSubtarget { .. } => {
                ErrorKind::MissingTarget
            }
            Self::MissingProvider { .. } => ErrorKind::MissingProvider,
            Self::Select { error: SelectError::NoMatch { .. }, .. } => ErrorKind::SelectNoMatch,
            Self::Select { error: SelectError::Ambiguous { .. }, .. } => ErrorKind::SelectAmbiguous,
            Self::Select { error: SelectError::Failed { .. }, .. } => ErrorKind::SelectFail,
            Self::Select { .. } => ErrorKind::SelectInvalid,
            Self::NotBound { .. } => ErrorKind::NoPlatform,
            Self::BothCompatibilityLists {} => ErrorKind::BothCompatibilityLists,
            Self::Transition { violation: Violation::NotIdempotent { .. }, .. } | Self::UnstableAttribute { .. } => {
                ErrorKind::TransitionNotIdempotent
            }
            Self::Transition { .. } => ErrorKind::TransitionMisused,
            Self::NoExecutionPlatform { .. } | Self::ToolchainWithoutPlatform { .. } => ErrorKind::NoExecutionPlatform,
            Self::ToolchainAsDep { .. } | Self::NotAToolchain { .. } => ErrorKind::ToolchainMisused,
            Self::NotVisible { .. } => ErrorKind::NotVisible,
            Self::Cycle { .. } => ErrorKind::Cycle,
            Self::Modifier { .. } => ErrorKind::InvalidModifier,
            Self::Incompatible { .. } => ErrorKind::Incompatible,
            Self::TooManyConfigurations { .. } => ErrorKind::TooManyConfigurations,
        }
    }

    /// The remedy that every fault with this cause has.
    fn remedy(&self) -> Option<Remedy> {
        match self {
            Self::NotBound { configuration } if why_not_bound(*configuration).is_empty() => Some(Remedy::GivePlatform),
            Self::ToolchainWithoutPlatform { .. } => Some(Remedy::ExplainDependent),
            Self::TooManyConfigurations { .. } => Some(Remedy::RaiseConfigurationLimit),
            _ => None,
        }
    }
}

/// The part of an [`Error`] that stays the same as it passes up the graph.
#[derive(Debug, Clone)]
struct Shared {
    cause: Cause,
    input_kind: InputKind,
    remedy: Option<Remedy>,
}

/// A fault in the project. Cheap to clone.
///
/// ```
/// use cfgraph_graph::{Error, ErrorKind, InputKind};
///
/// let error = Error::input("a bracket is not closed").of_kind(InputKind::Syntax);
/// assert_eq!(error.kind(), ErrorKind::InvalidInput);
/// assert_eq!(error.input_kind(), Some(InputKind::Syntax));
/// assert_eq!(error.kind().as_str(), "invalid-input");
/// ```
#[derive(Debug, Clone)]
pub struct Error {
    shared: Arc<Shared>,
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

    /// A bug in cfgraph, which the user's input did not cause.
    pub fn internal(detail: impl fmt::Display) -> Self {
        Self::input(format!("cfgraph has a bug: {detail}\nplease report it, with the command and this message"))
            .of_kind(InputKind::Internal)
    }

    /// The same fault, with the part of the input that is wrong. It only matters for [`Cause::Input`].
    #[must_use]
    pub fn of_kind(mut self, kind: InputKind) -> Self {
        if self.input_kind().is_some_and(|known| known != kind) {
            Arc::make_mut(&mut self.shared).input_kind = kind;
        }
        self
    }

    /// The same fault, with what the user can do about it.
    #[must_use]
    pub fn with_remedy(mut self, remedy: Remedy) -> Self {
        Arc::make_mut(&mut self.shared).remedy = Some(remedy);
        self
    }

    /// The same fault, reached through `hop`.
    #[must_use]
    pub fn via(self, hop: Hop) -> Self {
        Self { trail: self.trail.via(hop), ..self }
    }

    /// What went wrong.
    pub fn cause(&self) -> &Cause {
        &self.shared.cause
    }

    /// The kind of fault.
    pub fn kind(&self) -> ErrorKind {
        self.cause().error_kind()
    }

    /// For [`ErrorKind::InvalidInput`], which part of the input is wrong.
    pub fn input_kind(&self) -> Option<InputKind> {
        (self.kind() == ErrorKind::InvalidInput).then_some(self.shared.input_kind)
    }

    /// Whether a limit stopped the work, so that the project itself may be sound.
    pub fn is_limit(&self) -> bool {
        self.kind() == ErrorKind::TooManyConfigurations || self.input_kind() == Some(InputKind::Limit)
    }

    /// What the user can do about it. The message leaves that out, because each front end has its own words for it.
    pub fn remedy(&self) -> Option<Remedy> {
        self.shared.remedy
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
        let shared = Shared { remedy: cause.remedy(), input_kind: InputKind::Other, cause };
        Self { shared: Arc::new(shared), trail: Trail::default() }
    }
}

impl From<NotBound> for Error {
    fn from(NotBound(configuration): NotBound) -> Self {
        Cause::NotBound { configuration }.into()
    }
}

impl From<LabelError> for Error {
    fn from(error: LabelError) -> Self {
        Self::input(error.to_string()).of_kind(InputKind::Label)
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
        self.cause().fmt(f)
    }
}

impl std::error::Error for Error {}

impl Serialize for Error {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        let mut fields = serializer.serialize_struct("Error", 6)?;
        fields.serialize_field("kind", &self.kind())?;
        fields.serialize_field("message", &self.cause().to_string())?;
        fields.serialize_field("file", &self.location().map(|location| location.file))?;
        fields.serialize_field("line", &self.location().map(|location| location.line))?;
        fields.serialize_field("chain", &self.trail)?;
        fields.serialize_field("details", self.cause())?;
        fields.end()
    }
}
