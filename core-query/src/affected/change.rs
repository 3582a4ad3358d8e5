//! The answer: affected targets, and the change that each one reaches.

use std::fmt;
use std::sync::Arc;

use cfgraph_config::{Cell, ConfiguredLabel, Label, Name};
use cfgraph_exec::Executor;
use cfgraph_graph::{EdgeKind, Node};

use super::BuckconfigKey;

/// How many items of a list a reason spells out.
const MOST_ITEMS: usize = 3;

/// What has changed about one target. It prints as a clause about that target.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are named in the text of each case")]
pub enum Change {
    /// It did not exist, or its package or its platform did not load.
    New,
    /// It was incompatible.
    NewlyCompatible,
    /// It was broken.
    Mended,
    /// It fails with `cause`, and is not known to have done so before.
    Broken { cause: String },
    /// It fails as before, so it has no node to compare, and some branch leads to the `changed` target.
    BrokenAboveChange { cause: String, changed: Label },
    /// The `file` invalidates everything.
    AffectsAll { file: Name },
    /// As a top-level target it became one node `before`, and becomes another `after`.
    Configuration { before: ConfiguredLabel, after: ConfiguredLabel },
    /// The same edge leads to one node `before` and to another `after`.
    DepConfiguration { before: ConfiguredLabel, after: ConfiguredLabel },
    /// Deps were `added` or `removed`.
    Deps { added: Vec<Label>, removed: Vec<Label> },
    /// The attributes of these `names` resolve to other values.
    Attributes { names: Vec<Name> },
    /// The `file` has changed, and is or lies in one of its sources.
    Source { file: Name },
    /// Its actions run on another platform.
    Executor { before: Option<Executor>, after: Option<Executor> },
    /// Its execution `platform` depends on the `changed` target, which has this `change`.
    ExecutorDefinition { platform: Label, changed: Label, change: Arc<Change> },
    /// It had another rule `before`, or one from another file.
    Rule { before: Name, after: Name },
    /// The code of `file`, which defines its `rule` or is loaded for that, has changed.
    RuleFile { rule: Name, file: Name },
    /// The `file`, which is one of those of its `rule`, reads a `key` whose value has changed.
    RuleBuckconfig { rule: Name, file: Name, key: BuckconfigKey },
    /// Its `cell` came from one place `before`, and comes from another `after`.
    Cell { cell: Cell, before: Name, after: Name },
    /// It may depend on what `file` said before, which is not known.
    Unseen { file: Name },
    /// The files of its `rule` could not be compared, because of `problem`.
    Unreadable { rule: Name, problem: String },
}

fn some_of(items: &[impl ToString]) -> String {
    let shown = Vec::from_iter(items.iter().take(MOST_ITEMS).map(ToString::to_string)).join(", ");
    match items.len().saturating_sub(MOST_ITEMS) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// The configurations of `node`: a toolchain has two.
fn configurations(node: ConfiguredLabel) -> String {
    node.exec.map_or_else(|| node.configuration.to_string(), |exec| format!("{} on {exec}", node.configuration))
}

fn executor_text(executor: Option<Executor>) -> String {
    match executor {
        Some(Executor::Platform(platform)) => format!("{} ({})", platform.label, platform.configuration),
        Some(other) => other.to_string(),
        None => "none".to_owned(),
    }
}

fn first_line(text: &str) -> &str {
    text.lines().next().unwrap_or_default()
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::New => f.write_str("it is new"),
            Self::NewlyCompatible => f.write_str("it is newly compatible"),
            Self::Mended => f.write_str("it was broken, and no longer is"),
            Self::Broken { cause } => write!(f, "it is broken: {}", first_line(cause)),
            Self::BrokenAboveChange { cause, changed } => {
                write!(f, "it is still broken, and may depend on the change to {changed}: {}", first_line(cause))
            }
            Self::AffectsAll { file } => write!(f, "{file} changed, which affects all targets"),
            Self::Configuration { before, after } => {
                write!(f, "its configuration changed from {} to {}", configurations(*before), configurations(*after))
            }
            Self::DepConfiguration { before, after } => write!(
                f,
                "the configuration of its dep {} changed from {} to {}",
                after.label,
                configurations(*before),
                configurations(*after)
            ),
            Self::Deps { added, removed } => match (&added[..], &removed[..]) {
                (_, []) => write!(f, "its deps gained {}", some_of(added)),
                ([], _) => write!(f, "its deps lost {}", some_of(removed)),
                _ => write!(f, "its deps gained {} and lost {}", some_of(added), some_of(removed)),
            },
            Self::Attributes { names } => {
                let quoted = Vec::from_iter(names.iter().map(|name| format!("`{name}`")));
                write!(f, "its attribute{} {} changed", if names.len() == 1 { "" } else { "s" }, some_of(&quoted))
            }
            Self::Source { file } => write!(f, "its source {file} changed"),
            Self::Executor { before, after } => {
                write!(f, "its execution platform changed from {} to {}", executor_text(*before), executor_text(*after))
            }
            Self::ExecutorDefinition { platform, changed, change } if platform == changed => {
                write!(f, "it runs on {platform}, which changed: {change}")
            }
            Self::ExecutorDefinition { platform, changed, change } => {
                write!(f, "it runs on {platform}, whose definition includes {changed}: {change}")
            }
            Self::Rule { before, after } if before == after => write!(f, "its rule `{after}` is in another file"),
            Self::Rule { before, after } => write!(f, "its rule changed from `{before}` to `{after}`"),
            Self::RuleFile { rule, file } => write!(f, "{file} changed, which implements its rule `{rule}`"),
            Self::RuleBuckconfig { rule, file, key } => {
                write!(f, "the buckconfig value `{key}` changed, which {file} reads for its rule `{rule}`")
            }
            Self::Cell { cell, before, after } => write!(f, "its cell `{cell}` changed from {before} to {after}"),
            Self::Unseen { file } => write!(f, "it may depend on {file}, whose earlier state is not known"),
            Self::Unreadable { rule, problem } => {
                write!(f, "the files of its rule `{rule}` cannot be compared: {}", first_line(problem))
            }
        }
    }
}

/// A top-level target that a change can reach.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Affected<'e> {
    /// The target.
    pub target: Label,
    /// The number of edges from it to the nearest change. An incoming transition is no edge.
    pub depth: usize,
    /// The target that has that change.
    pub changed: Label,
    /// The change.
    pub change: Arc<Change>,
    /// If it is here only because a `tests` attribute names it, the affected target that the other fields are about.
    pub test_of: Option<Label>,
    /// Its node, unless it is broken.
    pub node: Option<Node<'e>>,
    /// Set if the change was found by comparing nodes.
    pub(super) path_start: Option<Node<'e>>,
}

impl<'e> Affected<'e> {
    pub(super) fn itself(target: Label, node: Option<Node<'e>>, change: Arc<Change>) -> Self {
        Self { target, depth: 0, changed: target, change, test_of: None, node, path_start: None }
    }

    pub(super) fn for_test(&self, test: Label, node: Option<Node<'e>>) -> Self {
        Self { target: test, node, test_of: self.test_of.or(Some(self.target)), ..self.clone() }
    }

    /// Why it is affected, in one line.
    pub fn reason(&self) -> String {
        let Self { changed, change, .. } = self;
        match (self.test_of, self.depth) {
            (None, 0) => change.to_string(),
            (None, _) => format!("it depends on {changed}: {change}"),
            (Some(owner), 0) => format!("it is a test of {owner}: {change}"),
            (Some(owner), _) => format!("it is a test of {owner}, which depends on {changed}: {change}"),
        }
    }
}

/// One node on the way from a target to a change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The edge that leads to it; `None` for the first.
    pub via: Option<EdgeKind>,
    /// The node.
    pub node: ConfiguredLabel,
}

/// What a change does to some top-level targets in one configuration. Each list is in the order of its selection.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Impact<'e> {
    /// The targets that it can reach. None is incompatible.
    pub affected: Vec<Affected<'e>>,
    /// The targets that no longer exist, but for those that were incompatible.
    pub removed: Vec<Label>,
    /// The targets that fail as they did before, and of which no branch leads to a change.
    pub broken_as_before: Vec<Label>,
}
