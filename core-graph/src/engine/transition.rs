//! Applying transitions, once for each input.

use std::sync::{Arc, OnceLock};

use cfgraph_config::{Configuration, Name, Suggestion};
use cfgraph_select::Matches;
use cfgraph_transition::{TransitionError, apply, apply_split};

use super::analysis::lacks;
use super::driver::Run;
use crate::target::TransitionUse;
use crate::{Cause, Dep, DynTransition, Error, Target, TransitionRef, Value};

/// All that a transition's result depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Input {
    transition: TransitionUse,
    configuration: Configuration,
    attributes: Vec<(Name, Value<Dep>)>,
}

/// Each result, with its marker if the transition splits.
pub(super) type Results = Vec<(Option<Name>, Configuration)>;

/// The values of the attributes `names` of `target`.
pub(super) fn read(names: &[Name], target: &Target, matches: &Matches) -> Result<Vec<(Name, Value<Dep>)>, Error> {
    let strings = |entries: Vec<String>| entries.iter().map(|entry| Value::from(entry.as_str())).collect();
    let value = |name: Name| match target.rule().position(&name) {
        Some(position) => target.resolve(position, matches),
        None if &*name == "name" => Ok(target.label().name().into()),
        None if &*name == "visibility" => Ok(strings(target.visibility().entries())),
        None if &*name == "within_view" => Ok(strings(target.within_view().entries())),
        None => {
            let rule = target.rule();
            let suggestion = Suggestion::among(&name, rule.spec().attributes.iter().map(|known| known.name.as_str()));
            Err(Error::input(format!(
                "a transition reads the attribute `{name}`, which `{}` lacks{suggestion}",
                rule.name()
            )))
        }
    };
    names.iter().map(|&name| Ok((name, value(name)?))).collect()
}

impl<'e> Run<'e> {
    pub async fn function(&self, transition: TransitionRef) -> Result<&'e Arc<DynTransition>, Error> {
        let result = if let Some(result) = self.engine.functions.get(&transition) {
            result
        } else {
            let result = Box::pin(self.find_function(transition)).await;
            self.engine.functions.get_or_add(transition, || result)
        };
        result.as_ref().map_err(Clone::clone)
    }

    async fn find_function(&self, transition: TransitionRef) -> Result<Arc<DynTransition>, Error> {
        match transition {
            TransitionRef::Target(label) => self
                .providers(label)
                .await?
                .transition
                .clone()
                .ok_or_else(|| lacks(label, "a transition", "TransitionInfo")),
            TransitionRef::Defined(definition) => {
                let refs = self.all_providers(definition.refs.iter().map(|&(_, label)| label)).await?;
                self.engine.source.transition(&definition, &refs)
            }
        }
    }

    pub async fn transition(
        &self,
        transition: TransitionUse,
        target: &Target,
        matches: &Matches,
        configuration: Configuration,
    ) -> Result<&'e Results, Error> {
        let function = &**self.function(transition.function()).await?;
        let input = Input { transition, configuration, attributes: read(function.reads(), target, matches)? };
        let table = &self.engine.transitions;
        let slot = table.get(&input).unwrap_or_else(|| table.get_or_add(input.clone(), OnceLock::new));
        slot.get_or_init(|| self.run_transition(function, &input)).as_ref().map_err(Clone::clone)
    }

    pub async fn transition_once(
        &self,
        transition: TransitionRef,
        target: &Target,
        matches: &Matches,
        configuration: Configuration,
    ) -> Result<Configuration, Error> {
        let results = self.transition(TransitionUse::Single(transition), target, matches, configuration).await?;
        Ok(results.first().map_or(configuration, |&(_, result)| result))
    }

    fn run_transition(&self, function: &DynTransition, input: &Input) -> Result<Results, Error> {
        let results = if let TransitionUse::Split(_) = input.transition {
            let results = apply_split(function, input.configuration, &input.attributes);
            results.map(|results| results.into_iter().map(|(marker, result)| (Some(marker), result)).collect())
        } else {
            apply(function, input.configuration, &input.attributes).map(|result| vec![(None, result)])
        };
        let results: Results = results.map_err(|error| match error {
            TransitionError::Failed(error) => error,
            TransitionError::Violation(violation) => {
                Cause::Transition { transition: input.transition.function(), violation }.into()
            }
        })?;
        let new = results.iter().filter(|&&(_, result)| self.engine.transitioned.insert(result)).count();
        self.new_configurations.set(self.new_configurations.get() + new);
        Ok(results)
    }
}
