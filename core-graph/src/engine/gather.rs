//! Collecting a node's edges, and what is wrong with its deps.

use cfgraph_config::{ConfiguredLabel, Label};
use cfgraph_exec::GroupDep;
use smallvec::SmallVec;

use super::driver::{Order, Run};
use super::subject::Subject;
use crate::node::{Failure, Found, NodeData, Plugins, Stop};
use crate::target::TransitionUse;
use crate::{Cause, Dep, DepKind, Edge, EdgeKind, Error, Incompatible, NodeId, Target};

/// Whether a dep must be visible to its dependent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CheckVisibility {
    Yes,
    No,
}

/// An exec dep that waits for its group's platform to be chosen.
#[derive(Clone, Copy)]
pub(super) struct ExecDep {
    pub dep: GroupDep,
    /// A plugin was checked where it was named, so it need not be visible where it is used.
    pub visibility: CheckVisibility,
}

/// The deps found so far, and what is wrong with them.
#[derive(Default)]
pub(super) struct Gathered {
    pub edges: SmallVec<[Edge; 12]>,
    pub exec_deps: SmallVec<[ExecDep; 2]>,
    pub toolchain_deps: SmallVec<[GroupDep; 2]>,
    pub plugins: Plugins,
    incompatible: Option<Box<Incompatible>>,
    failure: Option<Box<Failure>>,
}

impl Gathered {
    pub fn fail(&mut self, error: Error, dep: Option<NodeId>) {
        let failure = self
            .failure
            .get_or_insert_with(|| Box::new(Failure { first: error.clone(), own: Vec::new(), deps: Vec::new() }));
        // A dep that does not even load has no chain of its own; the fault is then its dependent's.
        match dep.filter(|_| error.chain().next().is_some()) {
            Some(dep) => failure.deps.push(dep),
            None => failure.own.push(error),
        }
    }

    /// An incompatible dep outranks an error in another.
    pub fn take_problem(&mut self) -> Result<(), Stop> {
        match (self.incompatible.take(), self.failure.take()) {
            (Some(incompatible), _) => Err(Stop::Incompatible(incompatible)),
            (None, Some(failure)) => Err(Stop::Failed(failure)),
            (None, None) => Ok(()),
        }
    }
}

pub(super) fn check_visibility(dep: &Target, dependent: Label) -> Result<(), Error> {
    if dep.is_visible_to(dependent) {
        return Ok(());
    }
    let mut sets = std::iter::once(dep.visibility()).chain(&dep.package().visibility_caps);
    let visibility = sets.find(|set| !set.covers(dependent)).map(crate::Visibility::entries).unwrap_or_default();
    Err(Cause::NotVisible { dep: dep.label(), user: dependent, visibility }.into())
}

impl<'e> Run<'e> {
    /// Configures the deps that do not depend on the execution platform, and lists those that do.
    pub async fn gather(&self, subject: Subject<'_>) -> Result<Gathered, Stop> {
        let named = subject.target.configuration_deps.get();
        if !named.platforms.is_empty() || !named.transitions.is_empty() {
            Box::pin(self.try_every_branch(subject)).await?;
        }
        let deps = subject.chosen_deps()?;
        if !named.mixed_sums.is_empty() {
            subject.check_mixed_sums(self.engine.source())?;
        }
        let inherit = |dep: Dep| ConfiguredLabel::new(dep.label.target(), subject.label.configuration);
        if self.order == Order::Backwards {
            for &dep in deps.iter().rev().filter(|dep| dep.kind() == DepKind::Target) {
                self.node_id(inherit(dep)).await;
            }
        }
        let mut gathered = Gathered::default();
        let find = self.engine.store.finder(subject.label.configuration);
        let ready: SmallVec<[_; 12]> = deps.iter().map(|dep| find(dep.label.target())).collect();
        let mut pulled = Vec::new();
        for (&dep, &ready) in deps.iter().zip(&ready) {
            match dep.kind() {
                DepKind::Target => {
                    let found = match ready {
                        Some(found) => found,
                        None => self.node(inherit(dep)).await,
                    };
                    if let Some(node) = self.link(subject, found, EdgeKind::Target, CheckVisibility::Yes, &mut gathered)
                    {
                        pulled.extend((!dep.spec.plugins.is_empty()).then_some((dep, node)));
                    }
                }
                DepKind::Exec(group) => {
                    let dep = GroupDep { group, label: dep.label.target() };
                    gathered.exec_deps.push(ExecDep { dep, visibility: CheckVisibility::Yes });
                }
                DepKind::Toolchain(group) => {
                    gathered.toolchain_deps.push(GroupDep { group, label: dep.label.target() });
                }
                DepKind::Plugin(kind) => self.add_plugin(subject, kind, dep.label.target(), &mut gathered),
                DepKind::Mention => {}
                DepKind::Transition(_) | DepKind::Split(_) | DepKind::Platform(_) => {
                    Box::pin(self.link_reconfigured(subject, dep, &mut gathered)).await?;
                }
            }
        }
        // A target's own plugins come first.
        for (dep, node) in pulled {
            gathered.pull_plugins(&dep.spec.plugins, node);
        }
        gathered.use_plugins(&subject.target.rule().spec().uses_plugins);
        Ok(gathered)
    }

    /// As in Buck2, a broken platform or transition is a fault even in a branch that is not taken.
    async fn try_every_branch(&self, subject: Subject<'_>) -> Result<(), Error> {
        let named = subject.target.configuration_deps.get();
        for &platform in &named.platforms {
            self.platform(platform).await?;
        }
        for &transition in &named.transitions {
            self.transition(transition, subject.target, subject.matches, subject.label.configuration).await?;
        }
        Ok(())
    }

    async fn link_reconfigured(&self, subject: Subject<'_>, dep: Dep, gathered: &mut Gathered) -> Result<(), Error> {
        let Subject { label, target, matches } = subject;
        let mut results = Vec::new();
        match dep.kind() {
            DepKind::Platform(platform) => results.push((EdgeKind::Platform(platform), self.platform(platform).await?)),
            DepKind::Transition(transition) => {
                let result = self.transition_once(transition, target, matches, label.configuration).await?;
                results.push((EdgeKind::Transition(transition), result));
            }
            DepKind::Split(transition) => {
                let split =
                    self.transition(TransitionUse::Split(transition), target, matches, label.configuration).await?;
                results.extend(
                    split.iter().filter_map(|&(marker, result)| Some((EdgeKind::Split(transition, marker?), result))),
                );
            }
            _ => {}
        }
        for (kind, configuration) in results {
            let dep = ConfiguredLabel::new(dep.label.target(), configuration);
            let found = match kind {
                EdgeKind::Platform(_) => self.node(dep).await,
                _ => self.transitioned_node(dep, label.configuration).await,
            };
            self.link(subject, found, kind, CheckVisibility::Yes, gathered);
        }
        Ok(())
    }

    /// Adds an edge, or notes why there can be none. Gives the dep if it may have plugins.
    pub fn link(
        &self,
        subject: Subject<'_>,
        found: Found,
        kind: EdgeKind,
        visibility: CheckVisibility,
        gathered: &mut Gathered,
    ) -> Option<&'e NodeData> {
        let id = found.id();
        self.note_depth(found.transition_depth());
        if found.is_simple() {
            gathered.edges.push(Edge::new(id, kind));
            return None;
        }
        match self.engine.store.at(id) {
            Ok(node) => {
                if visibility == CheckVisibility::Yes
                    && let Err(error) = check_visibility(&node.target, subject.label.label)
                {
                    gathered.fail(error, None);
                }
                gathered.edges.push(Edge::new(id, kind));
                return Some(node);
            }
            Err(Stop::Incompatible(incompatible)) => {
                _ = gathered.incompatible.get_or_insert_with(|| incompatible.clone());
            }
            Err(Stop::Failed(failure)) => gathered.fail(failure.first.clone(), Some(id)),
        }
        None
    }
}
