//! Constraint settings, their values, and sets of them.

use std::fmt;

use allocative::Allocative;
use serde::Serialize;

use crate::{Label, ProvidersLabel};

/// One dimension of configurations, such as the operating system.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct Setting {
    /// The target that declares it.
    pub label: Label,
    /// The value that matches when it is unset.
    pub default: Option<ProvidersLabel>,
}

impl From<Label> for Setting {
    fn from(label: Label) -> Self {
        Self { label, default: None }
    }
}

/// A setting with one of its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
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
        let mut sides = [self, after].map(|side| side.iter().peekable());
        let next = || {
            let setting = sides.iter_mut().filter_map(|side| Some(side.peek()?.setting.label)).min()?;
            let [before, after] =
                sides.each_mut().map(|side| side.next_if(|next| next.setting.label == setting).map(|next| next.value));
            Some(Change { setting, before, after })
        };
        std::iter::from_fn(next).filter(|change| change.before != change.after).collect()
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
