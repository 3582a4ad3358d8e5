//! What a target asks of its execution platforms.

use cfgraph_config::{Cell, ConfiguredLabel, Label, Name, ProvidersLabel};
use smallvec::SmallVec;

/// A part of a rule's actions that chooses its own execution platform.
#[doc(alias = "exec_group")]
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Group {
    /// Its name within the rule.
    pub name: Name,
    /// Conditions that its platform must meet.
    pub compatible_with: Vec<ProvidersLabel>,
}

impl Group {
    /// The group `name`.
    pub fn new(name: Name, compatible_with: Vec<ProvidersLabel>) -> Self {
        Self { name, compatible_with }
    }
}

/// An exec dep or a toolchain dep, and the execution group whose platform it depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct GroupDep {
    /// The group's name, or `None` for the default group.
    pub group: Option<Name>,
    /// The dep.
    pub label: Label,
}

/// A dep of the default group.
impl From<Label> for GroupDep {
    fn from(label: Label) -> Self {
        Self { group: None, label }
    }
}

/// All that the choice of one group's platform depends on. Most targets share theirs with many others, so it makes a
/// good key for a cache.
#[doc(alias = "ExecutionPlatformConstraints")]
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Requirements {
    /// The cell whose buckconfig the conditions read.
    pub(crate) cell: Cell,
    pub(crate) exec_compatible_with: Vec<ProvidersLabel>,
    pub(crate) exec_deps: SmallVec<[Label; 4]>,
    /// Each in the configuration of its dependent.
    pub(crate) toolchain_deps: SmallVec<[ConfiguredLabel; 2]>,
}

impl Requirements {
    /// What the default group of `target` requires. Deps of other groups are left out.
    pub fn new(
        target: ConfiguredLabel,
        exec_compatible_with: Vec<ProvidersLabel>,
        exec_deps: impl IntoIterator<Item = GroupDep>,
        toolchain_deps: impl IntoIterator<Item = GroupDep>,
    ) -> Self {
        Self::of(target, None, exec_compatible_with, exec_deps, toolchain_deps)
    }

    /// What `group` of `target` requires. Deps of other groups are left out, and so is the target's
    /// `exec_compatible_with`.
    pub fn of_group(
        target: ConfiguredLabel,
        group: &Group,
        exec_deps: impl IntoIterator<Item = GroupDep>,
        toolchain_deps: impl IntoIterator<Item = GroupDep>,
    ) -> Self {
        Self::of(target, Some(group.name), group.compatible_with.clone(), exec_deps, toolchain_deps)
    }

    fn of(
        target: ConfiguredLabel,
        group: Option<Name>,
        exec_compatible_with: Vec<ProvidersLabel>,
        exec_deps: impl IntoIterator<Item = GroupDep>,
        toolchain_deps: impl IntoIterator<Item = GroupDep>,
    ) -> Self {
        let in_group = |dep: GroupDep| (dep.group == group).then_some(dep.label);
        let configured = |label| ConfiguredLabel::new(label, target.configuration);
        Self {
            cell: target.label.cell(),
            exec_compatible_with,
            exec_deps: exec_deps.into_iter().filter_map(in_group).collect(),
            toolchain_deps: toolchain_deps.into_iter().filter_map(in_group).map(configured).collect(),
        }
    }
}
