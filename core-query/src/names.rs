//! Telling configurations apart whose names are the same.

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::{Configuration, Name};
use rustc_hash::FxHashMap;

use crate::values::{short_value, value_table};

/// The names of some configurations, each with the values that tell it from others of the same name.
///
/// ```
/// use cfgraph_config::{Configuration, Constraints};
/// use cfgraph_query::Names;
///
/// let plain = Configuration::new("cfg:<empty>", Constraints::default());
/// let tuned = plain.with_values([("cxx.level".into(), "3".into())]);
/// let names = Names::of([plain, tuned]);
/// assert_eq!(names.get(tuned), "cfg:<empty> [cxx.level=3]");
/// assert_eq!(Names::of([tuned]).get(tuned), "cfg:<empty>");
/// ```
#[derive(Debug, Clone, Default)]
pub struct Names(FxHashMap<Configuration, String>);

struct Namesake {
    configuration: Configuration,
    values: BTreeMap<Name, Name>,
}

impl Names {
    /// Names for `configurations`, which are to be shown together.
    pub fn of(configurations: impl IntoIterator<Item = Configuration>) -> Self {
        let mut by_name = BTreeMap::<&str, BTreeSet<Configuration>>::new();
        for configuration in configurations {
            by_name.entry(configuration.name()).or_default().insert(configuration);
        }
        let mut names = Self::default();
        for group in by_name.into_values().filter(|group| group.len() > 1) {
            let namesake = |configuration| Namesake { configuration, values: value_table(configuration) };
            names.tell_apart(group.into_iter().map(namesake).collect(), &[]);
        }
        names
    }

    /// Splits `group` by its most telling setting, and each part again. Its members all have the values in `said`.
    fn tell_apart(&mut self, group: Vec<Namesake>, said: &[String]) {
        let settings: BTreeSet<Name> = group.iter().flat_map(|member| member.values.keys().copied()).collect();
        let variety = |setting: &Name| BTreeSet::from_iter(group.iter().map(|member| member.values.get(setting))).len();
        let Some(setting) = settings.into_iter().rev().max_by_key(variety).filter(|setting| variety(setting) > 1)
        else {
            for Namesake { configuration, .. } in group.into_iter().filter(|_| !said.is_empty()) {
                self.0.insert(configuration, format!("{} [{}]", configuration.name(), said.join(", ")));
            }
            return;
        };
        let mut parts = BTreeMap::<Option<Name>, Vec<Namesake>>::new();
        for member in group {
            parts.entry(member.values.get(&setting).copied()).or_default().push(member);
        }
        let short_setting = setting.rsplit(':').next().unwrap_or(&setting);
        for (value, part) in parts {
            let value = value.map_or("(unset)", |value| short_value(setting, value));
            self.tell_apart(part, &[said, &[format!("{short_setting}={value}")]].concat());
        }
    }

    /// The name, followed by values in brackets if it is shared.
    pub fn get(&self, configuration: Configuration) -> &str {
        self.0.get(&configuration).map_or(configuration.name(), String::as_str)
    }

    /// The same with the hash after the name.
    pub fn with_hash(&self, configuration: Configuration) -> String {
        format!("{configuration}{}", &self.get(configuration)[configuration.name().len()..])
    }
}
