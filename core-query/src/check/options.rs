//! What a check is asked to do.

use cfgraph_config::{Label, Package, Pattern, ProvidersLabel};

use super::baseline::Baseline;
use super::key::FindingKind;
use super::variable::Variable;

/// Which configurations to check, and which findings to report.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// Vary only these settings, on top of each target's usual configuration. By default, all that the graph tests vary.
    pub vary: Vec<ProvidersLabel>,
    /// As [`vary`](Self::vary), for settings or buckconfig keys whose values may be limited.
    pub vary_within: Vec<Variation>,
    /// Check only these platforms, and vary nothing.
    pub platforms: Vec<ProvidersLabel>,
    /// The project's own platforms, besides each target's usual one. By default, those among the checked targets and
    /// in the packages of the usual ones.
    pub own_platforms: Vec<ProvidersLabel>,
    /// Whether "not set" is one of each setting's values.
    pub allow_unset: bool,
    /// The most combinations of settings for which a transition, an override or the cfg constructor is run on each,
    /// so as to reason through it.
    pub function_bound: usize,
    /// The most configurations for which running a target in all of them stands in for a proof.
    pub bound: usize,
    /// How many configurations to run when there are more than that.
    pub samples: usize,
    /// Findings to leave out.
    pub ignore: Vec<Ignore>,
    /// The findings that are already known.
    pub baseline: Option<Baseline>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            vary: Vec::new(),
            vary_within: Vec::new(),
            platforms: Vec::new(),
            own_platforms: Vec::new(),
            allow_unset: false,
            function_bound: 16_384,
            bound: 1024,
            samples: 64,
            ignore: Vec::new(),
            baseline: None,
        }
    }
}

impl Options {
    pub(super) fn names_variables(&self) -> bool {
        !self.vary.is_empty() || !self.vary_within.is_empty()
    }

    /// Whether the space has all that the graph tests.
    pub(super) fn varies_everything(&self) -> bool {
        !self.names_variables() && self.platforms.is_empty()
    }
}

/// A variable to vary.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variation {
    /// The setting or the buckconfig key.
    pub variable: Variable,
    /// Its only values: `unset`, a buckconfig value, or a constraint value by short name or label. Empty for all.
    pub values: Vec<String>,
}

impl Variation {
    /// `variable`, limited to `values` if there are any.
    pub fn new(variable: Variable, values: Vec<String>) -> Self {
        Self { variable, values }
    }
}

/// Findings of one kind that are not to be reported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ignore {
    /// The kind.
    pub kind: FindingKind,
    /// The targets at fault; `None` for all.
    pub pattern: Option<Pattern>,
}

impl Ignore {
    /// Findings of `kind` in the targets of `pattern`, or in all.
    pub fn new(kind: FindingKind, pattern: Option<Pattern>) -> Self {
        Self { kind, pattern }
    }

    /// Whether it covers a finding in `target`, or else in the whole of `package`.
    pub(super) fn covers(self, kind: FindingKind, target: Option<Label>, package: Option<Package>) -> bool {
        let is_inside = match (self.pattern, target, package) {
            (None, ..) => true,
            (Some(pattern), Some(target), _) => pattern.matches(target),
            (Some(Pattern::Package(wanted)), None, Some(package)) => wanted == package,
            (Some(Pattern::Recursive(top)), None, Some(package)) => top.contains(package),
            _ => false,
        };
        kind == self.kind && is_inside
    }
}
