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

use std::fmt;

use allocative::Allocative;

use crate::intern::as_text;
use crate::{Constraints, Interned, Label, ProvidersLabel, internable};

#[derive(PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
struct Data {
    /// `name#hash`, or only the name of a placeholder.
    printed: Box<str>,
    name_length: usize,
    constraints: Option<Constraints>,
    exec_marked: bool,
}
internable!(Data);

/// A named set of constraints, or a placeholder such as `<unspecified>`. Interned.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct Configuration(Interned<Data>);

/// A constraint was read from a placeholder, which has none to give.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error, serde::Serialize)]
#[error("the configuration is {0}, so it has no constraints to read")]
pub struct NotBound(pub Configuration);

impl Configuration {
    /// The configuration called `name` with these constraints.
    pub fn new(name: &str, constraints: Constraints) -> Self {
        Self::bound(name, constraints, false)
    }

    fn bound(name: &str, constraints: Constraints, exec_marked: bool) -> Self {
        let printed = format!("{name}#{}", &digest(name, &constraints, exec_marked).to_hex()[..16]).into();
        Self(Interned::new(Data { printed, name_length: name.len(), constraints: Some(constraints), exec_marked }))
    }

    fn placeholder(name: &str) -> Self {
        Self(Interned::new(Data {
            printed: name.into(),
            name_length: name.len(),
            constraints: None,
            exec_marked: false,
        }))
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
        match &self.0.constraints {
            Some(constraints) if marked != self.0.exec_marked => Self::bound(self.name(), constraints.clone(), marked),
            _ => self,
        }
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

fn digest(name: &str, constraints: &Constraints, exec_marked: bool) -> blake3::Hash {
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
    digest.flag(exec_marked);
    digest.0.finalize()
}

impl fmt::Display for Configuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.printed)
    }
}

/// A target in a configuration: the identity of one node of the configured graph.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct ConfiguredLabel {
    /// The target.
    pub label: Label,
    /// Its configuration.
    pub configuration: Configuration,
    /// For a toolchain, the configuration of the execution platform that its user chose.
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
        std::iter::once(self.configuration).chain(self.exec).try_for_each(|shown| write!(f, " ({shown})"))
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
    }
}
