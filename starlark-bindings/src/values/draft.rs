//! What a `cfg_override` function is given: the opaque `Configuration`, and its refs.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Constraint, Constraints, ProvidersLabel, Setting};
use cfgraph_graph::{Error, Providers};
use cfgraph_modifier::{Draft, Modifier};
use parking_lot::Mutex;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use crate::eval::errors::plain;

/// A setting, a value, a platform or another modifier.
#[derive(Clone, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct Ref {
    label: ProvidersLabel,
    setting: Option<Setting>,
    value: Option<Constraint>,
    modifier: Result<Modifier<Error>, Error>,
}
starlark_simple_value!(Ref);

impl Ref {
    pub fn new(label: ProvidersLabel, providers: &Providers) -> Self {
        Self { label, setting: providers.setting, value: providers.value, modifier: providers.as_modifier(label) }
    }

    fn of(value: Constraint) -> Self {
        let modifier = Ok(Modifier::Constraints(Constraints::from_iter([value])));
        Self { label: value.value, setting: None, value: Some(value), modifier }
    }

    fn setting(&self) -> anyhow::Result<Setting> {
        self.setting
            .or(self.value.map(|value| value.setting))
            .ok_or_else(|| anyhow!("{self} is not a constraint setting or value"))
    }

    /// A setting is contained if it is set; anything else if all its constraints hold.
    fn is_in(&self, constraints: &Constraints) -> anyhow::Result<bool> {
        match (self.setting, self.modifier.clone()) {
            (Some(setting), Err(_)) => Ok(constraints.get(setting.label).is_some()),
            (_, Ok(Modifier::Constraints(wanted))) => {
                Ok(wanted.iter().all(|constraint| constraints.satisfy(constraint)))
            }
            (_, Ok(Modifier::Override(_))) => bail!("{self} is a cfg_override, which a configuration cannot contain"),
            (None, Err(error)) => Err(plain(error)),
        }
    }

    fn value_in(&self, constraints: &Constraints) -> anyhow::Result<NoneOr<Self>> {
        let setting = self.setting()?;
        Ok(NoneOr::from_option(constraints.effective(setting).map(|value| Self::of(Constraint { setting, value }))))
    }
}

impl fmt::Display for Ref {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.label.fmt(f)
    }
}

impl fmt::Debug for Ref {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[starlark_value(type = "Ref")]
impl<'v> StarlarkValue<'v> for Ref {
    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        // An alias equals the value it stands for.
        let meaning = |this: &Self| this.value.map_or(this.label, |value| value.value);
        Ok(Self::from_value(other).is_some_and(|other| meaning(other) == meaning(self)))
    }
}

#[derive(Debug, Clone, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct DraftValue(pub Arc<Mutex<Draft>>);
starlark_simple_value!(DraftValue);

impl DraftValue {
    fn insert(&self, reference: &Ref) -> anyhow::Result<()> {
        let modifier = reference.modifier.clone().map_err(plain)?;
        self.0.lock().apply(&modifier).map_err(plain)
    }
}

impl fmt::Display for DraftValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<Configuration>")
    }
}

#[starlark_value(type = "Configuration")]
impl<'v> StarlarkValue<'v> for DraftValue {
    fn get_methods() -> Option<&'static Methods> {
        Some(DRAFT_METHODS.methods())
    }
}

methods_static!(DRAFT_METHODS = draft_methods);

#[starlark_module]
fn draft_methods(builder: &mut MethodsBuilder) {
    fn contains(this: &DraftValue, #[starlark(require = pos)] reference: &Ref) -> anyhow::Result<bool> {
        reference.is_in(this.0.lock().constraints())
    }

    fn get(this: &DraftValue, #[starlark(require = pos)] setting: &Ref) -> anyhow::Result<NoneOr<Ref>> {
        setting.value_in(this.0.lock().constraints())
    }

    fn insert(this: &DraftValue, #[starlark(require = pos)] reference: &Ref) -> anyhow::Result<NoneType> {
        this.insert(reference).map(|()| NoneType)
    }

    fn set(this: &DraftValue, #[starlark(require = pos)] reference: &Ref) -> anyhow::Result<DraftValue> {
        this.insert(reference).map(|()| this.clone())
    }

    /// Given a value, it removes the setting only if it has that value.
    fn pop(this: &DraftValue, #[starlark(require = pos)] reference: &Ref) -> anyhow::Result<NoneOr<Ref>> {
        let (setting, mut draft) = (reference.setting()?.label, this.0.lock());
        let applies = reference.value.is_none_or(|value| draft.constraints().get(setting) == Some(value));
        Ok(NoneOr::from_option(applies.then(|| draft.pop(setting)).flatten().map(Ref::of)))
    }

    fn required_cfg(this: &DraftValue) -> anyhow::Result<Required> {
        Ok(Required(this.0.lock().required().clone()))
    }
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct Required(Constraints);
starlark_simple_value!(Required);

impl fmt::Display for Required {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<RequiredConfiguration>")
    }
}

#[starlark_value(type = "RequiredConfiguration")]
impl<'v> StarlarkValue<'v> for Required {
    fn get_methods() -> Option<&'static Methods> {
        Some(REQUIRED_METHODS.methods())
    }
}

methods_static!(REQUIRED_METHODS = required_methods);

// Nobody required a default, so defaults do not count here.
#[starlark_module]
fn required_methods(builder: &mut MethodsBuilder) {
    fn contains(this: &Required, #[starlark(require = pos)] reference: &Ref) -> anyhow::Result<bool> {
        match &reference.modifier {
            Ok(Modifier::Constraints(wanted)) => {
                Ok(wanted.iter().all(|constraint| this.0.get(constraint.setting.label) == Some(constraint)))
            }
            _ => reference.is_in(&this.0),
        }
    }

    fn get(this: &Required, #[starlark(require = pos)] setting: &Ref) -> anyhow::Result<NoneOr<Ref>> {
        Ok(NoneOr::from_option(this.0.get(setting.setting()?.label).map(Ref::of)))
    }
}
