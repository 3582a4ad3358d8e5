//! The types of attributes.

use std::fmt;
use std::sync::Arc;

use cfgraph_config::{Interned, Name};
use cfgraph_graph::{DepKind, DepSpec, Role};

#[derive(Debug)]
pub(crate) enum AttrType {
    Any,
    /// Anything that JSON can hold, records too.
    Json,
    Bool,
    Int,
    String,
    /// A string with exactly one dot.
    MetadataKey,
    Enum(Vec<String>),
    /// A string with macros.
    Arg,
    Query,
    /// A path, or a dep that stands for its outputs.
    Source {
        allow_directory: bool,
        spec: Interned<DepSpec>,
    },
    Label(Role),
    Dep(Interned<DepSpec>),
    /// `(dep, platform)`
    DepWithPlatform(Interned<DepSpec>),
    /// `(dep, transition)`
    DepWithTransition(Interned<DepSpec>),
    List(Arc<Self>),
    Option(Arc<Self>),
    Dict {
        key: Arc<Self>,
        value: Arc<Self>,
        sorted: bool,
    },
    Tuple(Vec<Arc<Self>>),
    OneOf(Vec<Arc<Self>>),
}

impl AttrType {
    pub fn dep(kind: DepKind) -> Self {
        Self::Dep(Interned::new(kind.into()))
    }

    pub fn source(allow_directory: bool) -> Self {
        let mut spec = DepSpec::default();
        spec.as_source = true;
        Self::Source { allow_directory, spec: Interned::new(spec) }
    }

    pub(super) fn members(&self) -> impl Iterator<Item = &Self> {
        let (first, rest): (&[Arc<Self>], Option<&Arc<Self>>) = match self {
            Self::List(inner) | Self::Option(inner) => (&[], Some(inner)),
            Self::Dict { key, value, .. } => (std::slice::from_ref(key), Some(value)),
            Self::Tuple(members) | Self::OneOf(members) => (members, None),
            _ => (&[], None),
        };
        first.iter().chain(rest).map(|member| &**member)
    }

    /// Whether Buck2 takes a sum of selects for it.
    pub(super) fn can_be_added(&self) -> bool {
        match self {
            Self::Any | Self::Arg | Self::String | Self::List(_) | Self::Dict { .. } => true,
            Self::Option(_) | Self::OneOf(_) => self.members().any(Self::can_be_added),
            _ => false,
        }
    }

    /// How many types it is made of, itself included.
    pub fn size(&self) -> usize {
        1 + self.members().map(Self::size).sum::<usize>()
    }

    /// An execution group that it names and that passes `test`.
    pub fn find_group(&self, test: &impl Fn(Name) -> bool) -> Option<Name> {
        match self {
            Self::Dep(spec) => match spec.kind {
                DepKind::Exec(group) | DepKind::Toolchain(group) => group.filter(|&group| test(group)),
                _ => None,
            },
            _ => self.members().find_map(|member| member.find_group(test)),
        }
    }
}

impl fmt::Display for AttrType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("anything"),
            Self::Json => f.write_str("a value that JSON can hold"),
            Self::Bool => f.write_str("a bool"),
            Self::Int => f.write_str("an int"),
            Self::String | Self::Arg => f.write_str("a string"),
            Self::MetadataKey => f.write_str("a key of the form `namespace.name`"),
            Self::Enum(variants) => write!(f, "one of {}", variants.join(", ")),
            Self::Query => f.write_str("a query"),
            Self::Source { .. } => f.write_str("a path or a label"),
            Self::Label(_) | Self::Dep(_) => f.write_str("a label"),
            Self::DepWithPlatform(_) => f.write_str("a pair of a label and a platform"),
            Self::DepWithTransition(_) => f.write_str("a pair of a label and a transition"),
            Self::List(_) => f.write_str("a list"),
            Self::Option(inner) => write!(f, "{inner} or None"),
            Self::Dict { .. } => f.write_str("a dict"),
            Self::Tuple(members) => write!(f, "a tuple of {}", members.len()),
            Self::OneOf(members) => {
                f.write_str(&members.iter().map(ToString::to_string).collect::<Vec<_>>().join(" or "))
            }
        }
    }
}
