//! Why a target does not suit a configuration, or an execution platform a target.

use std::fmt;
use std::sync::Arc;

use cfgraph_config::Label;
use cfgraph_select::Unmet;
use serde::Serialize;

use crate::Hop;
use crate::trail::Trail;

/// A target cannot be built in a configuration. This is an answer, not an error.
#[doc(alias = "IncompatiblePlatformReason")]
#[derive(Debug, Clone)]
pub struct Incompatible {
    /// The requirement, and whose it is.
    cause: Arc<(Unmet, Hop)>,
    trail: Trail,
}

impl Incompatible {
    pub(crate) fn new(culprit: Hop, unmet: Unmet) -> Self {
        Self { cause: Arc::new((unmet, culprit)), trail: Trail::default().via(culprit) }
    }

    pub(crate) fn via(self, hop: Hop) -> Self {
        Self { trail: self.trail.via(hop), ..self }
    }

    /// The requirement that is not met.
    pub fn unmet(&self) -> &Unmet {
        &self.cause.0
    }

    /// The target whose own requirement it is.
    pub fn culprit(&self) -> Hop {
        self.cause.1
    }

    /// The target that was asked for.
    pub fn target(&self) -> Hop {
        self.chain().next().unwrap_or(self.culprit())
    }

    /// The deps from the target that was asked for down to the culprit, both included.
    pub fn chain(&self) -> impl Iterator<Item = Hop> + '_ {
        self.trail.iter()
    }
}

impl fmt::Display for Incompatible {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let culprit = self.culprit().target;
        if self.target().target != culprit {
            write!(f, "its dep {culprit} is incompatible: ")?;
        }
        self.unmet().fmt(f)
    }
}

impl Serialize for Incompatible {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        let mut fields = serializer.serialize_struct("Incompatible", 3)?;
        fields.serialize_field("message", &self.to_string())?;
        fields.serialize_field("unmet", self.unmet())?;
        fields.serialize_field("chain", &self.trail)?;
        fields.end()
    }
}

/// A requirement that an execution platform does not meet.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Objection {
    /// It does not meet `exec_compatible_with`.
    Constraint(Unmet),
    /// An exec dep cannot be built for it.
    #[doc(alias = "exec_dep")]
    Tool(Incompatible),
}

/// Why an execution platform was rejected.
#[doc(alias = "ExecutionPlatformIncompatibleReason")]
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Unsuitable {
    /// The toolchain whose requirement it is; `None` if it is the target's own.
    pub toolchain: Option<Label>,
    /// The requirement.
    #[serde(flatten)]
    pub objection: Objection,
}

impl fmt::Display for Unsuitable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(toolchain) = self.toolchain {
            write!(f, "toolchain {toolchain}: ")?;
        }
        match &self.objection {
            Objection::Constraint(unmet) => write!(f, "exec_compatible_with: {unmet}"),
            Objection::Tool(incompatible) => write!(f, "tool {}: {incompatible}", incompatible.target().target),
        }
    }
}
