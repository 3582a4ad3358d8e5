#![doc = include_str!("../README.md")]

use std::fmt;

use cfgraph_config::{Configuration, Label, Name, ProvidersLabel};
use serde::Serialize;

/// A place where actions can run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct ExecutionPlatform {
    /// The target that defines it.
    pub label: Label,
    /// What tools that run there are built for.
    pub configuration: Configuration,
}

impl ExecutionPlatform {
    /// The platform `label`, whose tools get `configuration`.
    pub fn new(label: Label, configuration: Configuration) -> Self {
        Self { label, configuration }
    }
}

/// A part of a rule's actions that chooses its own execution platform.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Group {
    /// Its name within the rule.
    pub name: Name,
    /// Conditions that its platform must meet.
    pub compatible_with: Vec<ProvidersLabel>,
}

impl Group {
    /// The group `name`.
    pub fn new(name: Name, compatible_with: Vec<ProvidersLabel>) -> Self {
        Self { name, compatible_with }
    }
}

/// What happens when every registered platform is rejected.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fallback {
    /// It is an error.
    Error,
    /// There is no platform, and tools get a placeholder configuration.
    #[default]
    UseUnspecified,
    /// This platform is used, unchecked.
    Platform(ExecutionPlatform),
}

/// The execution platforms of a build, in order of preference.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Registry {
    /// The candidates.
    pub platforms: Vec<ExecutionPlatform>,
    /// The last resort.
    pub fallback: Fallback,
}

/// Where a node's actions run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Executor {
    /// On this platform.
    Platform(ExecutionPlatform),
    /// No platforms are registered, so tools keep the target's configuration.
    Legacy,
    /// Nowhere in particular.
    Unspecified,
}

impl Executor {
    /// The configuration of the tools of a target whose own configuration is `target`.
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

/// A platform that was passed over, for a reason `R` that the caller defines.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Rejection<R> {
    /// The platform.
    pub platform: ExecutionPlatform,
    /// Why it does not suit.
    pub reason: R,
}

/// The outcome of choosing a platform.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Choice<R> {
    /// The result; `None` if every platform was rejected and the fallback is an error.
    pub executor: Option<Executor>,
    /// The platforms before it.
    pub rejected: Vec<Rejection<R>>,
}

impl<R> From<Executor> for Choice<R> {
    fn from(executor: Executor) -> Self {
        Self { executor: Some(executor), rejected: Vec::new() }
    }
}

/// A choice in progress, for callers that cannot give [`Registry::choose`] a closure.
#[derive(Debug)]
pub struct Search<'a, R> {
    registry: &'a Registry,
    rejected: Vec<Rejection<R>>,
}

impl Registry {
    /// These platforms, with `fallback` behind them.
    pub fn new(platforms: Vec<ExecutionPlatform>, fallback: Fallback) -> Self {
        Self { platforms, fallback }
    }

    /// Starts at the first platform.
    pub fn search<R>(&self) -> Search<'_, R> {
        Search { registry: self, rejected: Vec::new() }
    }

    /// Takes the first platform to which `objection` has none.
    pub fn choose<R>(&self, mut objection: impl FnMut(ExecutionPlatform) -> Option<R>) -> Choice<R> {
        let mut search = self.search();
        while let Some(reason) = search.candidate().and_then(&mut objection) {
            search.reject(reason);
        }
        search.finish()
    }

    /// The platform, registered or fallback, whose configuration this is.
    pub fn with_configuration(&self, configuration: Configuration) -> Option<ExecutionPlatform> {
        let fallback = if let Fallback::Platform(platform) = &self.fallback { Some(platform) } else { None };
        self.platforms.iter().chain(fallback).copied().find(|platform| platform.configuration == configuration)
    }
}

impl<R> Search<'_, R> {
    /// The first platform not yet rejected.
    pub fn candidate(&self) -> Option<ExecutionPlatform> {
        self.registry.platforms.get(self.rejected.len()).copied()
    }

    /// Passes over the current candidate.
    pub fn reject(&mut self, reason: R) {
        self.rejected.extend(self.candidate().map(|platform| Rejection { platform, reason }));
    }

    /// Takes the current candidate, or else the fallback.
    pub fn finish(self) -> Choice<R> {
        let executor = match (self.candidate(), self.registry.fallback) {
            (Some(platform), _) | (None, Fallback::Platform(platform)) => Some(Executor::Platform(platform)),
            (None, Fallback::UseUnspecified) => Some(Executor::Unspecified),
            (None, Fallback::Error) => None,
        };
        Choice { executor, rejected: self.rejected }
    }
}

#[cfg(test)]
mod tests {
    use cfgraph_config::Constraints;

    use super::*;

    fn platform(name: &str) -> ExecutionPlatform {
        ExecutionPlatform::new(format!("p//:{name}").parse().unwrap(), Configuration::new(name, Constraints::default()))
    }

    #[test]
    fn the_first_suitable_platform_wins_and_later_ones_are_not_asked() {
        let registry = Registry::new(["a", "b", "c"].map(platform).into(), Fallback::Error);
        let mut asked = Vec::new();
        let choice = registry.choose(|candidate| {
            asked.push(candidate.label.name());
            (candidate == platform("a")).then_some("busy")
        });
        assert_eq!(choice.executor, Some(Executor::Platform(platform("b"))));
        assert_eq!(asked, ["a", "b"]);
    }

    #[test]
    fn every_fallback() {
        for (fallback, expected) in [
            (Fallback::Error, None),
            (Fallback::UseUnspecified, Some(Executor::Unspecified)),
            (Fallback::Platform(platform("z")), Some(Executor::Platform(platform("z")))),
        ] {
            let choice = Registry::new(vec![platform("a")], fallback).choose(|_| Some(()));
            assert_eq!((choice.executor, choice.rejected.len()), (expected, 1));
        }
    }
}
