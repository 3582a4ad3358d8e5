//! Printing the affected targets.

use std::collections::BTreeSet;
use std::io::Write;

use cfgraph_config::Label;
use cfgraph_graph::Outcome;
use cfgraph_query::Selection;
use cfgraph_query::affected::{Affected, Comparison, Impact, Step};
use indexmap::IndexMap;
use serde_json::{Value as Json, json};

use crate::outcome::Failure;
use crate::render::comment::{self, LONGEST_COMMENT, fenced};
use crate::render::{self, count, diagnostic, say, some_of};
use crate::session::Session;

/// A comment lists this many changes for a platform, and this many targets for a change.
const MOST_CHANGES: usize = 20;
const MOST_TARGETS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Text,
    Json,
    GithubMatrix,
    Markdown,
}

/// The answer for one platform.
pub(super) struct Section<'e> {
    pub name: String,
    pub flags: Vec<String>,
    /// What `--depth` and `--tests` make of the impact.
    pub chosen: Vec<Affected<'e>>,
    pub impact: Impact<'e>,
    pub selection: &'e Selection<'e>,
}

#[derive(serde::Serialize)]
struct AffectedJson {
    target: Label,
    depth: usize,
    reason: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<Vec<Json>>,
}

#[derive(serde::Serialize)]
struct SectionJson<'a> {
    name: &'a str,
    flags: &'a [String],
    affected: Vec<AffectedJson>,
    removed: &'a [Label],
}

#[derive(serde::Serialize)]
struct AnswerJson<'a> {
    configurations: Vec<SectionJson<'a>>,
}

fn affected_json(affected: &Affected<'_>) -> AffectedJson {
    AffectedJson { target: affected.target, depth: affected.depth, reason: affected.reason(), path: None }
}

impl<'e> Section<'e> {
    fn json(&self, affected: Vec<AffectedJson>) -> SectionJson<'_> {
        SectionJson { name: &self.name, flags: &self.flags, affected, removed: &self.impact.removed }
    }

    fn targets(&self) -> impl Iterator<Item = Label> {
        self.chosen.iter().map(|affected| affected.target)
    }

    fn find(&self, target: Label) -> Option<&Affected<'e>> {
        self.chosen.iter().chain(&self.impact.affected).find(|affected| affected.target == target)
    }
}

pub(super) fn print(session: &Session<'_>, format: Format, sections: &[Section<'_>]) -> Result<(), Failure> {
    match format {
        Format::Text => session.print(|out| write_labels(out, sections))?,
        Format::Json => {
            let whole = sections.iter().map(|section| section.json(section.chosen.iter().map(affected_json).collect()));
            session.print_json(&AnswerJson { configurations: whole.collect() })?;
        }
        Format::GithubMatrix => session.print(|out| writeln!(out, "{}", matrix(sections)))?,
        Format::Markdown => session.print_text(&markdown(sections))?,
    }
    if !session.json {
        session.tell(&notes(sections));
    }
    Ok(())
}

fn write_labels(out: &mut dyn Write, sections: &[Section<'_>]) -> std::io::Result<()> {
    for (position, section) in sections.iter().enumerate() {
        if sections.len() > 1 {
            writeln!(out, "{}# {}", if position == 0 { "" } else { "\n" }, section.name)?;
        }
        render::write_each(out, &section.chosen, |_, affected, mut text| say!(text, "{}", affected.target))?;
    }
    Ok(())
}

/// A list of labels cannot show that a target is broken.
fn notes(sections: &[Section<'_>]) -> String {
    let chosen = sections.iter().flat_map(|section| &section.chosen);
    let listed: BTreeSet<Label> = chosen.filter(|chosen| chosen.node.is_none()).map(|chosen| chosen.target).collect();
    let left_out: BTreeSet<Label> =
        sections.iter().flat_map(|section| &section.impact.broken_as_before).copied().collect();
    let mut text = String::new();
    if !listed.is_empty() {
        say!(text, "affected and broken: {}", some_of(listed, MOST_TARGETS));
    }
    if !left_out.is_empty() {
        say!(text, "broken as before, and not affected: {}", some_of(left_out, MOST_TARGETS));
    }
    text
}

/// On one line, as an output of a step must be.
fn matrix(sections: &[Section<'_>]) -> Json {
    let job = |section: &Section<'_>| json!({"name": section.name, "flags": section.flags, "targets": Vec::from_iter(section.targets())});
    json!({"include": Vec::from_iter(sections.iter().filter(|section| !section.chosen.is_empty()).map(job))})
}

/// The changes of one platform, each with the targets that it is nearest to.
fn changes_text(section: &Section<'_>) -> String {
    let mut by_change = IndexMap::<String, Vec<Label>>::new();
    for affected in &section.chosen {
        by_change.entry(format!("{}: {}", affected.changed, affected.change)).or_default().push(affected.target);
    }
    by_change.sort_by_cached_key(|_, targets| std::cmp::Reverse(targets.len()));
    let mut text = String::new();
    for (change, targets) in by_change.iter().take(MOST_CHANGES) {
        say!(text, "  {change}\n    affects {}", some_of(targets, MOST_TARGETS));
    }
    if by_change.len() > MOST_CHANGES {
        say!(text, "  ... and {}", count(by_change.len() - MOST_CHANGES, "more change"));
    }
    if !section.impact.removed.is_empty() {
        say!(text, "  removed: {}", some_of(&section.impact.removed, MOST_TARGETS));
    }
    text
}

/// A pull request comment. All of the project's own text stands inside code blocks.
fn markdown(sections: &[Section<'_>]) -> String {
    let targets: BTreeSet<Label> = sections.iter().flat_map(Section::targets).collect();
    let mut text = match targets.len() {
        0 => "### cfgraph: no target is affected\n".to_owned(),
        number => format!("### cfgraph: {} affected\n", count(number, "target")),
    };
    for section in sections {
        let heading = format!("{}: {} affected\n", section.name, count(section.chosen.len(), "target"));
        let whole = fenced("text", &(heading.clone() + &changes_text(section)));
        text.push('\n');
        text += &if text.len() + whole.len() > LONGEST_COMMENT { fenced("text", &heading) } else { whole };
    }
    text + "\n(not seen: undeclared inputs, tools on the host)\n"
}

/// Under `--format markdown` the comment says what failed, so that a CI job has something to post.
pub(super) fn post_failure(session: &Session<'_>, format: Format, failure: &Failure) {
    if let (Format::Markdown, Failure::Project(error)) = (format, failure) {
        let diagnostic = diagnostic::error(error, Some(session.project));
        // The failure is still to be reported on standard error.
        let _ = session.print_text(&comment::failure("cfgraph affected could not run", &diagnostic));
    }
}

fn why_text(section: &Section<'_>, target: Label, path: &[Step]) -> String {
    let Some(affected) = section.find(target) else {
        let entry = section.selection.entries.iter().find(|entry| entry.root.label == target);
        return match entry.map(|entry| &entry.outcome) {
            Some(Outcome::Incompatible(reason)) => {
                format!("{target} is left out, because it is incompatible: {reason}\n")
            }
            Some(Outcome::Failed(_)) => format!("{target} is not affected, and is broken as before\n"),
            _ => format!("{target} is not affected\n"),
        };
    };
    let mut text = format!("{target} is affected: {}\n", affected.reason());
    for step in path {
        match step.via {
            None => say!(text, "  {}", step.node),
            Some(kind) => say!(text, "  -> {kind}: {}", step.node),
        }
    }
    if !section.targets().any(|chosen| chosen == target) {
        say!(text, "--depth or --tests leaves it out");
    }
    text
}

pub(super) fn print_why<'e>(
    session: &Session<'_>,
    format: Format,
    comparison: &Comparison<'e>,
    sections: &[Section<'e>],
    target: Label,
) -> Result<(), Failure> {
    if format == Format::Json {
        let step_json =
            |step: &Step| json!({"target": step.node.label, "configuration": step.node.configuration, "via": step.via});
        let with_path = |affected: &Affected<'e>| AffectedJson {
            path: Some(comparison.path(affected).iter().map(step_json).collect()),
            ..affected_json(affected)
        };
        let only_target =
            sections.iter().map(|section| section.json(Vec::from_iter(section.find(target).map(with_path))));
        return session.print_json(&AnswerJson { configurations: only_target.collect() });
    }
    let texts = sections.iter().map(|section| {
        let heading = if sections.len() > 1 { format!("# {}\n", section.name) } else { String::new() };
        let path = section.find(target).map(|affected| comparison.path(affected)).unwrap_or_default();
        heading + &why_text(section, target, &path)
    });
    session.print_text(&Vec::from_iter(texts).join("\n"))
}
