//! The graph over all configurations at once: for each target, where it is incompatible and where it fails.
//!
//! This only predicts. Every finding is then produced by the engine itself in a predicted configuration,
//! and a prediction that the engine does not bear out withdraws the proof for the targets above it.

use std::sync::Arc;

use cfgraph_config::{Cell, Configuration, ConfiguredLabel, Label, Name, ProvidersLabel};
use cfgraph_exec::{Fallback, Registry};
use cfgraph_graph::{DepKind, Error, Outcome, RuleKind, Target};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Opaque;
use super::key::Key;
use super::local::{BranchUse, Conditions, Local};
use super::space::Set;

/// Steps of the diagram that one target may take.
const BUDGET: usize = 20_000;

/// Something that has an outcome in each configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Item {
    Node(Label),
    /// A toolchain on the platform with this configuration; `None` if no platforms are registered.
    Toolchain(Label, Option<Configuration>),
    /// Whether a toolchain accepts a platform. It is "incompatible" where it does not.
    Fit(Label, Configuration),
    /// A toolchain that is asked for by name.
    Lone(Label),
}

pub(super) struct Summary {
    pub incompatible: Set,
    pub failed: Set,
    /// Why the sets are only a guess, if they are.
    pub opaque: Option<Opaque>,
    pub faults: Vec<(Set, Option<Key>)>,
    /// Deps that can fail, each with where its failure is this item's too.
    pub edges: Vec<(Item, Set)>,
    pub branches: Vec<BranchUse>,
}

/// An item whose deps are being summarised.
struct Frame {
    item: Item,
    target: Arc<Target>,
    local: Local,
    opaque: Option<Opaque>,
    /// The items that it needs and has not looked at, with where it needs them.
    pending: Vec<(Item, Set)>,
    /// Where the frame below needs this one.
    guard: Set,
}

/// What the deps of one item add up to.
#[derive(Clone)]
struct Deps {
    incompatible: Set,
    failed: Set,
    faults: Vec<(Set, Option<Key>)>,
    edges: Vec<(Item, Set)>,
}

impl Deps {
    const NONE: Self = Self { incompatible: Set::EMPTY, failed: Set::EMPTY, faults: Vec::new(), edges: Vec::new() };
}

/// What one execution group needs, each with where it does.
#[derive(Default)]
struct Needs {
    compatible_with: Vec<(ProvidersLabel, Set)>,
    tools: Vec<(Label, Set)>,
    toolchains: Vec<(Label, Set)>,
}

pub(super) struct Symbolic<'a> {
    pub conditions: Conditions<'a>,
    registry: Option<&'a Registry>,
    /// Each item after its deps.
    pub summaries: IndexMap<Item, Summary, FxBuildHasher>,
    /// The targets whose branches are noted.
    pub noted: rustc_hash::FxHashSet<Label>,
}

impl Item {
    pub fn label(self) -> Label {
        let (Self::Node(label) | Self::Toolchain(label, _) | Self::Fit(label, _) | Self::Lone(label)) = self;
        label
    }
}

impl<'a> Symbolic<'a> {
    pub fn new(conditions: Conditions<'a>, registry: Option<&'a Registry>) -> Self {
        Self { conditions, registry, summaries: IndexMap::default(), noted: rustc_hash::FxHashSet::default() }
    }

    /// The item's target, unless it does not load or is of the wrong kind. Then the fault is its user's.
    fn target(&self, item: Item) -> Result<Arc<Target>, Option<Error>> {
        let target = self.conditions.engine.source().target(item.label())?;
        ((target.rule().spec().kind == RuleKind::Toolchain) != matches!(item, Item::Node(_)))
            .then_some(target)
            .ok_or(None)
    }

    pub fn summarize(&mut self, root: Item) {
        let mut stack: Vec<Frame> = Vec::new();
        let mut depths = FxHashMap::<Item, usize>::default();
        let mut next = Some((root, Set::ALL));
        loop {
            if let Some((item, guard)) = next.take().filter(|(item, _)| !self.summaries.contains_key(item)) {
                if let (Some(&depth), Some(top)) = (depths.get(&item), stack.len().checked_sub(1)) {
                    let space = &mut *self.conditions.space;
                    let around = stack[depth + 1..].iter().fold(guard, |around, frame| space.and(around, frame.guard));
                    stack[top].local.faults.push((around, None));
                    stack[top].opaque = Some(Opaque::Cycle);
                } else if let Ok(target) = self.target(item) {
                    depths.insert(item, stack.len());
                    stack.push(self.open(item, target, guard));
                }
            }
            let Some(top) = stack.last_mut() else { return };
            next = top.pending.pop();
            if let Some(frame) = stack.pop_if(|_| next.is_none()) {
                depths.remove(&frame.item);
                let item = frame.item;
                let summary = self.close(frame);
                self.summaries.insert(item, summary);
            }
        }
    }

    /// The configurations that a toolchain's user can give it.
    fn platforms(&self) -> Vec<Option<Configuration>> {
        let Some(registry) = self.registry else { return vec![None] };
        let fallback = if let Fallback::Platform(platform) = &registry.fallback { Some(platform) } else { None };
        registry.platforms.iter().chain(fallback).map(|platform| Some(platform.configuration)).collect()
    }

    fn open(&mut self, item: Item, target: Arc<Target>, guard: Set) -> Frame {
        let engine = self.conditions.engine;
        self.conditions.space.allow(BUDGET + 20 * target.conditions().len());
        let (mut local, mut opaque) = (Local::new(), target.incoming_transition().map(|_| Opaque::Transition));
        if let Item::Lone(label) = item {
            local.deps.push((cfgraph_graph::Dep::new(label, DepKind::Toolchain(None)), Set::ALL));
        } else {
            let groups = target.rule().spec().exec_groups.iter().flat_map(|group| &group.compatible_with);
            let has_broken_key = target.conditions().iter().chain(groups).any(|&key| engine.condition(key).is_err());
            if has_broken_key {
                local.fail(self.conditions.space, Set::ALL, || None);
            }
            if !matches!(item, Item::Fit(..)) {
                self.conditions.check_compatibility(&mut local, &target);
            }
            for dep in target.possible_deps() {
                match dep.kind() {
                    DepKind::Platform(platform) if engine.platform(platform).is_err() => {
                        local.fail(self.conditions.space, Set::ALL, || None);
                    }
                    DepKind::Transition(_) | DepKind::Split(_) => opaque = Some(Opaque::Transition),
                    DepKind::Plugin(_) => opaque = opaque.or(Some(Opaque::Plugin)),
                    _ => {}
                }
            }
            let notes_branches =
                !has_broken_key && !matches!(item, Item::Fit(..)) && self.noted.remove(&target.label());
            self.conditions.resolve_attributes(&mut local, &target, notes_branches);
        }
        let mut pending = Vec::new();
        for at in (0..local.deps.len()).rev() {
            let (dep, guard) = (local.deps[at].0, self.conditions.space.and(local.deps[at].1, local.alive));
            let label = dep.label.target();
            local.deps[at].1 = guard;
            match (dep.kind(), item) {
                _ if guard == Set::EMPTY => {}
                // A transition is taken as changing nothing, which is enough to guide the sampling.
                (DepKind::Target | DepKind::Transition(_) | DepKind::Split(_), _) => {
                    pending.push((Item::Node(label), guard));
                }
                (DepKind::Exec(_), _) if self.registry.is_none() => pending.push((Item::Node(label), guard)),
                (DepKind::Toolchain(_), Item::Fit(_, platform)) => pending.push((Item::Fit(label, platform), guard)),
                (DepKind::Toolchain(_), Item::Toolchain(_, platform)) => {
                    pending.push((Item::Toolchain(label, platform), guard));
                }
                (DepKind::Toolchain(_), _) => {
                    let items = self.platforms().into_iter().flat_map(|platform| {
                        platform
                            .map(|platform| Item::Fit(label, platform))
                            .into_iter()
                            .chain([Item::Toolchain(label, platform)])
                    });
                    pending.extend(items.map(|item| (item, guard)));
                }
                _ => {}
            }
        }
        local.deps.retain(|&(_, guard)| guard != Set::EMPTY);
        if local.is_partial || !self.conditions.space.is_exact() {
            opaque = Some(Opaque::TooLarge);
            local.branches.clear();
        }
        Frame { item, target, local, opaque, pending, guard }
    }

    /// Adds a dep that is configured along with its user.
    fn link(&mut self, frame: &mut Frame, deps: &mut Deps, item: Item, guard: Set, must_be_visible: bool) {
        let user = frame.target.label();
        let (target, space) = (self.target(item), &mut *self.conditions.space);
        let target = match target {
            Ok(target) => target,
            Err(error) => return deps.faults.push((guard, error.map(|error| Key::of(&error, Some(user))))),
        };
        let Some(summary) = self.summaries.get(&item) else { return };
        frame.opaque = frame.opaque.or(summary.opaque);
        space.add(&mut deps.incompatible, guard, summary.incompatible);
        space.add(&mut deps.failed, guard, summary.failed);
        deps.edges.extend((summary.failed != Set::EMPTY).then_some((item, guard)));
        if must_be_visible && !target.is_visible_to(user) {
            let stopped = space.or(summary.incompatible, summary.failed);
            deps.faults.push((space.minus(guard, stopped), None));
        }
    }

    /// Adds a dep whose configuration does not depend on its user's.
    fn link_fixed(&mut self, user: Option<Label>, deps: &mut Deps, label: Result<ConfiguredLabel, Error>, guard: Set) {
        match label.map_or_else(Outcome::Failed, |label| self.conditions.engine.configure_in(label)) {
            Outcome::Configured(node) if user.is_none_or(|user| node.target().is_visible_to(user)) => {}
            Outcome::Incompatible(_) => self.conditions.space.add(&mut deps.incompatible, guard, Set::ALL),
            _ => deps.faults.push((guard, None)),
        }
    }

    fn needs(frame: &Frame, group: Option<Name>) -> Needs {
        let of = |kind| {
            frame
                .local
                .deps
                .iter()
                .filter(move |(dep, _)| dep.kind() == kind)
                .map(|&(dep, guard)| (dep.label.target(), guard))
                .collect()
        };
        let declared = frame.target.rule().spec().exec_groups.iter().find(|known| Some(known.name) == group);
        let always = |group: &cfgraph_exec::Group| group.compatible_with.iter().map(|&key| (key, Set::ALL)).collect();
        Needs {
            compatible_with: declared.map_or_else(|| frame.local.exec_compatible_with.clone(), always),
            tools: of(DepKind::Exec(group)),
            toolchains: of(DepKind::Toolchain(group)),
        }
    }

    /// Where `platform` is rejected, as `incompatible`, and where asking about it fails.
    fn objections(&mut self, frame: &mut Frame, needs: &Needs, platform: Configuration, cell: Cell) -> Deps {
        let (engine, mut deps) = (self.conditions.engine, Deps::NONE);
        for &(key, guard) in &needs.compatible_with {
            let mismatch = engine
                .condition(key)
                .map(|condition| condition.mismatch(platform, |key| engine.source().buckconfig(cell, key)));
            if !matches!(mismatch, Ok(Ok(None))) {
                self.conditions.space.add(&mut deps.incompatible, guard, Set::ALL);
            }
        }
        // Only the first error is reported, so each later one counts where no earlier one does.
        let mut held = Set::EMPTY;
        let tools = needs.tools.iter().map(|&(tool, guard)| (Err(tool), guard));
        for (dep, guard) in
            tools.chain(needs.toolchains.iter().map(|&(label, guard)| (Ok(Item::Fit(label, platform)), guard)))
        {
            let mut own = Deps::NONE;
            match dep {
                Ok(fit) => self.link(frame, &mut own, fit, guard, false),
                Err(tool) => self.link_fixed(None, &mut own, engine.tool_label(tool, platform), guard),
            }
            let space = &mut *self.conditions.space;
            deps.incompatible = space.or(deps.incompatible, own.incompatible);
            deps.edges.extend(own.edges.iter().map(|&(item, guard)| (item, space.minus(guard, held))));
            deps.faults.extend(own.faults.iter().map(|(set, key)| (space.minus(*set, held), key.clone())));
            held = own.faults.iter().fold(space.or(held, own.failed), |held, &(set, _)| space.or(held, set));
        }
        deps.failed = held;
        deps
    }

    /// Ends the work on the frame where its deps fail within `scope`, unless one of them is incompatible there.
    fn settle_failures(&mut self, frame: &mut Frame, edges: &mut Vec<(Item, Set)>, deps: Deps, scope: Set) -> Set {
        let space = &mut *self.conditions.space;
        let scope = space.and(scope, frame.local.alive);
        let (rejected, exposed) = (space.and(scope, deps.incompatible), space.minus(scope, deps.incompatible));
        let mut failed = space.and(exposed, deps.failed);
        for (set, key) in deps.faults {
            let set = space.and(exposed, set);
            failed = space.or(failed, set);
            frame.local.faults.push((set, key));
        }
        edges.extend(deps.edges.into_iter().map(|(item, guard)| (item, space.and(exposed, guard))));
        frame.local.end(space, failed);
        rejected
    }

    /// Where one execution group gets each platform; `None` is the target's own configuration.
    fn choose(
        &mut self,
        frame: &mut Frame,
        edges: &mut Vec<(Item, Set)>,
        needs: &Needs,
        group: Option<Name>,
    ) -> Vec<(Option<Configuration>, Set)> {
        let (label, mut left) = (frame.target.label(), frame.local.alive);
        let registry = match (self.registry, frame.item) {
            (_, Item::Toolchain(_, platform)) => return vec![(platform, left)],
            (None, _) => return vec![(None, left)],
            (Some(registry), _) => registry,
        };
        let mut chosen = Vec::new();
        for platform in &registry.platforms {
            if left == Set::EMPTY {
                break;
            }
            let objections = self.objections(frame, needs, platform.configuration, label.cell());
            let rejected = self.settle_failures(frame, edges, objections, left);
            let accepted = self.conditions.space.minus(left, rejected);
            chosen.push((Some(platform.configuration), self.conditions.space.and(accepted, frame.local.alive)));
            left = rejected;
        }
        match registry.fallback {
            Fallback::Platform(platform) => chosen.push((Some(platform.configuration), left)),
            Fallback::UseUnspecified => chosen.push((Some(Configuration::unspecified_exec()), left)),
            _ => {
                let key = || {
                    Some(Key {
                        target: Some(label),
                        kind: "no-execution-platform",
                        detail: group.as_deref().unwrap_or_default().to_owned(),
                    })
                };
                frame.local.fail(self.conditions.space, left, key);
            }
        }
        chosen
    }

    fn attach_tools(&mut self, frame: &mut Frame, edges: &mut Vec<(Item, Set)>, deps: &mut Deps, group: Option<Name>) {
        let (needs, engine, user) = (Self::needs(frame, group), self.conditions.engine, frame.target.label());
        for (platform, chosen) in
            self.choose(frame, edges, &needs, group).into_iter().filter(|&(_, chosen)| chosen != Set::EMPTY)
        {
            let is_placeholder = platform.is_some_and(|platform| platform.constraints().is_err());
            for &(label, guard) in &needs.toolchains {
                let guard = self.conditions.space.and(guard, chosen);
                if is_placeholder {
                    // No toolchain can be configured without a platform, but what goes wrong first is the engine's to say.
                    frame.opaque = frame.opaque.or((guard != Set::EMPTY).then_some(Opaque::Unconfirmed));
                    deps.faults.push((guard, None));
                } else {
                    self.link(frame, deps, Item::Toolchain(label, platform), guard, false);
                }
            }
            for &(tool, guard) in &needs.tools {
                let guard = self.conditions.space.and(guard, chosen);
                match platform {
                    _ if guard == Set::EMPTY => {}
                    None => self.link(frame, deps, Item::Node(tool), guard, true),
                    Some(platform) if is_placeholder => {
                        self.link_fixed(Some(user), deps, Ok(ConfiguredLabel::new(tool, platform)), guard);
                    }
                    Some(platform) => self.link_fixed(Some(user), deps, engine.tool_label(tool, platform), guard),
                }
            }
        }
    }

    fn close(&mut self, mut frame: Frame) -> Summary {
        self.conditions.space.allow(BUDGET + 20 * frame.local.deps.len());
        let (engine, user) = (self.conditions.engine, frame.target.label());
        let (mut deps, mut edges) = (Deps::NONE, Vec::new());
        for (dep, guard) in frame.local.deps.clone() {
            let label = dep.label.target();
            match dep.kind() {
                DepKind::Target | DepKind::Transition(_) | DepKind::Split(_) => {
                    self.link(&mut frame, &mut deps, Item::Node(label), guard, true);
                }
                DepKind::Platform(platform) => {
                    self.link_fixed(
                        Some(user),
                        &mut deps,
                        engine.platform(platform).map(|platform| ConfiguredLabel::new(label, platform)),
                        guard,
                    );
                }
                _ => {}
            }
        }
        if let Item::Fit(_, platform) = frame.item {
            // Here being incompatible is an error, and "incompatible" means that the platform is rejected.
            let through_deps = self.settle_failures(&mut frame, &mut edges, deps, Set::ALL);
            frame.local.faults.push((std::mem::replace(&mut frame.local.incompatible, Set::EMPTY), None));
            frame.opaque = frame.opaque.or((through_deps != Set::EMPTY).then_some(Opaque::Unconfirmed));
            frame.local.fail(self.conditions.space, through_deps, || None);
            let needs = Self::needs(&frame, None);
            deps = self.objections(&mut frame, &needs, platform, user.cell());
        } else {
            let groups: Vec<_> = frame.target.rule().spec().exec_groups.iter().map(|group| Some(group.name)).collect();
            std::iter::once(None)
                .chain(groups)
                .for_each(|group| self.attach_tools(&mut frame, &mut edges, &mut deps, group));
        }
        let rejected = self.settle_failures(&mut frame, &mut edges, deps, Set::ALL);
        let Frame { local: Local { alive, incompatible, mut faults, branches, .. }, opaque, .. } = frame;
        let space = &mut *self.conditions.space;
        let unbroken = space.or(alive, incompatible);
        faults.retain(|&(set, _)| set != Set::EMPTY);
        let failed = faults.iter().fold(space.minus(Set::ALL, unbroken), |failed, &(set, _)| space.or(failed, set));
        let incompatible = space.or(incompatible, rejected);
        Summary {
            incompatible,
            failed,
            opaque: (!space.is_exact()).then_some(Opaque::TooLarge).or(opaque),
            faults,
            edges,
            branches,
        }
    }
}
