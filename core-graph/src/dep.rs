//! References from one target to another, and how each kind is configured.

use std::fmt;
use std::sync::LazyLock;

use allocative::Allocative;
use cfgraph_config::{Interned, Location, Name, ProvidersLabel, internable};

/// A function that the [`Source`](crate::Source) keeps. The number means nothing to the engine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct FunctionId(pub usize);

/// A transition that is defined by a function, not by a target.
#[derive(Debug, PartialEq, Eq, Hash, Allocative)]
#[non_exhaustive]
pub struct TransitionDef {
    /// What messages call it.
    pub name: Name,
    /// Its implementation.
    pub function: FunctionId,
    /// Configuration targets whose providers it is given.
    pub refs: Vec<(Name, ProvidersLabel)>,
    /// The attributes that it is given; `None` if it takes no such argument.
    pub reads: Option<Vec<Name>>,
    /// Whether it returns a configuration for each of several markers.
    pub split: bool,
    /// Where it is defined.
    pub location: Option<Location>,
}
internable!(TransitionDef);

impl TransitionDef {
    /// A plain transition with no refs that reads no attributes.
    pub fn new(name: Name, function: FunctionId) -> Self {
        Self { name, function, refs: Vec::new(), reads: None, split: false, location: None }
    }
}

/// Which transition to apply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub enum TransitionRef {
    /// The one that this target provides.
    Target(ProvidersLabel),
    /// One that the source defines.
    Defined(Interned<TransitionDef>),
}

impl From<TransitionDef> for TransitionRef {
    fn from(definition: TransitionDef) -> Self {
        Self::Defined(Interned::new(definition))
    }
}

impl fmt::Display for TransitionRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Target(label) => label.fmt(f),
            Self::Defined(definition) => definition.name.fmt(f),
        }
    }
}

impl serde::Serialize for TransitionRef {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A kind of plugin, such as Rust's procedural macros.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct PluginKind {
    /// The name it prints as.
    pub name: Name,
    /// The file that defines it, which tells kinds of one name apart.
    pub file: Name,
}

/// Plugins that a dep hands to its dependent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct PluginFlow {
    /// Their kind; `None` for all kinds.
    pub kind: Option<PluginKind>,
    /// Whether the dependent hands them on in turn.
    pub pushes: bool,
}

/// A provider type that the [`Source`](crate::Source) knows. The number means nothing to the engine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct ProviderId(pub usize);

/// How a dep gets its configuration.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Allocative)]
#[non_exhaustive]
pub enum DepKind {
    /// It inherits its dependent's.
    #[default]
    Target,
    /// It gets that of the execution platform of this group, or of the default group.
    #[doc(alias = "exec_dep")]
    Exec(Option<Name>),
    /// It inherits its dependent's, and takes part in choosing this group's execution platform.
    Toolchain(Option<Name>),
    /// Its dependent's, transitioned.
    Transition(TransitionRef),
    /// Each of those that a split transition makes.
    Split(TransitionRef),
    /// This platform's.
    #[doc(alias = "configured_dep")]
    Platform(ProvidersLabel),
    /// None yet: it becomes an execution dep of the rule that uses this kind of plugin.
    Plugin(PluginKind),
    /// It prints with its dependent's, but is no dependency.
    #[doc(alias = "label")]
    Mention,
}

/// What an attribute says about all its deps.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Allocative)]
#[non_exhaustive]
pub struct DepSpec {
    /// How they are configured.
    pub kind: DepKind,
    /// What they must provide when analysed.
    pub providers: Vec<ProviderId>,
    /// Which of their plugins the dependent takes.
    pub plugins: Vec<PluginFlow>,
    /// Whether they stand where a source file could, so that analysis sees their outputs.
    pub as_source: bool,
    /// Whether each is written together with its transition, and so prints with it.
    pub names_transition: bool,
}
internable!(DepSpec);

impl From<DepKind> for DepSpec {
    fn from(kind: DepKind) -> Self {
        Self { kind, ..Self::default() }
    }
}

/// A reference to a target.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct Dep {
    /// The target.
    pub label: ProvidersLabel,
    /// How it is used.
    pub spec: Interned<DepSpec>,
}

impl Dep {
    /// A reference of this kind.
    pub fn new(label: impl Into<ProvidersLabel>, kind: DepKind) -> Self {
        static PLAIN: LazyLock<Interned<DepSpec>> = LazyLock::new(|| Interned::new(DepSpec::default()));
        Self { label: label.into(), spec: if kind == DepKind::Target { *PLAIN } else { Interned::new(kind.into()) } }
    }

    /// How it is configured.
    pub fn kind(self) -> DepKind {
        self.spec.kind
    }
}
