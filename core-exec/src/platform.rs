//! Where actions run.

use std::fmt;

use cfgraph_config::{Configuration, Label};
use serde::Serialize;

/// A place where actions can run.
#[doc(alias = "ExecutionPlatformInfo")]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct ExecutionPlatform {
    /// The target that defines it.
    pub label: Label,
    /// What the exec deps that run there are built for.
    pub configuration: Configuration,
}

impl ExecutionPlatform {
    /// The platform `label`, whose exec deps get `configuration`.
    pub fn new(label: Label, configuration: Configuration) -> Self {
        Self { label, configuration }
    }
}

/// Where a node's actions run.
#[doc(alias = "ExecutionPlatformResolution")]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Executor {
    /// On this platform.
    Platform(ExecutionPlatform),
    /// No platforms are registered, so exec deps keep the target's configuration.
    Legacy,
    /// Nowhere in particular.
    Unspecified,
}

impl Executor {
    /// The configuration of the exec deps of a target whose own configuration is `target`.
    #[doc(alias = "exec_cfg")]
    pub fn tool_configuration(self, target: Configuration) -> Configuration {
        match self {
            Self::Platform(platform) => platform.configuration,
            Self::Legacy => target,
            Self::Unspecified => Configuration::unspecified_exec(),
        }
    }
}

/// Prints as Buck2's `buck.execution_platform` does.
impl fmt::Display for Executor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Platform(platform) => platform.label.fmt(f),
            Self::Legacy => f.write_str("<legacy_global_exec_platform>"),
            Self::Unspecified => f.write_str("<NONE>"),
        }
    }
}

impl Serialize for Executor {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
