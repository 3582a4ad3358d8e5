//! The engine: memoised, parallel configuration of targets.

mod analysis;
mod configure;
mod constructor;
mod driver;
mod exec;
mod gather;
mod plugins;
mod start;
mod subject;
mod transition;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use allocative::Allocative;
use cfgraph_config::shared::Table;
use cfgraph_config::{
    Cell, Condition, Configuration, ConfiguredLabel, Interned, Label, Location, Name, ProvidersLabel, Setting,
};
use cfgraph_exec::{Choice, Executor, Registry, Requirements};
use cfgraph_select::Matches;
use dashmap::DashSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use self::driver::{GaveUp, Job, Order, Run};
use crate::node::{Pooled, Stop, Store};
use crate::target::Keys;
use crate::{
    Cause, ConstructorInput, Departure, DynTransition, Error, Hop, Incompatible, Node, NodeId, Providers, Request,
    Root, Source, Start, Target, TransitionRef, Unsuitable,
};

/// What became of a target in a configuration.
#[doc(alias = "MaybeCompatible")]
#[derive(Debug, Clone)]
pub enum Outcome<'e> {
    /// It is in the graph.
    Configured(Node<'e>),
    /// It or one of its deps does not suit the configuration.
    Incompatible(Incompatible),
    /// It or one of its deps is broken.
    Failed(Error),
}

impl<'e> Outcome<'e> {
    fn stopped(stop: &Stop) -> Self {
        match stop {
            Stop::Incompatible(incompatible) => Self::Incompatible((**incompatible).clone()),
            Stop::Failed(failure) => Self::Failed(failure.first.clone()),
        }
    }

    /// The node, if there is one.
    pub fn node(&self) -> Option<Node<'e>> {
        if let Self::Configured(node) = self { Some(*node) } else { None }
    }

    /// The node; being incompatible is an error.
    pub fn require(self) -> Result<Node<'e>, Error> {
        match self {
            Self::Configured(node) => Ok(node),
            Self::Incompatible(incompatible) => Err(incompatible.into()),
            Self::Failed(error) => Err(error),
        }
    }
}

/// The result of a computation for each of its inputs.
type Memo<K, V, E = Error> = Table<(K, Result<V, E>)>;

/// How much an engine has computed.
#[derive(Debug, Clone, Copy, serde::Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Targets tried in some configuration, whatever the outcome.
    pub nodes: usize,
    /// Nodes analysed.
    pub analyses: usize,
    /// Distinct inputs to transitions.
    pub transitions: usize,
    /// Distinct choices of an execution platform.
    pub exec_choices: usize,
}

/// Configures the targets of a [`Source`], and remembers every result.
///
/// Results never depend on the number of threads. [`configure_all`](Self::configure_all) uses rayon's current pool.
///
/// ```
/// use std::sync::Arc;
/// use cfgraph_graph::{Attr, Attribute, Dep, DepKind, Engine, MemorySource, Request, Root, Rule, RuleSpec, TargetBuilder};
///
/// let mut spec = RuleSpec::default();
/// spec.attributes.push(Attribute::new("deps", Some(Arc::new(Attr::from_iter([])))));
/// let rule = Arc::new(Rule::new("library", spec));
///
/// let mut source = MemorySource::default();
/// let server = source.platform("p//:server", &[])?;
/// let zlib = source.add(TargetBuilder::new("root//:zlib".parse()?, rule.clone()))?;
/// let deps = Attr::from_iter([Dep::new(zlib, DepKind::Target).into()]);
/// let app = source.add(TargetBuilder::new("root//:app".parse()?, rule).set("deps", deps)?)?;
///
/// let engine = Engine::new(Arc::new(source));
/// let node = engine.configure(&Root::new(app, Request::on(server))).require()?;
/// let deps: Vec<_> = node.deps().map(|(_, dep)| (dep.label().label, dep.label().configuration.name())).collect();
/// assert_eq!(deps, [(zlib, "p//:server")]);
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
pub struct Engine {
    source: Arc<dyn Source>,
    max_configurations: usize,
    /// Keys whose values, in every cell, replace the source's. `None` is unset.
    buckconfig: Vec<(Name, Option<Name>)>,
    store: Store,
    analyses: Memo<ConfiguredLabel, Providers>,
    matches: Memo<(Interned<Keys>, Configuration, Cell), Pooled<Matches>>,
    platforms: Memo<ProvidersLabel, Configuration>,
    functions: Memo<TransitionRef, Arc<DynTransition>>,
    transitions: Table<(transition::Input, OnceLock<Result<transition::Results, Error>>)>,
    registry: OnceLock<Result<Option<Registry>, Error>>,
    choices: Memo<Requirements, Pooled<Choice<Unsuitable>>, Stop>,
    toolchain_checks: Memo<ConfiguredLabel, Option<exec::Reason>, Stop>,
    requests: Table<Arc<Request>>,
    starts: Memo<start::StartKey, Start>,
    /// What the cfg constructor makes of exec deps.
    exec_dep_configurations: Memo<ConstructorInput, Configuration>,
    /// The choices that need no search.
    fixed_choices: Table<(Executor, Pooled<Choice<Unsuitable>>)>,
    /// Jobs known to lead to a cycle.
    cyclic: DashSet<Job, FxBuildHasher>,
    any_cyclic: AtomicBool,
    /// The results of all transitions.
    transitioned: DashSet<Configuration, FxBuildHasher>,
    /// Jobs known to lead to too many configurations.
    too_wide: DashSet<Job, FxBuildHasher>,
    any_too_wide: AtomicBool,
}

impl Engine {
    /// How many transitions one chain of deps may have, unless [told otherwise](Self::with_max_configurations).
    pub const MAX_CONFIGURATIONS: usize = 2_000;

    /// An engine that has computed nothing yet.
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self {
            source,
            max_configurations: Self::MAX_CONFIGURATIONS,
            buckconfig: Vec::new(),
            store: Store::default(),
            analyses: Table::default(),
            matches: Table::default(),
            platforms: Table::default(),
            functions: Table::default(),
            transitions: Table::default(),
            registry: OnceLock::new(),
            choices: Table::default(),
            toolchain_checks: Table::default(),
            requests: Table::default(),
            starts: Table::default(),
            exec_dep_configurations: Table::default(),
            fixed_choices: Table::default(),
            cyclic: DashSet::default(),
            any_cyclic: AtomicBool::new(false),
            transitioned: DashSet::default(),
            too_wide: DashSet::default(),
            any_too_wide: AtomicBool::new(false),
        }
    }

    /// Sets how many transitions may change the configuration along one chain of deps before it counts as endless.
    /// One top-level target may lead to ten times as many new configurations. Other targets are not affected.
    #[must_use]
    pub fn with_max_configurations(self, max_configurations: usize) -> Self {
        Self { max_configurations, ..self }
    }

    /// An engine over the same source that has computed nothing, so that its memory can be given back.
    #[must_use]
    pub fn fresh(&self) -> Self {
        self.fresh_with_buckconfig(self.buckconfig.clone())
    }

    /// As [`fresh`](Self::fresh), but conditions see these values of `section.key` in every cell. `None` is unset.
    #[doc(hidden)]
    #[must_use]
    pub fn fresh_with_buckconfig(&self, buckconfig: Vec<(Name, Option<Name>)>) -> Self {
        Self { buckconfig, max_configurations: self.max_configurations, ..Self::new(self.source.clone()) }
    }

    fn buckconfig(&self, cell: Cell, key: &str) -> Option<Name> {
        match self.buckconfig.iter().find(|(known, _)| known.as_str() == key) {
            Some(&(_, value)) => value,
            None => self.source.buckconfig(cell, key),
        }
    }

    /// Where its targets come from.
    pub fn source(&self) -> &dyn Source {
        &*self.source
    }

    /// Where `label` is defined, if it loads.
    pub fn location(&self, label: Label) -> Option<Location> {
        self.source.target(label).ok().map(|target| target.location())
    }

    /// The node with this number.
    pub fn node(&self, id: NodeId) -> Option<Node<'_>> {
        self.store.node(id)
    }

    /// How much it has computed so far.
    pub fn counts(&self) -> Counts {
        Counts {
            nodes: self.store.count(),
            analyses: self.analyses.count(),
            transitions: self.transitions.count(),
            exec_choices: self.choices.count(),
        }
    }

    fn alone<'e, T>(&'e self, work: impl AsyncFnOnce(&Run<'e>) -> Result<T, Error>) -> Result<T, Error> {
        let run = Run::alone(self);
        run.drive(work(&run))
            .unwrap_or_else(|_| Err(Cause::TooManyConfigurations { limit: self.max_configurations }.into()))
    }

    fn outcome(&self, result: &Result<NodeId, Stop>) -> Outcome<'_> {
        match result {
            Ok(id) => self.store.outcome(*id).map_or_else(Outcome::stopped, Outcome::Configured),
            Err(stop) => Outcome::stopped(stop),
        }
    }

    fn root_alone(&self, root: &Root) -> Result<NodeId, Stop> {
        let run = Run::alone(self);
        run.drive(run.root(root)).unwrap_or_else(|_| Err(self.too_many_configurations(root.label)))
    }

    fn too_many_configurations(&self, root: Label) -> Stop {
        let error = Error::from(Cause::TooManyConfigurations { limit: self.max_configurations });
        error.via(Hop::new(root, self.location(root))).into()
    }

    /// Configures a target in a given configuration, as a dep would be.
    pub fn configure_in(&self, label: ConfiguredLabel) -> Outcome<'_> {
        self.outcome(&self.alone(async |run| Ok(run.node_id(label).await)).map_err(Stop::from))
    }

    /// Configures a top-level target.
    pub fn configure(&self, root: &Root) -> Outcome<'_> {
        self.outcome(&self.root_alone(root))
    }

    /// Works out the configuration in which `root` starts, which its neighbours mostly share. It only saves time later.
    #[doc(hidden)]
    pub fn prepare(&self, root: &Root) {
        if let Ok(target) = self.source.target(root.label) {
            let run = Run::racing(self, Order::Forwards);
            let _ = run.drive(run.start_configuration(&target, &root.request));
        }
    }

    /// Configures top-level targets in parallel, and gives their outcomes in order.
    pub fn configure_all(&self, roots: &[Root]) -> Vec<Outcome<'_>> {
        let results: Vec<OnceLock<Result<NodeId, Stop>>> = roots.iter().map(|_| OnceLock::new()).collect();
        let threads = rayon::current_num_threads();
        let batch = (roots.len() / (threads * 16)).clamp(1, 256);
        let next = AtomicUsize::new(0);
        let attempt = |run: &Run<'_>, at: usize| {
            if results[at].get().is_some() {
                return;
            }
            let result = match run.drive(run.root(&roots[at])) {
                Ok(result) => result,
                Err(GaveUp::TooManyConfigurations) if run.order == Order::Forwards => {
                    Err(self.too_many_configurations(roots[at].label))
                }
                // Left for one thread to do afterwards.
                Err(_) => return,
            };
            results[at].get_or_init(|| result);
        };
        rayon::broadcast(|thread| {
            let run = Run::racing(self, Order::Forwards);
            let starts = std::iter::repeat_with(|| next.fetch_add(batch, Ordering::Relaxed));
            for start in starts.take_while(|&start| start < roots.len()) {
                (start..roots.len().min(start + batch)).for_each(|at| attempt(&run, at));
            }
            // With few roots, idle threads help by walking the unfinished ones from the other side.
            if thread.num_threads() > 1 {
                let run = Run::racing(self, Order::Backwards);
                (0..roots.len()).rev().take(threads * batch).for_each(|at| attempt(&run, at));
            }
        });
        let finished = results
            .into_iter()
            .zip(roots)
            .map(|(result, root)| result.into_inner().unwrap_or_else(|| self.root_alone(root)));
        finished.collect::<Vec<_>>().iter().map(|result| self.outcome(result)).collect()
    }

    /// Every fault at or below those of `roots` that fail, each with a shortest chain from one of them.
    /// An [`Outcome`] has only the first.
    pub fn faults(&self, roots: &[Root]) -> Vec<Error> {
        let mut faults = Vec::new();
        let mut seen = FxHashSet::default();
        let mut unseen = |id| match self.store.at(id) {
            Err(Stop::Failed(failure)) if seen.insert(id) => Some(failure.clone()),
            _ => None,
        };
        // Each entry is a hop and the entry of the hop above it.
        let mut hops: Vec<(Hop, Option<usize>)> = Vec::new();
        let mut queue = VecDeque::new();
        for root in roots {
            match self.root_alone(root) {
                Ok(id) => queue.extend(unseen(id).map(|failure| (failure, None))),
                Err(Stop::Failed(failure)) => queue.push_back((failure, None)),
                Err(Stop::Incompatible(_)) => {}
            }
        }
        while let Some((failure, above)) = queue.pop_front() {
            let chain = || std::iter::successors(above, |&at: &usize| hops[at].1).map(|at| hops[at].0);
            faults.extend(failure.own.iter().map(|error| chain().fold(error.clone(), Error::via)));
            let here = failure.first.chain().next().map(|hop| {
                hops.push((hop, above));
                hops.len() - 1
            });
            queue.extend(failure.deps.iter().filter_map(|&dep| Some((unseen(dep)?, here))));
        }
        faults
    }

    /// How a top-level target gets its configuration.
    pub fn start(&self, root: &Root) -> Result<Start, Error> {
        let target = self.source.target(root.label)?;
        let hop = Hop::new(root.label, Some(target.location()));
        self.alone(async |run| run.traced_start(&target, &root.request).await).map_err(|error| error.via(hop))
    }

    /// The condition that `label` stands for.
    pub fn condition(&self, label: ProvidersLabel) -> Result<Condition, Error> {
        self.alone(async |run| run.condition(label).await)
    }

    /// The configuration of the platform `label`.
    pub fn platform(&self, label: ProvidersLabel) -> Result<Configuration, Error> {
        self.alone(async |run| run.platform(label).await)
    }

    /// What the configuration target `label` provides.
    pub fn providers(&self, label: ProvidersLabel) -> Result<&Providers, Error> {
        self.alone(async |run| run.providers(label).await)
    }

    /// The constraint setting that `label` declares.
    pub fn setting(&self, label: ProvidersLabel) -> Result<Setting, Error> {
        self.providers(label)?
            .setting
            .ok_or_else(|| analysis::lacks(label, "a constraint setting", "ConstraintSettingInfo"))
    }

    /// Analyses `node` and all below it.
    pub fn analyze(&self, node: Node<'_>) -> Result<&Providers, Error> {
        self.alone(async |run| run.analysis(node.label()).await)
    }

    /// The registered execution platforms, if there are any.
    pub fn registry(&self) -> Result<Option<&Registry>, Error> {
        self.alone(async |run| run.registry().await)
    }

    /// The node that the execution dep `tool` becomes on the platform whose configuration is `platform`.
    #[doc(alias = "configure_exec_dep")]
    pub fn tool_label(&self, tool: Label, platform: Configuration) -> Result<ConfiguredLabel, Error> {
        self.alone(async |run| run.exec_dep_label(tool, platform).await)
    }

    /// The configuration that `target` has after its incoming transition, if it has one.
    pub fn after_incoming(&self, target: &Target, configuration: Configuration) -> Result<Configuration, Error> {
        let Some(transition) = target.incoming_transition() else { return Ok(configuration) };
        self.alone(async |run| {
            let matches = run.target_matches(target, configuration).await?;
            run.transition_once(transition, target, matches, configuration).await
        })
    }

    /// The function behind `transition`.
    #[doc(hidden)]
    pub fn transition_function(&self, transition: TransitionRef) -> Result<&Arc<DynTransition>, Error> {
        self.alone(async |run| run.function(transition).await)
    }

    /// Whether the top-level target `target` fails, and is not skipped, if it is incompatible only through a dep.
    #[doc(hidden)]
    pub fn dep_only_incompatible_is_error(&self, target: Label) -> bool {
        self.source.allow(&Departure::DepOnlyIncompatible { target }, self.location(target)).is_err()
    }

    /// Which of the conditions of `target` hold in `configuration`.
    pub fn matches(&self, target: &Target, configuration: Configuration) -> Result<&Matches, Error> {
        self.alone(async |run| run.target_matches(target, configuration).await)
    }
}

impl Allocative for Engine {
    fn visit<'a, 'b: 'a>(&self, visitor: &'a mut allocative::Visitor<'b>) {
        let mut visitor = visitor.enter_self_sized::<Self>();
        let mut nodes = visitor.enter_unique(allocative::Key::new("nodes"), 0);
        for node in self.store.iter() {
            node.visit(&mut nodes);
        }
        nodes.exit();
        visitor.exit();
    }
}
