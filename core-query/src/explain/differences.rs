//! The settings in which the configurations of a target differ, and the edge that sets each.

use std::collections::BTreeSet;

use cfgraph_config::{Configuration, Label, Location, Name};
use cfgraph_graph::EdgeKind;
use indexmap::IndexMap;
use serde::Serialize;

use super::Instance;
use crate::values::{differing, short_value, value_table};

/// A constraint setting or a buckconfig key that has more than one value.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The setting's label, or `section.key`.
    pub setting: Name,
    /// Each value, once for each edge that sets it.
    pub sides: Vec<Side>,
}

/// One value of a [`Difference`], and where it comes from.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Side {
    /// The value's short name; `None` for unset.
    pub value: Option<Name>,
    /// The kind of edge that sets it; `None` if the top-level target has it already.
    pub edge: Option<EdgeKind>,
    /// The target that has the edge, or the top-level target.
    pub dependent: Label,
    /// The target that the edge leads to.
    pub target: Label,
    /// Where `dependent` is defined.
    pub location: Location,
    /// Where the edge's transition or platform is defined.
    pub definition: Option<Location>,
    /// The configurations that get the value in this way.
    pub configurations: Vec<Configuration>,
}

impl Instance {
    /// The position in its path of the last step that changes `setting`, or 0 if none does.
    pub fn step_that_sets(&self, setting: Name) -> usize {
        let changes =
            |&at: &usize| differing(self.path[at - 1].configuration, self.path[at].configuration).contains(&setting);
        (1..self.path.len()).rev().find(changes).unwrap_or(0)
    }

    fn side(&self, setting: Name, value: Option<Name>) -> Option<Side> {
        let at = self.step_that_sets(setting);
        let step = self.path.get(at)?;
        Some(Side {
            value: value.map(|value| Name::new(short_value(setting, value))),
            edge: step.edge,
            dependent: self.path[at.saturating_sub(1)].target,
            target: step.target,
            location: step.location,
            definition: step.definition,
            configurations: Vec::new(),
        })
    }
}

impl Difference {
    /// How `instances` differ. Settings that only an execution platform changes come last.
    pub fn among(instances: &[Instance]) -> Vec<Self> {
        let instances: Vec<_> = instances.iter().filter(|instance| instance.forwards_to.is_none()).collect();
        let Some(first) = instances.first() else { return Vec::new() };
        let settings: BTreeSet<Name> =
            instances.iter().flat_map(|other| differing(first.node.configuration, other.node.configuration)).collect();
        let tables: Vec<_> = instances.iter().map(|instance| value_table(instance.node.configuration)).collect();
        let difference = |setting: Name| {
            let mut sides = IndexMap::new();
            for (instance, table) in instances.iter().zip(&tables) {
                let value = table.get(&setting).copied();
                let Some(side) = instance.side(setting, value) else { continue };
                let side = sides.entry((value, side.edge, side.dependent, side.target)).or_insert(side);
                side.configurations.push(instance.node.configuration);
            }
            Self { setting, sides: sides.into_values().collect() }
        };
        let mut differences: Vec<Self> = settings.into_iter().map(difference).collect();
        let is_no_transition = |side: &Side| matches!(side.edge, None | Some(EdgeKind::Exec(_)));
        differences.sort_by_key(|difference| difference.sides.iter().all(is_no_transition));
        differences
    }
}
