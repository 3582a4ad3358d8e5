//! A diff as text or as Markdown. Both are made from one outline.

use cfgraph_query::diff::{Diff, Place, Replaced, Shared, State};
use serde_json::Value as Json;

use super::{Fold, count, say, some_of};

/// A heading, and lines below it that start with `-`, `+` or a space.
struct Entry {
    title: String,
    lines: Vec<String>,
}

struct Outline {
    fold: Fold,
    names_sections: bool,
}

impl Outline {
    fn places(&self, nodes: &[Place]) -> String {
        let place = |place: &Place| {
            let via = (!place.via.is_empty()).then(|| format!("via {}", place.via.join(" > ")));
            let notes: Vec<String> =
                self.names_sections.then(|| place.section.clone()).into_iter().chain(via).collect();
            if notes.is_empty() { place.target.clone() } else { format!("{} [{}]", place.target, notes.join(", ")) }
        };
        some_of(nodes.iter().map(place).collect::<indexmap::IndexSet<_>>(), self.fold.most(2))
    }

    fn entries<T>(&self, changes: &[Shared<T>], lines: impl Fn(&T) -> Vec<String>) -> Vec<Entry> {
        changes.iter().map(|shared| Entry { title: self.places(&shared.nodes), lines: lines(&shared.change) }).collect()
    }

    fn attribute(&self, change: &Replaced<Json>) -> Vec<String> {
        let line =
            |sign: char, value: &Json| format!("{sign} {}: {}", change.name, self.fold.clip(&value.to_string(), 160));
        match change.items() {
            Some((removed, added)) => {
                removed.iter().map(|item| line('-', item)).chain(added.iter().map(|item| line('+', item))).collect()
            }
            None => change
                .left
                .iter()
                .map(|value| line('-', value))
                .chain(change.right.iter().map(|value| line('+', value)))
                .collect(),
        }
    }

    fn sections(&self, diff: &Diff) -> Vec<(&'static str, Vec<Entry>)> {
        let mut sections = Vec::from(
            [
                "Became skipped",
                "No longer skipped",
                "Became broken",
                "No longer broken",
                "New targets",
                "Removed targets",
            ]
            .map(|title| (title, Vec::new())),
        );
        for change in &diff.targets {
            let (at, reason) = match (&change.left, &change.right) {
                (State::Absent, State::Skipped(reason)) => (4, Some(format!("skipped: {reason}"))),
                (_, State::Broken(reason)) => (2, Some(reason.clone())),
                (State::Absent, _) => (4, None),
                (_, State::Absent) => (5, None),
                (_, State::Skipped(reason)) => (0, Some(reason.clone())),
                (State::Skipped(reason), _) => (1, Some(format!("was: {reason}"))),
                _ => (3, None),
            };
            let title = if self.names_sections {
                format!("{} [{}]", change.target, change.section)
            } else {
                change.target.clone()
            };
            sections[at].1.push(Entry {
                title,
                lines: Vec::from_iter(reason.map(|reason| format!("  {}", self.fold.clip(&reason, 200)))),
            });
        }
        let short = |value: &Option<String>| {
            value
                .as_deref()
                .map_or("(unset)", |value| value.trim_end_matches(']').rsplit([':', '[']).next().unwrap_or(value))
                .to_owned()
        };
        let constraints = self.entries(&diff.constraints, |change| {
            let renamed = (change.left != change.right).then(|| format!("  name: {} -> {}", change.left, change.right));
            change
                .changes
                .iter()
                .map(|setting| format!("  {}: {} -> {}", setting.name, short(&setting.left), short(&setting.right)))
                .chain(renamed)
                .collect()
        });
        let executors = self.entries(&diff.executors, |change| {
            let [left, right] = [&change.left, &change.right].map(|side| side.as_deref().unwrap_or("(none)"));
            vec![format!("  {}{}{left} -> {right}", change.name, if change.name.is_empty() { "" } else { ": " })]
        });
        let deps = self.entries(&diff.deps, |change| {
            change
                .removed
                .iter()
                .map(|dep| format!("- {dep}"))
                .chain(change.added.iter().map(|dep| format!("+ {dep}")))
                .collect()
        });
        let attributes = self.entries(&diff.attributes, |change| self.attribute(change));
        sections.extend([
            ("Constraints", constraints),
            ("Execution platforms", executors),
            ("Deps", deps),
            ("Attributes", attributes),
        ]);
        sections.retain(|(_, entries)| !entries.is_empty());
        sections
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

fn outline(diff: &Diff, fold: Fold) -> Outline {
    let places = diff
        .constraints
        .iter()
        .flat_map(|shared| &shared.nodes)
        .chain(diff.executors.iter().flat_map(|shared| &shared.nodes));
    let places = places
        .chain(diff.deps.iter().flat_map(|shared| &shared.nodes))
        .chain(diff.attributes.iter().flat_map(|shared| &shared.nodes));
    let mut sections = places.map(|place| &place.section).chain(diff.targets.iter().map(|change| &change.section));
    Outline { fold, names_sections: sections.any(|section| section != cfgraph_query::Snapshot::DEFAULT_SECTION) }
}

pub(crate) fn text(diff: &Diff, fold: Fold) -> String {
    let outline = outline(diff, fold);
    let sections = outline
        .sections(diff)
        .into_iter()
        .map(|(title, entries)| format!("{title} ({})\n{}", entries.len(), outline.body(&entries, "  ")));
    if diff.is_empty() { "no differences\n".to_owned() } else { sections.collect::<Vec<_>>().join("\n") }
}

/// A block of `diff` code whose fence no text inside it can close.
pub(crate) fn fenced(body: &str) -> String {
    let longest = body.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    format!("{fence}diff\n{body}{fence}\n")
}

/// A pull request comment. All of the project's own text stands inside code blocks.
pub(crate) fn markdown(diff: &Diff, fold: Fold) -> String {
    if diff.is_empty() {
        return "### cfgraph: the configured graph is unchanged\n".to_owned();
    }
    let outline = outline(diff, fold);
    let sections = outline.sections(diff);
    let mut text = format!(
        "### cfgraph: {} to the configured graph\n",
        count(sections.iter().map(|(_, entries)| entries.len()).sum(), "change")
    );
    for (title, entries) in sections {
        say!(text, "\n**{title}** ({})\n", entries.len());
        text += &fenced(&outline.body(&entries, ""));
    }
    text
}
