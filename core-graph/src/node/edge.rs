//! Edges of the configured graph.

use std::fmt;

use allocative::Allocative;
use cfgraph_config::{Interned, Name, ProvidersLabel, internable};

use crate::TransitionRef;

/// A node's number within its engine. Numbers depend on timing, so they must never decide an order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct NodeId(pub(crate) u32);

impl NodeId {
    /// The number, for indexing side tables. Numbers are dense.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// How a node leads to its dep.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
#[non_exhaustive]
pub enum EdgeKind {
    /// The dep inherits the configuration.
    Target,
    /// The dep is an exec dep of this execution group, or of the default one.
    Exec(Option<Name>),
    /// The dep is a toolchain of this execution group, or of the default one.
    Toolchain(Option<Name>),
    /// An attribute's transition.
    Transition(TransitionRef),
    /// One marker of a split transition.
    Split(TransitionRef, Name),
    /// The attribute names the dep's platform.
    Platform(ProvidersLabel),
    /// The dep is the same target, after its incoming transition.
    Forward(TransitionRef),
}
internable!(EdgeKind);

impl fmt::Display for EdgeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Target => f.write_str("dep"),
            Self::Exec(None) => f.write_str("exec"),
            Self::Exec(Some(group)) => write!(f, "exec {group}"),
            Self::Toolchain(None) => f.write_str("toolchain"),
            Self::Toolchain(Some(group)) => write!(f, "toolchain {group}"),
            Self::Transition(transition) => write!(f, "transition {transition}"),
            Self::Split(transition, marker) => write!(f, "split {transition} {marker}"),
            Self::Platform(platform) => write!(f, "platform {platform}"),
            Self::Forward(transition) => write!(f, "incoming {transition}"),
        }
    }
}

impl serde::Serialize for EdgeKind {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// An edge to a dep.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct Edge {
    to: NodeId,
    /// `None` for a plain dep, which spares most edges the interner.
    kind: Option<Interned<EdgeKind>>,
}

impl Edge {
    pub(crate) fn new(to: NodeId, kind: EdgeKind) -> Self {
        Self { to, kind: (kind != EdgeKind::Target).then(|| Interned::new(kind)) }
    }

    /// The dep's number.
    pub fn to(self) -> NodeId {
        self.to
    }

    /// How it is reached.
    pub fn kind(self) -> EdgeKind {
        self.kind.map_or(EdgeKind::Target, |kind| *kind)
    }
}
