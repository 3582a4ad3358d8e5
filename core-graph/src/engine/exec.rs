//! Choosing execution platforms, seeing through toolchains.

use cfgraph_config::{Cell, Configuration, ConfiguredLabel, Label, Name, ProvidersLabel};
use cfgraph_exec::{Choice, ExecutionPlatform, Executor, Fallback, Group, Registry};
use smallvec::SmallVec;

use super::Stop;
use super::configure::{Gathered, Subject, check_kind};
use super::driver::{Job, Run};
use super::facts::lacks;
use crate::pool::Pooled;
use crate::target::Keys;
use crate::{Cause, EdgeKind, Error, Hop, Objection, Rule, Target, Unsuitable};

/// All that the choice of a platform depends on. Most nodes share theirs with many others.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Needs {
    cell: Cell,
    compatible_with: Vec<ProvidersLabel>,
    tools: SmallVec<[Label; 4]>,
    toolchains: SmallVec<[(Label, Configuration); 2]>,
}

impl Needs {
    /// The needs of one execution group of `subject`.
    fn of(subject: Subject<'_>, group: Option<&Group>, gathered: &Gathered) -> Result<Self, Stop> {
        let name = group.map(|group| group.name);
        let tools = gathered.tools.iter().filter(|tool| tool.0 == name);
        let toolchains = gathered.toolchains.iter().filter(|toolchain| toolchain.0 == name);
        Ok(Self {
            cell: subject.label.label.cell(),
            compatible_with: match group {
                Some(group) => group.compatible_with.clone(),
                None => subject.conditions(Rule::EXEC_COMPATIBLE_WITH)?,
            },
            tools: tools.map(|&(_, tool, _)| tool).collect(),
            toolchains: toolchains.map(|&(_, toolchain)| (toolchain, subject.label.configuration)).collect(),
        })
    }
}

impl<'e> Run<'e> {
    pub async fn registry(&self) -> Result<Option<&'e Registry>, Error> {
        let result = if let Some(result) = self.engine.registry.get() {
            result
        } else {
            let result = Box::pin(self.find_registry()).await;
            self.engine.registry.get_or_init(|| result)
        };
        result.as_ref().map(Option::as_ref).map_err(Clone::clone)
    }

    async fn find_registry(&self) -> Result<Option<Registry>, Error> {
        let Some(label) = self.engine.source.execution_platforms()? else { return Ok(None) };
        let registration = self.providers(label).await?.registration.clone();
        let registration = registration
            .ok_or_else(|| lacks(label, "build.execution_platforms", "ExecutionPlatformRegistrationInfo"))??;
        let mut registry = registration.registry;
        if let Some(marker) = registration.marker {
            let value = self.providers(marker).await?.value;
            let value = value.ok_or_else(|| lacks(marker, "exec_marker_constraint", "ConstraintValueInfo"))?;
            let fallback =
                if let Fallback::Platform(platform) = &mut registry.fallback { Some(platform) } else { None };
            for platform in registry.platforms.iter_mut().chain(fallback) {
                let mut constraints = platform.configuration.constraints()?.clone();
                constraints.insert(value);
                platform.configuration =
                    Configuration::new(platform.configuration.name(), constraints).with_exec_mark(true);
            }
        }
        Ok(Some(registry))
    }

    /// Chooses the platform of one execution group, and configures the group's toolchains and tools for it.
    pub async fn attach_tools(
        &self,
        subject: Subject<'_>,
        group: Option<&Group>,
        gathered: &mut Gathered,
    ) -> Result<Pooled<Choice<Unsuitable>>, Stop> {
        let ConfiguredLabel { label: user, configuration, .. } = subject.label;
        let name = group.map(|group| group.name);
        let choice = self.choice(subject, group, gathered).await?;
        let executor = require_executor(&self.engine.choice_pool[choice], name)?;
        if gathered.toolchains.is_empty() && gathered.tools.is_empty() {
            return Ok(choice);
        }
        let platform = executor.tool_configuration(configuration);
        for at in 0..gathered.toolchains.len() {
            let (owner, label) = gathered.toolchains[at];
            if owner == name {
                let found = self.node(ConfiguredLabel { label, configuration, exec: Some(platform) }).await;
                // Buck2 does not check the visibility of toolchains.
                self.link(found, EdgeKind::Toolchain(name), None, gathered);
            }
        }
        for at in 0..gathered.tools.len() {
            let (owner, tool, must_be_visible) = gathered.tools[at];
            if owner != name {
                continue;
            }
            let label = match executor {
                Executor::Platform(_) => self.tool_label(tool, platform).await,
                _ => Ok(ConfiguredLabel::new(tool, platform)),
            };
            match label {
                Ok(label) => {
                    let found = self.node(label).await;
                    self.link(found, EdgeKind::Exec(name), must_be_visible.then_some(user), gathered);
                }
                Err(error) => gathered.fail(error, None),
            }
        }
        Ok(choice)
    }

    async fn choice(
        &self,
        subject: Subject<'_>,
        group: Option<&Group>,
        gathered: &Gathered,
    ) -> Result<Pooled<Choice<Unsuitable>>, Stop> {
        let engine = self.engine;
        let given =
            |executor: Executor| Ok(*engine.given.get_or_add(executor, || engine.choice_pool.add(executor.into())));
        if subject.label.configuration == Configuration::unbound() {
            return given(Executor::Unspecified);
        }
        let Some(registry) = self.registry().await? else { return given(Executor::Legacy) };
        if let Some(forced) = subject.label.exec {
            let platform =
                registry.with_configuration(forced).ok_or(Cause::ToolchainWithoutPlatform { configuration: forced })?;
            return given(Executor::Platform(platform));
        }
        let needs = Needs::of(subject, group, gathered)?;
        if let Some(result) = engine.choices.get(&needs) {
            return result.clone();
        }
        let result = Box::pin(self.search(registry, &needs)).await;
        engine.choices.get_or_add(needs, || result.map(|choice| engine.choice_pool.add(choice))).clone()
    }

    async fn search(&self, registry: &Registry, needs: &Needs) -> Result<Choice<Unsuitable>, Stop> {
        let mut search = registry.search();
        while let Some(ExecutionPlatform { configuration, .. }) = search.candidate() {
            match self.objection(needs, configuration).await? {
                Some(reason) => search.reject(reason),
                None => break,
            }
        }
        Ok(search.finish())
    }

    /// What stands against `platform`. A rejection outranks an error, so errors wait until the end.
    async fn objection(&self, needs: &Needs, platform: Configuration) -> Result<Option<Unsuitable>, Stop> {
        let object = |objection| Ok(Some(Unsuitable { toolchain: None, objection }));
        let matches = self.matches(Keys::intern(&needs.compatible_with), platform, needs.cell).await?;
        let unmet = self.engine.match_pool[matches].all_of(&needs.compatible_with);
        if let Some(unmet) = unmet.map_err(|error| Cause::Select { attribute: "exec_compatible_with".into(), error })? {
            return object(Objection::Constraint(unmet));
        }
        let mut held: Option<Stop> = None;
        for &tool in &needs.tools {
            let stop = match self.tool_label(tool, platform).await {
                Ok(label) => self.engine.nodes.at(self.node_id(label).await).as_ref().err().cloned(),
                Err(error) => Some(error.into()),
            };
            match stop {
                Some(Stop::Incompatible(incompatible)) => return object(Objection::Tool(*incompatible)),
                Some(stop) => _ = held.get_or_insert_with(|| stop.into_error().into()),
                None => {}
            }
        }
        for &(toolchain, configuration) in &needs.toolchains {
            let label = ConfiguredLabel { label: toolchain, configuration, exec: Some(platform) };
            match self.result(Job::Fit(label), || self.engine.fits.get(&label)).await {
                Ok(None) => {}
                Ok(Some(reason)) => {
                    return Ok(Some(Unsuitable { toolchain: reason.toolchain.or(Some(toolchain)), ..reason.clone() }));
                }
                Err(stop) => _ = held.get_or_insert_with(|| stop.clone()),
            }
        }
        held.map_or(Ok(None), Err)
    }

    /// What the toolchain `label` has against the execution platform in its label.
    pub async fn fit(&self, label: ConfiguredLabel) -> Result<Option<Unsuitable>, Stop> {
        let target = self.engine.source.target(label.label)?;
        check_kind(label, &target)?;
        let objection = async {
            let needs = self.toolchain_needs(label, &target).await.map_err(|stop| match stop {
                // Buck2 fails here, although it skips the user of a toolchain that is itself incompatible.
                Stop::Incompatible(_) => stop.into_error().into(),
                Stop::Failed(_) => stop,
            })?;
            self.objection(&needs, label.exec.unwrap_or(label.configuration)).await
        };
        objection.await.map_err(|stop| stop.via(Hop::configured(label, Some(target.location()))))
    }

    async fn toolchain_needs(&self, label: ConfiguredLabel, target: &Target) -> Result<Needs, Stop> {
        let subject = Subject { label, target, matches: self.target_matches(target, label.configuration).await? };
        let mut gathered = self.gather(subject).await?;
        gathered.verdict()?;
        Needs::of(subject, None, &gathered)
    }

    /// The execution configuration of a toolchain that is asked for by name, and so has no user to take it from.
    pub async fn lone_toolchain_platform(
        &self,
        label: ConfiguredLabel,
        target: &Target,
    ) -> Result<Configuration, Stop> {
        let Some(registry) = self.registry().await? else { return Ok(label.configuration) };
        let choice = self.search(registry, &self.toolchain_needs(label, target).await?).await?;
        Ok(require_executor(&choice, None)?.tool_configuration(label.configuration))
    }
}

fn require_executor(choice: &Choice<Unsuitable>, group: Option<Name>) -> Result<Executor, Stop> {
    choice.executor.ok_or_else(|| Cause::NoExecutionPlatform { group, rejected: choice.rejected.clone() }.into())
}
