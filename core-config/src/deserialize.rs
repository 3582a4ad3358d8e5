//! Reading values back from what their `Serialize` wrote.
//!
//! Some types have two forms, so the format must describe itself, as JSON does.

use std::collections::BTreeMap;

use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::{
    Cell, Configuration, ConfigurationData, ConfiguredLabel, Constraint, Constraints, Label, Name, Package, Pattern,
    ProvidersLabel,
};

macro_rules! from_text {
    ($($type:ty),*) => {$(
        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
            }
        }
    )*};
}

from_text!(Cell, Package, Label, ProvidersLabel, Pattern);

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::new(&String::deserialize(deserializer)?))
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a map from settings to values, or a list of constraints")]
enum ConstraintsForm {
    Map(BTreeMap<Label, ProvidersLabel>),
    List(Vec<Constraint>),
}

/// Reads the map that `Serialize` writes, or a list of [`Constraint`]s. Only the list has the settings' defaults.
impl<'de> Deserialize<'de> for Constraints {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match ConstraintsForm::deserialize(deserializer)? {
            ConstraintsForm::Map(map) => {
                map.into_iter().map(|(setting, value)| Constraint::new(setting, value)).collect()
            }
            ConstraintsForm::List(list) => list.into_iter().collect(),
        })
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "`name#hash`, or a configuration's name and constraints")]
enum ConfigurationForm {
    Printed(String),
    Data(ConfigurationData),
}

fn known_configuration<E: Error>(printed: &str) -> Result<Configuration, E> {
    Configuration::find(printed).ok_or_else(|| {
        E::custom(format!(
            "this process has made no configuration `{printed}`; store `Configuration::data` to keep its constraints"
        ))
    })
}

/// Reads a [`ConfigurationData`], or the `name#hash` of a configuration that this process has made.
impl<'de> Deserialize<'de> for Configuration {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match ConfigurationForm::deserialize(deserializer)? {
            ConfigurationForm::Printed(printed) => known_configuration(&printed),
            ConfigurationForm::Data(data) => Ok(data.into()),
        }
    }
}

/// Reads `label (configuration)` or `label (configuration) (exec configuration)`, whose configurations must be known.
impl<'de> Deserialize<'de> for ConfiguredLabel {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let malformed = || D::Error::custom(format!("expected `cell//path:name (configuration)`, found `{text}`"));
        // A path may hold ` (`, but a name may not.
        let colon = text.find(':').ok_or_else(malformed)?;
        let (label, rest) = text.split_at(colon + text[colon..].find(" (").ok_or_else(malformed)?);
        let label = label.parse().map_err(D::Error::custom)?;
        let inside = rest[" (".len()..].strip_suffix(')').ok_or_else(malformed)?;
        // A configuration's name may hold the separator too, so each place is tried.
        for (at, separator) in inside.match_indices(") (") {
            let configuration = Configuration::find(&inside[..at]);
            let exec = Configuration::find(&inside[at + separator.len()..]);
            if let (Some(configuration), Some(_)) = (configuration, exec) {
                return Ok(Self { label, configuration, exec });
            }
        }
        Ok(Self::new(label, known_configuration(inside)?))
    }
}

#[cfg(test)]
mod tests {
    use std::fmt::Debug;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde::Serialize;
    use serde::de::DeserializeOwned;

    use super::*;
    use crate::{Condition, Setting};

    fn reread<T: DeserializeOwned>(value: &impl Serialize) -> T {
        serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
    }

    fn assert_round_trip<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: &T) {
        assert_eq!(reread::<T>(value), *value);
    }

    fn package() -> impl Strategy<Value = Package> {
        ("[a-c]{1,2}", prop::collection::vec("[a-c][a-c.é (-]{0,3}", 0..3))
            .prop_map(|(cell, parts)| Package::new(Cell::new(&cell), &parts.join("/")))
    }

    fn label() -> impl Strategy<Value = Label> {
        (package(), "[a-c][a-c/.=@+]{0,3}").prop_map(|(package, name)| Label::new(package, &name))
    }

    fn providers_label() -> impl Strategy<Value = ProvidersLabel> {
        let subtarget = "[a-c/.+]{1,3}".prop_map(|name| Name::new(&name));
        (label(), prop::collection::vec(subtarget, 0..3)).prop_map(|(label, names)| ProvidersLabel::new(label, &names))
    }

    fn constraints() -> impl Strategy<Value = Constraints> {
        let constraint = (label(), prop::option::of(providers_label()), providers_label())
            .prop_map(|(label, default, value)| Constraint::new(Setting { label, default }, value));
        prop::collection::vec(constraint, 0..4).prop_map(Constraints::from_iter)
    }

    fn values() -> impl Strategy<Value = Vec<(Name, Name)>> {
        let entry = ("[ab]\\.[ab]", ".{0,3}").prop_map(|(key, value)| (Name::new(&key), Name::new(&value)));
        prop::collection::vec(entry, 0..3)
    }

    fn configuration() -> impl Strategy<Value = Configuration> {
        let bound = ("[a#) (<]{1,6}", constraints(), values(), any::<bool>()).prop_map(
            |(name, constraints, values, marked)| {
                Configuration::new(&name, constraints).with_values(values).with_exec_mark(marked)
            },
        );
        prop_oneof![9 => bound, 1 => Just(Configuration::unbound()), 1 => Just(Configuration::unspecified())]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn labels_and_patterns_round_trip(label in providers_label()) {
            let package = label.target().package();
            assert_round_trip(&(label, label.target(), package, package.cell()));
            assert_round_trip(&[Pattern::Target(label), Pattern::Package(package), Pattern::Recursive(package)]);
        }

        #[test]
        fn constraints_and_conditions_round_trip(constraints in constraints(), values in values()) {
            prop_assert_eq!(&reread::<Constraints>(&Vec::from_iter(constraints.iter())), &constraints);
            assert_round_trip(&Constraints::from_iter(constraints.iter().map(|one| Constraint::new(one.setting.label, one.value))));
            assert_round_trip(&Condition::new(constraints, values));
        }

        #[test]
        fn configurations_round_trip(label in label(), configuration in configuration(), exec in prop::option::of(configuration())) {
            assert_round_trip(&configuration);
            assert_round_trip(&ConfiguredLabel { label, configuration, exec });
            if let Some(data) = configuration.data() {
                prop_assert_eq!(reread::<Configuration>(&data), configuration);
            }
        }
    }

    #[test]
    fn a_configuration_from_another_process_needs_its_data() {
        let error = serde_json::from_str::<Configuration>(r#""elsewhere#0123456789abcdef""#).unwrap_err();
        assert!(error.to_string().contains("has made no configuration `elsewhere#0123456789abcdef`"), "{error}");
        let data = r#"{"name": "root//p:none", "constraints": {}}"#;
        assert_eq!(serde_json::from_str::<Configuration>(data).unwrap().to_string(), "root//p:none#d53e9d50558cc00c");
    }
}
