//! Running a project's cfg constructor, for top-level targets and for exec deps.

use cfgraph_config::{Configuration, ConfiguredLabel, Label, Name};

use super::driver::Run;
use crate::{Constructor, ConstructorInput, Departure, Error, Hop, RuleKind, Target};

/// A target's share of a constructor's input.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TargetInput {
    package_modifiers: Option<Name>,
    target_modifiers: Option<Name>,
    rule: Name,
}

impl TargetInput {
    pub fn has_modifiers(self) -> bool {
        self.package_modifiers.is_some() || self.target_modifiers.is_some()
    }

    /// The whole input. `None` if there is no modifier of any kind, because the constructor is then not called.
    pub fn complete(self, platform: Configuration, cli_modifiers: Vec<Name>) -> Option<ConstructorInput> {
        (self.has_modifiers() || !cli_modifiers.is_empty()).then(|| ConstructorInput {
            platform: platform.constraints().is_ok().then_some(platform),
            package_modifiers: self.package_modifiers,
            target_modifiers: self.target_modifiers,
            cli_modifiers,
            rule: self.rule,
            for_exec_dep: false,
        })
    }
}

impl Run<'_> {
    pub fn target_input(&self, constructor: &dyn Constructor, target: &Target) -> Result<TargetInput, Error> {
        let key = constructor.metadata_key();
        if target.metadata(key).is_some() {
            let departure = Departure::ModifiersInMetadata { target: target.label(), key: key.into() };
            self.engine.source.allow(&departure, Some(target.location()))?;
        }
        Ok(TargetInput {
            package_modifiers: target.package().constructor_modifiers,
            target_modifiers: target.constructor_modifiers(key).map(|value| Name::new(&value.to_json().to_string())),
            rule: target.rule().name(),
        })
    }

    pub async fn construct(
        &self,
        constructor: &dyn Constructor,
        input: &ConstructorInput,
    ) -> Result<Configuration, Error> {
        let source = self.engine.source();
        let plan = constructor.plan(input)?;
        let refs = self.all_providers(plan.refs.iter().copied()).await?;
        for &label in &plan.refs {
            let target = source.target(label.target())?;
            if target.rule().spec().kind != RuleKind::Configuration {
                source.allow(&Departure::ConstructorRefNotConfigurationRule { label }, Some(target.location()))?;
            }
        }
        Ok((plan.finish)(&refs)?.with_exec_mark(input.platform.is_some_and(Configuration::is_exec_marked)))
    }

    /// An exec dep passes through the cfg constructor, if there is one. The execution platform's constraint values take
    /// the place of the command line's modifiers. With no execution platforms, the dependent's configuration is that.
    pub async fn exec_dep_label(&self, exec_dep: Label, platform: Configuration) -> Result<ConfiguredLabel, Error> {
        let engine = self.engine;
        let unchanged = ConfiguredLabel::new(exec_dep, platform);
        let Some(constructor) = engine.source.constructor()? else { return Ok(unchanged) };
        let Ok(constraints) = platform.constraints() else { return Ok(unchanged) };
        let target = engine.source.target(exec_dep)?;
        let via = |error: Error| error.via(Hop::new(exec_dep, Some(target.location())));
        let values = constraints.iter().map(|constraint| Name::new(&constraint.value.to_string()));
        let Some(input) = self.target_input(constructor, &target).map_err(via)?.complete(platform, values.collect())
        else {
            return Ok(unchanged);
        };
        let input = ConstructorInput { for_exec_dep: true, ..input };
        let result = if let Some(result) = engine.exec_dep_configurations.get(&input) {
            result
        } else {
            let result = Box::pin(self.construct(constructor, &input)).await;
            engine.exec_dep_configurations.get_or_add(input, || result)
        };
        Ok(ConfiguredLabel::new(exec_dep, result.clone().map_err(via)?))
    }
}
