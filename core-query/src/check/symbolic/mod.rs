//! The engine's work, done for all configurations at once.
//!
//! The engine takes a target and one configuration, and says: configured, incompatible or failed. This module takes a
//! target and the whole space, and says *where* each of those happens, as sets of points.
//!
//! ```text
//! lib(name = "net", deps = select({":linux": [":epoll"], ":macos": [":kqueue"]}))
//!
//! net fails where            os is neither linux nor macos          its own select
//!                         or os is linux and epoll fails            a dep, where its branch is taken
//!                         or os is macos and kqueue fails
//! net is incompatible where  os is linux and epoll is incompatible, or ...
//! ```
//!
//! So a target's [`Summary`] follows from its attributes and its deps' summaries, and the cost follows the size of the
//! graph, not the number of configurations.
//!
//! A dep need not have its dependent's configuration. Each [`Item`] therefore has a [view](view): the configuration
//! that it gets at each point. Transitions and execution platforms change the view, and every set stays a set of
//! top-level points.
//!
//! The steps are the engine's, in its order:
//!
//! | step | module |
//! |---|---|
//! | the incoming transition | [`transitions`] |
//! | compatibility, then selects | [`attributes`], [`conditions`] |
//! | target deps and plugins | [`deps`], [`plugins`] |
//! | the execution platform, then toolchains and execution deps | [`execution`] |
//!
//! This only predicts. The engine produces every finding, and a prediction that it does not bear out withdraws the
//! proof of the targets above it.

mod attributes;
mod conditions;
mod deps;
mod execution;
mod incompatibility;
mod item;
mod plugins;
mod transitions;
mod view;

use std::sync::Arc;

use cfgraph_config::Label;
use cfgraph_exec::Registry;
use cfgraph_graph::{Cause, Departure, Engine, Error, RuleKind, Target};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

pub(super) use self::attributes::BranchUse;
use self::attributes::ChosenAttributes;
use self::conditions::ConditionCache;
use self::execution::ExecCache;
use self::incompatibility::Culprits;
pub(super) use self::item::{FailureSource, Item, ItemId, Reported, Summary};
use self::item::{Outcomes, Role, Stage};
use self::transitions::{Forward, TransitionCache};
pub(super) use self::view::TopLevel;
use self::view::Views;
use super::diagram::{Diagram, Set};
use super::key::Key;
use super::report::{Obstacle, Opaque};
use super::scope::Scope;

/// Steps of the diagram that one target may take, and that each of its conditions or deps adds.
const STEPS_PER_TARGET: usize = 20_000;
const STEPS_PER_PART: usize = 20;

pub(super) struct Symbolic<'a> {
    scope: &'a Scope<'a>,
    engine: &'a Engine,
    pub diagram: &'a mut Diagram,
    registry: Result<Option<&'a Registry>, Error>,
    /// Each item after its deps. An [`ItemId`] is a position here.
    pub summaries: IndexMap<Item, Summary, FxBuildHasher>,
    /// The items under way, outermost first, each with where the one before needs it.
    path: IndexMap<Item, Set, FxBuildHasher>,
    /// Deps that the current item asked for, and that have no summary yet.
    wanted: Vec<Wanted>,
    /// The targets whose use of branches is recorded.
    watched: FxHashSet<Label>,
    pub branch_uses: Vec<BranchUse>,
    views: Views,
    conditions: ConditionCache,
    transitions: TransitionCache,
    execution: ExecCache,
    culprits: FxHashMap<ItemId, Culprits>,
}

struct Wanted {
    item: Item,
    target: Arc<Target>,
    /// Where its dependent needs it.
    set: Set,
}

/// Some deps have no summary yet. They are in [`Symbolic::wanted`], and the item is tried again after them.
struct NotReady;

/// An item under way, with the part of its work that needs no dep.
struct Frame {
    item: Item,
    target: Arc<Target>,
    outcomes: Outcomes,
    rest: Rest,
    wanted: Vec<Wanted>,
}

/// What is left to do for an item.
enum Rest {
    /// Its incoming transition leads to these.
    Forwards(Vec<Forward>),
    /// Its attributes have these deps.
    Deps(ChosenAttributes),
}

impl<'a> Symbolic<'a> {
    pub fn new(scope: &'a Scope<'a>, diagram: &'a mut Diagram, watched: FxHashSet<Label>) -> Self {
        let engine = scope.graph.engine;
        Self {
            scope,
            engine,
            diagram,
            registry: engine.registry(),
            summaries: IndexMap::default(),
            path: IndexMap::default(),
            wanted: Vec::new(),
            watched,
            branch_uses: Vec::new(),
            views: Views::new(scope),
            conditions: ConditionCache::default(),
            transitions: TransitionCache::default(),
            execution: ExecCache::default(),
            culprits: FxHashMap::default(),
        }
    }

    /// Summarises a top-level target and all below it, on a stack of its own so that the graph may be deep.
    pub fn summarize(&mut self, target: Arc<Target>, view: view::View) -> Option<ItemId> {
        let role = if is_toolchain(&target) { Role::TopLevelToolchain } else { Role::Target };
        let root = Item::new(target.label(), view, role);
        let mut frames: Vec<Frame> = Vec::new();
        let mut next = Some(Wanted { item: root, target, set: Set::ALL });
        loop {
            if let Some(Wanted { item, target, set }) = next
                && !self.summaries.contains_key(&item)
            {
                self.path.insert(item, set);
                frames.push(self.open(item, target));
            }
            let Some(frame) = frames.last_mut() else { return self.summaries.get_index_of(&root).map(ItemId) };
            next = frame.wanted.pop();
            if next.is_some() {
                continue;
            }
            match self.close(frame) {
                Ok(summary) => {
                    self.record_branch_uses(frame, &summary);
                    self.summaries.insert(frame.item, summary);
                    self.path.pop();
                    frames.pop();
                }
                Err(NotReady) => frame.wanted.extend(self.wanted.drain(..).rev()),
            }
        }
    }

    pub fn summary(&self, id: ItemId) -> &Summary {
        &self.summaries[id.0]
    }

    /// The item's target, if it loads and has the right kind of rule.
    fn target_of(&self, item: Item) -> Result<Arc<Target>, Error> {
        let target = self.engine.source().target(item.label)?;
        match (is_toolchain(&target), item.role) {
            (true, Role::Target) => Err(Cause::ToolchainAsDep { label: item.label }.into()),
            (false, role) if role != Role::Target => Err(Cause::NotAToolchain { label: item.label }.into()),
            _ => Ok(target),
        }
    }

    fn open(&mut self, item: Item, target: Arc<Target>) -> Frame {
        self.diagram.start_budget(STEPS_PER_TARGET + STEPS_PER_PART * target.conditions().len());
        let mut outcomes = Outcomes::new();
        if !item.role.is_configured() {
            self.check_toolchain_has_no_transition(&mut outcomes, &target);
        }
        self.check_conditions(&mut outcomes, &target, item.view);
        let incoming = target.incoming_transition().filter(|_| item.role.is_configured() && item.stage == Stage::Entry);
        let rest = if let Some(transition) = incoming {
            Rest::Forwards(self.apply_incoming(&mut outcomes, item, &target, transition))
        } else {
            Rest::Deps(self.choose_attributes(&mut outcomes, item, &target))
        };
        self.note_overflow(&mut outcomes, item.label);
        Frame { item, target, outcomes, rest, wanted: Vec::new() }
    }

    fn close(&mut self, frame: &Frame) -> Result<Summary, NotReady> {
        let dep_count = if let Rest::Deps(chosen) = &frame.rest { chosen.deps.len() } else { 0 };
        self.diagram.start_budget(STEPS_PER_TARGET + STEPS_PER_PART * dep_count);
        let mut outcomes = frame.outcomes.clone();
        let plugins = match &frame.rest {
            Rest::Forwards(forwards) => self.follow_forwards(&mut outcomes, &frame.target, forwards)?,
            Rest::Deps(chosen) => self.configure_deps(&mut outcomes, frame.item, &frame.target, chosen)?,
        };
        let plugins = plugins.onward(self.diagram, outcomes.undecided);
        let failed = self.diagram.union(outcomes.failures.iter().map(|failure| failure.set));
        self.note_overflow(&mut outcomes, frame.item.label);
        let Outcomes { undecided, incompatible, incompatible_deps, failures, obstacle } = outcomes;
        Ok(Summary {
            target: frame.target.clone(),
            configured: undecided,
            incompatible,
            failed,
            incompatible_deps,
            failures,
            plugins,
            obstacle,
        })
    }

    /// The fault, if the project does not allow a form that Buck2 refuses.
    fn refusal(&self, departure: &Departure, target: &Target) -> Option<Key> {
        let error = self.engine.source().allow(departure, Some(target.location())).err()?;
        Some(Key::of(&error, target.label()))
    }

    fn require_deps(&self) -> Result<(), NotReady> {
        if self.wanted.is_empty() { Ok(()) } else { Err(NotReady) }
    }

    fn note_overflow(&self, outcomes: &mut Outcomes, target: Label) {
        if !self.diagram.is_exact() {
            outcomes.obstruct(Some(Obstacle { reason: Opaque::TooLarge, target }));
        }
    }

    fn record_branch_uses(&mut self, frame: &mut Frame, summary: &Summary) {
        if let Rest::Deps(chosen) = &mut frame.rest {
            // A target that is never compatible has a warning of its own.
            let is_telling = |branch: &BranchUse| branch.is_taken || summary.incompatible != Set::ALL;
            self.branch_uses.extend(chosen.branch_uses.drain(..).filter(is_telling));
        }
    }
}

fn is_toolchain(target: &Target) -> bool {
    target.rule().spec().kind == RuleKind::Toolchain
}
