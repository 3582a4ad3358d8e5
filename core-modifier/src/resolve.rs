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

impl Origin {
    /// `modifier` in `layer`, at no particular line.
    pub fn new(layer: Layer, modifier: impl Into<ProvidersLabel>) -> Self {
        Self { layer, modifier: modifier.into(), location: None }
    }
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

/// What a stack of modifiers comes to.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resolution {
    /// The constraints of the resulting configuration.
    pub constraints: Constraints,
    /// What each modifier did, in the order in which they were applied.
    pub steps: Vec<Step>,
}

impl Resolution {
    /// Whether anything but the target platform took part. If not, the configuration is that platform, name and hash.
    pub fn has_modifiers(&self) -> bool {
        self.steps.iter().any(|step| step.origin.layer != Layer::Platform)
    }
}

/// Why a stack of modifiers has no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ResolveError<E> {
    /// This `cfg_override` was given as a required modifier.
    #[error("{0} is a cfg_override, which cannot be a required modifier")]
    RequiredOverride(ProvidersLabel),
    /// A `cfg_override` failed.
    #[error(transparent)]
    Failed(E),
}

/// Resolves all the modifiers of one top-level target.
///
/// The layers may come in any order, and apply in that of [`Layer`]. Within a layer, modifiers apply as given, so
/// `PACKAGE` files go topmost first. A later modifier replaces an earlier one's value, unless that is required.
pub fn resolve<E>(stack: impl IntoIterator<Item = (Origin, Modifier<E>)>) -> Result<Resolution, ResolveError<E>> {
    let mut stack = Vec::from_iter(stack);
    stack.sort_by_key(|(origin, _)| origin.layer);
    let mut resolver = Resolver::default();
    for (origin, modifier) in stack {
        match (origin.layer, &modifier) {
            (Layer::Required, Modifier::Constraints(constraints)) => resolver.require_from(origin, constraints),
            (Layer::Required, Modifier::Override(_)) => return Err(ResolveError::RequiredOverride(origin.modifier)),
            _ => resolver.apply(origin, &modifier).map_err(ResolveError::Failed)?,
        }
    }
    let (constraints, steps) = resolver.finish();
    Ok(Resolution { constraints, steps })
}

/// Applies modifiers one at a time, for callers that order them themselves. [`resolve`] does a whole stack.
#[derive(Debug, Clone, Default)]
pub struct Resolver {
    draft: Draft,
    steps: Vec<Step>,
}

impl Resolver {
    /// Applies a required modifier. It overrides earlier required ones, and nothing else can override it.
    pub fn require(&mut self, modifier: ProvidersLabel, constraints: &Constraints) {
        self.require_from(Origin::new(Layer::Required, modifier), constraints);
    }

    fn require_from(&mut self, origin: Origin, constraints: &Constraints) {
        self.draft.required.extend(constraints.iter());
        let replaced: Constraints =
            constraints.iter().filter_map(|constraint| self.draft.current.insert(constraint)).collect();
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
