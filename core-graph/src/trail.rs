//! Chains of dependencies that share their tails.

use std::fmt;
use std::sync::Arc;

use cfgraph_config::{Configuration, ConfiguredLabel, Label, Location};
use serde::Serialize;

/// One target on a chain of dependencies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Hop {
    /// The target.
    pub target: Label,
    /// Its configuration, unless the fault came before it had one.
    pub configuration: Option<Configuration>,
    /// Where it is defined.
    pub location: Option<Location>,
}

impl Hop {
    /// `target`, unconfigured.
    pub fn new(target: Label, location: Option<Location>) -> Self {
        Self { target, configuration: None, location }
    }

    pub(crate) fn configured(label: ConfiguredLabel, location: Option<Location>) -> Self {
        Self { target: label.label, configuration: Some(label.configuration), location }
    }
}

impl fmt::Display for Hop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.target.fmt(f)?;
        self.configuration.map_or(Ok(()), |configuration| write!(f, " ({configuration})"))
    }
}

struct Cons {
    hop: Hop,
    /// The end of the chain, so that finding it costs nothing.
    last: Hop,
    length: usize,
    rest: Trail,
}

/// A list of hops, outermost first. Extending it at the front costs the same at any length.
#[derive(Clone, Default)]
pub(crate) struct Trail(Option<Arc<Cons>>);

impl Trail {
    pub fn via(self, hop: Hop) -> Self {
        // Several stages of configuring one node may each add its hop.
        if self.iter().next() == Some(hop) {
            return self;
        }
        Self(Some(Arc::new(Cons { hop, last: self.last().unwrap_or(hop), length: self.len() + 1, rest: self })))
    }

    pub fn iter(&self) -> impl Iterator<Item = Hop> + '_ {
        std::iter::successors(self.0.as_deref(), |cons| cons.rest.0.as_deref()).map(|cons| cons.hop)
    }

    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |cons| cons.length)
    }

    pub fn last(&self) -> Option<Hop> {
        self.0.as_ref().map(|cons| cons.last)
    }
}

// The derived drop would recurse once for each hop.
impl Drop for Trail {
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some(mut cons) = next.and_then(Arc::into_inner) {
            next = cons.rest.0.take();
        }
    }
}

impl fmt::Debug for Trail {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl Serialize for Trail {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}
