//! Configurations, and the hash by which Buck2 prints them.
//!
//! The hash is the first 8 bytes of BLAKE3 over `whole`:
//!
//! ```text
//! str(s)    = UTF-8 bytes, then 0xFF            count(n) = n as 8 bytes, little-endian
//! target(t) = str(cell) str(package path) str(name)
//! value(v)  = target(v) str("Default")                                       with no subtarget
//!           | target(v) str("NonDefault") str("Named") count(n) str(sub)...  with n subtargets
//! entry     = target(setting) (0x00 | 0x01 value(the setting's default)) value(the value)
//! whole     = str("Bound") str(name) count(entries) entry... (0x01 if marked as an executor's, else 0x00)
//! ```
//!
//! Buck2 allows no buckconfig values in a configuration. One that has any adds `count(values) (str(key) str(value))...`.

use std::collections::BTreeMap;
use std::fmt;

use allocative::Allocative;
use serde::{Deserialize, Serialize};

use crate::text::as_text;
use crate::{Constraints, Interned, Label, Name, ProvidersLabel, internable};

#[derive(PartialEq, Eq, PartialOrd, Ord, Allocative)]
struct Stored {
    /// `name#hash`, or only the name of a placeholder.
    printed: Box<str>,
    name_length: usize,
    /// `None` for a placeholder.
    constraints: Option<Constraints>,
    values: BTreeMap<Name, Name>,
    exec_marked: bool,
}
internable!(Stored);

/// Only the printed form is hashed, so that a configuration can be found by it.
impl std::hash::Hash for Stored {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.printed.hash(state);
    }
}

/// A named set of constraints and buckconfig values, or a placeholder such as `<unspecified>`. Interned.
///
/// It serializes as `name#hash`, which only a process that has made the configuration can read back.
/// Its [`data`](Self::data) can be read anywhere.
///
/// ```
/// use cfgraph_config::{Configuration, Constraints};
///
/// let configuration = Configuration::new("root//p:none", Constraints::default());
/// assert_eq!(configuration.to_string(), "root//p:none#d53e9d50558cc00c");
///
/// let stored = serde_json::to_string(&configuration.data())?;
/// assert_eq!(serde_json::from_str::<Configuration>(&stored)?, configuration);
/// # Ok::<(), serde_json::Error>(())
/// ```
#[doc(alias = "cfg", alias = "PlatformInfo")]
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct Configuration(Interned<Stored>);

/// All that defines a [`Configuration`] other than a placeholder.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ConfigurationData {
    /// The part before `#`.
    pub name: String,
    /// Its constraints.
    #[serde(serialize_with = "Constraints::serialize_as_list")]
    pub constraints: Constraints,
    /// Its buckconfig values, by `section.key`.
    #[serde(default)]
    pub values: BTreeMap<Name, Name>,
    /// Whether it is, or derives from, a marked execution platform.
    #[serde(default)]
    pub exec_marked: bool,
}

impl From<ConfigurationData> for Configuration {
    fn from(data: ConfigurationData) -> Self {
        let printed = format!("{}#{}", data.name, &digest(&data).to_hex()[..16]).into();
        let ConfigurationData { name, constraints, values, exec_marked } = data;
        Self(Interned::new(Stored {
            printed,
            name_length: name.len(),
            constraints: Some(constraints),
            values,
            exec_marked,
        }))
    }
}

/// A constraint was read from a placeholder, which has none to give.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error, Serialize)]
#[error("the configuration is {0}, so it has no constraints to read")]
pub struct NotBound(pub Configuration);

impl Configuration {
    /// The configuration called `name` with these constraints.
    pub fn new(name: &str, constraints: Constraints) -> Self {
        ConfigurationData { name: name.to_owned(), constraints, values: BTreeMap::new(), exec_marked: false }.into()
    }

    fn placeholder(name: &str) -> Self {
        Self(Interned::new(Stored {
            printed: name.into(),
            name_length: name.len(),
            constraints: None,
            values: BTreeMap::new(),
            exec_marked: false,
        }))
    }

    /// The configuration that prints as `printed`, if it is a placeholder or this process has made it.
    pub(crate) fn find(printed: &str) -> Option<Self> {
        let made = Interned::find(&printed, |known: &Stored| *known.printed == *printed).map(Self);
        let placeholders = || [Self::unspecified(), Self::unspecified_exec(), Self::unbound()];
        made.or_else(|| placeholders().into_iter().find(|placeholder| placeholder.name() == printed))
    }

    /// All that defines it. A placeholder has nothing but its name.
    pub fn data(self) -> Option<ConfigurationData> {
        Some(ConfigurationData {
            name: self.name().to_owned(),
            constraints: self.0.constraints.clone()?,
            values: self.0.values.clone(),
            exec_marked: self.0.exec_marked,
        })
    }

    /// What a target gets when no platform applies to it.
    pub fn unspecified() -> Self {
        Self::placeholder("<unspecified>")
    }

    /// What execution deps get when no execution platform was chosen.
    pub fn unspecified_exec() -> Self {
        Self::placeholder("<unspecified_exec>")
    }

    /// What configuration rules are analysed in.
    pub fn unbound() -> Self {
        static UNBOUND: std::sync::LazyLock<Configuration> =
            std::sync::LazyLock::new(|| Configuration::placeholder("<unbound>"));
        *UNBOUND
    }

    /// The same configuration, marked or not as an execution platform's. The mark changes the hash.
    #[must_use]
    pub fn with_exec_mark(self, marked: bool) -> Self {
        if marked == self.0.exec_marked {
            return self;
        }
        self.data().map_or(self, |data| ConfigurationData { exec_marked: marked, ..data }.into())
    }

    /// The same configuration with these buckconfig values, by `section.key`, in place of its own.
    /// They change the hash, unless there are none. A placeholder stays as it is.
    #[must_use]
    pub fn with_values(self, values: impl IntoIterator<Item = (Name, Name)>) -> Self {
        let values = BTreeMap::from_iter(values);
        if values == self.0.values {
            return self;
        }
        self.data().map_or(self, |data| ConfigurationData { values, ..data }.into())
    }

    /// Its buckconfig values, by `section.key`. They outrank the buckconfig when a condition is tested.
    pub fn values(self) -> &'static BTreeMap<Name, Name> {
        &self.0.get().values
    }

    /// Its own value for the buckconfig key `section.key`.
    pub fn value(self, key: &str) -> Option<Name> {
        self.values().iter().find(|(known, _)| known.as_str() == key).map(|(_, &value)| value)
    }

    /// Whether it is, or derives from, a marked execution platform.
    pub fn is_exec_marked(self) -> bool {
        self.0.exec_marked
    }

    /// The part before `#`.
    pub fn name(self) -> &'static str {
        let data = self.0.get();
        &data.printed[..data.name_length]
    }

    /// The 16 hexadecimal digits after `#`. Placeholders have none.
    pub fn hash_digits(self) -> Option<&'static str> {
        let data = self.0.get();
        data.printed.get(data.name_length + 1..)
    }

    /// What stands for it in output paths: its [`hash_digits`](Self::hash_digits), or the hash of a placeholder.
    pub fn output_hash(self) -> String {
        if let Some(digits) = self.hash_digits() {
            return digits.to_owned();
        }
        let mut digest = Digest(blake3::Hasher::new());
        digest.text("Builtin");
        digest.text(match self.name() {
            "<unspecified>" => "Unspecified",
            "<unspecified_exec>" => "UnspecifiedExec",
            _ => "Unbound",
        });
        digest.0.finalize().to_hex()[..16].to_owned()
    }

    /// Its constraints.
    pub fn constraints(self) -> Result<&'static Constraints, NotBound> {
        self.0.get().constraints.as_ref().ok_or(NotBound(self))
    }

    /// Its constraints; none for a placeholder.
    pub fn constraints_or_none(self) -> &'static Constraints {
        static NONE: std::sync::LazyLock<Constraints> = std::sync::LazyLock::new(Constraints::default);
        self.constraints().unwrap_or(&NONE)
    }
}

struct Digest(blake3::Hasher);

impl Digest {
    fn text(&mut self, text: &str) {
        self.0.update(text.as_bytes()).update(&[0xFF]);
    }

    fn count(&mut self, count: usize) {
        self.0.update(&(count as u64).to_le_bytes());
    }

    fn flag(&mut self, flag: bool) {
        self.0.update(&[u8::from(flag)]);
    }

    fn target(&mut self, label: Label) {
        self.text(label.cell().as_str());
        self.text(label.package().path());
        self.text(label.name());
    }

    fn value(&mut self, value: ProvidersLabel) {
        self.target(value.target());
        if value.subtargets().is_empty() {
            return self.text("Default");
        }
        self.text("NonDefault");
        self.text("Named");
        self.count(value.subtargets().len());
        for name in value.subtargets() {
            self.text(name);
        }
    }
}

fn digest(data: &ConfigurationData) -> blake3::Hash {
    let ConfigurationData { name, constraints, values, exec_marked } = data;
    let mut digest = Digest(blake3::Hasher::new());
    digest.text("Bound");
    digest.text(name);
    digest.count(constraints.len());
    for constraint in constraints.iter() {
        digest.target(constraint.setting.label);
        digest.flag(constraint.setting.default.is_some());
        if let Some(default) = constraint.setting.default {
            digest.value(default);
        }
        digest.value(constraint.value);
    }
    digest.flag(*exec_marked);
    if !values.is_empty() {
        digest.count(values.len());
        for (key, value) in values {
            digest.text(key);
            digest.text(value);
        }
    }
    digest.0.finalize()
}

impl fmt::Display for Configuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.printed)
    }
}

/// A target in a configuration: the identity of one node of the configured graph.
#[doc(alias = "ConfiguredTargetLabel")]
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct ConfiguredLabel {
    /// The target.
    pub label: Label,
    /// Its configuration.
    pub configuration: Configuration,
    /// For a toolchain, the configuration of the execution platform that its dependent chose.
    pub exec: Option<Configuration>,
}

impl ConfiguredLabel {
    /// `label` in `configuration`.
    pub fn new(label: Label, configuration: Configuration) -> Self {
        Self { label, configuration, exec: None }
    }
}

impl fmt::Display for ConfiguredLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.label.fmt(f)?;
        write!(f, " ({})", self.configuration)?;
        if let Some(exec) = self.exec {
            write!(f, " ({exec})")?;
        }
        Ok(())
    }
}

as_text!(Configuration, ConfiguredLabel);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Constraint, Setting};

    fn label(text: &str) -> Label {
        text.parse().unwrap()
    }

    #[test]
    fn hashes_equal_buck2s() {
        assert_eq!(Configuration::new("root//p:none", Constraints::default()).hash_digits(), Some("d53e9d50558cc00c"));
        let mut constraints: Constraints = [("root//c:os", "root//c:linux"), ("root//c:cpu", "root//c:x86")]
            .map(|(setting, value)| Constraint::new(label(setting), label(value)))
            .into_iter()
            .collect();
        assert_eq!(
            Configuration::new("root//p:linux", constraints.clone()).to_string(),
            "root//p:linux#8858aa3a0ef25d3e"
        );

        let mode = Setting { label: label("root//c:mode"), default: Some("root//c:mode[dev]".parse().unwrap()) };
        constraints.insert(Constraint { setting: mode, value: "root//c:mode[opt]".parse().unwrap() });
        assert_eq!(Configuration::new("<to-opt>", constraints).to_string(), "<to-opt>#0acaa36ba8d34511");
    }

    #[test]
    fn the_exec_mark_changes_the_hash_and_can_be_removed() {
        let plain = Configuration::new("marked", Constraints::default());
        let marked = plain.with_exec_mark(true);
        assert_ne!(plain.hash_digits(), marked.hash_digits());
        assert_eq!(marked.with_exec_mark(false), plain);
    }

    #[test]
    fn placeholders_have_no_hash_and_no_constraints() {
        assert_eq!(Configuration::unbound().hash_digits(), None);
        assert!(Configuration::unspecified().constraints().is_err());
        assert_eq!(Configuration::unspecified().output_hash(), "1ef78538d8598cb2");
    }
}
