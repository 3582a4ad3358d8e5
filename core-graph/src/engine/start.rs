//! The configuration of a top-level target: its platform, then its modifiers.

use std::sync::Arc;

use cfgraph_config::{Configuration, ConfiguredLabel, Label, Location, Name, ProvidersLabel};
use cfgraph_modifier::{Layer, Modifier, Origin, Resolver, Step};

use super::Stop;
use super::driver::Run;
use crate::{
    Cause, Constructor, ConstructorInput, Error, Hop, ModifierArg, NodeId, PlatformOrigin, Request, Root, RuleKind,
    Start, Target,
};

/// Modifiers in order. Without locations, so that targets with the same ones share the result.
pub(super) type Layers = Vec<(Layer, ProvidersLabel)>;

/// From this many modifiers on, targets share the work on a request.
const LONG_REQUEST: usize = 4;

/// All that a top-level target's configuration depends on.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct StartKey {
    /// Its address.
    request: usize,
    platform: Option<ProvidersLabel>,
    default_cfg: Vec<ProvidersLabel>,
    /// The target's share of the constructor's input.
    constructor: Option<ConstructorInput>,
}

/// The request is kept so that its address is not used again.
pub(super) type SharedStart = (Arc<Request>, Result<Configuration, Error>);

pub(super) struct Layered {
    configuration: Configuration,
    steps: Vec<Step>,
}

fn constructor_input(
    constructor: &dyn Constructor,
    target: &Target,
    platform: Configuration,
    cli: Vec<Name>,
) -> Option<ConstructorInput> {
    let own = target.constructor_modifiers(constructor.metadata_key());
    let input = ConstructorInput {
        platform: platform.constraints().is_ok().then_some(platform),
        package_modifiers: target.package().constructor_modifiers,
        target_modifiers: own.map(|value| Name::new(&value.to_json().to_string())),
        cli_modifiers: cli,
        rule: target.rule().name(),
        for_exec_dep: false,
    };
    (input.package_modifiers.is_some() || own.is_some() || !input.cli_modifiers.is_empty()).then_some(input)
}

impl<'e> Run<'e> {
    pub async fn root(&self, root: &Root) -> Result<NodeId, Stop> {
        let target = self.engine.source.target(root.label)?;
        let location = Some(target.location());
        let start = self.shared_start(&target, &root.request).await;
        let start = start.map_err(|error| error.via(Hop::new(root.label, location)))?;
        let mut label = ConfiguredLabel::new(root.label, start);
        if target.rule().spec().kind == RuleKind::Toolchain {
            let platform = Box::pin(self.lone_toolchain_platform(label, &target)).await;
            label.exec = Some(platform.map_err(|stop| stop.via(Hop::configured(label, location)))?);
        }
        Ok(self.node_id(label).await)
    }

    /// `check` makes requests of a thousand modifiers, which would take longer to read than a target does to configure.
    async fn shared_start(&self, target: &Target, request: &Arc<Request>) -> Result<Configuration, Error> {
        let start = async || self.start_of(target, request, false).await.map(|start| start.configuration);
        if request.modifiers.len() + request.unset.len() < LONG_REQUEST
            || target.rule().spec().kind == RuleKind::Configuration
        {
            return start().await;
        }
        let (constructor, unbound) = (self.engine.source.constructor()?, Configuration::unbound());
        let key = StartKey {
            request: Arc::as_ptr(request).addr(),
            platform: self.platform_of(target, request)?.map(|(platform, _)| platform),
            default_cfg: target
                .package()
                .default_cfg
                .iter()
                .map(|&(label, _)| label)
                .chain(target.default_cfg())
                .collect(),
            constructor: constructor
                .and_then(|constructor| constructor_input(constructor, target, unbound, vec!["".into()])),
        };
        if let Some((_, result)) = self.engine.starts.get(&key) {
            return result.clone();
        }
        let result = Box::pin(start()).await;
        self.engine.starts.get_or_add(key, || (request.clone(), result)).1.clone()
    }

    fn platform_of(
        &self,
        target: &Target,
        request: &Request,
    ) -> Result<Option<(ProvidersLabel, PlatformOrigin)>, Error> {
        Ok(match (request.platform, target.default_target_platform()) {
            (Some(platform), _) => Some((platform, PlatformOrigin::Request)),
            (None, Some(platform)) => Some((platform, PlatformOrigin::Attribute)),
            (None, None) => self
                .engine
                .source
                .default_platform(target.label())?
                .map(|platform| (platform, PlatformOrigin::Detector)),
        })
    }

    /// Fills in [`Start::steps`] only if `traced`.
    pub async fn start_of(&self, target: &Target, request: &Request, traced: bool) -> Result<Start, Error> {
        let mut start =
            Start { configuration: Configuration::unbound(), platform: None, steps: Vec::new(), constructor: None };
        if target.rule().spec().kind == RuleKind::Configuration {
            return Ok(start);
        }
        let source = &self.engine.source;
        start.platform = self.platform_of(target, request)?;
        start.configuration = match start.platform {
            Some((platform, _)) => self.platform(platform).await?,
            None => Configuration::unspecified(),
        };
        let constructor = source.constructor()?;
        let origins = self.origins(target, request, &start, constructor.is_none(), traced)?;
        let modified = origins.iter().any(|origin| origin.layer != Layer::Platform);
        if modified || traced {
            let layered = Box::pin(self.layered(&origins, modified)).await?;
            if modified {
                start.configuration = layered.configuration;
            }
            if traced {
                start.steps.clone_from(&layered.steps);
                start.steps.iter_mut().zip(origins).for_each(|(step, origin)| step.origin = origin);
            }
        }
        if let Some(constructor) = constructor {
            let cli = request.modifiers.iter().map(|modifier| Name::new(&modifier.to_string())).collect();
            start.constructor = constructor_input(constructor, target, start.configuration, cli);
            if let Some(input) = &start.constructor {
                start.configuration = Box::pin(self.construct(constructor, input)).await?;
            }
        }
        let mut unset = request.unset.iter().copied();
        if unset.any(|setting| start.configuration.constraints_or_none().get(setting).is_some()) {
            let mut constraints = start.configuration.constraints()?.clone();
            request.unset.iter().for_each(|&setting| _ = constraints.remove(setting));
            start.configuration = Configuration::new(&source.configuration_name(&constraints)?, constraints);
        }
        Ok(start)
    }

    /// The target's modifiers in order: only its platform, unless the RFC's `layers` apply.
    fn origins(
        &self,
        target: &Target,
        request: &Request,
        start: &Start,
        layers: bool,
        traced: bool,
    ) -> Result<Vec<Origin>, Error> {
        let origin = |layer, modifier, location: Option<Location>| Origin { layer, modifier, location };
        let platform = start.platform.map(|(platform, named_by)| {
            let location = match named_by {
                PlatformOrigin::Attribute => Some(target.location()),
                _ => traced.then(|| self.engine.location(platform.target())).flatten(),
            };
            origin(Layer::Platform, platform, location)
        });
        if !layers {
            return Ok(Vec::from_iter(platform));
        }
        let required = request.modifiers.iter().map(|modifier| match modifier {
            ModifierArg::Label(label) => Ok(origin(Layer::Required, *label, None)),
            ModifierArg::Text(text) => Ok(origin(Layer::Required, text.parse()?, None)),
        });
        let mut origins = required.collect::<Result<Vec<_>, Error>>()?;
        origins.extend(platform);
        origins.extend(
            target.package().default_cfg.iter().map(|&(label, location)| origin(Layer::Package, label, location)),
        );
        origins.extend(
            target.default_cfg().into_iter().map(|label| origin(Layer::Target, label, Some(target.location()))),
        );
        Ok(origins)
    }

    async fn layered(&self, origins: &[Origin], named: bool) -> Result<&'e Layered, Error> {
        let layers: Layers = origins.iter().map(|origin| (origin.layer, origin.modifier)).collect();
        let result = if let Some(result) = self.engine.layered.get(&layers) {
            result
        } else {
            let result = self.apply_layers(&layers, named).await;
            self.engine.layered.get_or_add(layers, || result)
        };
        result.as_ref().map_err(Clone::clone)
    }

    async fn apply_layers(&self, layers: &Layers, named: bool) -> Result<Layered, Error> {
        let mut resolver = Resolver::default();
        for &(layer, label) in layers {
            let modifier = match layer {
                Layer::Platform => Modifier::Constraints(self.platform(label).await?.constraints()?.clone()),
                _ => self.providers(label).await?.as_modifier(label)?,
            };
            match (layer, &modifier) {
                (Layer::Required, Modifier::Constraints(constraints)) => resolver.require(label, constraints),
                (Layer::Required, Modifier::Override(_)) => {
                    let problem = "a cfg_override can be added by a PACKAGE file or a target, not on the command line";
                    return Err(Cause::Modifier { label, problem: problem.into() }.into());
                }
                _ => resolver.apply(Origin { layer, modifier: label, location: None }, &modifier)?,
            }
        }
        let (constraints, steps) = resolver.finish();
        let name = if named { self.engine.source.configuration_name(&constraints)? } else { String::new() };
        Ok(Layered { configuration: Configuration::new(&name, constraints), steps })
    }

    async fn construct(&self, constructor: &dyn Constructor, input: &ConstructorInput) -> Result<Configuration, Error> {
        if let Some(result) = self.engine.constructed.get(input) {
            return result.clone();
        }
        let result = async {
            let plan = constructor.plan(input)?;
            let refs = self.all_providers(plan.refs.into_iter()).await?;
            Ok((plan.finish)(&refs)?.with_exec_mark(input.platform.is_some_and(Configuration::is_exec_marked)))
        };
        let result = result.await;
        self.engine.constructed.get_or_add(input.clone(), || result).clone()
    }

    /// An execution dep passes through the project's cfg constructor, if there is one.
    pub async fn tool_label(&self, tool: Label, platform: Configuration) -> Result<ConfiguredLabel, Error> {
        let source = &self.engine.source;
        let Some(constructor) = source.constructor()? else { return Ok(ConfiguredLabel::new(tool, platform)) };
        let target = source.target(tool)?;
        let values = platform.constraints()?.iter().map(|constraint| Name::new(&constraint.value.to_string()));
        let configuration = match constructor_input(constructor, &target, platform, values.collect()) {
            Some(input) => Box::pin(self.construct(constructor, &ConstructorInput { for_exec_dep: true, ..input }))
                .await
                .map_err(|error| error.via(Hop::new(tool, Some(target.location()))))?,
            None => platform,
        };
        Ok(ConfiguredLabel::new(tool, configuration))
    }
}
