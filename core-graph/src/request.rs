//! What is asked for at the top level, and how that became a configuration.

use std::fmt;
use std::sync::Arc;

use cfgraph_config::{Change, Configuration, Label, Name, ProvidersLabel};
use cfgraph_modifier::Step;
use serde::Serialize;

use crate::ConstructorInput;

/// A modifier from the command line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ModifierArg {
    /// A target.
    Label(ProvidersLabel),
    /// Text that only the project's cfg constructor can read, such as one of its aliases.
    Text(Name),
}

impl fmt::Display for ModifierArg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Label(label) => label.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// How top-level targets are to be configured.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Request {
    /// The target platform, in place of each target's default.
    pub platform: Option<ProvidersLabel>,
    /// The required modifiers.
    pub modifiers: Vec<ModifierArg>,
    /// Settings to remove from the result.
    pub unset: Vec<Label>,
}

impl Request {
    /// A request for `platform`.
    pub fn on(platform: impl Into<ProvidersLabel>) -> Self {
        Self { platform: Some(platform.into()), ..Self::default() }
    }

    /// The command-line flags that make this request.
    pub fn flags(&self) -> Vec<String> {
        let platform = self.platform.iter().map(|platform| ["--target-platforms".to_owned(), platform.to_string()]);
        let modifiers = self.modifiers.iter().map(|modifier| ["-m".to_owned(), modifier.to_string()]);
        let unset = self.unset.iter().map(|setting| ["--unset".to_owned(), setting.to_string()]);
        platform.chain(modifiers).chain(unset).flatten().collect()
    }
}

/// A top-level target, and how to configure it.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Root {
    /// The target.
    pub label: Label,
    /// The platform and modifiers.
    pub request: Arc<Request>,
}

impl Root {
    /// `label` under `request`.
    pub fn new(label: Label, request: impl Into<Arc<Request>>) -> Self {
        Self { label, request: request.into() }
    }
}

/// What named a top-level target's platform.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PlatformOrigin {
    /// The request's [`platform`](Request::platform).
    Request,
    /// The target's `default_target_platform`.
    Attribute,
    /// The project's default for its package.
    Detector,
}

impl fmt::Display for PlatformOrigin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Request => "the request",
            Self::Attribute => "default_target_platform",
            Self::Detector => "target_platform_detector_spec",
        })
    }
}

/// A top-level target's configuration before any transition, and how it came about.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Start {
    /// The result.
    pub configuration: Configuration,
    /// The target platform.
    pub platform: Option<(ProvidersLabel, PlatformOrigin)>,
    /// Each modifier in order, the platform among them. Under a cfg constructor, only the platform.
    pub steps: Vec<Step>,
    /// What the project's cfg constructor was given, if it ran.
    pub constructor: Option<ConstructorInput>,
}

impl Start {
    /// What the project's cfg constructor changed in the platform.
    pub fn constructor_changes(&self) -> Vec<Change> {
        let Some(input) = &self.constructor else { return Vec::new() };
        let before = input.platform.unwrap_or_else(Configuration::unspecified);
        before.constraints_or_none().changes_to(self.configuration.constraints_or_none())
    }
}
