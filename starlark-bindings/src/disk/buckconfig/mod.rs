//! The buckconfig format: INI with continued lines, `<file:...>` includes and `$(config a.b)` references.

pub mod builder;
mod lines;

use std::collections::BTreeMap;

use cfgraph_config::Location;
use cfgraph_graph::{Error, InputKind};

/// One value of a buckconfig.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConfigValue {
    /// As written.
    pub raw: String,
    /// With its references expanded.
    pub value: String,
    /// Where it was set; `None` for the command line.
    pub location: Option<Location>,
    /// The includes that led to that file, innermost first.
    pub included_at: Vec<Location>,
}

impl ConfigValue {
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        match self.location {
            Some(location) => Error::input_at(location, message).of_kind(InputKind::Buckconfig),
            None => Error::input(message).of_kind(InputKind::Buckconfig),
        }
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = &str> {
        self.value.split(',').map(str::trim).filter(|item| !item.is_empty())
    }
}

/// The settings of one cell, from all its files and the command line.
#[derive(Debug, Clone, Default)]
pub struct Buckconfig(BTreeMap<String, BTreeMap<String, ConfigValue>>);

impl Buckconfig {
    /// The value of `key` in `section`.
    pub fn get(&self, section: &str, key: &str) -> Option<&ConfigValue> {
        self.0.get(section)?.get(key)
    }

    /// The keys and values of `section`, sorted.
    pub fn section(&self, section: &str) -> impl Iterator<Item = (&str, &ConfigValue)> + use<'_> {
        self.0.get(section).into_iter().flatten().map(|(key, value)| (key.as_str(), value))
    }

    /// The names of the sections, sorted.
    pub fn sections(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Whether a value has a reference to `section.key`.
    pub(crate) fn refers_to(&self, name: &str) -> bool {
        let values = self.0.values().flat_map(BTreeMap::values);
        let mut references = values.flat_map(|entry| entry.raw.split("$(config ").skip(1));
        references.any(|rest| rest.split(')').next().is_some_and(|inner| inner.trim() == name))
    }
}
