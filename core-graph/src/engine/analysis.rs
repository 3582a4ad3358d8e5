//! What configuration targets mean, which their analysis tells.

use cfgraph_config::{Cell, Condition, Configuration, ConfiguredLabel, Interned, ProvidersLabel};
use cfgraph_select::Matches;
use rustc_hash::FxHashMap;

use super::driver::{Job, Run};
use crate::node::Pooled;
use crate::target::Keys;
use crate::{Analysis, Cause, Error, Hop, Providers, Target};

pub(super) fn lacks(label: ProvidersLabel, role: &'static str, provider: &'static str) -> Error {
    Cause::MissingProvider { label, role, provider }.into()
}

impl<'e> Run<'e> {
    pub async fn analysis(&self, label: ConfiguredLabel) -> Result<&'e Providers, Error> {
        self.result(Job::Analyze(label), || self.engine.analyses.get(&label)).await.as_ref().map_err(Clone::clone)
    }

    pub async fn analyze(&self, label: ConfiguredLabel) -> Result<Providers, Error> {
        let node = self.engine.outcome(&Ok(self.node_id(label).await)).require()?;
        let via = |error: Error| error.via(Hop::configured(label, Some(node.target().location())));
        if let Some(actual) = node.forwards_to() {
            return self.analysis(actual.label()).await.cloned().map_err(via);
        }
        let mut deps = FxHashMap::default();
        for (_, dep) in node.deps() {
            deps.insert(dep.label(), self.analysis(dep.label()).await.map_err(via)?);
        }
        self.engine.source.analyze(&Analysis { node, deps, all: &self.engine.analyses }).map_err(via)
    }

    /// What `label` provides when analysed under `<unbound>`.
    pub async fn providers(&self, label: ProvidersLabel) -> Result<&'e Providers, Error> {
        self.analysis(ConfiguredLabel::new(label.target(), Configuration::unbound())).await?.subtarget(label)
    }

    pub async fn all_providers(
        &self,
        labels: impl Iterator<Item = ProvidersLabel>,
    ) -> Result<Vec<&'e Providers>, Error> {
        let mut all = Vec::new();
        for label in labels {
            all.push(self.providers(label).await?);
        }
        Ok(all)
    }

    pub async fn condition(&self, label: ProvidersLabel) -> Result<Condition, Error> {
        self.providers(label).await?.condition.ok_or_else(|| lacks(label, "a condition", "ConfigurationInfo"))
    }

    /// The configuration of the platform `label`. If that is named after another platform, as an alias's is, the two
    /// must be equal.
    pub async fn platform(&self, label: ProvidersLabel) -> Result<Configuration, Error> {
        if let Some(result) = self.engine.platforms.get(&label) {
            return result.clone();
        }
        let result = Box::pin(self.checked_platform(label)).await;
        self.engine.platforms.get_or_add(label, || result).clone()
    }

    async fn checked_platform(&self, label: ProvidersLabel) -> Result<Configuration, Error> {
        let configuration = self.provided_platform(label).await?;
        let location = self.engine.location(label.target());
        let named = self.engine.source.platform_named(configuration.name(), location)?;
        let Some(named) = named.filter(|&named| named != label.target()) else { return Ok(configuration) };
        let via = |error: Error| error.via(Hop::new(label.target(), location));
        if self.provided_platform(named.into()).await.map_err(via)? != configuration {
            let message =
                format!("the platform {label} has the label {named}, but that platform has another configuration");
            return Err(via(Error::input(message)));
        }
        Ok(configuration)
    }

    async fn provided_platform(&self, label: ProvidersLabel) -> Result<Configuration, Error> {
        self.providers(label).await?.platform.clone().ok_or_else(|| lacks(label, "a platform", "PlatformInfo"))?
    }

    async fn matches(
        &self,
        keys: Interned<Keys>,
        configuration: Configuration,
        cell: Cell,
    ) -> Result<Pooled<Matches>, Error> {
        let key = (keys, configuration, cell);
        if let Some(result) = self.engine.matches.get(&key) {
            return result.clone();
        }
        let result = Box::pin(self.test(&keys.0, configuration, cell)).await;
        self.engine.matches.get_or_add(key, || result.map(|matches| self.engine.store.matches.add(matches))).clone()
    }

    /// As in Buck2, every key of every branch is tested, whether or not a select comes to need it.
    pub fn pooled_matches(
        &self,
        target: &Target,
        configuration: Configuration,
    ) -> impl Future<Output = Result<Pooled<Matches>, Error>> {
        self.matches(target.configuration_deps.conditions, configuration, target.label().cell())
    }

    pub async fn target_matches(&self, target: &Target, configuration: Configuration) -> Result<&'e Matches, Error> {
        Ok(&self.engine.store.matches[self.pooled_matches(target, configuration).await?])
    }

    async fn test(&self, keys: &[ProvidersLabel], configuration: Configuration, cell: Cell) -> Result<Matches, Error> {
        let mut conditions = Vec::with_capacity(keys.len());
        for &key in keys {
            conditions.push((key, self.condition(key).await?));
        }
        Ok(Matches::new(conditions, configuration, |key| self.engine.buckconfig(cell, key))?)
    }
}
