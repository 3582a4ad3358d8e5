//! The words in which a space, and a part of one, are stated.

use std::collections::BTreeMap;
use std::fmt;

use cfgraph_config::{Label, Name, ProvidersLabel};
use serde::{Serialize, Serializer};

/// Something that a `select()` can test.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Variable {
    /// A constraint setting.
    Setting(Label),
    /// A buckconfig key, as `section.key`.
    Buckconfig(Name),
}

/// One value of a [`Variable`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Choice {
    /// A constraint value.
    Constraint(ProvidersLabel),
    /// A buckconfig value.
    Text(Name),
    /// No value. In JSON it is `null`.
    Unset,
}

/// The configurations in which each of these variables has one of its listed values.
pub type Choices = BTreeMap<Variable, Vec<Choice>>;

impl Variable {
    fn short_name(self) -> &'static str {
        match self {
            Self::Setting(label) => label.name(),
            Self::Buckconfig(key) => key.as_str(),
        }
    }
}

impl Choice {
    pub(super) fn from_constraint(value: Option<ProvidersLabel>) -> Self {
        value.map_or(Self::Unset, Self::Constraint)
    }

    pub(super) fn from_text(value: Option<Name>) -> Self {
        value.map_or(Self::Unset, Self::Text)
    }

    pub(super) fn constraint(self) -> Option<ProvidersLabel> {
        if let Self::Constraint(value) = self { Some(value) } else { None }
    }

    pub(super) fn text(self) -> Option<Name> {
        if let Self::Text(value) = self { Some(value) } else { None }
    }

    /// The value without its package, as in `linux`.
    pub fn short_name(self) -> &'static str {
        match self {
            Self::Constraint(value) => value.short_name(),
            Self::Text(text) => text.as_str(),
            Self::Unset => "unset",
        }
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Setting(label) => label.fmt(f),
            Self::Buckconfig(key) => key.fmt(f),
        }
    }
}

impl Serialize for Variable {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A longer list of values is turned round, as in "os is not linux", if that is shorter.
const MOST_LISTED_VALUES: usize = 3;

/// The other alternatives of a condition are only counted.
const MOST_LISTED_ALTERNATIVES: usize = 6;

/// Puts conditions into words, with the shortest names that are unambiguous in one space.
pub(super) struct Wording<'a> {
    space: &'a Choices,
}

impl<'a> Wording<'a> {
    pub fn new(space: &'a Choices) -> Self {
        Self { space }
    }

    /// For example "os is macos or windows, and cpu is arm; or mode is opt".
    pub fn condition(&self, alternatives: &[Choices]) -> String {
        let mut parts: Vec<String> =
            alternatives.iter().take(MOST_LISTED_ALTERNATIVES).map(|choices| self.alternative(choices)).collect();
        if alternatives.len() > parts.len() {
            parts.push(format!("{} more", alternatives.len() - parts.len()));
        }
        parts.join("; or ")
    }

    fn alternative(&self, choices: &Choices) -> String {
        if choices.is_empty() {
            return "always".to_owned();
        }
        let terms: Vec<String> = choices.iter().map(|(&variable, values)| self.term(variable, values)).collect();
        let has_list = choices.values().any(|values| values.len() > 1);
        terms.join(if has_list { ", and " } else { " and " })
    }

    fn term(&self, variable: Variable, values: &[Choice]) -> String {
        let in_space = self.space.get(&variable).filter(|all| values.iter().all(|value| all.contains(value)));
        let all = in_space.map_or(values, Vec::as_slice);
        let is_turned_round =
            values.len() > MOST_LISTED_VALUES && (values.len() + 1..2 * values.len()).contains(&all.len());
        let is_shown = |value: &&Choice| values.contains(value) != is_turned_round;
        let names: Vec<String> = all.iter().filter(is_shown).map(|&value| value_name(value, all)).collect();
        let variable = self.variable_name(variable);
        match &names[..] {
            [only] if is_turned_round => format!("{variable} is not {only}"),
            [most @ .., last] if is_turned_round => format!("{variable} is neither {} nor {last}", most.join(", ")),
            [most @ .., last] if !most.is_empty() => format!("{variable} is {} or {last}", most.join(", ")),
            _ => format!("{variable} is {}", names.concat()),
        }
    }

    fn variable_name(&self, variable: Variable) -> String {
        let namesakes = self.space.keys().filter(|other| other.short_name() == variable.short_name());
        if namesakes.count() > 1 { variable.to_string() } else { variable.short_name().to_owned() }
    }
}

fn value_name(value: Choice, all: &[Choice]) -> String {
    let has_namesake = || all.iter().any(|&other| other != value && other.short_name() == value.short_name());
    match value {
        Choice::Constraint(label) if has_namesake() => label.to_string(),
        Choice::Text(text) => format!("`{text}`"),
        _ => value.short_name().to_owned(),
    }
}
