//! The registered platforms, and the walk over them in order of preference.

use cfgraph_config::Configuration;
use serde::Serialize;

use crate::{ExecutionPlatform, Executor};

/// What happens when every registered platform is rejected.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fallback {
    /// It is an error.
    Error,
    /// There is no platform, and exec deps get a placeholder configuration.
    #[default]
    UseUnspecified,
    /// This platform is used, unchecked.
    Platform(ExecutionPlatform),
}

/// The execution platforms of a build, in order of preference.
#[doc(alias = "ExecutionPlatformRegistrationInfo")]
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Registry {
    /// The candidates.
    pub platforms: Vec<ExecutionPlatform>,
    /// The last resort.
    pub fallback: Fallback,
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

impl<R> Choice<R> {
    /// The same choice, with each reason converted.
    pub fn map_reasons<S>(self, mut convert: impl FnMut(R) -> S) -> Choice<S> {
        let rejection = |Rejection { platform, reason }| Rejection { platform, reason: convert(reason) };
        Choice { executor: self.executor, rejected: self.rejected.into_iter().map(rejection).collect() }
    }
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

    /// Takes the first platform that `reject` has no reason against. For Buck2's own rule, see [`resolve`](Self::resolve).
    pub fn choose<R>(&self, mut reject: impl FnMut(ExecutionPlatform) -> Option<R>) -> Choice<R> {
        let mut search = self.search();
        while let Some(reason) = search.candidate().and_then(&mut reject) {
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
        if let Some(platform) = self.candidate() {
            self.rejected.push(Rejection { platform, reason });
        }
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
