//! Applying the layers in order, with a trace of each step.

use std::fmt;

use cfgraph_config::{Change, Constraints, Location, ProvidersLabel};
use serde::Serialize;

use crate::{Draft, Modifier};

/// Where a modifier was given. Layers apply in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Layer {
    /// The command line.
    Required,
    /// The target platform.
    Platform,
    /// A `PACKAGE` file.
    Package,
    /// The target.
    Target,
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Required => "required",
            Self::Platform => "platform",
            Self::Package => "package",
            Self::Target => "target",
        })
    }
}

/// Which modifier was given, and where.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub struct Origin {
    /// Its layer.
    pub layer: Layer,
    /// The target that defines it.
    pub modifier: ProvidersLabel,
    /// The line that added it.
    pub location: Option<Location>,
}

/// What one modifier did.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// The modifier.
    #[serde(flatten)]
    pub origin: Origin,
    /// What it changed.
    pub changes: Vec<Change>,
    /// What it would have changed but for a required constraint.
    pub blocked: Vec<Change>,
}

/// Builds a configuration from modifiers: first all required ones, then the other layers in order.
#[derive(Debug, Clone, Default)]
pub struct Resolver {
    draft: Draft,
    steps: Vec<Step>,
}

impl Resolver {
    /// Applies a required modifier. It overrides earlier required ones, and nothing else can override it.
    pub fn require(&mut self, modifier: ProvidersLabel, constraints: &Constraints) {
        self.draft.required.extend(constraints.iter());
        let replaced: Constraints =
            constraints.iter().filter_map(|constraint| self.draft.current.insert(constraint)).collect();
        let origin = Origin { layer: Layer::Required, modifier, location: None };
        self.steps.push(Step { origin, changes: replaced.changes_to(constraints), blocked: Vec::new() });
    }

    /// Applies a modifier of a later layer.
    pub fn apply<E>(&mut self, origin: Origin, modifier: &Modifier<E>) -> Result<(), E> {
        let before = self.draft.current.clone();
        self.draft.apply(modifier)?;
        let blocked = std::mem::take(&mut self.draft.blocked);
        self.steps.push(Step { origin, changes: before.changes_to(&self.draft.current), blocked });
        Ok(())
    }

    /// The resulting constraints, and the trace.
    pub fn finish(self) -> (Constraints, Vec<Step>) {
        (self.draft.current, self.steps)
    }
}

/// Transitions build on a name, and may make one only twice as long.
const LONGEST_NAME: usize = 2048;

/// The name of a configuration when the project has no naming function: `cfg:` and its values joined by `-`.
/// A very long one is cut short; the hash still tells configurations apart.
pub fn default_name(constraints: &Constraints) -> String {
    let values: Vec<&str> = constraints.iter().map(|constraint| constraint.value.short_name()).collect();
    let mut name = format!("cfg:{}", if values.is_empty() { "<empty>".to_owned() } else { values.join("-") });
    if name.len() > LONGEST_NAME {
        name.replace_range(name.floor_char_boundary(LONGEST_NAME).., "...");
    }
    name
}
