//! Rules: the attributes that a kind of target has, and their defaults.

use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::{Name, ProvidersLabel};
use cfgraph_exec::Group;
use rustc_hash::FxHashMap;

use crate::{Attr, FunctionId, PluginKind, TransitionRef};

/// What a rule's targets are for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Allocative)]
pub enum RuleKind {
    /// Building something.
    #[default]
    Normal,
    /// Defining configurations. Asked for by name, they get `<unbound>`.
    Configuration,
    /// Being toolchain deps.
    Toolchain,
}

/// Which transition a rule applies to its own targets.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Allocative)]
#[non_exhaustive]
pub enum Incoming {
    /// None.
    #[default]
    Never,
    /// Always this one.
    Fixed(TransitionRef),
    /// The one in the target's `incoming_transition`.
    FromAttribute,
}

/// One attribute of a rule.
#[derive(Debug, Clone, Allocative)]
#[non_exhaustive]
pub struct Attribute {
    /// Its name.
    pub name: Name,
    /// Its value when a target does not set it; `None` if every target must.
    pub default: Option<Arc<Attr>>,
    /// Whether it is cfgraph's addition, which is printed only when set.
    pub is_extension: bool,
}

impl Attribute {
    /// An attribute, required if it has no `default`.
    pub fn new(name: impl Into<Name>, default: Option<Arc<Attr>>) -> Self {
        Self { name: name.into(), default, is_extension: false }
    }
}

/// What defines a rule.
#[derive(Debug, Clone, Default, Allocative)]
#[non_exhaustive]
pub struct RuleSpec {
    /// What its targets are for.
    pub kind: RuleKind,
    /// Its own attributes. [`Rule::new`] adds those that every rule has.
    pub attributes: Vec<Attribute>,
    /// Its incoming transition.
    pub incoming: Incoming,
    /// Conditions that all its targets need.
    pub target_compatible_with: Vec<ProvidersLabel>,
    /// Its execution groups, besides the default one.
    #[allocative(skip)]
    pub exec_groups: Vec<Group>,
    /// Kinds of plugin that become its execution deps.
    pub uses_plugins: Vec<PluginKind>,
    /// Its implementation.
    pub implementation: Option<FunctionId>,
    /// The file that defines it, as `cell//path/file.bzl`.
    pub file: Option<Name>,
}

/// A kind of target.
#[derive(Debug, Allocative)]
pub struct Rule {
    name: Name,
    spec: RuleSpec,
    #[allocative(skip)]
    positions: FxHashMap<&'static str, usize>,
    /// The attributes whose defaults the engine must look at.
    pub(crate) live_defaults: Vec<usize>,
    pub(crate) required: Vec<usize>,
}

impl Rule {
    /// The attributes that every rule has and that none may declare.
    pub const RESERVED: [&str; 11] = [
        "default_target_platform",
        "target_compatible_with",
        "compatible_with",
        "exec_compatible_with",
        "metadata",
        "tests",
        "modifiers",
        "incoming_transition",
        "name",
        "visibility",
        "within_view",
    ];
    pub(crate) const DEFAULT_TARGET_PLATFORM: usize = 0;
    pub(crate) const TARGET_COMPATIBLE_WITH: usize = 1;
    pub(crate) const COMPATIBLE_WITH: usize = 2;
    pub(crate) const EXEC_COMPATIBLE_WITH: usize = 3;
    pub(crate) const METADATA: usize = 4;
    pub(crate) const MODIFIERS: usize = 6;

    /// The rule `name`. Its attributes are the common ones, then its own by name, then cfgraph's
    /// `default_cfg` and `cfg` unless it has its own of those names.
    pub fn new(name: impl Into<Name>, mut spec: RuleSpec) -> Self {
        let list = || Attr::List([].into());
        let defaults = [Attr::None, list(), list(), list(), Attr::Dict([].into()), list(), list()];
        let incoming = (spec.incoming == Incoming::FromAttribute).then_some(Attr::None);
        let common = Self::RESERVED.into_iter().zip(defaults.into_iter().chain(incoming));
        let mut attributes: Vec<_> = common.map(|(name, default)| Attribute::new(name, Some(default.into()))).collect();
        spec.attributes.sort_by_key(|attribute| attribute.name);
        attributes.append(&mut spec.attributes);
        for (name, default) in [("default_cfg", list()), ("cfg", Attr::None)] {
            if attributes.iter().all(|attribute| &*attribute.name != name) {
                attributes.push(Attribute { is_extension: true, ..Attribute::new(name, Some(default.into())) });
            }
        }
        let those = |test: fn(&Attribute) -> bool| (0..attributes.len()).filter(|&at| test(&attributes[at])).collect();
        Self {
            name: name.into(),
            positions: attributes.iter().enumerate().map(|(at, attribute)| (attribute.name.as_str(), at)).collect(),
            live_defaults: those(|attribute| attribute.default.as_ref().is_some_and(|default| default.is_live())),
            required: those(|attribute| attribute.default.is_none()),
            spec: RuleSpec { attributes, ..spec },
        }
    }

    /// Its name.
    pub fn name(&self) -> Name {
        self.name
    }

    /// Its definition, with all its attributes.
    pub fn spec(&self) -> &RuleSpec {
        &self.spec
    }

    /// Where the attribute `name` stands in [`RuleSpec::attributes`].
    pub fn position(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }

    /// The position of cfgraph's own attribute `name`, unless the rule took the name.
    pub(crate) fn extension(&self, name: &str) -> Option<usize> {
        self.position(name).filter(|&at| self.spec.attributes[at].is_extension)
    }
}
