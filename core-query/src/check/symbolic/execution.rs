//! Execution platform resolution: where each group gets each platform, and what that makes of its deps.
//!
//! The platforms are tried in order. Each takes the points at which nothing rejects it, and leaves the rest to the next.

use cfgraph_config::{Configuration, Label, Name, ProvidersLabel};
use cfgraph_exec::{Fallback, Group, Registry};
use cfgraph_graph::{Departure, Error, ErrorKind, Target};
use rustc_hash::FxHashMap;

use super::attributes::{Chosen, ChosenAttributes};
use super::conditions::Context;
use super::deps::{Deferred, Gathered, GroupDep, Link};
use super::item::{Failure, FailureSource, Item, Outcomes, Reported, Role};
use super::transitions::Usage;
use super::view::{Constructed, View};
use super::{NotReady, Symbolic};
use crate::check::diagram::Set;
use crate::check::key::Key;
use crate::check::report::{Obstacle, Opaque};

#[derive(Default)]
pub(super) struct ExecCache {
    /// The view of each execution dep on each platform. A cfg constructor can make it differ from the platform.
    views: FxHashMap<(Label, Configuration), Result<View, Error>>,
    /// The same in each dependent's view, where no platforms are registered; `None` if that takes too many calls.
    legacy: FxHashMap<(Label, View), Option<Constructed>>,
}

/// Where a group's actions run.
#[derive(Clone, Copy)]
enum Executor {
    Platform(Configuration),
    /// No platforms are registered, so execution deps keep the target's configuration.
    Legacy,
    /// Every platform was rejected, and the fallback is `use_unspecified`.
    Unspecified,
}

impl Executor {
    fn toolchain_role(self) -> Role {
        Role::Toolchain(match self {
            Self::Platform(platform) => Some(platform),
            Self::Legacy => None,
            Self::Unspecified => Some(Configuration::unspecified_exec()),
        })
    }
}

/// What one execution group of an item asks of its platform.
struct ExecConstraints<'c> {
    item: Item,
    target: &'c Target,
    group: Option<Name>,
    compatible_with: Vec<Chosen<ProvidersLabel>>,
    exec_deps: Vec<&'c GroupDep>,
    toolchains: Vec<&'c GroupDep>,
}

impl<'c> ExecConstraints<'c> {
    fn new(
        item: Item,
        target: &'c Target,
        group: Option<&Group>,
        chosen: &ChosenAttributes,
        deferred: &'c Deferred,
    ) -> Self {
        let name = group.map(|group| group.name);
        let compatible_with = match group {
            Some(group) => group.compatible_with.iter().map(|&value| Chosen { value, set: Set::ALL }).collect(),
            None => chosen.exec_compatible_with.clone(),
        };
        Self {
            item,
            target,
            group: name,
            compatible_with,
            exec_deps: deferred.exec_deps.iter().filter(|dep| dep.group == name).collect(),
            toolchains: deferred.toolchains.iter().filter(|dep| dep.group == name).collect(),
        }
    }

    fn no_platform(&self) -> Key {
        Key::error(ErrorKind::NoExecutionPlatform, self.item.label, self.group.as_deref().unwrap_or_default())
    }
}

impl Symbolic<'_> {
    /// Finishes an item whose target deps are in `gathered`.
    pub(super) fn resolve_execution(
        &mut self,
        outcomes: &mut Outcomes,
        mut gathered: Gathered,
        item: Item,
        target: &Target,
        chosen: &ChosenAttributes,
        deferred: &Deferred,
    ) -> Result<(), NotReady> {
        let of_group = |group| ExecConstraints::new(item, target, group, chosen, deferred);
        match item.role {
            Role::Target | Role::Toolchain(_) => {
                let named_groups = target.rule().spec().exec_groups.iter().map(Some);
                for constraints in std::iter::once(None).chain(named_groups).map(of_group) {
                    for executor in self.choose_executors(outcomes, &constraints)? {
                        self.link_group_deps(&mut gathered, &constraints, executor);
                    }
                }
                self.require_deps()?;
                gathered.settle(self.diagram, outcomes);
            }
            Role::ToolchainCheck(platform) => {
                gathered.settle(self.diagram, outcomes);
                // Buck2 fails here, although it skips the dependent of a toolchain that is itself incompatible.
                self.fail_where_incompatible(outcomes, item.label);
                let rejected = self.check_platform(outcomes, &of_group(None), platform, outcomes.undecided)?;
                outcomes.make_incompatible(self.diagram, rejected);
            }
            Role::TopLevelToolchain => {
                gathered.settle(self.diagram, outcomes);
                self.finish_top_level_requirements(outcomes, target);
                let mut configured = Gathered::default();
                for executor in self.choose_executors(outcomes, &of_group(None))? {
                    let toolchain = Item::new(item.label, item.view, executor.value.toolchain_role());
                    self.link(&mut configured, target, Link::unchecked(toolchain, executor.set));
                }
                self.require_deps()?;
                configured.settle(self.diagram, outcomes);
            }
        }
        Ok(())
    }

    /// Takes the outcomes of a top-level toolchain's attributes and deps, before it has an execution platform.
    fn finish_top_level_requirements(&mut self, outcomes: &mut Outcomes, toolchain: &Target) {
        if self.registry.is_err() {
            // That fault comes before all others.
            *outcomes = Outcomes::new();
            return;
        }
        let incompatible = outcomes.incompatible;
        let departure = Departure::TopLevelToolchainIncompatible { toolchain: toolchain.label() };
        let refusal = if incompatible.is_empty() { None } else { self.refusal(&departure, toolchain) };
        if matches!(self.registry, Ok(None)) {
            // With nothing to choose from, the engine leaves the rest for the configured toolchain to report.
            *outcomes = Outcomes { obstacle: outcomes.obstacle, ..Outcomes::new() };
            if let Some(key) = refusal {
                outcomes.fail(self.diagram, incompatible, || key);
            }
            self.check_toolchain_has_no_transition(outcomes, toolchain);
        } else if let Some(key) = refusal {
            outcomes.incompatible = Set::EMPTY;
            outcomes.incompatible_deps.clear();
            outcomes.failures.push(Failure { set: incompatible, source: FailureSource::Own(key) });
        }
    }

    fn choose_executors(
        &mut self,
        outcomes: &mut Outcomes,
        constraints: &ExecConstraints<'_>,
    ) -> Result<Vec<Chosen<Executor>>, NotReady> {
        let label = constraints.item.label;
        let executor = match (&self.registry, constraints.item.role) {
            (Err(error), _) => {
                outcomes.fail(self.diagram, Set::ALL, || Key::of(error, label));
                return Ok(Vec::new());
            }
            (Ok(None), _) => Executor::Legacy,
            // A toolchain takes its dependent's platform, which must be a registered one.
            (Ok(Some(registry)), Role::Toolchain(Some(platform))) => {
                if let Some(key) = self.inherited_platform_fault(registry, constraints.target, platform) {
                    outcomes.fail(self.diagram, Set::ALL, || key);
                }
                Executor::Platform(platform)
            }
            (Ok(Some(registry)), _) => return self.search(outcomes, constraints, registry),
        };
        Ok(vec![Chosen { value: executor, set: outcomes.undecided }])
    }

    fn inherited_platform_fault(
        &self,
        registry: &Registry,
        toolchain: &Target,
        platform: Configuration,
    ) -> Option<Key> {
        match registry.with_configuration(platform) {
            None => Some(Key::error(ErrorKind::NoExecutionPlatform, toolchain.label(), "")),
            Some(platform) if registry.platforms.contains(&platform) => None,
            Some(fallback) => {
                let departure =
                    Departure::ToolchainOnFallbackPlatform { toolchain: toolchain.label(), platform: fallback.label };
                self.refusal(&departure, toolchain)
            }
        }
    }

    pub(super) fn check_toolchain_has_no_transition(&mut self, outcomes: &mut Outcomes, toolchain: &Target) {
        if toolchain.possible_deps().iter().any(|dep| Usage::of(dep.kind()).is_some())
            && let Some(key) =
                self.refusal(&Departure::ToolchainWithTransitionDep { toolchain: toolchain.label() }, toolchain)
        {
            outcomes.fail(self.diagram, Set::ALL, || key);
        }
    }

    fn search(
        &mut self,
        outcomes: &mut Outcomes,
        constraints: &ExecConstraints<'_>,
        registry: &Registry,
    ) -> Result<Vec<Chosen<Executor>>, NotReady> {
        let mut executors = Vec::new();
        let mut unplaced = outcomes.undecided;
        for platform in &registry.platforms {
            if unplaced.is_empty() {
                break;
            }
            let rejected = self.check_platform(outcomes, constraints, platform.configuration, unplaced)?;
            let not_rejected = self.diagram.minus(unplaced, rejected);
            let accepted = self.diagram.and(not_rejected, outcomes.undecided);
            executors.push(Chosen { value: Executor::Platform(platform.configuration), set: accepted });
            unplaced = rejected;
        }
        match registry.fallback {
            Fallback::Platform(platform) => {
                executors.push(Chosen { value: Executor::Platform(platform.configuration), set: unplaced });
            }
            Fallback::UseUnspecified => executors.push(Chosen { value: Executor::Unspecified, set: unplaced }),
            _ => outcomes.fail(self.diagram, unplaced, || constraints.no_platform()),
        }
        executors.retain(|executor| !executor.set.is_empty());
        Ok(executors)
    }

    /// The points of `set` at which `platform` is rejected. Where it is not and a dep fails, the item fails.
    fn check_platform(
        &mut self,
        outcomes: &mut Outcomes,
        constraints: &ExecConstraints<'_>,
        platform: Configuration,
        set: Set,
    ) -> Result<Set, NotReady> {
        let target = constraints.target;
        let context = Context::of(target, self.views.constant(platform));
        let mut suits = set;
        for key in &constraints.compatible_with {
            let holds = self.holds(key.value, context);
            let unmet = self.diagram.minus(key.set, holds);
            suits = self.diagram.minus(suits, unmet);
            // The target's own keys were tested before, but not those of its rule's groups.
            if self.condition(key.value).is_none() {
                self.fail_with_broken_key(outcomes, target, key.value, set);
            }
        }

        // Of the deps that fail, the engine reports only the first.
        let mut failures: Vec<Failure> = Vec::new();
        let mut failed = Set::EMPTY;
        let exec_deps = constraints.exec_deps.iter().map(|&dep| (dep, Role::Target));
        let toolchains = constraints.toolchains.iter().map(|&dep| (dep, Role::ToolchainCheck(platform)));
        for (dep, role) in exec_deps.chain(toolchains) {
            let needed = self.diagram.and(dep.set, suits);
            let mut gathered = Gathered::default();
            if role != Role::Target {
                self.link(
                    &mut gathered,
                    target,
                    Link::unchecked(Item::new(dep.label, constraints.item.view, role), needed),
                );
            } else if let Some(item) = self.exec_dep_item(&mut gathered, target, dep.label, platform, needed) {
                self.link(
                    &mut gathered,
                    target,
                    Link { reported: Reported::OnlyFirst, ..Link::unchecked(item, needed) },
                );
            }
            suits = self.diagram.minus(suits, gathered.incompatible);
            for failure in gathered.failures {
                failures.push(Failure { set: self.diagram.minus(failure.set, failed), ..failure });
                failed = self.diagram.or(failed, failure.set);
            }
            outcomes.obstruct(gathered.obstacle);
        }
        self.require_deps()?;
        // A rejection outranks a failure.
        outcomes.fail_together(self.diagram, &failures, suits);
        let rejected = self.diagram.minus(set, suits);
        Ok(self.diagram.and(rejected, outcomes.undecided))
    }

    /// The item that an execution dep is on `platform`. If it gets no configuration, that is a failure in `set`.
    fn exec_dep_item(
        &mut self,
        gathered: &mut Gathered,
        dependent: &Target,
        label: Label,
        platform: Configuration,
        set: Set,
    ) -> Option<Item> {
        if set.is_empty() {
            return None;
        }
        let view = self.execution.views.entry((label, platform)).or_insert_with(|| {
            let configured = self.engine.tool_label(label, platform)?;
            Ok(self.views.constant(configured.configuration))
        });
        match view {
            Ok(view) => Some(Item::new(label, *view, Role::Target)),
            Err(error) => {
                gathered.fail(set, Key::of(error, dependent.label()));
                None
            }
        }
    }

    /// With no execution platforms, an execution dep gets its dependent's configuration, through the cfg constructor.
    fn legacy_exec_dep_item(
        &mut self,
        gathered: &mut Gathered,
        dependent: &Target,
        label: Label,
        view: View,
        set: Set,
    ) -> Chosen<Item> {
        let unchanged = Chosen { value: Item::new(label, view, Role::Target), set };
        let source = self.engine.source();
        if set.is_empty() || !matches!(source.constructor(), Ok(Some(_))) || source.target(label).is_err() {
            return unchanged;
        }
        if !self.execution.legacy.contains_key(&(label, view)) {
            let constructed = self.construct_exec_dep(label, view);
            self.execution.legacy.insert((label, view), constructed);
        }
        let Some(constructed) = &self.execution.legacy[&(label, view)] else {
            let obstacle = Obstacle { reason: Opaque::Constructor, target: dependent.label() };
            gathered.obstacle = gathered.obstacle.or(Some(obstacle));
            return unchanged;
        };
        let mut configured = set;
        for (&key, &failed) in &constructed.failures {
            gathered.fail(self.diagram.and(set, failed), key);
            configured = self.diagram.minus(configured, failed);
        }
        Chosen { value: Item::new(label, constructed.view, Role::Target), set: configured }
    }

    fn link_group_deps(
        &mut self,
        gathered: &mut Gathered,
        constraints: &ExecConstraints<'_>,
        executor: Chosen<Executor>,
    ) {
        let (target, view) = (constraints.target, constraints.item.view);
        for dep in &constraints.toolchains {
            let set = self.diagram.and(dep.set, executor.set);
            let item = Item::new(dep.label, view, executor.value.toolchain_role());
            self.link(gathered, target, Link { visibility: dep.visibility, ..Link::checked(item, set) });
        }
        for dep in &constraints.exec_deps {
            let set = self.diagram.and(dep.set, executor.set);
            let platform = match executor.value {
                Executor::Platform(platform) => platform,
                Executor::Unspecified => Configuration::unspecified_exec(),
                Executor::Legacy => {
                    let Chosen { value: item, set } = self.legacy_exec_dep_item(gathered, target, dep.label, view, set);
                    self.link(gathered, target, Link { visibility: dep.visibility, ..Link::checked(item, set) });
                    continue;
                }
            };
            if let Some(item) = self.exec_dep_item(gathered, target, dep.label, platform, set) {
                self.link(gathered, target, Link { visibility: dep.visibility, ..Link::checked(item, set) });
            }
        }
    }
}
