//! What the engine asks of whoever has the targets.
//!
//! No method calls back into the engine. Where one needs other targets' providers, the engine
//! works those out first and passes them in, which is why nothing recurses on the graph.

use std::any::Any;
use std::sync::Arc;

use cfgraph_config::shared::Table;
use cfgraph_config::{
    Cell, Condition, Configuration, ConfiguredLabel, Constraint, Constraints, Label, Location, Name, ProvidersLabel,
    Setting, Suggestion,
};
use cfgraph_exec::Registry;
use cfgraph_modifier::{Modifier, Override};
use cfgraph_transition::Transition;
use rustc_hash::FxHashMap;

use crate::{Cause, Dep, Departure, Error, Node, Target, TransitionDef, Value};

/// The attributes that a transition reads, with their selects resolved.
pub type TransitionAttributes = [(Name, Value<Dep>)];

/// A transition as the engine runs it.
pub type DynTransition = dyn Transition<TransitionAttributes, Error = Error> + Send + Sync;

/// Where targets come from. Every method must give the same answer each time.
pub trait Source: Send + Sync {
    /// The target `label`.
    fn target(&self, label: Label) -> Result<Arc<Target>, Error>;

    /// What a node provides. The engine asks this of configuration targets and their deps.
    fn analyze(&self, analysis: &Analysis<'_>) -> Result<Providers, Error>;

    /// The buckconfig value of `section.key` in `cell`.
    fn buckconfig(&self, _cell: Cell, _key: &str) -> Option<Name> {
        None
    }

    /// The platform of a top-level target that has none of its own.
    fn default_platform(&self, _label: Label) -> Result<Option<ProvidersLabel>, Error> {
        Ok(None)
    }

    /// The target that `name` stands for, where that is the name of the configuration of the platform at `location`.
    /// If it is another target, the engine checks that it has the same configuration.
    fn platform_named(&self, _name: &str, _location: Option<Location>) -> Result<Option<Label>, Error> {
        Ok(None)
    }

    /// The target that registers the execution platforms.
    fn execution_platforms(&self) -> Result<Option<ProvidersLabel>, Error> {
        Ok(None)
    }

    /// The function behind `definition`, given the providers of its refs in order.
    fn transition(&self, definition: &TransitionDef, _refs: &[&Providers]) -> Result<Arc<DynTransition>, Error> {
        Err(Error::input(format!("the transition {} is not defined", definition.name)))
    }

    /// The project's own way to resolve modifiers, which replaces the RFC's.
    fn constructor(&self) -> Result<Option<&dyn Constructor>, Error> {
        Ok(None)
    }

    /// The name of a configuration that the RFC's modifiers made.
    fn configuration_name(&self, constraints: &Constraints) -> Result<String, Error> {
        Ok(cfgraph_modifier::default_name(constraints))
    }

    /// Decides on a form that open-source Buck2 refuses, written at `location`. An error fails the target at hand.
    /// The engine may ask about one form many times, from any thread.
    fn allow(&self, _departure: &Departure, _location: Option<Location>) -> Result<(), Error> {
        Ok(())
    }
}

/// What an analysed target tells the engine.
#[doc(alias = "ProviderCollection")]
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Providers {
    /// From `ConstraintSettingInfo`.
    pub setting: Option<Setting>,
    /// From `ConstraintValueInfo`.
    pub value: Option<Constraint>,
    /// From `ConfigurationInfo`.
    pub condition: Option<Condition>,
    /// From `PlatformInfo`. An invalid one is a fault only where it is used.
    pub platform: Option<Result<Configuration, Error>>,
    /// From `TransitionInfo`.
    pub transition: Option<Arc<DynTransition>>,
    /// From `ExecutionPlatformRegistrationInfo`.
    pub registration: Option<Result<Registration, Error>>,
    /// The function of a `cfg_override`.
    pub modifier: Option<Arc<dyn Override<Error>>>,
    /// What `label[name]` provides.
    pub subtargets: Vec<(Name, Providers)>,
    /// The source's own form of all this.
    pub native: Option<Arc<dyn Any + Send + Sync>>,
}

impl Providers {
    /// The providers of `label`, if these are its target's.
    pub fn subtarget(&self, label: ProvidersLabel) -> Result<&Self, Error> {
        label.subtargets().iter().try_fold(self, |providers, &name| {
            let found = providers.subtargets.iter().find(|(known, _)| *known == name);
            found.map(|(_, providers)| providers).ok_or_else(|| {
                let suggestion = Suggestion::among(&name, providers.subtargets.iter().map(|(known, _)| known.as_str()));
                Cause::MissingSubtarget { label, suggestion }.into()
            })
        })
    }

    /// What `label`, whose providers these are, does as a modifier.
    pub fn as_modifier(&self, label: ProvidersLabel) -> Result<Modifier<Error>, Error> {
        let refuse = |problem: String| Err(Cause::Modifier { label, problem }.into());
        if let Some(function) = &self.modifier {
            return Ok(Modifier::Override(function.clone()));
        }
        let condition = match (&self.platform, self.condition, self.value) {
            (Some(platform), _, _) => {
                let platform = platform.clone()?;
                Condition::new(platform.constraints()?.clone(), platform.values().clone())
            }
            (None, Some(condition), _) => condition,
            (None, None, Some(value)) => Condition::from_iter([value]),
            _ if self.setting.is_some() => return refuse("it is a constraint setting; name one of its values".into()),
            _ => return refuse("it is not a constraint value, a config_setting, a platform or a cfg_override".into()),
        };
        match condition.values().keys().next() {
            Some(key) => refuse(format!("it has the buckconfig value `{key}`, and modifiers set only constraints")),
            None => Ok(Modifier::Constraints(condition.constraints().clone())),
        }
    }
}

/// The execution platforms of a build.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Registration {
    /// The platforms and the fallback.
    pub registry: Registry,
    /// A constraint value that joins the configuration of every platform but the fallback, and marks it.
    pub marker: Option<ProvidersLabel>,
}

impl From<Registry> for Registration {
    fn from(registry: Registry) -> Self {
        Self { registry, marker: None }
    }
}

/// A node to analyse, with the providers of its deps.
pub struct Analysis<'a> {
    pub(crate) node: Node<'a>,
    pub(crate) deps: FxHashMap<ConfiguredLabel, &'a Providers>,
    pub(crate) all: &'a Table<(ConfiguredLabel, Result<Providers, Error>)>,
}

impl<'a> Analysis<'a> {
    /// The node.
    pub fn node(&self) -> Node<'a> {
        self.node
    }

    /// What its direct dep `label` provides.
    pub fn dep(&self, label: ConfiguredLabel) -> Option<&'a Providers> {
        self.deps.get(&label).copied()
    }

    /// What `node` provides, which must be reached from this one through deps.
    pub fn below(&self, node: Node<'_>) -> Option<&'a Providers> {
        self.all.get(&node.label())?.as_ref().ok()
    }
}

/// What a project's cfg constructor is given.
#[derive(Debug, Clone, PartialEq, Eq, Hash, serde::Serialize)]
#[non_exhaustive]
pub struct ConstructorInput {
    /// The target platform, or for an execution dep the execution platform.
    pub platform: Option<Configuration>,
    /// The `PACKAGE` files' modifiers, as JSON.
    pub package_modifiers: Option<Name>,
    /// The target's modifiers, as JSON.
    pub target_modifiers: Option<Name>,
    /// The command line's, or for an execution dep the platform's constraint values.
    pub cli_modifiers: Vec<Name>,
    /// The target's rule.
    pub rule: Name,
    /// Whether the target is an execution dep.
    pub for_exec_dep: bool,
}

impl ConstructorInput {
    /// An input with one modifier from the command line and nothing else, to see whether a constructor can read it.
    #[doc(hidden)]
    pub fn with_only(modifier: Name) -> Self {
        Self {
            platform: None,
            package_modifiers: None,
            target_modifiers: None,
            cli_modifiers: vec![modifier],
            rule: Name::new(""),
            for_exec_dep: false,
        }
    }
}

/// The second stage of a cfg constructor.
type Finish<'a> = Box<dyn FnOnce(&[&Providers]) -> Result<Configuration, Error> + 'a>;

/// The result of a cfg constructor's first stage.
pub struct Plan<'a> {
    /// The targets whose providers the second stage needs.
    pub refs: Vec<ProvidersLabel>,
    /// The second stage, which takes those providers in order.
    pub finish: Finish<'a>,
}

/// A project's own way to make a configuration from modifiers.
#[doc(alias = "set_cfg_constructor")]
pub trait Constructor: Send + Sync {
    /// The `metadata` key under which a target may list its modifiers.
    fn metadata_key(&self) -> &str;

    /// Runs the first stage.
    fn plan(&self, input: &ConstructorInput) -> Result<Plan<'_>, Error>;
}
