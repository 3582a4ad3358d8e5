//! Why a target is configured as it is. Every reason here is a value that the engine itself returned.

mod constraints;
mod constructor;
mod differences;
mod fix;
mod ignored;
mod instances;
#[doc(hidden)]
pub mod survey;

use cfgraph_config::{Configuration, Label, Location, Name, ProvidersLabel};
use cfgraph_exec::{ExecutionPlatform, Executor, Rejection};
use cfgraph_graph::{Cause, Error, Incompatible, Outcome, Root, Start, Target, Unsuitable};
use cfgraph_select::{Matches, Verdict};
use serde::Serialize;

pub use self::constraints::{Attempt, ConstraintStory, Provenance, ValueStory};
use self::constructor::Tracer;
pub use self::constructor::WrittenModifier;
pub use self::differences::{Difference, Side};
pub use self::fix::Fix;
pub use self::ignored::IgnoredModifier;
pub use self::instances::{Instance, PathStep, Reproduction, Subject};
use crate::Graph;

/// What became of the target.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// It is in the graph.
    Compatible,
    /// A wildcard would skip it.
    #[serde(rename = "incompatible")]
    Skipped,
    /// Configuring it fails.
    Broken,
}

impl From<&Outcome<'_>> for Status {
    fn from(outcome: &Outcome<'_>) -> Self {
        match outcome {
            Outcome::Configured(_) => Self::Compatible,
            Outcome::Incompatible(_) => Self::Skipped,
            Outcome::Failed(_) => Self::Broken,
        }
    }
}

/// One select, and what became of each branch.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SelectStory {
    /// The attribute that holds it.
    pub attribute: Name,
    /// Whether the target set the attribute. Otherwise the select is in the rule's default.
    pub is_set: bool,
    /// The branches as written.
    pub branches: Vec<BranchStory>,
}

/// One branch of a select.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct BranchStory {
    /// Its key; `None` for `DEFAULT`.
    pub key: Option<ProvidersLabel>,
    /// Whether it was taken, and if not why.
    pub verdict: Verdict,
}

/// How one execution group got its platform.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ExecutionStory {
    /// The group; `None` for the default one.
    pub group: Option<Name>,
    /// The result; `None` if no platform suits.
    pub executor: Option<Executor>,
    /// The platforms that were rejected, in order.
    pub rejected: Vec<Rejection<Unsuitable>>,
    /// The platforms after the one that was taken.
    pub not_tried: Vec<ExecutionPlatform>,
}

/// All about one top-level target. Parts that a fault keeps from being known are empty.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The target.
    pub target: Label,
    /// Its rule.
    pub rule: Name,
    /// Where it is defined.
    pub location: Location,
    /// What became of it.
    pub status: Status,
    /// Its configuration, after any incoming transition.
    pub configuration: Option<Configuration>,
    /// How it got its configuration before that transition.
    pub start: Option<Start>,
    /// The modifiers that the project's cfg constructor was given.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub constructor_modifiers: Vec<WrittenModifier>,
    /// Each constraint, and where it came from.
    pub constraints: Vec<ConstraintStory>,
    /// Each buckconfig value that the configuration holds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<ValueStory>,
    /// The selects that were decided.
    pub selects: Vec<SelectStory>,
    /// Why it is incompatible.
    pub incompatible: Option<Incompatible>,
    /// Modifiers that make it compatible, if any were found.
    pub fix: Option<Fix>,
    /// Why it is broken.
    pub error: Option<Error>,
    /// The choice of each execution platform.
    pub execution: Vec<ExecutionStory>,
    /// The modifiers of its deps, which have no effect below it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignored_modifiers: Vec<IgnoredModifier>,
}

fn selects(target: &Target, matches: &Matches) -> Vec<SelectStory> {
    let mut stories = Vec::new();
    for (attribute, value) in target.live_attributes() {
        value.for_each_decided(matches, &mut |select| {
            let verdicts = select.verdicts(matches).unwrap_or_default();
            let branches = select
                .branches()
                .iter()
                .zip(verdicts)
                .map(|(branch, verdict)| BranchStory { key: branch.key, verdict });
            stories.push(SelectStory {
                attribute: attribute.name,
                is_set: target.is_set(&attribute.name),
                branches: branches.collect(),
            });
        });
    }
    stories
}

impl Graph<'_> {
    /// Explains a top-level target, whether or not it is compatible or broken. Only a target that does not load is an error.
    pub fn explain(self, root: &Root) -> Result<Explanation, Error> {
        let engine = self.engine;
        let target = engine.source().target(root.label)?;
        let outcome = engine.configure(root);
        let start = engine.start(root).ok();
        let configuration = start.as_ref().and_then(|start| engine.after_incoming(&target, start.configuration).ok());
        let matches = configuration.and_then(|configuration| engine.matches(&target, configuration).ok());
        let (incompatible, error) = match &outcome {
            Outcome::Configured(_) => (None, None),
            Outcome::Incompatible(incompatible) => (Some(incompatible.clone()), None),
            Outcome::Failed(error) => (None, Some(error.clone())),
        };
        let tracer = Tracer::new(self);
        let constructor_input = start.as_ref().and_then(|start| start.constructor.as_ref());
        Ok(Explanation {
            constructor_modifiers: constructor_input.map(|input| tracer.written(&target, input)).unwrap_or_default(),
            ignored_modifiers: tracer.ignored_below(root, &outcome),
            target: root.label,
            rule: target.rule().name(),
            location: target.location(),
            status: Status::from(&outcome),
            configuration,
            constraints: start
                .as_ref()
                .map(|start| tracer.constraint_stories(&target, root, start, configuration))
                .unwrap_or_default(),
            values: start
                .as_ref()
                .map(|start| self.value_stories(&target, start, configuration.unwrap_or(start.configuration)))
                .unwrap_or_default(),
            start,
            selects: matches.map(|matches| selects(&target, matches)).unwrap_or_default(),
            fix: incompatible.as_ref().and_then(|incompatible| self.fix(root, incompatible)),
            incompatible,
            error,
            execution: self.execution_stories(root.label, &outcome),
        })
    }

    fn execution_stories(self, label: Label, outcome: &Outcome<'_>) -> Vec<ExecutionStory> {
        let platforms = self.engine.registry().ok().flatten().map_or(&[][..], |registry| &registry.platforms);
        let story = |group, executor, rejected: &[Rejection<Unsuitable>]| {
            let later =
                platforms.iter().skip_while(|platform| Some(Executor::Platform(**platform)) != executor).skip(1);
            ExecutionStory { group, executor, rejected: rejected.to_vec(), not_tried: later.copied().collect() }
        };
        match outcome {
            Outcome::Configured(node) => {
                node.exec_choices().map(|(group, choice)| story(group, choice.executor, &choice.rejected)).collect()
            }
            Outcome::Failed(error) => match (error.cause(), error.culprit()) {
                (Cause::NoExecutionPlatform { group, rejected }, Some(hop)) if hop.target == label => {
                    vec![story(*group, None, rejected)]
                }
                _ => Vec::new(),
            },
            Outcome::Incompatible(_) => Vec::new(),
        }
    }
}
