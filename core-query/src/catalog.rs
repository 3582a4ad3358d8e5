//! A project's platforms, settings and modifiers, for those who know only the end of a label.

use cfgraph_config::{Label, ProvidersLabel};
use cfgraph_graph::{Providers, Request, RuleKind};

use crate::Graph;

/// What a configuration target can stand for on the command line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A target platform.
    Platform,
    /// A constraint setting.
    Setting,
    /// A constraint value.
    Value,
    /// A `config_setting`.
    Condition,
}

impl Role {
    /// The most specific role of a target with `providers`.
    fn of(providers: &Providers) -> Option<Self> {
        if providers.value.is_some() {
            Some(Self::Value)
        } else if providers.setting.is_some() {
            Some(Self::Setting)
        } else if providers.platform.is_some() {
            Some(Self::Platform)
        } else {
            providers.condition.map(|_| Self::Condition)
        }
    }
}

/// A configuration target, or a subtarget of one.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Listed {
    /// Its label.
    pub label: ProvidersLabel,
    /// What it is.
    pub role: Role,
}

impl Graph<'_> {
    /// What `label` and its subtargets are. Any rule can make a platform, but to analyse every target would take too
    /// long, so only configuration rules and rules with `platform` in their name are looked at.
    pub fn roles(self, label: Label) -> Vec<Listed> {
        let is_likely = self.engine.source().target(label).is_ok_and(|target| {
            target.rule().spec().kind == RuleKind::Configuration || target.rule().name().contains("platform")
        });
        let Some(own) = is_likely.then(|| self.engine.providers(label.into()).ok()).flatten() else {
            return Vec::new();
        };
        let values = own.subtargets.iter().filter_map(|(_, inner)| inner.value);
        let values = values.map(|constraint| Listed { label: constraint.value, role: Role::Value });
        Role::of(own).map(|role| Listed { label: label.into(), role }).into_iter().chain(values).collect()
    }

    /// The configuration targets that `patterns` name, and those in the packages that they lead to, sorted.
    /// What does not load is left out.
    pub fn catalog(self, patterns: &[impl AsRef<str>]) -> Vec<Listed> {
        // Analysing platforms, and the targets' default ones, loads the packages of their constraints.
        for root in self.expand(patterns, &Request::default()).roots {
            if self.roles(root.label).is_empty() {
                // A target whose platform is broken leads to no package.
                let _ = self.engine.start(&root);
            }
        }
        let packages = self.workspace.loaded_packages().into_iter();
        let labels = packages.flat_map(|package| self.workspace.targets(package).unwrap_or_default());
        let mut listed: Vec<Listed> = labels.flat_map(|label| self.roles(label)).collect();
        listed.sort_by_key(|entry| entry.label);
        listed.dedup_by_key(|entry| entry.label);
        listed
    }
}
