//! Configuring one node, in Buck2's order: its incoming transition, its own compatibility, outgoing
//! transitions, attributes and target deps, the execution platform, then toolchains and exec deps.

use std::sync::Arc;

use cfgraph_config::ConfiguredLabel;

use super::driver::{Job, Run};
use super::gather::Gathered;
use super::subject::Subject;
use super::transition::read;
use crate::node::{Extras, Failure, Found, NodeData, Stop};
use crate::target::remove_repeats;
use crate::{Cause, Departure, Edge, EdgeKind, Hop, NodeId, RuleKind, Target, TransitionRef};

pub(super) fn check_kind(label: ConfiguredLabel, target: &Target) -> Result<(), Stop> {
    match (target.rule().spec().kind == RuleKind::Toolchain, label.exec.is_some()) {
        (true, false) => Err(Cause::ToolchainAsDep { label: label.label }.into()),
        (false, true) => Err(Cause::NotAToolchain { label: label.label }.into()),
        _ => Ok(()),
    }
}

impl Run<'_> {
    pub fn node(&self, label: ConfiguredLabel) -> impl Future<Output = Found> {
        self.result(Job::Configure(label), move || self.engine.store.find(label))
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
        let subject = Subject { label, target: &target, matches: &self.engine.store.matches[matches] };
        if let Some(transition) = target.incoming_transition()
            && let Some(forward) = Box::pin(self.forward(subject, transition)).await?
        {
            return Ok(forward);
        }
        subject.check_compatibility(self.engine.source())?;
        let mut gathered = self.gather(subject).await?;
        let choice = self.attach_exec_deps(subject, None, &mut gathered).await?;
        let mut groups = Vec::new();
        for group in &target.rule().spec().exec_groups {
            groups.push((group.name, self.attach_exec_deps(subject, Some(group), &mut gathered).await?));
        }
        gathered.take_problem()?;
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
        let id = self.transitioned_node(ConfiguredLabel { configuration, ..label }, label.configuration).await.id();
        let actual = match (self.engine.store.at(id), changed) {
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
        // To Buck2 a dep is its configured label, so such an attribute has changed too.
        if let Some(&(attribute, _)) = before.iter().find(|(_, value)| value.has_link()) {
            let departure = Departure::TransitionReadsDep { target: label.label, attribute };
            self.engine.source.allow(&departure, Some(target.location()))?;
        }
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
}
