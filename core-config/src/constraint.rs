//! Constraint settings, their values, and sets of them.

use std::fmt;

use allocative::Allocative;
use serde::{Deserialize, Serialize};

use crate::{Label, ProvidersLabel};

/// One dimension of configurations, such as the operating system.
#[doc(alias = "constraint_setting", alias = "ConstraintKey")]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative, Serialize, Deserialize)]
pub struct Setting {
    /// The target that declares it.
    pub label: Label,
    /// The value that matches when it is unset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default: Option<ProvidersLabel>,
}

impl From<Label> for Setting {
    fn from(label: Label) -> Self {
        Self { label, default: None }
    }
}

/// A setting with one of its values.
#[doc(alias = "constraint_value", alias = "ConstraintValueInfo")]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative, Serialize, Deserialize)]
pub struct Constraint {
    /// The setting.
    pub setting: Setting,
    /// The target that declares the value.
    pub value: ProvidersLabel,
}

impl Constraint {
    /// `setting` with `value`.
    pub fn new(setting: impl Into<Setting>, value: impl Into<ProvidersLabel>) -> Self {
        Self { setting: setting.into(), value: value.into() }
    }
}

/// At most one value for each setting, sorted by setting. A later value replaces an earlier one.
///
/// It serializes as a map from settings to values, which leaves out the settings' defaults. To keep those, serialize
/// the list that [`iter`](Self::iter) gives; either form can be read back.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct Constraints(Vec<Constraint>);

impl Constraints {
    fn position(&self, setting: Label) -> Option<usize> {
        self.0.iter().position(|constraint| constraint.setting.label == setting)
    }

    /// The value that was set for `setting`.
    pub fn get(&self, setting: Label) -> Option<Constraint> {
        self.position(setting).map(|at| self.0[at])
    }

    /// The value that `setting` has, or else its default.
    pub fn effective(&self, setting: Setting) -> Option<ProvidersLabel> {
        self.get(setting.label).map(|constraint| constraint.value).or(setting.default)
    }

    /// Whether `constraint` is set, or is the default of an unset setting.
    pub fn satisfy(&self, constraint: Constraint) -> bool {
        self.effective(constraint.setting) == Some(constraint.value)
    }

    /// Sets a value, and returns the one it replaces.
    pub fn insert(&mut self, constraint: Constraint) -> Option<Constraint> {
        match self.0.binary_search_by_key(&constraint.setting.label, |known| known.setting.label) {
            Ok(at) => Some(std::mem::replace(&mut self.0[at], constraint)),
            Err(at) => {
                self.0.insert(at, constraint);
                None
            }
        }
    }

    /// Unsets `setting`, and returns the value it had.
    pub fn remove(&mut self, setting: Label) -> Option<Constraint> {
        self.position(setting).map(|at| self.0.remove(at))
    }

    /// The constraints, sorted by setting.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Constraint> + '_ {
        self.0.iter().copied()
    }

    /// How many settings are set.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether no setting is set.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// What differs in `after`, sorted by setting.
    pub fn changes_to(&self, after: &Self) -> Vec<Change> {
        let (mut old, mut new) = (self.iter().peekable(), after.iter().peekable());
        let mut changes = Vec::new();
        // Both sides are sorted, so they are merged in one pass.
        while let Some(setting) = old.peek().into_iter().chain(new.peek()).map(|next| next.setting.label).min() {
            let is_current = |next: &Constraint| next.setting.label == setting;
            let before = old.next_if(is_current).map(|constraint| constraint.value);
            let after = new.next_if(is_current).map(|constraint| constraint.value);
            if before != after {
                changes.push(Change { setting, before, after });
            }
        }
        changes
    }
}

impl Extend<Constraint> for Constraints {
    fn extend<I: IntoIterator<Item = Constraint>>(&mut self, constraints: I) {
        for constraint in constraints {
            self.insert(constraint);
        }
    }
}

impl FromIterator<Constraint> for Constraints {
    fn from_iter<I: IntoIterator<Item = Constraint>>(constraints: I) -> Self {
        let mut all = Self::default();
        all.extend(constraints);
        all
    }
}

impl Constraints {
    /// Writes the form that keeps the settings' defaults.
    pub(crate) fn serialize_as_list<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl Serialize for Constraints {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter().map(|constraint| (constraint.setting.label, constraint.value)))
    }
}

/// One setting's value before and after something; `None` is unset.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub struct Change {
    /// The setting.
    pub setting: Label,
    /// What it was.
    pub before: Option<ProvidersLabel>,
    /// What it became.
    pub after: Option<ProvidersLabel>,
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |value: Option<ProvidersLabel>| value.map_or("(unset)", ProvidersLabel::short_name);
        write!(f, "{}: {} -> {}", self.setting, name(self.before), name(self.after))
    }
}
