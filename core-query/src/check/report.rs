//! The result of a check.

use std::collections::BTreeMap;
use std::fmt;

use cfgraph_config::{Label, Location, Name, ProvidersLabel};
use cfgraph_graph::Error;
use serde::{Serialize, Serializer};

use super::baseline::Baseline;
use super::key::subject;
use super::variable::{Choice, Choices, Variable};

/// How much a finding matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// Configuring fails.
    Error,
    /// Something is probably not what its author meant.
    Warning,
    /// It lies in the prelude or an external cell, and none of the project's own platforms reaches it.
    Note,
}

/// How a finding compares with the baseline.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Novelty {
    /// The baseline does not have it.
    New,
    /// The baseline has it, but for fewer configurations.
    Wider,
    /// The baseline has all of it.
    Known,
}

/// One thing that is wrong.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The name of its [kind](super::FindingKind).
    pub kind: &'static str,
    /// How much it matters.
    pub severity: Severity,
    /// The target at fault, or the first of several; `None` for a package that does not load.
    pub target: Option<Label>,
    /// The file and line.
    #[serde(flatten, serialize_with = "file_and_line")]
    pub location: Option<Location>,
    /// A headline, and a line for each detail.
    pub message: String,
    /// The fewest constraint values that trigger it. [`condition`](Self::condition) has every way to do so.
    pub constraints: Vec<ProvidersLabel>,
    /// The settings that must be unset for that.
    pub unset: Vec<Label>,
    /// The buckconfig keys that must be changed for that, each with its value; `None` is unset.
    pub buckconfig: BTreeMap<Name, Option<Name>>,
    /// Whether those trigger it whatever the other settings are. Otherwise they were seen to, on top of the usual configuration.
    pub is_general: bool,
    /// The arguments of `cfgraph` that were seen to give the error, or that explain the warning.
    pub reproduce: Vec<String>,
    /// Every target that has this fault from the same cause.
    pub targets: Vec<Label>,
    /// The configurations in which one of them has it, as alternatives. Where only some platforms are checked, it has
    /// what breaks those.
    pub condition: Vec<Choices>,
    /// The condition in words, such as `os is macos or windows`.
    pub when: String,
    /// Whether the condition is proven to be the whole one. Otherwise it is what reasoning expects and samples showed.
    pub is_exact: bool,
    /// Whether the usual configuration of a checked target, or one of the project's own platforms, reaches it.
    pub on_own_platform: bool,
    /// The given platforms that it breaks or, if none were given, the project's own.
    pub platforms: Vec<ProvidersLabel>,
    /// What identifies it across unrelated edits.
    pub fingerprint: String,
    /// How it compares with the baseline, if there is one. Notes are not compared.
    pub novelty: Option<Novelty>,
    /// If it is wider than in the baseline, the part that is new, in words.
    pub newly: Option<String>,
    /// The error itself.
    #[serde(skip)]
    pub error: Option<Error>,
}

#[allow(clippy::ref_option, reason = "serde fixes the signature")]
fn file_and_line<S: Serializer>(location: &Option<Location>, serializer: S) -> Result<S::Ok, S::Error> {
    serde_json::json!({"file": location.map(|place| place.file), "line": location.map(|place| place.line)})
        .serialize(serializer)
}

impl Finding {
    /// The finding for an error in `target` that needs no particular configuration.
    pub fn error(target: Option<Label>, error: Error) -> Self {
        let kind = error.kind().as_str();
        let described = Self::warning(kind, target, error.location(), error.cause().to_string());
        let fingerprint = fingerprint(kind, target, &subject(&error));
        Self { severity: Severity::Error, on_own_platform: true, fingerprint, error: Some(error), ..described }
    }

    pub(super) fn warning(
        kind: &'static str,
        target: Option<Label>,
        location: Option<Location>,
        message: String,
    ) -> Self {
        Self {
            kind,
            severity: Severity::Warning,
            target,
            location,
            message,
            constraints: Vec::new(),
            unset: Vec::new(),
            buckconfig: BTreeMap::new(),
            is_general: true,
            reproduce: Vec::new(),
            targets: Vec::from_iter(target),
            condition: vec![Choices::new()],
            when: "always".to_owned(),
            is_exact: true,
            on_own_platform: false,
            platforms: Vec::new(),
            fingerprint: String::new(),
            novelty: None,
            newly: None,
            error: None,
        }
    }

    /// Whether the baseline has all of it.
    pub fn is_known(&self) -> bool {
        self.novelty == Some(Novelty::Known)
    }
}

pub(super) fn fingerprint(kind: &str, target: Option<Label>, subject: &str) -> String {
    let target = target.map(|target| target.to_string()).unwrap_or_default();
    let parts: Vec<&str> = [kind, &target, subject].into_iter().filter(|part| !part.is_empty()).collect();
    parts.join(" ")
}

/// What keeps a target from being proven by reasoning.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Opaque {
    /// It or a dep has a transition, and there are too many configurations to run that in each.
    Transition,
    /// The same, for a `cfg_override` among its modifiers.
    Override,
    /// The same, for the project's cfg constructor.
    Constructor,
    /// Never given: plugins are reasoned about.
    Plugin,
    /// Its deps can form a cycle.
    Cycle,
    /// Its conditions are too entangled for the decision diagram.
    TooLarge,
    /// The engine did not do what reasoning predicted.
    Unconfirmed,
}

impl fmt::Display for Opaque {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Transition => "a transition",
            Self::Override => "a cfg_override",
            Self::Constructor => "the cfg constructor",
            Self::Plugin => "a plugin",
            Self::Cycle => "a possible cycle",
            Self::TooLarge => "conditions too entangled to reason about",
            Self::Unconfirmed => "a failure that could not be traced",
        })
    }
}

/// Why something is not proven, and the target that has that reason.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Obstacle {
    pub reason: Opaque,
    pub target: Label,
}

/// A target that was run in only some configurations, and may fail in others.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Sampled {
    /// The target.
    pub target: Label,
    /// Why it could not be proven.
    pub because: Opaque,
    /// Where that reason lies: in the target itself, or in this dep.
    pub at: Label,
}

/// Why a variable does not vary.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FixedBecause {
    /// Files read the key while they load, so another value could give other targets.
    ReadWhileLoading,
    /// A configuration target selects on the key, so another value could give other platforms or conditions.
    DefinesConfigurations,
    /// The cells that test the key give it different values.
    DiffersByCell,
    /// Only other variables, or only platforms, were asked for.
    NotAskedFor,
    /// No target provides a value of the setting.
    NoValues,
    /// No select tests the setting. A transition may still read it.
    NotTested,
}

impl fmt::Display for FixedBecause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ReadWhileLoading => "read while loading",
            Self::DefinesConfigurations => "tested by configuration targets",
            Self::DiffersByCell => "different in each cell",
            Self::NotAskedFor => "not asked for",
            Self::NoValues => "without values",
            Self::NotTested => "not tested",
        })
    }
}

/// A variable that keeps its usual value.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Fixed {
    /// That value, or several if it differs by target or by cell.
    pub values: Vec<Choice>,
    /// Why it does not vary.
    pub because: FixedBecause,
}

/// The result of a check.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// Errors, then warnings, then notes. Within each, those that an own platform reaches come first, by target.
    pub findings: Vec<Finding>,
    /// The settings that vary, each with its number of values.
    pub settings: BTreeMap<Label, usize>,
    /// How many configurations the space has, to the precision of a float, and at most `f64::MAX`.
    #[serde(serialize_with = "integer_if_exact")]
    pub configurations: f64,
    /// The targets that have no failure, in any of them, but those found.
    pub proven: Vec<Label>,
    /// The other targets.
    pub sampled: Vec<Sampled>,
    /// How many configurations those were run in, besides the predicted ones.
    pub samples: usize,
    /// The settings and buckconfig keys that vary, each with its values.
    pub space: Choices,
    /// Those that do not.
    pub fixed: BTreeMap<Variable, Fixed>,
    /// The given platforms or, if none were given, the project's own.
    pub platforms: Vec<ProvidersLabel>,
    /// How many faults and warnings were left out on request.
    pub ignored: usize,
    /// The entries of the given baseline that no longer occur.
    pub resolved: Vec<String>,
    /// The baseline that passes this check. It keeps the given one's entries for targets that were not checked.
    #[serde(skip)]
    pub baseline: Baseline,
}

impl Checked {
    /// Whether there is an error that the baseline does not have.
    pub fn fails(&self) -> bool {
        self.findings.iter().any(|finding| finding.severity == Severity::Error && !finding.is_known())
    }
}

#[allow(clippy::trivially_copy_pass_by_ref, reason = "serde fixes the signature")]
#[allow(clippy::cast_sign_loss, reason = "a count is not negative")]
fn integer_if_exact<S: Serializer>(count: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    let largest_exact = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    if *count <= largest_exact { serializer.serialize_u64(*count as u64) } else { serializer.serialize_f64(*count) }
}

/// What a running check is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Reasoning about targets.
    Reasoning,
    /// Having the engine confirm predictions.
    Confirming,
    /// Running targets in configurations of the space.
    Sampling,
    /// Running targets on platforms.
    Platforms,
    /// Looking for the shortest command that gives each finding.
    Shrinking,
}

/// How far a running check has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub phase: Phase,
    /// The steps of that phase that are done.
    pub done: usize,
    /// All its steps.
    pub total: usize,
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (doing, steps) = match self.phase {
            Phase::Reasoning => ("reasoning", "targets"),
            Phase::Confirming => ("confirming predictions", "configurations"),
            Phase::Sampling => ("running", "configurations"),
            Phase::Platforms => ("running", "platforms"),
            Phase::Shrinking => ("finding the shortest commands", "findings"),
        };
        write!(f, "{doing}: {} of {} {steps}", self.done, self.total)
    }
}
