//! What can be told of a target in a configuration without looking at its deps.

use cfgraph_config::{ConfiguredLabel, Name, ProvidersLabel};
use cfgraph_select::{Matches, SelectError, Unmet};
use smallvec::SmallVec;

use crate::node::Stop;
use crate::{Cause, Dep, Departure, Hop, Incompatible, Rule, Source, Target};

/// A target in a configuration, while it is being worked on.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub label: ConfiguredLabel,
    pub target: &'a Target,
    pub matches: &'a Matches,
}

impl Subject<'_> {
    pub fn hop(self) -> Hop {
        Hop::configured(self.label, Some(self.target.location()))
    }

    fn select_stop(self, attribute: Name, error: SelectError) -> Stop {
        match error {
            SelectError::Incompatible { message } => Incompatible::new(self.hop(), Unmet::Declared(message)).into(),
            error => Cause::Select { attribute, error }.into(),
        }
    }

    /// The conditions that one of the common list attributes resolves to.
    pub fn conditions(self, position: usize, source: &dyn Source) -> Result<Vec<ProvidersLabel>, Stop> {
        let Some(value) = self.target.explicit_value(position) else { return Ok(Vec::new()) };
        let error = match value.resolve(self.matches) {
            Ok(resolved) => return Ok(resolved.labels()),
            Err(error) => error,
        };
        let attribute = self.target.rule().spec().attributes[position].name;
        if let SelectError::Incompatible { .. } = error {
            let departure = Departure::SelectIncompatibleInConditions { target: self.label.label, attribute };
            source.allow(&departure, Some(self.target.location()))?;
        }
        Err(self.select_stop(attribute, error))
    }

    pub fn check_compatibility(self, source: &dyn Source) -> Result<(), Stop> {
        let require = |unmet: Result<Option<Unmet>, SelectError>| match unmet {
            Ok(None) => Ok(()),
            Ok(Some(unmet)) => Err(Incompatible::new(self.hop(), unmet).into()),
            Err(error) => Err(self.select_stop("target_compatible_with".into(), error)),
        };
        require(self.matches.all_of(&self.target.rule().spec().target_compatible_with))?;
        let all = self.conditions(Rule::TARGET_COMPATIBLE_WITH, source)?;
        let any = self.conditions(Rule::COMPATIBLE_WITH, source)?;
        if !all.is_empty() && !any.is_empty() {
            return Err(Cause::BothCompatibilityLists {}.into());
        }
        require(self.matches.all_of(&all))?;
        require(self.matches.any_of(&any))
    }

    pub fn check_mixed_sums(self, source: &dyn Source) -> Result<(), Stop> {
        for &(attribute, ref types) in &self.target.configuration_deps.mixed_sums {
            let mut chosen = Vec::new();
            let visited = types.for_each_chosen(self.matches, &mut |ty| {
                chosen.extend(*ty);
                Ok(())
            });
            visited.map_err(|error| self.select_stop(attribute, error))?;
            if chosen.iter().any(|&ty| ty != chosen[0]) {
                let departure = Departure::SumOfDifferentTypes { target: self.label.label, attribute };
                source.allow(&departure, Some(self.target.location()))?;
            }
        }
        Ok(())
    }

    /// Resolves every select, so that reading an attribute later cannot fail.
    pub fn chosen_deps(self) -> Result<SmallVec<[Dep; 12]>, Stop> {
        let mut deps = SmallVec::new();
        for (attribute, value) in self.target.live_attributes() {
            let chosen = value.for_each_chosen_dep(self.matches, &mut |dep| deps.push(dep));
            chosen.map_err(|error| self.select_stop(attribute.name, error))?;
        }
        Ok(deps)
    }
}
