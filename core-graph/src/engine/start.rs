//! The configuration of a top-level target: its platform, then its modifiers.

use std::sync::Arc;

use cfgraph_config::{Configuration, ConfiguredLabel, Constraints, Name, ProvidersLabel};
use cfgraph_modifier::{Layer, Modifier, Origin, Resolution, ResolveError};

use super::constructor::TargetInput;
use super::driver::{RequestId, Run};
use crate::node::Stop;
use crate::{
    Cause, Departure, Error, Hop, Incompatible, ModifierArg, NodeId, PlatformOrigin, Request, Root, RuleKind, Start,
    Target,
};

/// The modifiers that a target and its `PACKAGE` files give. Without locations, so that targets can share a result.
#[derive(PartialEq, Eq, Hash)]
enum TargetModifiers {
    /// `add_default_cfg` and `default_cfg`.
    Layers(Vec<Origin>),
    Constructor(TargetInput),
}

impl TargetModifiers {
    fn is_empty(&self) -> bool {
        match self {
            Self::Layers(origins) => origins.is_empty(),
            Self::Constructor(input) => !input.has_modifiers(),
        }
    }
}

/// All that a top-level target's configuration depends on.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct StartKey {
    request: RequestId,
    platform: Option<ProvidersLabel>,
    modifiers: TargetModifiers,
}

/// The request's modifiers, in a project with no cfg constructor.
fn required_modifiers(request: &Request) -> Result<Vec<Origin>, Error> {
    let origin = |modifier: &ModifierArg| match modifier {
        ModifierArg::Label(label) => Ok(Origin::new(Layer::Required, *label)),
        ModifierArg::Text(text) => Ok(Origin::new(Layer::Required, text.parse::<ProvidersLabel>()?)),
    };
    request.modifiers.iter().map(origin).collect()
}

impl<'e> Run<'e> {
    pub async fn root(&self, root: &Root) -> Result<NodeId, Stop> {
        let target = self.engine.source.target(root.label)?;
        let location = Some(target.location());
        let start = self.start_configuration(&target, &root.request).await;
        let start = start.map_err(|error| error.via(Hop::new(root.label, location)))?;
        let mut label = ConfiguredLabel::new(root.label, start);
        if target.rule().spec().kind == RuleKind::Toolchain {
            let platform = Box::pin(self.top_level_toolchain_platform(label, &target)).await;
            label.exec = Some(platform.map_err(|stop| stop.via(Hop::configured(label, location)))?);
        }
        let found = self.node(label).await;
        if found.transition_depth() as usize > self.engine.max_configurations {
            return Err(self.engine.too_many_configurations(root.label));
        }
        if !found.is_simple()
            && let Err(Stop::Incompatible(incompatible)) = self.engine.store.at(found.id())
        {
            self.check_dep_only(incompatible)?;
        }
        Ok(found.id())
    }

    fn check_dep_only(&self, incompatible: &Incompatible) -> Result<(), Error> {
        let top = incompatible.target();
        if incompatible.culprit().target == top.target {
            return Ok(());
        }
        let departure = Departure::DepOnlyIncompatible { target: top.target };
        self.engine.source.allow(&departure, top.location).map_err(|_| incompatible.clone().into())
    }

    pub async fn start_configuration(&self, target: &Target, request: &Arc<Request>) -> Result<Configuration, Error> {
        if target.rule().spec().kind == RuleKind::Configuration {
            return Ok(Configuration::unbound());
        }
        let platform = self.target_platform(target, request)?.map(|(platform, _)| platform);
        let configuration = self.platform_or_unspecified(platform).await?;
        let modifiers = self.target_modifiers(target)?;
        if modifiers.is_empty() && request.modifiers.is_empty() && request.unset.is_empty() {
            return Ok(configuration);
        }
        let key = StartKey { request: self.request_id(request), platform, modifiers };
        Ok(self.cached_start(key, request).await?.configuration)
    }

    /// The same as [`start_configuration`](Self::start_configuration), with each step and the line that gave it.
    pub async fn traced_start(&self, target: &Target, request: &Arc<Request>) -> Result<Start, Error> {
        if target.rule().spec().kind == RuleKind::Configuration {
            return Ok(Start {
                configuration: Configuration::unbound(),
                platform: None,
                steps: Vec::new(),
                constructor: None,
            });
        }
        let platform = self.target_platform(target, request)?;
        let key = StartKey {
            request: self.request_id(request),
            platform: platform.map(|(platform, _)| platform),
            modifiers: self.target_modifiers(target)?,
        };
        let mut start = Start { platform, ..self.cached_start(key, request).await?.clone() };
        let mut package_locations = target.package().default_cfg.iter().map(|&(_, location)| location);
        let is_from_attribute = matches!(platform, Some((_, PlatformOrigin::Attribute)));
        for step in &mut start.steps {
            step.origin.location = match step.origin.layer {
                Layer::Platform if is_from_attribute => Some(target.location()),
                Layer::Platform => self.engine.location(step.origin.modifier.target()),
                Layer::Package => package_locations.next().flatten(),
                Layer::Target => Some(target.location()),
                _ => None,
            };
        }
        Ok(start)
    }

    fn target_platform(
        &self,
        target: &Target,
        request: &Request,
    ) -> Result<Option<(ProvidersLabel, PlatformOrigin)>, Error> {
        if let Some(platform) = request.platform {
            return Ok(Some((platform, PlatformOrigin::Request)));
        }
        if let Some(platform) = target.default_target_platform() {
            return Ok(Some((platform, PlatformOrigin::Attribute)));
        }
        Ok(self.engine.source.default_platform(target.label())?.map(|platform| (platform, PlatformOrigin::Detector)))
    }

    async fn platform_or_unspecified(&self, platform: Option<ProvidersLabel>) -> Result<Configuration, Error> {
        match platform {
            Some(platform) => self.platform(platform).await,
            None => Ok(Configuration::unspecified()),
        }
    }

    fn target_modifiers(&self, target: &Target) -> Result<TargetModifiers, Error> {
        if let Some(constructor) = self.engine.source.constructor()? {
            return Ok(TargetModifiers::Constructor(self.target_input(constructor, target)?));
        }
        let of_packages = target.package().default_cfg.iter().map(|&(label, _)| Origin::new(Layer::Package, label));
        let own = target.default_cfg().into_iter().map(|label| Origin::new(Layer::Target, label));
        Ok(TargetModifiers::Layers(of_packages.chain(own).collect()))
    }

    async fn cached_start(&self, key: StartKey, request: &Request) -> Result<&'e Start, Error> {
        let result = if let Some(result) = self.engine.starts.get(&key) {
            result
        } else {
            let result = Box::pin(self.compute_start(&key, request)).await;
            self.engine.starts.get_or_add(key, || result)
        };
        result.as_ref().map_err(Clone::clone)
    }

    /// Leaves out what differs between targets of one key: the platform's origin, and the steps' locations.
    async fn compute_start(&self, key: &StartKey, request: &Request) -> Result<Start, Error> {
        let platform = self.platform_or_unspecified(key.platform).await?;
        let mut stack = Vec::from_iter(key.platform.map(|label| Origin::new(Layer::Platform, label)));
        if let TargetModifiers::Layers(origins) = &key.modifiers {
            stack.extend(required_modifiers(request)?);
            stack.extend(origins);
        }
        let resolution = self.resolve_stack(stack).await?;
        let mut configuration = platform;
        if resolution.has_modifiers() {
            configuration = self.with_constraints(platform, resolution.constraints)?;
        }
        let mut constructor_input = None;
        if let (TargetModifiers::Constructor(input), Some(constructor)) =
            (&key.modifiers, self.engine.source.constructor()?)
        {
            let cli_modifiers = request.modifiers.iter().map(|modifier| Name::new(&modifier.to_string()));
            constructor_input = input.complete(platform, cli_modifiers.collect());
            if let Some(input) = &constructor_input {
                configuration = self.construct(constructor, input).await?;
            }
        }
        let mut remaining = configuration.constraints_or_none().clone();
        for &setting in &request.unset {
            remaining.remove(setting);
        }
        if remaining.len() < configuration.constraints_or_none().len() {
            configuration = self.with_constraints(configuration, remaining)?;
        }
        Ok(Start { configuration, platform: None, steps: resolution.steps, constructor: constructor_input })
    }

    /// `base` with other constraints, and named after them. It keeps its buckconfig values.
    fn with_constraints(&self, base: Configuration, constraints: Constraints) -> Result<Configuration, Error> {
        let name = self.engine.source.configuration_name(&constraints)?;
        Ok(Configuration::new(&name, constraints).with_values(base.values().clone()))
    }

    async fn resolve_stack(&self, origins: Vec<Origin>) -> Result<Resolution, Error> {
        let mut stack = Vec::with_capacity(origins.len());
        for origin in origins {
            let label = origin.modifier;
            let modifier = match origin.layer {
                Layer::Platform => Modifier::Constraints(self.platform(label).await?.constraints()?.clone()),
                _ => self.providers(label).await?.as_modifier(label)?,
            };
            stack.push((origin, modifier));
        }
        cfgraph_modifier::resolve(stack).map_err(|error| match error {
            ResolveError::Failed(error) => error,
            ResolveError::RequiredOverride(label) => {
                let problem = "a cfg_override can be added by a PACKAGE file or a target, not on the command line";
                Cause::Modifier { label, problem: problem.into() }.into()
            }
        })
    }
}
