//! Plugins: deps that travel up the graph, and become exec deps of the rule that uses them.

use cfgraph_config::Label;

use super::driver::Run;
use super::gather::{CheckVisibility, ExecDep, Gathered, check_visibility};
use super::subject::Subject;
use crate::node::{NodeData, Reach};
use crate::{Cause, PluginFlow, PluginKind, RuleKind};

impl Gathered {
    fn insert_plugin(&mut self, kind: PluginKind, plugin: Label, reach: Reach) {
        let known = self.plugins.entry(kind).or_default().entry(plugin).or_insert(reach);
        *known = reach.max(*known);
    }

    /// Takes over those of a dep's plugins that `flows` asks for.
    pub(super) fn pull_plugins(&mut self, flows: &[PluginFlow], dep: &NodeData) {
        for (&kind, plugins) in dep.extras.iter().flat_map(|extras| &extras.plugins) {
            let matching = flows.iter().filter(|flow| flow.kind.is_none_or(|wanted| wanted == kind));
            let Some(reach) = matching.map(|flow| if flow.pushes { Reach::Onward } else { Reach::Here }).max() else {
                continue;
            };
            for (&plugin, _) in plugins.iter().filter(|&(_, &reach)| reach == Reach::Onward) {
                self.insert_plugin(kind, plugin, reach);
            }
        }
    }

    pub(super) fn use_plugins(&mut self, kinds: &[PluginKind]) {
        let plugins = kinds.iter().filter_map(|kind| self.plugins.get(kind)).flat_map(|plugins| plugins.keys());
        self.exec_deps.extend(plugins.map(|&plugin| ExecDep { dep: plugin.into(), visibility: CheckVisibility::No }));
    }
}

impl Run<'_> {
    pub(super) fn add_plugin(&self, subject: Subject<'_>, kind: PluginKind, plugin: Label, gathered: &mut Gathered) {
        let checked = self.engine.source.target(plugin).and_then(|target| match target.rule().spec().kind {
            RuleKind::Toolchain => Err(Cause::ToolchainAsDep { label: plugin }.into()),
            _ => check_visibility(&target, subject.label.label),
        });
        match checked {
            Ok(()) => gathered.insert_plugin(kind, plugin, Reach::Onward),
            Err(error) => gathered.fail(error, None),
        }
    }
}
