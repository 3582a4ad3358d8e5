//! A diff as text or as Markdown. Both are made from one outline.

use std::collections::BTreeMap;

use cfgraph_query::Snapshot;
use cfgraph_query::diff::{Diff, Place, Reconfigured, Replaced, Rewired, Shared, State, StateChange, Unmatched};
use indexmap::IndexSet;
use serde_json::Value as Json;

use super::comment::{self, fenced};
use super::{Fold, count, say, some_of};

/// A heading, and lines below it that start with `-`, `+` or a space.
struct Entry {
    title: String,
    lines: Vec<String>,
}

struct Part {
    title: &'static str,
    entries: Vec<Entry>,
}

/// What happened to a top-level target, in the order in which it is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    BecameSkipped,
    NoLongerSkipped,
    SkippedForAnotherReason,
    BecameBroken,
    NoLongerBroken,
    New,
    Removed,
}

impl Event {
    /// The event, and what there is to say about it.
    fn of(change: &StateChange) -> (Self, Option<String>) {
        match (&change.left, &change.right) {
            (State::Absent, State::Skipped(reason)) => (Self::New, Some(format!("skipped: {reason}"))),
            (_, State::Broken(reason)) => (Self::BecameBroken, Some(reason.clone())),
            (State::Absent, _) => (Self::New, None),
            (_, State::Absent) => (Self::Removed, None),
            (State::Skipped(_), State::Skipped(reason)) => (Self::SkippedForAnotherReason, Some(reason.clone())),
            (_, State::Skipped(reason)) => (Self::BecameSkipped, Some(reason.clone())),
            (State::Skipped(reason), _) => (Self::NoLongerSkipped, Some(format!("was: {reason}"))),
            _ => (Self::NoLongerBroken, None),
        }
    }

    fn title(self) -> &'static str {
        match self {
            Self::BecameSkipped => "Became skipped",
            Self::NoLongerSkipped => "No longer skipped",
            Self::SkippedForAnotherReason => "Skipped for another reason",
            Self::BecameBroken => "Became broken",
            Self::NoLongerBroken => "No longer broken",
            Self::New => "New targets",
            Self::Removed => "Removed targets",
        }
    }
}

fn place_text(place: &Place) -> String {
    let mut notes = Vec::new();
    if place.section != Snapshot::DEFAULT_SECTION {
        notes.push(place.section.clone());
    }
    if let Some(configuration) = &place.configuration {
        notes.push(format!("{} {configuration}", if place.via.is_empty() { "in" } else { "from" }));
    }
    if !place.via.is_empty() {
        notes.push(format!("via {}", place.via.join(" > ")));
    }
    if notes.is_empty() { place.target.clone() } else { format!("{} [{}]", place.target, notes.join(", ")) }
}

fn constraint_lines(change: &Reconfigured) -> Vec<String> {
    let mut lines = Vec::new();
    for setting in &change.changes {
        let show = |value: &Option<String>| match value {
            None => "(unset)".to_owned(),
            // A constraint's value is a label, of which the end is enough. A buckconfig value is any text.
            Some(label) if setting.name.contains("//") => {
                label.trim_end_matches(']').rsplit([':', '[']).next().unwrap_or(label).to_owned()
            }
            Some(text) => Json::from(text.as_str()).to_string(),
        };
        lines.push(format!("  {}: {} -> {}", setting.name, show(&setting.left), show(&setting.right)));
    }
    if change.left != change.right {
        lines.push(format!("  name: {} -> {}", change.left, change.right));
    }
    lines
}

fn executor_lines(change: &Replaced<String>) -> Vec<String> {
    let group = if change.name.is_empty() { String::new() } else { format!("{}: ", change.name) };
    let (left, right) = (change.left.as_deref().unwrap_or("(none)"), change.right.as_deref().unwrap_or("(none)"));
    vec![format!("  {group}{left} -> {right}")]
}

fn dep_lines(change: &Rewired) -> Vec<String> {
    let removed = change.removed.iter().map(|dep| format!("- {dep}"));
    removed.chain(change.added.iter().map(|dep| format!("+ {dep}"))).collect()
}

struct Outline {
    fold: Fold,
}

impl Outline {
    fn entries<T>(&self, changes: &[Shared<T>], lines: impl Fn(&T) -> Vec<String>) -> Vec<Entry> {
        let entry = |shared: &Shared<T>| {
            let places: IndexSet<String> = shared.nodes.iter().map(place_text).collect();
            Entry { title: some_of(places, self.fold.most(2)), lines: lines(&shared.change) }
        };
        changes.iter().map(entry).collect()
    }

    fn attribute_lines(&self, change: &Replaced<Json>) -> Vec<String> {
        let line =
            |sign: char, value: &Json| format!("{sign} {}: {}", change.name, self.fold.clip(&value.to_string(), 160));
        let (removed, added) =
            change.items().unwrap_or_else(|| (change.left.iter().collect(), change.right.iter().collect()));
        let removed = removed.into_iter().map(|value| line('-', value));
        removed.chain(added.into_iter().map(|value| line('+', value))).collect()
    }

    fn unmatched(&self, nodes: &[Unmatched]) -> Vec<Entry> {
        let title =
            |node: &Unmatched| format!("{} [{}]", node.target, some_of(&node.configurations, self.fold.most(2)));
        nodes.iter().map(|node| Entry { title: title(node), lines: Vec::new() }).collect()
    }

    fn top_level_parts(&self, changes: &[StateChange]) -> Vec<Part> {
        let mut events = BTreeMap::<Event, Vec<Entry>>::new();
        for change in changes {
            let (event, reason) = Event::of(change);
            let title = match change.section.as_str() {
                Snapshot::DEFAULT_SECTION => change.target.clone(),
                section => format!("{} [{section}]", change.target),
            };
            let lines = reason.iter().map(|reason| format!("  {}", self.fold.clip(reason, 200))).collect();
            events.entry(event).or_default().push(Entry { title, lines });
        }
        events.into_iter().map(|(event, entries)| Part { title: event.title(), entries }).collect()
    }

    fn parts(&self, diff: &Diff) -> Vec<Part> {
        let mut parts = self.top_level_parts(&diff.targets);
        let mut add = |title, entries: Vec<Entry>| {
            if !entries.is_empty() {
                parts.push(Part { title, entries });
            }
        };
        add("Constraints", self.entries(&diff.constraints, constraint_lines));
        add("Execution platforms", self.entries(&diff.executors, executor_lines));
        add("Deps", self.entries(&diff.deps, dep_lines));
        add("No longer in the graph", self.unmatched(&diff.removed_nodes));
        add("New in the graph", self.unmatched(&diff.added_nodes));
        add("Select branches", self.entries(&diff.selects, |change| self.attribute_lines(change)));
        add("Attributes", self.entries(&diff.attributes, |change| self.attribute_lines(change)));
        parts
    }

    fn body(&self, entries: &[Entry], indent: &str) -> String {
        let (shown, rest) = self.fold.split(entries, 6, indent);
        let mut text = String::new();
        for entry in shown {
            say!(text, "{indent}{}", entry.title);
            let (lines, rest) = self.fold.split(&entry.lines, 4, &format!("{indent}    "));
            for line in lines {
                say!(text, "{}{line}", indent.repeat(2));
            }
            text += &rest;
        }
        text + &rest
    }
}

/// `a, b and c were not compared`.
fn not_compared(diff: &Diff) -> String {
    let mut list = some_of(&diff.not_compared, usize::MAX);
    if let Some(last_comma) = list.rfind(',') {
        list.replace_range(last_comma..=last_comma, " and");
    }
    format!("{list} were not compared")
}

pub(crate) fn text(diff: &Diff, fold: Fold) -> String {
    if diff.is_empty() {
        return format!("no differences ({})\n", not_compared(diff));
    }
    let outline = Outline { fold };
    let part = |Part { title, entries }| format!("{title} ({})\n{}", entries.len(), outline.body(&entries, "  "));
    outline.parts(diff).into_iter().map(part).collect::<Vec<_>>().join("\n")
}

/// A pull request comment. All of the project's own text stands inside code blocks.
pub(crate) fn markdown(diff: &Diff, fold: Fold) -> String {
    if diff.is_empty() {
        return format!("### cfgraph: the configured graph is unchanged\n\n({})\n", not_compared(diff));
    }
    let outline = Outline { fold };
    let parts = outline.parts(diff);
    let changes = count(parts.iter().map(|part| part.entries.len()).sum(), "change");
    let mut text = format!("### cfgraph: {changes} to the configured graph\n");
    for Part { title, entries } in parts {
        say!(text, "\n**{title}** ({})\n", entries.len());
        text += &fenced("diff", &outline.body(&entries, ""));
    }
    text
}

/// A pull request comment for when there is nothing to compare. `diagnostic` may have colours.
pub(crate) fn markdown_failure(diagnostic: &str) -> String {
    comment::failure("cfgraph: the configured graph could not be compared", diagnostic)
}
