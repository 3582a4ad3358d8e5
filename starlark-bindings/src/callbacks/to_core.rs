//! From Starlark providers to the core's data.

use std::sync::Arc;

use anyhow::{anyhow, bail};
use cfgraph_config::{Condition, Configuration, Constraint, Name, Setting};
use cfgraph_exec::{ExecutionPlatform, Fallback, Registry};
use cfgraph_graph::{Error, Providers, Registration};
use starlark::values::dict::DictRef;
use starlark::values::{OwnedFrozenValue, Value};

use super::transition;
use crate::eval::Runtime;
use crate::values::builtin_providers::Builtin;
use crate::values::collection::Collection;
use crate::values::label::LabelValue;
use crate::values::provider::Instance;
use crate::values::{each, expected, string};

/// Every configuration's name is kept for good, and a transition could double its length each time.
const LONGEST_NAME: usize = 4096;

fn setting(info: &Instance<'_>) -> anyhow::Result<Setting> {
    Ok(Setting {
        label: LabelValue::unpack(info.get("label"))?.target(),
        default: LabelValue::unpack(info.get("default")).ok(),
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
    let values =
        entries("values").into_iter().map(|(key, value)| Ok((Name::new(string(key)?), Name::new(string(value)?))));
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
    match condition.values().keys().next() {
        Some(key) => {
            bail!("the platform {name} has the buckconfig value `{key}`, but a configuration holds only constraints")
        }
        None => Ok(Configuration::new(name, condition.constraints().clone())),
    }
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

/// What the frozen `collection` tells the engine. `budget` bounds its subtargets, which can share one another.
pub(super) fn providers(
    runtime: &Arc<Runtime>,
    collection: &OwnedFrozenValue,
    depth: usize,
    budget: &mut usize,
) -> anyhow::Result<Providers> {
    *budget = budget
        .checked_sub(1)
        .filter(|_| depth <= runtime.limits().nesting)
        .ok_or_else(|| anyhow!("it has too many subtargets, or they nest too deep"))?;
    let found = Collection::from_value(collection.value()).ok_or_else(|| expected("providers", collection.value()))?;
    let owned = |value: Value<'_>| {
        value
            .unpack_frozen()
            .map(|frozen| collection.map(|_| frozen))
            .ok_or_else(|| anyhow!("a provider is not frozen"))
    };
    let deferred = |error: anyhow::Error| Error::input(error.to_string());
    let mut result = Providers::default();
    result.setting = found.builtin(Builtin::ConstraintSettingInfo).map(setting).transpose()?;
    result.value = found.builtin(Builtin::ConstraintValueInfo).map(constraint).transpose()?;
    result.condition = found.builtin(Builtin::ConfigurationInfo).map(condition).transpose()?;
    result.platform = found.find(Builtin::PlatformInfo.id()).map(|info| platform(info).map_err(deferred));
    result.registration = found
        .builtin(Builtin::ExecutionPlatformRegistrationInfo)
        .map(|info| registration(runtime, info).map_err(deferred));
    if let Some(info) = found.builtin(Builtin::TransitionInfo) {
        let reads = Some(info.get("attrs"))
            .filter(|attrs| !attrs.is_none())
            .map(|attrs| each(Some(attrs), |name| string(name).map(Name::new)));
        result.transition = Some(transition::provided(runtime, owned(info.get("impl"))?, reads.transpose()?));
    }
    for (name, subtarget) in found.subtargets() {
        result.subtargets.push((Name::new(name), providers(runtime, &owned(subtarget)?, depth + 1, budget)?));
    }
    result.native = Some(Arc::new(collection.clone()));
    Ok(result)
}
