//! From Starlark providers to the core's data.

use std::sync::Arc;

use anyhow::{anyhow, bail};
use cfgraph_config::{Condition, Configuration, Constraint, Location, Name, Setting};
use cfgraph_exec::{ExecutionPlatform, Fallback, Registry};
use cfgraph_graph::{Error, InputKind, Providers, Registration};
use starlark::values::dict::DictRef;
use starlark::values::{OwnedFrozenValue, Value};

use super::transition;
use crate::eval::Runtime;
use crate::strict::Form;
use crate::values::builtin_providers::Builtin;
use crate::values::collection::Collection;
use crate::values::instance::Instance;
use crate::values::label::LabelValue;
use crate::values::{each, expected, string};

const BUCKCONFIG_VALUES: Form = Form::Addition("buckconfig values in a configuration");
const ODD_NAME: Form = Form::Tolerated(
    "a configuration whose name is empty, has over 1000 bytes, or holds a space, `#`, a parenthesis or other than ASCII",
);

/// Subtargets can share one another, so a small value can have very many.
const MOST_SUBTARGETS: usize = 1_000_000;

/// Every configuration's name is kept for good, and a transition could double its length each time.
const LONGEST_NAME: usize = 4096;

fn setting(info: &Instance<'_>) -> anyhow::Result<Setting> {
    Ok(Setting {
        label: LabelValue::unpack(info.get("label"))?.target(),
        default: LabelValue::from_value(info.get("default")).map(|default| default.label),
    })
}

fn constraint(info: &Instance<'_>) -> anyhow::Result<Constraint> {
    Ok(Constraint::new(
        setting(Builtin::ConstraintSettingInfo.unpack(info.get("setting"))?)?,
        LabelValue::unpack(info.get("label"))?,
    ))
}

fn condition(info: &Instance<'_>) -> anyhow::Result<Condition> {
    let entries =
        |field| DictRef::from_value(info.get(field)).map(|dict| dict.iter().collect::<Vec<_>>()).unwrap_or_default();
    let constraints =
        entries("constraints").into_iter().map(|(_, value)| constraint(Builtin::ConstraintValueInfo.unpack(value)?));
    let values = entries("values")
        .into_iter()
        .map(|(key, value)| Ok((Name::new(string(key)?.trim_start()), Name::new(string(value)?))));
    Ok(Condition::new(constraints.collect::<anyhow::Result<_>>()?, values.collect::<anyhow::Result<Vec<_>>>()?))
}

pub(super) fn check_name(name: &str) -> anyhow::Result<()> {
    if name.len() > LONGEST_NAME || name.contains(char::is_control) {
        bail!("the name of a configuration is one line of at most {LONGEST_NAME} bytes");
    }
    Ok(())
}

fn configuration(name: &str, info: Value<'_>) -> anyhow::Result<Configuration> {
    check_name(name)?;
    let condition = condition(Builtin::ConfigurationInfo.unpack(info)?)?;
    Ok(Configuration::new(name, condition.constraints().clone()).with_values(condition.values().clone()))
}

/// Deals with a configuration that Buck2 could not have, which the code at `location` made.
pub(super) fn admit(runtime: &Runtime, configuration: Configuration, location: Option<Location>) -> Result<(), Error> {
    let strictness = &runtime.cells.strictness;
    if !configuration.values().is_empty() {
        strictness.admit(BUCKCONFIG_VALUES, location)?;
    }
    configuration.irregularity().map_or(Ok(()), |_| strictness.admit(ODD_NAME, location))
}

pub(super) fn platform(value: Value<'_>) -> anyhow::Result<Configuration> {
    let info = Builtin::PlatformInfo.unpack(value)?;
    configuration(string(info.get("label"))?, info.get("configuration"))
}

fn execution_platform(value: Value<'_>) -> anyhow::Result<ExecutionPlatform> {
    let info = Builtin::ExecutionPlatformInfo.unpack(value)?;
    let label = LabelValue::unpack(info.get("label"))?.target();
    Ok(ExecutionPlatform::new(label, configuration(&label.to_string(), info.get("configuration"))?))
}

fn registration(runtime: &Runtime, info: &Instance<'_>) -> anyhow::Result<Registration> {
    let (fallback, marker) = (info.get("fallback"), info.get("exec_marker_constraint"));
    let fallback = match fallback.unpack_str() {
        _ if fallback.is_none() => Fallback::UseUnspecified,
        Some("use_unspecified") => Fallback::UseUnspecified,
        Some("error") => Fallback::Error,
        Some(_) => {
            Err(expected("\"error\", \"use_unspecified\" or an ExecutionPlatformInfo as the fallback", fallback))?
        }
        None => Fallback::Platform(execution_platform(fallback)?),
    };
    let mut registration =
        Registration::from(Registry::new(each(Some(info.get("platforms")), execution_platform)?, fallback));
    if !marker.is_none() {
        let scope = runtime.root_cell()?.scope(runtime.root_package());
        registration.marker = Some(LabelValue::unpack(marker).or_else(|_| anyhow::Ok(scope.label(string(marker)?)?))?);
    }
    Ok(registration)
}

/// What the frozen `collection` of the target at `location` tells the engine.
pub(super) fn providers(
    runtime: &Arc<Runtime>,
    collection: &OwnedFrozenValue,
    location: Location,
) -> Result<Providers, Error> {
    Converter { runtime, location, subtargets_left: MOST_SUBTARGETS }
        .providers(collection, 0)
        .map_err(|error| invalid(&error))
}

fn invalid(error: &anyhow::Error) -> Error {
    Error::input(error.to_string()).of_kind(InputKind::Provider)
}

struct Converter<'a> {
    runtime: &'a Arc<Runtime>,
    location: Location,
    subtargets_left: usize,
}

impl Converter<'_> {
    fn platform(&self, info: Value<'_>) -> Result<Configuration, Error> {
        let configuration = platform(info).map_err(|error| invalid(&error))?;
        admit(self.runtime, configuration, Some(self.location)).map(|()| configuration)
    }

    fn registration(&self, info: &Instance<'_>) -> Result<Registration, Error> {
        let registration = registration(self.runtime, info).map_err(|error| invalid(&error))?;
        let fallback =
            if let Fallback::Platform(platform) = &registration.registry.fallback { Some(platform) } else { None };
        for platform in registration.registry.platforms.iter().chain(fallback) {
            admit(self.runtime, platform.configuration, Some(self.location))?;
        }
        Ok(registration)
    }

    fn providers(&mut self, collection: &OwnedFrozenValue, depth: usize) -> anyhow::Result<Providers> {
        if self.subtargets_left == 0 || depth > self.runtime.limits().nesting {
            bail!("it has too many subtargets, or they nest too deep");
        }
        self.subtargets_left -= 1;
        let found =
            Collection::from_value(collection.value()).ok_or_else(|| expected("providers", collection.value()))?;
        let owned = |value: Value<'_>| {
            value
                .unpack_frozen()
                .map(|frozen| collection.map(|_| frozen))
                .ok_or_else(|| anyhow!("a provider is not frozen"))
        };
        let mut result = Providers::default();
        result.setting = found.builtin(Builtin::ConstraintSettingInfo).map(setting).transpose()?;
        result.value = found.builtin(Builtin::ConstraintValueInfo).map(constraint).transpose()?;
        result.condition = found.builtin(Builtin::ConfigurationInfo).map(condition).transpose()?;
        result.platform = found.find(Builtin::PlatformInfo.id()).map(|info| self.platform(info));
        result.registration =
            found.builtin(Builtin::ExecutionPlatformRegistrationInfo).map(|info| self.registration(info));
        if let Some(info) = found.builtin(Builtin::TransitionInfo) {
            let attrs = info.get("attrs");
            let reads =
                if attrs.is_none() { None } else { Some(each(Some(attrs), |name| string(name).map(Name::new))?) };
            result.transition =
                Some(transition::provided(self.runtime, owned(info.get("impl"))?, reads, self.location));
        }
        for (name, subtarget) in found.subtargets() {
            result.subtargets.push((Name::new(name), self.providers(&owned(subtarget)?, depth + 1)?));
        }
        result.native = Some(Arc::new(collection.clone()));
        Ok(result)
    }
}
