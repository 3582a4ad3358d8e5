//! Checking a whole space of configurations at once.
//!
//! Selects, compatibility and the choice of execution platforms are reasoned about as sets of configurations,
//! which proves a target for all of them. Transitions, overrides and constructors are functions that can only
//! be run, so a target that depends on one is run in every configuration if there are few, and else in a sample.
//! Either way each error reported is one that the engine gave.

mod evidence;
mod key;
mod local;
mod predict;
mod space;
mod symbolic;

use std::fmt;

use cfgraph_config::{Label, Location, ProvidersLabel};
use cfgraph_graph::{Error, Request, Root};
use indexmap::IndexSet;
use serde::Serialize;

use self::evidence::Evidence;
use self::space::Space;
use crate::Graph;
use crate::values::Domain;

/// Which configurations to check.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// Vary only these settings, on top of each target's usual configuration. By default, all that the graph tests vary.
    pub vary: Vec<ProvidersLabel>,
    /// Check only these platforms, and vary nothing.
    pub platforms: Vec<ProvidersLabel>,
    /// Whether "not set" is one of each setting's values.
    pub allow_unset: bool,
    /// The most configurations for which running all of them stands in for a proof.
    pub bound: usize,
    /// How many configurations to run when there are more than that.
    pub samples: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self { vary: Vec::new(), platforms: Vec::new(), allow_unset: false, bound: 1024, samples: 64 }
    }
}

/// How much a finding matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// Configuring fails.
    Error,
    /// Something can have no effect.
    Warning,
}

/// One thing that is wrong.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// `dead-branch`, `never-compatible`, or the [kind](cfgraph_graph::Cause::kind) of an error.
    pub kind: &'static str,
    /// How much it matters.
    pub severity: Severity,
    /// The target at fault; `None` for a package that does not load.
    pub target: Option<Label>,
    /// The file and line.
    #[serde(flatten, serialize_with = "file_and_line")]
    pub location: Option<Location>,
    /// A headline, and a line for each detail.
    pub message: String,
    /// The constraint values that trigger it.
    pub constraints: Vec<ProvidersLabel>,
    /// The settings that must be unset for that.
    pub unset: Vec<Label>,
    /// Whether those trigger it whatever the other settings are. Otherwise they were seen to, on top of the usual configuration.
    pub is_general: bool,
    /// The arguments of `cfgraph` that were seen to give the error, or that explain the warning.
    pub reproduce: Vec<String>,
    /// The error itself.
    #[serde(skip)]
    pub error: Option<Error>,
}

#[allow(clippy::ref_option, reason = "serde fixes the signature")]
fn file_and_line<S: serde::Serializer>(location: &Option<Location>, serializer: S) -> Result<S::Ok, S::Error> {
    serde_json::json!({"file": location.map(|place| place.file), "line": location.map(|place| place.line)})
        .serialize(serializer)
}

/// What keeps a target from being proven by reasoning.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Opaque {
    /// It or a dep has a transition.
    Transition,
    /// One of its modifiers is a `cfg_override`.
    Override,
    /// The project has a cfg constructor.
    Constructor,
    /// It or a dep has a plugin.
    Plugin,
    /// Its deps can form a cycle.
    Cycle,
    /// Its conditions are too entangled for the decision diagram.
    TooLarge,
    /// It fails in a way that only the engine can tell.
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

/// A target that was run in only some configurations, and may fail in others.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Sampled {
    /// The target.
    pub target: Label,
    /// Why it could not be proven.
    pub because: Opaque,
}

/// The result of a check.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// Errors first, then warnings, each by target.
    pub findings: Vec<Finding>,
    /// The settings that vary, each with its number of values.
    pub settings: std::collections::BTreeMap<Label, usize>,
    /// How many configurations that makes, to the precision of a float, and at most `f64::MAX`.
    pub configurations: f64,
    /// The targets that have no failure, in any of them, but those found.
    pub proven: Vec<Label>,
    /// The other targets.
    pub sampled: Vec<Sampled>,
    /// How many configurations those were run in, besides the predicted ones.
    pub samples: usize,
}

impl Graph<'_> {
    /// Checks `roots` in every configuration that `options` allows.
    pub fn check(self, roots: &[Root], options: &Options) -> Result<Checked, Error> {
        if !options.platforms.is_empty() && (!options.vary.is_empty() || options.allow_unset) {
            return Err(Error::usage(
                "--platforms checks only those platforms, so it takes no --vary or --allow-unset",
            ));
        }
        options.platforms.iter().try_for_each(|&platform| self.engine.platform(platform).map(drop))?;
        let tested = self.tested_by(self.possible_closure(roots.iter().map(|root| root.label).collect()).0);
        // The usual platforms may lie in packages that declare more values.
        let usual: IndexSet<_> =
            roots.iter().filter_map(|root| self.engine.start(root).ok()?.configuration.constraints().ok()).collect();
        let domains = if options.vary.is_empty() {
            // Settings that are tested together stay near each other, which keeps the diagram small.
            let mut all = self.domains(tested.iter().copied());
            tested.iter().filter_map(|constraint| all.remove(&constraint.setting.label)).collect()
        } else {
            self.named_domains(&options.vary, &tested)?
        };
        // A setting with one value is a marker. Without "unset" the configurations that lack it would go unchecked.
        let may_be_unset = |domain: &Domain| {
            let is_marker =
                domain.values.len() == 1 && usual.iter().any(|usual| usual.get(domain.setting.label).is_none());
            is_marker || options.allow_unset || !options.platforms.is_empty()
        };
        let space = Space::new(domains, may_be_unset);
        let fixed = tested
            .iter()
            .map(|constraint| constraint.setting.label)
            .filter(|&setting| !space.varies(setting))
            .collect();
        let mut evidence = Evidence::new(self, roots, space, fixed, usual.first().copied());
        if options.platforms.is_empty() {
            evidence.predict(options);
            evidence.sample(options);
        } else {
            evidence.try_platforms(&options.platforms, options);
        }
        Ok(evidence.conclude(options))
    }
}

/// The arguments of `cfgraph` that run `command` on `label` under `request`.
fn arguments(command: &str, label: Label, request: &Request) -> Vec<String> {
    [vec![command.to_owned(), label.to_string()], request.flags()].concat()
}

impl Finding {
    /// The finding for an error in `target` that needs no particular configuration.
    pub fn error(target: Option<Label>, error: Error) -> Self {
        let described = Self::warning(error.cause().kind(), target, error.location(), error.cause().to_string());
        Self { severity: Severity::Error, error: Some(error), ..described }
    }

    fn warning(kind: &'static str, target: Option<Label>, location: Option<Location>, message: String) -> Self {
        let (constraints, unset, reproduce) = Default::default();
        Self {
            kind,
            severity: Severity::Warning,
            target,
            location,
            message,
            constraints,
            unset,
            is_general: true,
            reproduce,
            error: None,
        }
    }
}
