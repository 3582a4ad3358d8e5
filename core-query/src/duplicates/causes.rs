//! Giving each repeat to the one thing that its owner could change.

use std::cmp::Reverse;
use std::fmt;

use cfgraph_config::{Cell, Configuration, Label, Location, Name};
use cfgraph_graph::{EdgeKind, Node, TransitionRef};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Origin;
use crate::Graph;
use crate::paths::Paths;
use crate::values::differing;

/// A repeat is compared with this many earlier nodes of its target, to find the most similar.
const MOST_COMPARED: usize = 32;

/// What makes a target's configurations differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Reason {
    /// Two configurations hold the same under different names.
    EqualConfigurations { repeat: Configuration, original: Configuration },
    /// A transition, with all its subtargets.
    Transition { transition: Name },
    /// Tools are configured for this execution platform.
    ExecutionPlatform { platform: Name },
    /// An attribute names this platform for its dep.
    DepPlatform { platform: Label },
    /// Top-level targets have different platforms or modifiers.
    TopLevel,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::EqualConfigurations { repeat, original } if repeat.name() == original.name() => {
                write!(f, "{repeat} and {original} hold the same")
            }
            Self::EqualConfigurations { repeat, original } => {
                write!(f, "{} and {} are two names for the same constraints", repeat.name(), original.name())
            }
            Self::Transition { transition } => write!(f, "transition {transition}"),
            Self::ExecutionPlatform { platform } => write!(f, "tools for the execution platform {platform}"),
            Self::DepPlatform { platform } => write!(f, "deps that are given the platform {platform}"),
            Self::TopLevel => f.write_str("top-level targets that start from different configurations"),
        }
    }
}

impl Reason {
    fn advice(self) -> &'static str {
        match self {
            Self::EqualConfigurations { .. } => "use one platform for both, or give both configurations one name",
            Self::Transition { .. } => {
                "apply the transition nearer to the targets that read these settings, or reset them below those"
            }
            Self::ExecutionPlatform { .. } => {
                "give the execution platform the target platform's values of these settings, where they can be the same"
            }
            Self::DepPlatform { .. } => "give that platform the same values of these settings, or use a plain dep",
            Self::TopLevel => "give the targets one platform and the same modifiers",
        }
    }
}

/// One reason for repeats, with all the repeats that it is the reason for.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Cause {
    /// What it is.
    #[serde(flatten)]
    pub reason: Reason,
    /// How many nodes repeat another because of it.
    pub repeats: usize,
    /// Where the transition or the platform is defined, or else where the example is.
    pub location: Location,
    /// Whether it lies in the prelude or an external cell.
    pub is_external: bool,
    /// The settings and buckconfig keys in which it makes repeats differ to no effect, the most frequent first.
    pub settings: Vec<Name>,
    /// One edge that has it: the target with the edge, unless the cause is at the top level.
    pub dependent: Option<Label>,
    /// The target that this edge leads to.
    pub target: Label,
    /// Where `dependent`, or else `target`, is defined.
    pub used_at: Location,
    /// What to change.
    pub advice: &'static str,
}

struct Tally {
    cause: Cause,
    settings: IndexMap<Name, usize>,
}

pub(super) struct Causes<'a, 'e> {
    graph: Graph<'e>,
    paths: &'a Paths<'e>,
    origins: &'a FxHashMap<Node<'e>, Origin<'e>>,
    differences: FxHashMap<[Configuration; 2], Vec<Name>>,
    /// By reason, and by whether it is external.
    tallies: IndexMap<(Reason, bool), Tally>,
}

impl<'a, 'e> Causes<'a, 'e> {
    pub fn new(graph: Graph<'e>, paths: &'a Paths<'e>, origins: &'a FxHashMap<Node<'e>, Origin<'e>>) -> Self {
        Self { graph, paths, origins, differences: FxHashMap::default(), tallies: IndexMap::new() }
    }

    fn differing(&mut self, left: Node<'e>, right: Node<'e>) -> &[Name] {
        let pair = [left.label().configuration, right.label().configuration];
        self.differences.entry(pair).or_insert_with(|| differing(pair[0], pair[1]))
    }

    /// Counts all but the first of `group`, whose nodes have one result.
    pub fn add(&mut self, group: &[Node<'e>]) {
        for (at, &repeat) in group.iter().enumerate().skip(1) {
            let earlier = group[..at.min(MOST_COMPARED)].iter().copied();
            if let Some(original) = earlier.min_by_key(|&other| self.differing(other, repeat).len()) {
                self.add_repeat(repeat, original);
            }
        }
    }

    /// The lowest node above `node` whose edge changes any of `settings`, and those that it changes.
    fn setter(&mut self, node: Node<'e>, settings: &[Name]) -> Option<(Node<'e>, Vec<Name>)> {
        let mut changed = self.origins[&node].node;
        loop {
            let (parent, _) = self.paths.parent(changed)?;
            let mut set = self.differing(parent, changed).to_vec();
            set.retain(|setting| settings.contains(setting));
            if !set.is_empty() {
                return Some((changed, set));
            }
            changed = self.origins[&parent].node;
        }
    }

    fn add_repeat(&mut self, repeat: Node<'e>, original: Node<'e>) {
        let settings = self.differing(original, repeat).to_vec();
        let pair = [repeat.label().configuration, original.label().configuration];
        if settings.is_empty() && pair[0] != pair[1] {
            let mirrored = Reason::EqualConfigurations { repeat: pair[1], original: pair[0] };
            let reason = if self.tallies.contains_key(&(mirrored, false)) {
                mirrored
            } else {
                Reason::EqualConfigurations { repeat: pair[0], original: pair[1] }
            };
            return self.count(reason, self.origins[&repeat].node, &[]);
        }
        let setter = self.setter(repeat, &settings).or_else(|| self.setter(original, &settings));
        let top = || self.paths.to(repeat).first().copied().unwrap_or(repeat);
        let (node, settings) = setter.unwrap_or_else(|| (top(), settings));
        self.count(self.reason_above(node), node, &settings);
    }

    fn reason_above(&self, node: Node<'e>) -> Reason {
        let Some((parent, edge)) = self.paths.parent(node) else { return Reason::TopLevel };
        match edge {
            EdgeKind::Transition(transition) | EdgeKind::Split(transition, _) | EdgeKind::Forward(transition) => {
                let name = match transition {
                    TransitionRef::Target(label) => label.target().to_string(),
                    TransitionRef::Defined(_) => transition.to_string(),
                };
                Reason::Transition { transition: Name::new(&name) }
            }
            EdgeKind::Platform(platform) => Reason::DepPlatform { platform: platform.target() },
            _ => {
                let chosen = parent.exec_choices().find(|&(group, _)| edge == EdgeKind::Exec(group));
                let executor = chosen.and_then(|(_, choice)| choice.executor).unwrap_or(parent.executor());
                Reason::ExecutionPlatform { platform: Name::new(&executor.to_string()) }
            }
        }
    }

    /// Counts a repeat that the edge to `node` causes.
    fn count(&mut self, reason: Reason, node: Node<'e>, settings: &[Name]) {
        let (dependent, edge) = self.paths.parent(node).unzip();
        let user = dependent.unwrap_or(node).target();
        let owner = match reason {
            Reason::Transition { transition } => transition.split_once("//").map(|(cell, _)| Cell::new(cell)),
            Reason::EqualConfigurations { .. } | Reason::TopLevel => None,
            _ => Some(user.label().cell()),
        };
        let graph = self.graph;
        let is_external = owner.is_some_and(|cell| graph.workspace.is_external(cell));
        let tally = self.tallies.entry((reason, is_external)).or_insert_with(|| {
            let platform = match reason {
                Reason::EqualConfigurations { repeat, .. } => repeat.name().parse::<Label>().ok(),
                Reason::ExecutionPlatform { platform } => platform.parse().ok(),
                _ => None,
            };
            let definition =
                platform.and_then(|label| graph.engine.location(label)).or_else(|| graph.definition(edge?));
            let cause = Cause {
                reason,
                repeats: 0,
                location: definition.unwrap_or(user.location()),
                is_external,
                settings: Vec::new(),
                dependent: dependent.map(|dependent| dependent.label().label),
                target: node.label().label,
                used_at: user.location(),
                advice: reason.advice(),
            };
            Tally { cause, settings: IndexMap::new() }
        });
        tally.cause.repeats += 1;
        for &setting in settings {
            *tally.settings.entry(setting).or_default() += 1;
        }
    }

    pub fn finish(self) -> Vec<Cause> {
        let finish = |Tally { cause, mut settings }| {
            settings.sort_by(|_, left, _, right| right.cmp(left));
            Cause { settings: settings.into_keys().collect(), ..cause }
        };
        let mut causes: Vec<Cause> = self.tallies.into_values().map(finish).collect();
        causes.sort_by_key(|cause| (cause.is_external, Reverse(cause.repeats)));
        causes
    }
}
