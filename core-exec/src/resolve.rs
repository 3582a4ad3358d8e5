//! Buck2's rule for choosing an execution platform.
//!
//! The first registered platform wins for which all of these hold:
//!
//! 1. It meets every condition of `exec_compatible_with`.
//! 2. Every exec dep is compatible with it.
//! 3. Every toolchain accepts it by this same rule. So a toolchain's exec deps count as its dependent's.
//!
//! A reason to reject a platform outranks an error in another dep: a tool may well be broken on a platform that
//! another tool rules out.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use cfgraph_config::{Cell, Condition, Configuration, ConfiguredLabel, Label, Name, NotBound, ProvidersLabel};
use cfgraph_select::Unmet;
use serde::Serialize;

use crate::{Choice, Registry, Requirements};

/// What the rule needs to know about other targets.
///
/// The methods are `async` so that an engine can set the choice aside while it configures a dep. An implementation that
/// has its answers at hand awaits nothing, and is used through [`Registry::resolve_blocking`].
#[allow(
    async_fn_in_trait,
    reason = "the futures are as `Send` as their implementation, which is all that callers need"
)]
pub trait Targets {
    /// Why a target cannot be built in a configuration.
    type Incompatible;
    /// A fault in a target.
    type Error: From<NotBound>;

    /// The condition that an entry of `exec_compatible_with` stands for.
    async fn condition(&self, label: ProvidersLabel) -> Result<Condition, Self::Error>;

    /// Why `exec_dep` cannot be built for the execution platform whose configuration is `platform`, if it cannot.
    async fn incompatibility(
        &self,
        exec_dep: Label,
        platform: Configuration,
    ) -> Result<Option<Self::Incompatible>, Self::Error>;

    /// What `toolchain` requires. Its selects are resolved in its label's configuration, which is its dependent's.
    async fn toolchain_requirements(&self, toolchain: ConfiguredLabel) -> Result<Requirements, Self::Error>;

    /// The buckconfig value of `section.key` in `cell`.
    fn buckconfig(&self, _cell: Cell, _key: &str) -> Option<Name> {
        None
    }

    /// Why `toolchain` rejects `platform`, if it does. This recurses through the toolchains below it; override it to
    /// cache the answer, or if toolchains may form a cycle.
    async fn check_toolchain(
        &self,
        toolchain: ConfiguredLabel,
        platform: Configuration,
    ) -> Result<Option<Reason<Self::Incompatible>>, Self::Error> {
        let requirements = self.toolchain_requirements(toolchain).await?;
        Box::pin(check_platform(self, &requirements, platform)).await
    }
}

/// A requirement that an execution platform does not meet. `I` is [`Targets::Incompatible`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Unsatisfied<I> {
    /// These conditions of `exec_compatible_with` do not hold.
    ExecCompatibleWith(Unmet),
    /// An exec dep cannot be built for it.
    ExecDep {
        /// The exec dep.
        label: Label,
        /// Why not.
        incompatible: I,
    },
}

/// Why an execution platform was rejected.
#[doc(alias = "ExecutionPlatformIncompatibleReason")]
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reason<I> {
    /// The toolchain whose own requirement it is, at any depth. `None` if it is the target's.
    pub toolchain: Option<Label>,
    /// The requirement.
    pub unsatisfied: Unsatisfied<I>,
}

/// The first reason why the platform whose configuration is `platform` does not meet `requirements`, if there is one.
pub async fn check_platform<T: Targets + ?Sized>(
    targets: &T,
    requirements: &Requirements,
    platform: Configuration,
) -> Result<Option<Reason<T::Incompatible>>, T::Error> {
    let own = |unsatisfied| Ok(Some(Reason { toolchain: None, unsatisfied }));
    let mut conditions = Vec::new();
    for &key in &requirements.exec_compatible_with {
        conditions.push((key, targets.condition(key).await?));
    }
    if let Some(unmet) = Unmet::among(conditions, platform, |key| targets.buckconfig(requirements.cell, key))? {
        return own(Unsatisfied::ExecCompatibleWith(unmet));
    }
    let mut first_error = None;
    for &label in &requirements.exec_deps {
        match targets.incompatibility(label, platform).await {
            Ok(None) => {}
            Ok(Some(incompatible)) => return own(Unsatisfied::ExecDep { label, incompatible }),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    for &toolchain in &requirements.toolchain_deps {
        match targets.check_toolchain(toolchain, platform).await {
            Ok(None) => {}
            Ok(Some(reason)) => {
                return Ok(Some(Reason { toolchain: reason.toolchain.or(Some(toolchain.label)), ..reason }));
            }
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    first_error.map_or(Ok(None), Err)
}

impl Registry {
    /// Chooses the first platform that meets `requirements`, or else the fallback.
    pub async fn resolve<T: Targets + ?Sized>(
        &self,
        targets: &T,
        requirements: &Requirements,
    ) -> Result<Choice<Reason<T::Incompatible>>, T::Error> {
        let mut search = self.search();
        while let Some(platform) = search.candidate() {
            match check_platform(targets, requirements, platform.configuration).await? {
                Some(reason) => search.reject(reason),
                None => break,
            }
        }
        Ok(search.finish())
    }

    /// As [`resolve`](Self::resolve), for callers that are not `async`.
    pub fn resolve_blocking<T: Targets + ?Sized>(
        &self,
        targets: &T,
        requirements: &Requirements,
    ) -> Result<Choice<Reason<T::Incompatible>>, T::Error> {
        let mut choice = pin!(self.resolve(targets, requirements));
        let waker = Waker::from(Arc::new(Unpark(std::thread::current())));
        loop {
            match choice.as_mut().poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(result) => return result,
                Poll::Pending => std::thread::park(),
            }
        }
    }
}

struct Unpark(std::thread::Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
