//! A target's deps: how their failures and their incompatibility become its own.

use cfgraph_config::{Label, Name};
use cfgraph_graph::{Cause, DepKind, Error, ErrorKind, PluginKind, Target};

use super::attributes::{Chosen, ChosenAttributes};
use super::item::{Failure, FailureSource, IncompatibleDep, Item, ItemId, Outcomes, Reported, Role};
use super::plugins::{Plugin, PluginId, Plugins, Travel};
use super::transitions::Usage;
use super::view::View;
use super::{NotReady, Symbolic, Wanted, is_toolchain};
use crate::check::diagram::{Diagram, Set};
use crate::check::key::Key;
use crate::check::report::{Obstacle, Opaque};

/// Whether a dep must be visible to its dependent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Visibility {
    Checked,
    Unchecked,
}

/// An edge to a dep, at the points of `set`.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub item: Item,
    pub set: Set,
    pub visibility: Visibility,
    pub reported: Reported,
}

impl Link {
    pub fn checked(item: Item, set: Set) -> Self {
        Self { item, set, visibility: Visibility::Checked, reported: Reported::All }
    }

    pub fn unchecked(item: Item, set: Set) -> Self {
        Self { visibility: Visibility::Unchecked, ..Self::checked(item, set) }
    }
}

/// What is wrong with the deps that have been linked so far.
#[derive(Default)]
pub(super) struct Gathered {
    /// Where one of them is incompatible.
    pub incompatible: Set,
    /// The first incompatible dep at each of those points.
    incompatible_deps: Vec<IncompatibleDep>,
    pub failures: Vec<Failure>,
    pub obstacle: Option<Obstacle>,
}

impl Gathered {
    pub fn fail(&mut self, set: Set, key: Key) {
        self.failures.push(Failure { set, source: FailureSource::Own(key) });
    }

    /// Passes it all on to the dependent. An incompatible dep outranks a failure in another.
    pub fn settle(self, diagram: &mut Diagram, outcomes: &mut Outcomes) {
        for dep in self.incompatible_deps {
            let set = outcomes.make_incompatible(diagram, dep.set);
            if !set.is_empty() {
                outcomes.incompatible_deps.push(IncompatibleDep { set, ..dep });
            }
        }
        outcomes.fail_together(diagram, &self.failures, Set::ALL);
        outcomes.obstruct(self.obstacle);
    }
}

/// A dep whose configuration depends on the execution platform of `group`.
pub(super) struct GroupDep {
    pub group: Option<Name>,
    pub label: Label,
    pub set: Set,
    pub visibility: Visibility,
}

/// The deps that wait for the choice of execution platforms.
#[derive(Default)]
pub(super) struct Deferred {
    pub exec_deps: Vec<GroupDep>,
    pub toolchains: Vec<GroupDep>,
}

impl Symbolic<'_> {
    /// Does all the work on an item that follows its attributes, and gives the plugins that reach it.
    pub(super) fn configure_deps(
        &mut self,
        outcomes: &mut Outcomes,
        item: Item,
        target: &Target,
        chosen: &ChosenAttributes,
    ) -> Result<Plugins, NotReady> {
        let mut gathered = Gathered::default();
        let mut plugins = Plugins::default();
        let mut deferred = self.link_target_deps(&mut gathered, &mut plugins, item.view, target, chosen);
        self.require_deps()?;
        for &kind in &target.rule().spec().uses_plugins {
            deferred.exec_deps.extend(plugins.of_kind(kind).map(|Chosen { value: label, set }| GroupDep {
                group: None,
                label,
                set,
                visibility: Visibility::Unchecked,
            }));
        }
        self.resolve_execution(outcomes, gathered, item, target, chosen, &deferred)?;
        Ok(plugins)
    }

    fn link_target_deps(
        &mut self,
        gathered: &mut Gathered,
        plugins: &mut Plugins,
        view: View,
        target: &Target,
        chosen: &ChosenAttributes,
    ) -> Deferred {
        let mut deferred = Deferred::default();
        let mut pulling = Vec::new();
        for &Chosen { value: dep, set } in &chosen.deps {
            let label = dep.label.target();
            let in_view = |view| Item::new(label, view, Role::Target);
            match dep.kind() {
                DepKind::Target => {
                    let linked = self.link(gathered, target, Link::checked(in_view(view), set));
                    if let Some(id) = linked.filter(|_| !dep.spec.plugins.is_empty()) {
                        pulling.push((id, Chosen { value: dep, set }));
                    }
                }
                DepKind::Platform(platform) => {
                    if let Ok(configuration) = self.engine.platform(platform) {
                        let view = self.views.constant(configuration);
                        self.link(gathered, target, Link::checked(in_view(view), set));
                    }
                }
                DepKind::Exec(group) => {
                    deferred.exec_deps.push(GroupDep { group, label, set, visibility: Visibility::Checked });
                }
                DepKind::Toolchain(group) => {
                    deferred.toolchains.push(GroupDep { group, label, set, visibility: Visibility::Checked });
                }
                DepKind::Plugin(kind) => self.add_plugin(gathered, plugins, target, kind, Chosen { value: label, set }),
                kind => {
                    for result in Usage::of(kind).and_then(|usage| chosen.outgoing.get(&usage)).into_iter().flatten() {
                        let set = self.diagram.and(set, result.set);
                        self.link(gathered, target, Link::checked(in_view(result.value), set));
                    }
                }
            }
        }
        // A target's own plugins come first. While a dep is missing, all of this will be done again.
        if self.wanted.is_empty() {
            for (id, dep) in pulling {
                plugins.pull(self.diagram, &self.summaries[id.0].plugins, &dep.value.spec.plugins, dep.set);
            }
        }
        deferred
    }

    fn add_plugin(
        &mut self,
        gathered: &mut Gathered,
        plugins: &mut Plugins,
        dependent: &Target,
        kind: PluginKind,
        Chosen { value: label, set }: Chosen<Label>,
    ) {
        let dependent = dependent.label();
        match self.engine.source().target(label) {
            Err(error) => gathered.fail(set, Key::of(&error, dependent)),
            Ok(plugin) if is_toolchain(&plugin) => {
                gathered.fail(set, Key::of(&Error::from(Cause::ToolchainAsDep { label }), dependent));
            }
            Ok(plugin) if !plugin.is_visible_to(dependent) => {
                gathered.fail(set, Key::error(ErrorKind::NotVisible, dependent, label));
            }
            Ok(_) => plugins.add(self.diagram, Plugin { value: PluginId { kind, label }, set }, Travel::Onward),
        }
    }

    /// Adds what is wrong with one dep to `gathered`. Gives the dep if it has a summary.
    pub(super) fn link(&mut self, gathered: &mut Gathered, dependent: &Target, link: Link) -> Option<ItemId> {
        if link.set.is_empty() {
            return None;
        }
        let dependent = dependent.label();
        let Some((index, _, summary)) = self.summaries.get_full(&link.item) else {
            self.link_unsummarized(gathered, dependent, link);
            return None;
        };
        let (item, diagram) = (ItemId(index), &mut *self.diagram);
        gathered.obstacle = gathered.obstacle.or(summary.obstacle);

        let incompatible = diagram.and(link.set, summary.incompatible);
        let first_incompatible = diagram.minus(incompatible, gathered.incompatible);
        if !first_incompatible.is_empty() {
            gathered.incompatible_deps.push(IncompatibleDep { item, set: first_incompatible });
            gathered.incompatible = diagram.or(gathered.incompatible, first_incompatible);
        }
        let failed = diagram.and(link.set, summary.failed);
        if !failed.is_empty() {
            gathered
                .failures
                .push(Failure { set: failed, source: FailureSource::Dep { item, reported: link.reported } });
        }
        if link.visibility == Visibility::Checked && !summary.target.is_visible_to(dependent) {
            let configured = diagram.and(link.set, summary.configured);
            gathered.fail(configured, Key::error(ErrorKind::NotVisible, dependent, link.item.label));
        }
        Some(item)
    }

    fn link_unsummarized(&mut self, gathered: &mut Gathered, dependent: Label, link: Link) {
        if let Some(depth) = self.path.get_index_of(&link.item) {
            let around = self.path[depth + 1..].values().fold(link.set, |around, &edge| self.diagram.and(around, edge));
            gathered.failures.push(Failure { set: around, source: FailureSource::Cycle });
            gathered.obstacle = gathered.obstacle.or(Some(Obstacle { reason: Opaque::Cycle, target: dependent }));
            return;
        }
        match self.target_of(link.item) {
            Ok(target) => self.wanted.push(Wanted { item: link.item, target, set: link.set }),
            Err(error) => gathered.fail(link.set, Key::of(&error, dependent)),
        }
    }
}
