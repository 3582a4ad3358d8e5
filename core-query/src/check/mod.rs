//! Checking a whole space of configurations at once.
//!
//! ```
//! use std::sync::Arc;
//!
//! use cfgraph_graph::{Attr, Engine, MemorySource, Request, Role, Root, Rule, RuleSpec, TargetBuilder};
//! use cfgraph_query::{Graph, check::Options};
//!
//! let mut source = MemorySource::default();
//! let both = [source.constraint("t//:os", "t//:linux")?, source.constraint("t//:os", "t//:mac")?];
//! let server = source.platform("t//:server", &both[..1])?;
//! let needs: Attr = both.iter().map(|os| Attr::Label(os.value, Role::Condition)).collect();
//! let rule = Arc::new(Rule::new("lib", RuleSpec::default()));
//! let app = source.add(TargetBuilder::new("t//:app".parse()?, rule).set("target_compatible_with", needs)?)?;
//!
//! let source = Arc::new(source);
//! let engine = Engine::new(source.clone());
//! let checked = Graph::new(&engine, &*source).check(&[Root::new(app, Request::on(server))], &Options::default())?;
//! assert_eq!((checked.proven, checked.findings[0].kind), (vec![app], "never-compatible"));
//! # Ok::<(), cfgraph_graph::Error>(())
//! ```
//!
//! A check has five stages:
//!
//! 1. `scope` and `dimensions` decide what varies: the *space*, each of whose *points* is one configuration.
//! 2. `symbolic` works out where each target fails, as sets of points in a decision `diagram`, and `predict` where the
//!    checked targets reach each fault. That proves a target for all points at once.
//! 3. `evidence` has the engine confirm each prediction, so that every error reported is one that the engine gave.
//!    A target that reasoning could not prove is run at every point if there are few, and else in a sample.
//! 4. `platforms` finds which faults the project's own platforms reach, and `warnings` and `modifiers` add the rest.
//! 5. `findings` compares each `occurrence` with the `baseline`, and joins those that have one cause.

mod baseline;
mod cause;
mod cover;
mod diagram;
mod dimensions;
mod evidence;
mod findings;
mod key;
mod modifiers;
mod occurrence;
mod options;
mod platforms;
mod predict;
mod report;
mod reproduce;
mod runner;
mod scope;
mod space;
mod starts;
mod symbolic;
#[cfg(test)]
mod tests;
mod variable;
mod warnings;

use cfgraph_config::ProvidersLabel;
use cfgraph_graph::{Error, Root};

pub use self::baseline::Baseline;
use self::evidence::Evidence;
pub use self::key::FindingKind;
use self::occurrence::Occurrence;
pub use self::options::{Ignore, Options, Variation};
pub use self::report::{Checked, Finding, Fixed, FixedBecause, Novelty, Opaque, Phase, Progress, Sampled, Severity};
use self::scope::Scope;
pub use self::variable::{Choice, Choices, Variable};
use crate::{Expansion, Graph};

impl Graph<'_> {
    /// Checks `roots` in every configuration that `options` allows.
    pub fn check(self, roots: &[Root], options: &Options) -> Result<Checked, Error> {
        let literals = roots.iter().map(|root| Some(root.label.into())).collect();
        self.check_expansion(&Expansion { roots: roots.to_vec(), literals, ..Expansion::default() }, options, &|_| {})
    }

    /// As [`check`](Self::check), for the targets of some patterns. What could not be read becomes a finding.
    pub fn check_expansion(
        self,
        expansion: &Expansion,
        options: &Options,
        on_progress: &dyn Fn(Progress),
    ) -> Result<Checked, Error> {
        if !options.platforms.is_empty() && (options.names_variables() || options.allow_unset) {
            return Err(Error::usage("a check of given platforms varies nothing, and tries no setting unset"));
        }
        let scope = Scope::new(self, &expansion.roots, options, on_progress)?;
        let mut evidence = Evidence::new(&scope);
        let mut branch_uses = Vec::new();
        if options.platforms.is_empty() {
            let reasoning = predict::reason(&scope, &mut evidence.diagram);
            evidence.statuses = reasoning.statuses;
            branch_uses = reasoning.branch_uses;
            evidence.confirm(&reasoning.predictions);
            evidence.sample();
            evidence.run_own_platforms();
        } else {
            evidence.run_given_platforms();
        }

        let named = expansion.literals.iter().flatten().copied().map(ProvidersLabel::target).collect();
        let unreadable =
            expansion.errors.iter().map(|(package, error)| Occurrence::unreadable(&scope, *package, error));
        let mut occurrences: Vec<Occurrence> = unreadable.collect();
        occurrences.extend(warnings::broken_configuration_targets(&evidence));
        occurrences.extend(warnings::outside_space(&evidence));
        occurrences.extend(warnings::dead_branches(&scope, &branch_uses));
        occurrences.extend(warnings::never_compatible(&evidence));
        occurrences.extend(modifiers::unused(&scope, &named));
        occurrences.extend(modifiers::order_dependent(&scope));
        occurrences.extend(evidence.take_occurrences());
        Ok(evidence.conclude(occurrences))
    }
}
