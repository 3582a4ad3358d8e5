//! What makes two failures the same finding.

use cfgraph_config::Label;
use cfgraph_graph::{Cause, Error};

/// A kind of failure in one target, whatever the configuration.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Key {
    pub target: Option<Label>,
    pub kind: &'static str,
    /// The attribute, dep, group or transition, where a target can have several of one kind.
    pub detail: String,
}

impl Key {
    /// `user` is at fault if the error names no target.
    pub fn of(error: &Error, user: Option<Label>) -> Self {
        let detail = match error.cause() {
            Cause::Select { attribute, .. } => attribute.to_string(),
            Cause::NoExecutionPlatform { group, .. } => group.as_deref().unwrap_or_default().to_owned(),
            Cause::Transition { transition, .. } | Cause::UnstableAttribute { transition, .. } => {
                transition.to_string()
            }
            cause @ (Cause::MissingPackage { .. }
            | Cause::MissingTarget { .. }
            | Cause::MissingSubtarget { .. }
            | Cause::NotVisible { .. }) => cause.to_string(),
            // A file that fails is one finding, however many targets run into it.
            Cause::Input { location: Some(location), stack, .. } => {
                let detail = format!("{location} {}", stack.last().map_or(*location, |frame| frame.location));
                return Self { target: None, kind: error.cause().kind(), detail };
            }
            _ => String::new(),
        };
        Self { target: error.culprit().map(|hop| hop.target).or(user), kind: error.cause().kind(), detail }
    }
}
