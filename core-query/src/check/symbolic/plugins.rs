//! Plugins: labels that travel up the graph, and become execution deps of the rule that uses them.
//! Here each travels with the set of points at which it has come that far.

use cfgraph_config::Label;
use cfgraph_graph::{PluginFlow, PluginKind};
use rustc_hash::FxHashMap;

use super::attributes::Chosen;
use crate::check::diagram::{Diagram, Set};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct PluginId {
    pub kind: PluginKind,
    pub label: Label,
}

pub(super) type Plugin = Chosen<PluginId>;

/// How far a plugin travels from a target that has it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Travel {
    Stays,
    Onward,
}

#[derive(Default)]
struct Presence {
    here: Set,
    onward: Set,
}

/// The plugins that reach one target.
#[derive(Default)]
pub(super) struct Plugins {
    /// In the engine's order. A plugin has several entries if it arrives in different ways at different points.
    arrivals: Vec<Plugin>,
    presence: FxHashMap<PluginId, Presence>,
}

impl Plugins {
    pub fn add(&mut self, diagram: &mut Diagram, plugin: Plugin, travel: Travel) {
        let presence = self.presence.entry(plugin.value).or_default();
        let new = diagram.minus(plugin.set, presence.here);
        if !new.is_empty() {
            self.arrivals.push(Plugin { value: plugin.value, set: new });
            presence.here = diagram.or(presence.here, new);
        }
        if travel == Travel::Onward {
            presence.onward = diagram.or(presence.onward, plugin.set);
        }
    }

    /// Takes those of a dep's plugins that `flows` asks for, at the points of `set`.
    pub fn pull(&mut self, diagram: &mut Diagram, offered: &[Plugin], flows: &[PluginFlow], set: Set) {
        for plugin in offered {
            let matching = flows.iter().filter(|flow| flow.kind.is_none_or(|kind| kind == plugin.value.kind));
            if let Some(travel) = matching.map(|flow| if flow.pushes { Travel::Onward } else { Travel::Stays }).max() {
                let set = diagram.and(plugin.set, set);
                self.add(diagram, Plugin { set, ..*plugin }, travel);
            }
        }
    }

    /// Takes all of `offered`, and offers them in turn.
    pub fn adopt(&mut self, diagram: &mut Diagram, offered: &[Plugin], set: Set) {
        self.pull(diagram, offered, &[PluginFlow { kind: None, pushes: true }], set);
    }

    pub fn of_kind(&self, kind: PluginKind) -> impl Iterator<Item = Chosen<Label>> {
        let of_kind = self.arrivals.iter().filter(move |plugin| plugin.value.kind == kind);
        of_kind.map(|plugin| Chosen { value: plugin.value.label, set: plugin.set })
    }

    /// Those that travel on, at the points of `configured`.
    pub fn onward(mut self, diagram: &mut Diagram, configured: Set) -> Vec<Plugin> {
        for plugin in &mut self.arrivals {
            let onward = diagram.and(self.presence[&plugin.value].onward, configured);
            plugin.set = diagram.and(plugin.set, onward);
        }
        self.arrivals.retain(|plugin| !plugin.set.is_empty());
        self.arrivals
    }
}
