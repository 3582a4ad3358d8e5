//! The shortest command that gives a fault.

use cfgraph_config::Label;
use cfgraph_graph::Error;
use rustc_hash::FxHashSet;

use super::evidence::{Evidence, Witness};
use super::key::Key;
use super::runner::Setup;
use super::scope::Scope;
use super::space::Assignment;
use super::variable::Variable;

/// A way to get a fault from its witness's root, and the error that this gave.
pub(super) struct Reproduction {
    pub setup: Setup,
    pub error: Error,
}

/// The variables that the selects and compatibility lists of `targets` test.
pub(super) fn tested_variables(scope: &Scope<'_>, targets: impl IntoIterator<Item = Label>) -> FxHashSet<Variable> {
    let engine = scope.graph.engine;
    let targets = targets.into_iter().filter_map(|label| engine.source().target(label).ok());
    let keys: FxHashSet<_> = targets.flat_map(|target| target.conditions()).collect();
    let mut variables = FxHashSet::default();
    for condition in keys.into_iter().filter_map(|&key| engine.condition(key).ok()) {
        variables.extend(condition.constraints().iter().map(|constraint| Variable::Setting(constraint.setting.label)));
        variables.extend(condition.values().keys().copied().map(Variable::Buckconfig));
    }
    variables
}

impl Evidence<'_> {
    /// Asks for `trigger`, and for as little else as is needed on top of the usual configuration.
    pub fn reproduce(&mut self, key: Key, witness: &Witness, trigger: &[Assignment]) -> Reproduction {
        if let Some(platform) = witness.platform {
            return Reproduction { setup: Setup::on(platform), error: witness.error.clone() };
        }
        if let Some(found) = self.attempt(key, witness, trigger.to_vec()) {
            return found;
        }
        if !trigger.is_empty()
            && let Some(found) = self.attempt(key, witness, witness.point.with(trigger).assignments())
        {
            return self.shrink(key, witness, found, trigger);
        }
        // The trigger may reach the fault through another root than the witness's.
        let original = Reproduction { setup: Setup::with(witness.point.assignments()), error: witness.error.clone() };
        self.shrink(key, witness, original, &[])
    }

    fn attempt(&mut self, key: Key, witness: &Witness, assignments: Vec<Assignment>) -> Option<Reproduction> {
        let setup = Setup::with(assignments);
        let error = self.runner.find(key, witness.root, &setup)?;
        Some(Reproduction { setup, error })
    }

    /// Drops as many assignments as can go, in ever smaller runs, without losing the fault or any of `kept`.
    fn shrink(&mut self, key: Key, witness: &Witness, mut best: Reproduction, kept: &[Assignment]) -> Reproduction {
        let mut optional = best.setup.assignments.clone();
        optional.retain(|assignment| !kept.contains(assignment));
        for guess in self.good_guesses(witness, &optional) {
            if let Some(found) = self.attempt(key, witness, [kept, &guess].concat()) {
                best = found;
                optional = guess;
                break;
            }
        }
        let mut width = optional.len();
        while width > 0 {
            let mut start = 0;
            while start < optional.len() {
                let mut rest = optional.clone();
                rest.drain(start..optional.len().min(start + width));
                if let Some(found) = self.attempt(key, witness, [kept, &rest].concat()) {
                    best = found;
                    optional = rest;
                } else {
                    start += width;
                }
            }
            width = if width == 1 { 0 } else { width.div_ceil(2).min(optional.len()) };
        }
        best
    }

    /// With a thousand settings each attempt is slow. So these go first: what the error's chain tests, and then also
    /// what differs from the usual configuration.
    fn good_guesses(&self, witness: &Witness, assignments: &[Assignment]) -> [Vec<Assignment>; 2] {
        let tested = tested_variables(self.scope, witness.error.chain().map(|hop| hop.target));
        let is_tested = |assignment: Assignment| tested.contains(&self.scope.space.variable(assignment));
        let all = || assignments.iter().copied();
        [
            all().filter(|&assignment| is_tested(assignment)).collect(),
            all().filter(|&assignment| is_tested(assignment) || !self.scope.usual.has(assignment)).collect(),
        ]
    }
}
