//! What a `select()` key or a compatibility entry asks of a configuration.

use std::collections::BTreeMap;
use std::fmt;

use allocative::Allocative;
use serde::{Deserialize, Serialize};

use crate::{Configuration, Constraint, Constraints, Interned, Label, Name, NotBound, ProvidersLabel, internable};

#[derive(Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Data {
    #[serde(default, serialize_with = "Constraints::serialize_as_list")]
    constraints: Constraints,
    #[serde(default)]
    values: BTreeMap<Name, Name>,
}
internable!(Data);

/// Constraints and buckconfig values that must all hold. Interned.
///
/// ```
/// use cfgraph_config::{Condition, Constraint, Label};
///
/// let linux = Constraint::new("c//:os".parse::<Label>()?, "c//:linux".parse::<Label>()?);
/// let arm = Constraint::new("c//:cpu".parse::<Label>()?, "c//:arm".parse::<Label>()?);
/// assert!(Condition::from_iter([linux, arm]).refines(Condition::from_iter([linux])));
/// # Ok::<(), cfgraph_config::LabelError>(())
/// ```
#[doc(alias = "config_setting", alias = "ConfigurationInfo")]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct Condition(Interned<Data>);

/// The first part of a condition that does not hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Mismatch {
    /// A setting has another value.
    Constraint {
        /// The setting.
        setting: Label,
        /// The condition's value.
        wanted: ProvidersLabel,
        /// The configuration's value, or the default.
        found: Option<ProvidersLabel>,
    },
    /// A buckconfig key has another value.
    Buckconfig {
        /// `section.key`.
        key: Name,
        /// The condition's value.
        wanted: Name,
        /// The buckconfig's value.
        found: Option<Name>,
    },
}

impl Condition {
    /// A condition on `constraints`, and on buckconfig `values` keyed by `section.key`.
    pub fn new(constraints: Constraints, values: impl IntoIterator<Item = (Name, Name)>) -> Self {
        Self(Interned::new(Data { constraints, values: values.into_iter().collect() }))
    }

    /// The constraints it asks for.
    pub fn constraints(self) -> &'static Constraints {
        &self.0.get().constraints
    }

    /// The buckconfig values it asks for.
    pub fn values(self) -> &'static BTreeMap<Name, Name> {
        &self.0.get().values
    }

    /// Whether it asks for all that `other` does, and more.
    pub fn refines(self, other: Self) -> bool {
        let size = |condition: Self| condition.constraints().len() + condition.values().len();
        size(self) > size(other)
            && other.constraints().iter().all(|wanted| self.constraints().get(wanted.setting.label) == Some(wanted))
            && other.values().iter().all(|(key, value)| self.values().get(key) == Some(value))
    }

    /// Why it does not hold in `configuration`, or `None` if it does.
    /// The configuration's own [values](Configuration::values) outrank those of `buckconfig`.
    pub fn mismatch(
        self,
        configuration: Configuration,
        buckconfig: impl Fn(&str) -> Option<Name>,
    ) -> Result<Option<Mismatch>, NotBound> {
        for wanted in self.constraints().iter() {
            let found = configuration.constraints()?.effective(wanted.setting);
            if found != Some(wanted.value) {
                return Ok(Some(Mismatch::Constraint { setting: wanted.setting.label, wanted: wanted.value, found }));
            }
        }
        Ok(self.buckconfig_mismatch(|key| configuration.value(key).or_else(|| buckconfig(key))))
    }

    /// The first of its buckconfig values that does not hold.
    pub fn buckconfig_mismatch(self, buckconfig: impl Fn(&str) -> Option<Name>) -> Option<Mismatch> {
        self.values().iter().find_map(|(&key, &wanted)| {
            let found = buckconfig(&key);
            (found != Some(wanted)).then_some(Mismatch::Buckconfig { key, wanted, found })
        })
    }
}

impl FromIterator<Constraint> for Condition {
    fn from_iter<I: IntoIterator<Item = Constraint>>(constraints: I) -> Self {
        Self::new(constraints.into_iter().collect(), [])
    }
}

impl Serialize for Condition {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.get().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Condition {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(Interned::new(Data::deserialize(deserializer)?)))
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Constraint { setting, wanted, found } => {
                let found = found.map_or("not set", ProvidersLabel::short_name);
                write!(f, "wants {}, but {setting} is {found}", wanted.short_name())
            }
            Self::Buckconfig { key, wanted, found: Some(found) } => {
                write!(f, "wants `{wanted}`, but buckconfig {key} is `{found}`")
            }
            Self::Buckconfig { key, wanted, found: None } => {
                write!(f, "wants `{wanted}`, but buckconfig {key} is not set")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Setting;

    fn mode(value: &str) -> Constraint {
        let setting = Setting { label: "c//:mode".parse().unwrap(), default: Some("c//:mode[dev]".parse().unwrap()) };
        Constraint { setting, value: format!("c//:mode[{value}]").parse().unwrap() }
    }

    #[test]
    fn an_unset_setting_matches_its_default() {
        let empty = Configuration::new("empty", Constraints::default());
        assert_eq!(Condition::from_iter([mode("dev")]).mismatch(empty, |_| None), Ok(None));
        let mismatch = Condition::from_iter([mode("opt")]).mismatch(empty, |_| None).unwrap().unwrap();
        assert_eq!(mismatch.to_string(), "wants opt, but c//:mode is dev");
    }

    #[test]
    fn a_configurations_value_outranks_the_buckconfig() {
        let tracing = Condition::new(Constraints::default(), [("log.level".into(), "trace".into())]);
        let with_level = |level: &str| {
            Configuration::new("c", Constraints::default()).with_values([("log.level".into(), level.into())])
        };
        assert_eq!(tracing.mismatch(with_level("trace"), |_| Some("off".into())), Ok(None));
        assert!(tracing.mismatch(with_level("off"), |_| Some("trace".into())).unwrap().is_some());
    }

    #[test]
    fn buckconfig_values_take_part_in_refinement() {
        let plain = Condition::from_iter([mode("opt")]);
        let fast = Condition::new(plain.constraints().clone(), [("a.b".into(), "fast".into())]);
        assert_eq!([fast.refines(plain), plain.refines(fast), plain.refines(plain)], [true, false, false]);
    }
}
