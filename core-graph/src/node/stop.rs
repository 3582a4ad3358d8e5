//! Why a target in a configuration has no node.

use cfgraph_config::NotBound;

use super::NodeId;
use crate::{Cause, Error, Hop, Incompatible};

/// Everything that is wrong directly below one node.
#[derive(Debug, Clone)]
pub(crate) struct Failure {
    pub first: Error,
    /// Faults that belong to no failed dep.
    pub own: Vec<Error>,
    pub deps: Vec<NodeId>,
}

/// Why there is no node. Boxed, so that nodes stay small.
#[derive(Debug, Clone)]
pub(crate) enum Stop {
    Incompatible(Box<Incompatible>),
    Failed(Box<Failure>),
}

impl Stop {
    pub fn via(self, hop: Hop) -> Self {
        match self {
            Self::Incompatible(incompatible) => incompatible.via(hop).into(),
            Self::Failed(failure) => {
                let Failure { first, own, deps } = *failure;
                let own = own.into_iter().map(|error| error.via(hop)).collect();
                Self::Failed(Box::new(Failure { first: first.via(hop), own, deps }))
            }
        }
    }

    pub fn into_error(self) -> Error {
        match self {
            Self::Incompatible(incompatible) => (*incompatible).into(),
            Self::Failed(failure) => failure.first,
        }
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(Box::new(Failure { first: error.clone(), own: vec![error], deps: Vec::new() }))
    }
}

impl From<Cause> for Stop {
    fn from(cause: Cause) -> Self {
        Error::from(cause).into()
    }
}

impl From<NotBound> for Stop {
    fn from(not_bound: NotBound) -> Self {
        Error::from(not_bound).into()
    }
}

impl From<Incompatible> for Stop {
    fn from(incompatible: Incompatible) -> Self {
        Self::Incompatible(Box::new(incompatible))
    }
}
