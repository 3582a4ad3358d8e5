//! Configuring one node, in Buck2's order: its incoming transition, its own compatibility, outgoing
//! transitions, attributes and target deps, the execution platform, then toolchains and tools.

use std::sync::Arc;

use cfgraph_config::{ConfiguredLabel, Label, Name, ProvidersLabel};
use cfgraph_select::{Matches, SelectError, Unmet};
use smallvec::SmallVec;

use super::driver::{Job, Run};
use super::nodes::Found;
use super::transition::read;
use super::{Failure, Stop};
use crate::node::{Extras, NodeData, Plugins};
use crate::target::remove_repeats;
use crate::{
    Cause, Dep, DepKind, Edge, EdgeKind, Error, Hop, Incompatible, NodeId, Rule, RuleKind, Target, TransitionRef,
};

/// A target in a configuration, while it is being worked on.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub label: ConfiguredLabel,
    pub target: &'a Target,
    pub matches: &'a Matches,
}

/// The deps found so far, and what is wrong with them.
#[derive(Default)]
pub(super) struct Gathered {
    edges: SmallVec<[Edge; 12]>,
    /// Execution deps with their groups, and whether they must be visible: plugins need not.
    pub tools: SmallVec<[(Option<Name>, Label, bool); 2]>,
    pub toolchains: SmallVec<[(Option<Name>, Label); 2]>,
    pub plugins: Plugins,
    incompatible: Option<Box<Incompatible>>,
    failure: Option<Box<Failure>>,
}

impl Gathered {
    pub fn fail(&mut self, error: Error, dep: Option<NodeId>) {
        let failure = self
            .failure
            .get_or_insert_with(|| Box::new(Failure { first: error.clone(), own: Vec::new(), deps: Vec::new() }));
        // A dep that does not even load has no chain of its own; the fault is then its user's.
        match dep.filter(|_| error.chain().next().is_some()) {
            Some(dep) => failure.deps.push(dep),
            None => failure.own.push(error),
        }
    }

    /// An incompatible dep outranks an error in another.
    pub fn verdict(&mut self) -> Result<(), Stop> {
        match (self.incompatible.take(), self.failure.take()) {
            (Some(incompatible), _) => Err(Stop::Incompatible(incompatible)),
            (None, Some(failure)) => Err(Stop::Failed(failure)),
            (None, None) => Ok(()),
        }
    }
}

impl Subject<'_> {
    pub fn hop(self) -> Hop {
        Hop::configured(self.label, Some(self.target.location()))
    }

    fn select_stop(self, attribute: Name, error: SelectError) -> Stop {
        match error {
            SelectError::Incompatible { message } => Incompatible::new(self.hop(), Unmet::Declared(message)).into(),
            error => Cause::Select { attribute, error }.into(),
        }
    }

    /// The conditions that one of the common list attributes resolves to.
    pub fn conditions(self, position: usize) -> Result<Vec<ProvidersLabel>, Stop> {
        let Some(value) = self.target.set_value(position) else { return Ok(Vec::new()) };
        let stop = |error| self.select_stop(self.target.rule().spec().attributes[position].name, error);
        Ok(value.resolve(self.matches).map_err(stop)?.labels())
    }

    fn check_compatibility(self) -> Result<(), Stop> {
        let require = |unmet: Result<Option<Unmet>, SelectError>| match unmet {
            Ok(None) => Ok(()),
            Ok(Some(unmet)) => Err(Incompatible::new(self.hop(), unmet).into()),
            Err(error) => Err(self.select_stop("target_compatible_with".into(), error)),
        };
        require(self.matches.all_of(&self.target.rule().spec().target_compatible_with))?;
        let all = self.conditions(Rule::TARGET_COMPATIBLE_WITH)?;
        let any = self.conditions(Rule::COMPATIBLE_WITH)?;
        if !all.is_empty() && !any.is_empty() {
            return Err(Cause::BothCompatibilityLists {}.into());
        }
        require(self.matches.all_of(&all))?;
        require(self.matches.any_of(&any))
    }

    /// Resolves every select, so that reading an attribute later cannot fail.
    fn chosen_deps(self) -> Result<SmallVec<[Dep; 12]>, Stop> {
        let mut deps = SmallVec::new();
        for (attribute, value) in self.target.live_attributes() {
            let chosen = value.for_each_chosen_dep(self.matches, &mut |dep| deps.push(dep));
            chosen.map_err(|error| self.select_stop(attribute.name, error))?;
        }
        Ok(deps)
    }
}

pub(super) fn check_kind(label: ConfiguredLabel, target: &Target) -> Result<(), Stop> {
    match (target.rule().spec().kind == RuleKind::Toolchain, label.exec.is_some()) {
        (true, false) => Err(Cause::ToolchainAsDep { label: label.label }.into()),
        (false, true) => Err(Cause::NotAToolchain { label: label.label }.into()),
        _ => Ok(()),
    }
}

pub(super) fn check_visibility(dep: &Target, user: Label) -> Result<(), Error> {
    if dep.is_visible_to(user) {
        return Ok(());
    }
    let mut sets = std::iter::once(dep.visibility()).chain(&dep.package().visibility_caps);
    let visibility = sets.find(|set| !set.covers(user)).map(crate::Visibility::entries).unwrap_or_default();
    Err(Cause::NotVisible { dep: dep.label(), user, visibility }.into())
}

impl<'e> Run<'e> {
    pub fn node(&self, label: ConfiguredLabel) -> impl Future<Output = Found> {
        self.result(Job::Configure(label), move || self.engine.nodes.find(label))
    }

    /// The number of the outcome of `label`, whatever that is.
    pub async fn node_id(&self, label: ConfiguredLabel) -> NodeId {
        self.node(label).await.id()
    }

    pub async fn configure(&self, label: ConfiguredLabel) -> Result<NodeData, Stop> {
        let target = self.engine.source.target(label.label)?;
        check_kind(label, &target)?;
        let location = target.location();
        self.configure_target(label, target).await.map_err(|stop| stop.via(Hop::configured(label, Some(location))))
    }

    async fn configure_target(&self, label: ConfiguredLabel, target: Arc<Target>) -> Result<NodeData, Stop> {
        let matches = self.pooled_matches(&target, label.configuration).await?;
        let subject = Subject { label, target: &target, matches: &self.engine.match_pool[matches] };
        if let Some(transition) = target.incoming_transition()
            && let Some(forward) = Box::pin(self.forward(subject, transition)).await?
        {
            return Ok(forward);
        }
        subject.check_compatibility()?;
        let mut gathered = self.gather(subject).await?;
        let choice = self.attach_tools(subject, None, &mut gathered).await?;
        let mut groups = Vec::new();
        for group in &target.rule().spec().exec_groups {
            groups.push((group.name, self.attach_tools(subject, Some(group), &mut gathered).await?));
        }
        gathered.verdict()?;
        let Gathered { mut edges, plugins, .. } = gathered;
        let extras = (!groups.is_empty() || !plugins.is_empty()).then(|| Arc::new(Extras { groups, plugins }));
        remove_repeats(&mut edges);
        Ok(NodeData { label, target, edges: edges[..].into(), is_forward: false, matches, choice, extras })
    }

    /// The forward node that an incoming transition leaves, unless it changes nothing.
    async fn forward(&self, subject: Subject<'_>, transition: TransitionRef) -> Result<Option<NodeData>, Stop> {
        let Subject { label, target, matches } = subject;
        let configuration = self.transition_once(transition, target, matches, label.configuration).await?;
        if configuration == label.configuration {
            return Ok(None);
        }
        let reads = self.function(transition).await?.reads();
        let after = read(reads, target, self.target_matches(target, configuration).await?);
        let before = read(reads, target, matches)?;
        let changed = before.iter().zip(after.iter().flatten()).find(|(before, after)| before != after);
        let id = self.node_id(ConfiguredLabel { configuration, ..label }).await;
        let actual = match (self.engine.nodes.at(id), changed) {
            (Err(stop @ Stop::Incompatible(_)), _) => return Err(stop.clone()),
            (_, Some(((attribute, before), (_, after)))) => {
                let (before, after) = (before.to_json().to_string(), after.to_json().to_string());
                return Err(Cause::UnstableAttribute { transition, attribute: *attribute, before, after }.into());
            }
            (Err(Stop::Failed(failure)), None) => {
                return Err(Stop::Failed(Box::new(Failure {
                    first: failure.first.clone(),
                    own: Vec::new(),
                    deps: vec![id],
                })));
            }
            (Ok(actual), None) => actual,
        };
        Ok(Some(NodeData {
            label,
            target: actual.target.clone(),
            edges: [Edge::new(id, EdgeKind::Forward(transition))].into(),
            is_forward: true,
            matches: self.pooled_matches(target, label.configuration).await?,
            choice: actual.choice,
            extras: actual.extras.clone(),
        }))
    }

    /// Configures the deps that do not depend on the execution platform, and lists those that do.
    pub async fn gather(&self, subject: Subject<'_>) -> Result<Gathered, Stop> {
        let requirements = subject.target.requirements.get();
        if !requirements.platforms.is_empty() || !requirements.transitions.is_empty() {
            Box::pin(self.try_every_branch(subject)).await?;
        }
        let deps = subject.chosen_deps()?;
        let inherit = |dep: Dep| ConfiguredLabel::new(dep.label.target(), subject.label.configuration);
        if self.backwards {
            for &dep in deps.iter().rev().filter(|dep| dep.kind() == DepKind::Target) {
                self.node_id(inherit(dep)).await;
            }
        }
        let mut gathered = Gathered::default();
        let find = self.engine.nodes.finder(subject.label.configuration);
        let ready: SmallVec<[_; 12]> = deps.iter().map(|dep| find(dep.label.target())).collect();
        for (&dep, &ready) in deps.iter().zip(&ready) {
            match dep.kind() {
                DepKind::Target => {
                    let found = match ready {
                        Some(found) => found,
                        None => self.node(inherit(dep)).await,
                    };
                    if let Some(node) = self.link(found, EdgeKind::Target, Some(subject.label.label), &mut gathered) {
                        gathered.pull_plugins(&dep.spec.plugins, node);
                    }
                }
                DepKind::Exec(group) => gathered.tools.push((group, dep.label.target(), true)),
                DepKind::Toolchain(group) => gathered.toolchains.push((group, dep.label.target())),
                DepKind::Plugin(kind) => self.add_plugin(subject, kind, dep.label.target(), &mut gathered),
                DepKind::Mention => {}
                DepKind::Transition(_) | DepKind::Split(_) | DepKind::Platform(_) => {
                    Box::pin(self.link_reconfigured(subject, dep, &mut gathered)).await?;
                }
            }
        }
        gathered.use_plugins(&subject.target.rule().spec().uses_plugins);
        Ok(gathered)
    }

    /// As in Buck2, a broken platform or transition is a fault even in a branch that is not taken.
    async fn try_every_branch(&self, subject: Subject<'_>) -> Result<(), Error> {
        let requirements = subject.target.requirements.get();
        for &platform in &requirements.platforms {
            self.platform(platform).await?;
        }
        for &transition in &requirements.transitions {
            self.transition(transition, subject.target, subject.matches, subject.label.configuration).await?;
        }
        Ok(())
    }

    async fn link_reconfigured(&self, subject: Subject<'_>, dep: Dep, gathered: &mut Gathered) -> Result<(), Error> {
        let Subject { label, target, matches } = subject;
        let mut results = Vec::new();
        match dep.kind() {
            DepKind::Platform(platform) => results.push((EdgeKind::Platform(platform), self.platform(platform).await?)),
            kind @ (DepKind::Transition(transition) | DepKind::Split(transition)) => {
                let split = matches!(kind, DepKind::Split(_));
                for &(marker, result) in
                    self.transition((transition, split), target, matches, label.configuration).await?
                {
                    results.push((
                        marker.map_or(EdgeKind::Transition(transition), |marker| EdgeKind::Split(transition, marker)),
                        result,
                    ));
                }
            }
            _ => {}
        }
        for (kind, configuration) in results {
            let found = self.node(ConfiguredLabel::new(dep.label.target(), configuration)).await;
            self.link(found, kind, Some(label.label), gathered);
        }
        Ok(())
    }

    /// Adds an edge, or notes why there can be none. The dep must be visible to `user`. Gives the dep if it may have plugins.
    pub fn link(
        &self,
        found: Found,
        kind: EdgeKind,
        user: Option<Label>,
        gathered: &mut Gathered,
    ) -> Option<&'e NodeData> {
        let id = found.id();
        if found.is_simple() {
            gathered.edges.push(Edge::new(id, kind));
            return None;
        }
        match self.engine.nodes.at(id) {
            Ok(node) => {
                if let Some(Err(error)) = user.map(|user| check_visibility(&node.target, user)) {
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
