//! What a check covers: its targets, its space, what is held fixed, and the project's own platforms.
//!
//! All of it follows from the roots and the options. A package that merely happens to be loaded adds nothing.

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::{Constraints, Label, Package, ProvidersLabel};
use cfgraph_exec::ExecutionPlatform;
use cfgraph_graph::{Error, Request, Root, RuleKind};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::dimensions::Candidates;
use super::options::Options;
use super::report::{Fixed, Phase, Progress};
use super::space::{Point, Space};
use super::starts::{self, StartGroup};
use super::variable::{Choice, Choices, Variable};
use crate::Graph;

pub(super) type Labels = IndexSet<Label, FxBuildHasher>;

pub(super) struct Scope<'a> {
    pub graph: Graph<'a>,
    pub roots: &'a [Root],
    pub options: &'a Options,
    pub starts: Vec<StartGroup>,
    /// The roots and the deps of all their branches.
    pub targets: Labels,
    /// The configuration targets among those or named by them, with their own deps.
    pub configuration_targets: Labels,
    /// The given platforms or, if there are none, the project's own besides the usual ones.
    pub platforms: Vec<ProvidersLabel>,
    pub space: Space,
    pub fixed: BTreeMap<Variable, Fixed>,
    /// The point nearest to the first root's usual configuration.
    pub usual: Point,
    on_progress: &'a dyn Fn(Progress),
}

impl<'a> Scope<'a> {
    pub fn new(
        graph: Graph<'a>,
        roots: &'a [Root],
        options: &'a Options,
        on_progress: &'a dyn Fn(Progress),
    ) -> Result<Self, Error> {
        for &platform in options.platforms.iter().chain(&options.own_platforms) {
            graph.engine.platform(platform)?;
        }
        let targets = possible_closure(graph, roots.iter().map(|root| root.label));
        let starts = starts::group(graph.engine, roots);
        let platforms = platforms(graph, roots, options, &starts);
        let usual_platforms = starts.iter().filter_map(StartGroup::usual_platform);
        let configuration_targets =
            configuration_targets(graph, &targets, usual_platforms.chain(platforms.iter().copied()));

        let usual: IndexSet<&Constraints> = starts.iter().filter_map(StartGroup::usual_constraints).collect();
        let mut candidates = Candidates::tested_in(graph, &targets, &configuration_targets);
        candidates.add_values_of_roots(roots);
        for constraints in &usual {
            candidates.add_values(constraints);
        }
        for &platform in &platforms {
            candidates.add_values(graph.engine.platform(platform)?.constraints_or_none());
        }
        for &platform in &options.platforms {
            for group in &starts {
                candidates.add_values(constraints_on(graph, &roots[group.roots[0]], platform));
            }
        }
        let space = Space::new(candidates.dimensions(options, &usual)?);
        let fixed = candidates.fixed(options, &space, &usual);
        let usual = space.nearest(usual.first().copied().unwrap_or(&Constraints::default()));
        Ok(Self {
            graph,
            roots,
            options,
            starts,
            targets,
            configuration_targets,
            platforms,
            space,
            fixed,
            usual,
            on_progress,
        })
    }

    pub fn report(&self, phase: Phase, done: usize, total: usize) {
        (self.on_progress)(Progress { phase, done, total });
    }

    /// Whether the check looks at `label`.
    pub fn covers(&self, label: Label) -> bool {
        self.targets.contains(&label) || self.configuration_targets.contains(&label)
    }

    pub fn is_configuration_target(&self, label: Label) -> bool {
        is_configuration_target(self.graph, label)
    }

    /// The point nearest to the configuration that a root gets on `platform`.
    pub fn point_on(&self, root: usize, platform: ProvidersLabel) -> Point {
        self.space.nearest(constraints_on(self.graph, &self.roots[root], platform))
    }

    /// Whether the user has limited a setting to other values than the one that a root gets on `platform`.
    pub fn excludes(&self, root: usize, platform: ProvidersLabel) -> bool {
        let mut limited = self.options.vary_within.iter().filter(|variation| !variation.values.is_empty());
        limited.any(|variation| {
            self.values_outside(root, platform).get(&variation.variable).is_some_and(|value| *value != [Choice::Unset])
        })
    }

    /// The values that a root gets on `platform` and that the space lacks.
    pub fn values_outside(&self, root: usize, platform: ProvidersLabel) -> Choices {
        let constraints = constraints_on(self.graph, &self.roots[root], platform);
        let mut outside = Choices::new();
        for dimension in &self.space.dimensions {
            let Some(setting) = dimension.setting() else { continue };
            let value = Choice::from_constraint(constraints.effective(setting));
            if dimension.position(value).is_none() {
                outside.insert(dimension.variable, vec![value]);
            }
        }
        outside
    }
}

pub(super) fn possible_closure(graph: Graph<'_>, labels: impl Iterator<Item = Label>) -> Labels {
    graph.possible_closure(labels.collect()).0.into_iter().collect()
}

fn is_configuration_target(graph: Graph<'_>, label: Label) -> bool {
    graph.engine.source().target(label).is_ok_and(|target| target.rule().spec().kind == RuleKind::Configuration)
}

/// The constraints that `root` gets on `platform`, with its modifiers if they work.
fn constraints_on(graph: Graph<'_>, root: &Root, platform: ProvidersLabel) -> &'static Constraints {
    static NONE: std::sync::LazyLock<Constraints> = std::sync::LazyLock::new(Constraints::default);
    let mut request = Request::clone(&root.request);
    request.platform = Some(platform);
    let started = graph.engine.start(&Root::new(root.label, request)).map(|start| start.configuration);
    let configuration = started.or_else(|_| graph.engine.platform(platform));
    configuration.map_or(&NONE, |configuration| configuration.constraints_or_none())
}

fn platforms(graph: Graph<'_>, roots: &[Root], options: &Options, starts: &[StartGroup]) -> Vec<ProvidersLabel> {
    for given in [&options.platforms, &options.own_platforms] {
        if !given.is_empty() {
            return IndexSet::<ProvidersLabel>::from_iter(given.iter().copied()).into_iter().collect();
        }
    }
    let is_own = |package: &Package| !graph.workspace.is_external(package.cell());
    let usual_packages: BTreeSet<Package> =
        starts.iter().filter_map(StartGroup::usual_platform).map(|platform| platform.target().package()).collect();
    let neighbours = usual_packages
        .into_iter()
        .filter(is_own)
        .flat_map(|package| graph.workspace.targets(package).unwrap_or_default());
    let named = roots.iter().map(|root| root.label).filter(|label| is_own(&label.package()));
    let is_platform =
        |&label: &Label| is_configuration_target(graph, label) && graph.engine.platform(label.into()).is_ok();
    let platforms: BTreeSet<Label> = neighbours.chain(named).filter(is_platform).collect();
    // An execution platform that repeats a target platform is no platform of its own.
    let registered = graph.engine.registry().ok().flatten().into_iter().flat_map(|registry| &registry.platforms);
    let repeats = |executor: &&ExecutionPlatform| {
        let others = platforms.iter().filter(|&&other| other != executor.label);
        let mut configurations = others.filter_map(|&other| graph.engine.platform(other.into()).ok());
        configurations.any(|other| other.constraints() == executor.configuration.constraints())
    };
    let repeated: Vec<Label> = registered.filter(repeats).map(|executor| executor.label).collect();
    platforms.iter().filter(|label| !repeated.contains(label)).map(|&label| label.into()).collect()
}

fn configuration_targets(
    graph: Graph<'_>,
    targets: &Labels,
    platforms: impl Iterator<Item = ProvidersLabel>,
) -> Labels {
    let source = graph.engine.source();
    let registration = source.execution_platforms().ok().flatten();
    let mut found: Labels = platforms.chain(registration).map(ProvidersLabel::target).collect();
    for target in targets.iter().filter_map(|&label| source.target(label).ok()) {
        if target.rule().spec().kind == RuleKind::Configuration {
            found.insert(target.label());
        }
        found.extend(target.configuration_deps().into_iter().map(ProvidersLabel::target));
    }
    let mut done = 0;
    while let Some(&label) = found.get_index(done) {
        if let Ok(target) = source.target(label) {
            found.extend(target.possible_deps().into_iter().map(|dep| dep.label.target()));
            found.extend(target.conditions().iter().map(|key| key.target()));
        }
        done += 1;
    }
    found
}
