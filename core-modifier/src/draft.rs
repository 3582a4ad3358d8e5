//! A configuration in the making, and what may change it.

use std::sync::Arc;

use cfgraph_config::{Change, Constraint, Constraints, Label};

/// The constraints so far. Those that are required cannot be replaced or removed.
#[derive(Debug, Clone, Default)]
pub struct Draft {
    pub(crate) required: Constraints,
    pub(crate) current: Constraints,
    /// Changes that were tried on required constraints.
    pub(crate) blocked: Vec<Change>,
}

impl Draft {
    /// The required constraints.
    pub fn required(&self) -> &Constraints {
        &self.required
    }

    /// All constraints so far.
    pub fn constraints(&self) -> &Constraints {
        &self.current
    }

    /// Whether the setting is required, noting the attempt if it would have changed it.
    fn blocks(&mut self, setting: Label, attempt: Option<Constraint>) -> bool {
        let Some(required) = self.required.get(setting) else { return false };
        let change = Change { setting, before: Some(required.value), after: attempt.map(|attempt| attempt.value) };
        if change.before != change.after && !self.blocked.contains(&change) {
            self.blocked.push(change);
        }
        true
    }

    /// Sets `constraint`, unless its setting is required.
    pub fn insert(&mut self, constraint: Constraint) {
        if !self.blocks(constraint.setting.label, Some(constraint)) {
            self.current.insert(constraint);
        }
    }

    /// Unsets `setting` and returns its value, unless it is required.
    pub fn pop(&mut self, setting: Label) -> Option<Constraint> {
        if self.blocks(setting, None) { None } else { self.current.remove(setting) }
    }

    /// Applies `modifier`.
    pub fn apply<E>(&mut self, modifier: &Modifier<E>) -> Result<(), E> {
        match modifier {
            Modifier::Constraints(constraints) => constraints.iter().for_each(|constraint| self.insert(constraint)),
            Modifier::Override(function) => function.apply(self)?,
        }
        Ok(())
    }
}

/// A `cfg_override`: a function on the draft that can fail with `E`.
#[doc(alias = "cfg_override")]
pub trait Override<E>: Send + Sync {
    /// Changes `draft`.
    fn apply(&self, draft: &mut Draft) -> Result<(), E>;
}

impl<E, F: Fn(&mut Draft) -> Result<(), E> + Send + Sync> Override<E> for F {
    fn apply(&self, draft: &mut Draft) -> Result<(), E> {
        self(draft)
    }
}

/// One modification of a configuration.
#[derive(Clone)]
pub enum Modifier<E> {
    /// A constraint value, a `config_setting` or a platform.
    Constraints(Constraints),
    /// A function.
    Override(Arc<dyn Override<E>>),
}
