//! Execution platforms: the registry, and what `cfgraph_exec` needs to know in order to choose from it.

use cfgraph_config::{Cell, Condition, Configuration, ConfiguredLabel, Label, Name, NotBound, ProvidersLabel};
use cfgraph_exec::{Choice, Executor, Group, Registry, Requirements, Targets, Unsatisfied, check_platform};

use super::analysis::lacks;
use super::configure::check_kind;
use super::driver::{Job, Run};
use super::gather::{CheckVisibility, ExecDep, Gathered};
use super::subject::Subject;
use crate::node::{Pooled, Stop};
use crate::{Cause, Departure, EdgeKind, Error, Hop, Incompatible, Objection, Rule, Target, Unsuitable};

pub(super) type Reason = cfgraph_exec::Reason<Incompatible>;

fn unsuitable(reason: Reason) -> Unsuitable {
    let objection = match reason.unsatisfied {
        Unsatisfied::ExecCompatibleWith(unmet) => Objection::Constraint(unmet),
        Unsatisfied::ExecDep { incompatible, .. } => Objection::Tool(incompatible),
    };
    Unsuitable { toolchain: reason.toolchain, objection }
}

impl Targets for Run<'_> {
    type Incompatible = Incompatible;
    type Error = Stop;

    async fn condition(&self, label: ProvidersLabel) -> Result<Condition, Stop> {
        Ok(Run::condition(self, label).await?)
    }

    async fn incompatibility(&self, exec_dep: Label, platform: Configuration) -> Result<Option<Incompatible>, Stop> {
        let label = self.exec_dep_label(exec_dep, platform).await?;
        match self.engine.store.at(self.node_id(label).await) {
            Ok(_) => Ok(None),
            Err(Stop::Incompatible(incompatible)) => Ok(Some((**incompatible).clone())),
            Err(Stop::Failed(failure)) => Err(failure.first.clone().into()),
        }
    }

    async fn toolchain_requirements(&self, toolchain: ConfiguredLabel) -> Result<Requirements, Stop> {
        let source = self.engine.source();
        let target = source.target(toolchain.label)?;
        self.check_no_transition_deps(&target)?;
        let matches = self.target_matches(&target, toolchain.configuration).await?;
        let subject = Subject { label: toolchain, target: &target, matches };
        let mut gathered = self.gather(subject).await?;
        gathered.take_problem()?;
        self.requirements(subject, None, &gathered)
    }

    fn buckconfig(&self, cell: Cell, key: &str) -> Option<Name> {
        self.engine.buckconfig(cell, key)
    }

    /// A job of its own, so that the answer is shared, a cycle is found, and nothing recurses.
    async fn check_toolchain(
        &self,
        toolchain: ConfiguredLabel,
        platform: Configuration,
    ) -> Result<Option<Reason>, Stop> {
        let label = ConfiguredLabel { exec: Some(platform), ..toolchain };
        self.result(Job::CheckToolchain(label), || self.engine.toolchain_checks.get(&label)).await.clone()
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
            // As in Buck2, the fallback platform stays unmarked.
            for platform in &mut registry.platforms {
                let mut data = platform.configuration.data().ok_or(NotBound(platform.configuration))?;
                data.constraints.insert(value);
                data.exec_marked = true;
                platform.configuration = data.into();
            }
        }
        Ok(Some(registry))
    }

    /// Chooses the platform of one execution group, and configures the group's toolchains and exec deps for it.
    pub async fn attach_exec_deps(
        &self,
        subject: Subject<'_>,
        group: Option<&Group>,
        gathered: &mut Gathered,
    ) -> Result<Pooled<Choice<Unsuitable>>, Stop> {
        let configuration = subject.label.configuration;
        let name = group.map(|group| group.name);
        let choice = self.choice(subject, group, gathered).await?;
        let executor = require_executor(&self.engine.store.choices[choice], name)?;
        if gathered.toolchain_deps.is_empty() && gathered.exec_deps.is_empty() {
            return Ok(choice);
        }
        let platform = executor.tool_configuration(configuration);
        for at in 0..gathered.toolchain_deps.len() {
            let dep = gathered.toolchain_deps[at];
            if dep.group == name {
                let found = self.node(ConfiguredLabel { label: dep.label, configuration, exec: Some(platform) }).await;
                self.link(subject, found, EdgeKind::Toolchain(name), CheckVisibility::Yes, gathered);
            }
        }
        for at in 0..gathered.exec_deps.len() {
            let ExecDep { dep, visibility } = gathered.exec_deps[at];
            if dep.group != name {
                continue;
            }
            match self.exec_dep_label(dep.label, platform).await {
                Ok(label) => {
                    let found = self.node(label).await;
                    self.link(subject, found, EdgeKind::Exec(name), visibility, gathered);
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
        let fixed = |executor: Executor| {
            Ok(*engine.fixed_choices.get_or_add(executor, || engine.store.choices.add(executor.into())))
        };
        if subject.label.configuration == Configuration::unbound() {
            return fixed(Executor::Unspecified);
        }
        let Some(registry) = self.registry().await? else { return fixed(Executor::Legacy) };
        if let Some(inherited) = subject.label.exec {
            return fixed(self.inherited_executor(registry, subject.target, inherited)?);
        }
        let requirements = self.requirements(subject, group, gathered)?;
        if let Some(result) = engine.choices.get(&requirements) {
            return result.clone();
        }
        let result = Box::pin(registry.resolve(self, &requirements)).await;
        let pooled = || result.map(|choice| engine.store.choices.add(choice.map_reasons(unsuitable)));
        engine.choices.get_or_add(requirements, pooled).clone()
    }

    /// A toolchain runs where its dependent does, and knows that platform only by its configuration.
    fn inherited_executor(
        &self,
        registry: &Registry,
        toolchain: &Target,
        configuration: Configuration,
    ) -> Result<Executor, Error> {
        let platform =
            registry.with_configuration(configuration).ok_or(Cause::ToolchainWithoutPlatform { configuration })?;
        if !registry.platforms.contains(&platform) {
            let departure =
                Departure::ToolchainOnFallbackPlatform { toolchain: toolchain.label(), platform: platform.label };
            self.engine.source.allow(&departure, Some(toolchain.location()))?;
        }
        Ok(Executor::Platform(platform))
    }

    fn requirements(
        &self,
        subject: Subject<'_>,
        group: Option<&Group>,
        gathered: &Gathered,
    ) -> Result<Requirements, Stop> {
        let exec_deps = gathered.exec_deps.iter().map(|exec_dep| exec_dep.dep);
        let toolchain_deps = gathered.toolchain_deps.iter().copied();
        if let Some(group) = group {
            return Ok(Requirements::of_group(subject.label, group, exec_deps, toolchain_deps));
        }
        let conditions = subject.conditions(Rule::EXEC_COMPATIBLE_WITH, self.engine.source())?;
        Ok(Requirements::new(subject.label, conditions, exec_deps, toolchain_deps))
    }

    fn check_no_transition_deps(&self, toolchain: &Target) -> Result<(), Error> {
        if toolchain.configuration_deps.transitions.is_empty() {
            return Ok(());
        }
        let departure = Departure::ToolchainWithTransitionDep { toolchain: toolchain.label() };
        self.engine.source.allow(&departure, Some(toolchain.location()))
    }

    /// Why the toolchain `label` rejects the execution platform in its label, if it does.
    pub async fn run_toolchain_check(&self, label: ConfiguredLabel) -> Result<Option<Reason>, Stop> {
        let target = self.engine.source.target(label.label)?;
        check_kind(label, &target)?;
        let reason = async {
            let requirements = self.toolchain_requirements(label).await.map_err(|stop| match stop {
                // Buck2 fails here, although it skips the dependent of a toolchain that is itself incompatible.
                Stop::Incompatible(_) => stop.into_error().into(),
                Stop::Failed(_) => stop,
            })?;
            check_platform(self, &requirements, label.exec.unwrap_or(label.configuration)).await
        };
        reason.await.map_err(|stop| stop.via(Hop::configured(label, Some(target.location()))))
    }

    /// The execution configuration of a top-level toolchain, which has no dependent to take it from.
    pub async fn top_level_toolchain_platform(
        &self,
        label: ConfiguredLabel,
        target: &Target,
    ) -> Result<Configuration, Stop> {
        let registry = self.registry().await?;
        let requirements = self.toolchain_requirements(label).await;
        if let Err(Stop::Incompatible(_)) = requirements {
            let departure = Departure::TopLevelToolchainIncompatible { toolchain: label.label };
            self.engine.source.allow(&departure, Some(target.location()))?;
        }
        let Some(registry) = registry else {
            // Nothing needs its requirements, so their faults are left for the node to report.
            self.check_no_transition_deps(target)?;
            return Ok(label.configuration);
        };
        let choice = registry.resolve(self, &requirements?).await?;
        Ok(require_executor(&choice.map_reasons(unsuitable), None)?.tool_configuration(label.configuration))
    }
}

fn require_executor(choice: &Choice<Unsuitable>, group: Option<Name>) -> Result<Executor, Stop> {
    choice.executor.ok_or_else(|| Cause::NoExecutionPlatform { group, rejected: choice.rejected.clone() }.into())
}
