//! A check's result for the terminal, and the sentences that the other formats share.

use std::collections::BTreeMap;

use annotate_snippets::Level;
use cfgraph_query::check::{Checked, Choice, Finding, FixedBecause, Novelty, Opaque, Sampled, Severity};
use cfgraph_starlark::Project;

use crate::render::{self, Fold, count, diagnostic, say, some_of};

/// How many findings of one kind, and how many names in a list, are shown before the rest are folded.
const MOST_FINDINGS: usize = 5;
const MOST_NAMES: usize = 3;

/// Whether a finding is shown without `--all`.
pub(super) fn needs_attention(finding: &Finding) -> bool {
    finding.severity != Severity::Note && !finding.is_known()
}

pub(super) fn report(checked: &Checked, project: &Project, fold: Fold) -> String {
    let mut text = String::new();
    for findings in by_kind(checked, fold) {
        let (shown, _) = fold.split(&findings, MOST_FINDINGS, "");
        for finding in shown {
            text += &block(finding, project, fold);
        }
        if let Some(first_folded) = findings.get(shown.len()) {
            say!(text, "... and {} more {}; --all shows them\n", findings.len() - shown.len(), first_folded.kind);
        }
    }
    text + &render::printable(&summary(checked, fold))
}

/// Findings with equal values of this are shown, and folded, together.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Section {
    is_known: bool,
    severity: Severity,
    is_off_own_platforms: bool,
    kind: &'static str,
}

/// The findings to show, in groups of one kind, the most pressing first.
pub(super) fn by_kind(checked: &Checked, fold: Fold) -> Vec<Vec<&Finding>> {
    let mut sections = BTreeMap::<Section, Vec<&Finding>>::new();
    for finding in checked.findings.iter().filter(|finding| fold.all || needs_attention(finding)) {
        let section = Section {
            is_known: finding.is_known(),
            severity: finding.severity,
            is_off_own_platforms: !finding.on_own_platform,
            kind: finding.kind,
        };
        sections.entry(section).or_default().push(finding);
    }
    sections.into_values().collect()
}

fn block(finding: &Finding, project: &Project, fold: Fold) -> String {
    let level = match finding.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        _ => Level::NOTE,
    };
    let message = message(finding);
    let (headline, details) = message.split_at(message.find('\n').unwrap_or(message.len()));
    let title = format!("{headline} [{}]{details}", finding.kind);
    let mut text = diagnostic::block(level, &title, finding.location, Some(project));
    for line in facts(finding, fold) {
        say!(text, "  {}", render::printable(&line));
    }
    text + "\n"
}

fn message(finding: &Finding) -> String {
    finding.target.map_or(finding.message.clone(), |target| format!("{target}: {}", finding.message))
}

/// A finding as plain lines, without its location.
pub(super) fn description(finding: &Finding) -> String {
    [vec![message(finding)], facts(finding, Fold { all: false })].concat().join("\n")
}

/// The lines below a finding's message.
fn facts(finding: &Finding, fold: Fold) -> Vec<String> {
    let mut lines = Vec::new();
    let others: Vec<_> = finding.targets.iter().filter(|&&target| Some(target) != finding.target).collect();
    if !others.is_empty() {
        lines.push(format!("also in {}: {}", count(others.len(), "target"), some_of(&others, fold.most(MOST_NAMES))));
    }
    if finding.severity != Severity::Warning {
        lines.push(format!("when: {}{}", finding.when, if finding.is_exact { "" } else { " (not proven)" }));
        if !finding.platforms.is_empty() {
            lines.push(format!("breaks: {}", some_of(&finding.platforms, fold.most(MOST_NAMES * 4))));
        } else if !finding.on_own_platform {
            lines.push("breaks: none of the project's platforms".to_owned());
        }
    }
    match (finding.novelty, &finding.newly) {
        (Some(Novelty::Known), _) => lines.push("known before".to_owned()),
        (Some(Novelty::Wider), Some(newly)) => lines.push(format!("known before, except for: {newly}")),
        _ => {}
    }
    if !finding.reproduce.is_empty() {
        let verb = if finding.severity == Severity::Warning { "see" } else { "reproduce" };
        lines.push(format!("{verb}: cfgraph {}", render::shell_words(&finding.reproduce)));
    }
    lines
}

/// What was covered, and the counts.
pub(super) fn summary(checked: &Checked, fold: Fold) -> String {
    let mut text = folded_findings(checked, fold);
    say!(text, "{}", size(checked));
    if fold.all {
        for (variable, values) in &checked.space {
            say!(text, "  {variable}: {}", some_of(values.iter().copied().map(Choice::short_name), usize::MAX));
        }
    }
    text += &held_fixed(checked, fold);
    say!(text, "proven for all of them: {}", count(checked.proven.len(), "target"));
    text += &sampled(checked, fold);
    say!(text, "{}", totals(checked));
    text
}

fn folded_findings(checked: &Checked, fold: Fold) -> String {
    let mut text = String::new();
    let notes: Vec<&Finding> = checked.findings.iter().filter(|finding| finding.severity == Severity::Note).collect();
    if !notes.is_empty() && !fold.all {
        let places = notes.iter().filter_map(|note| Some(format!("{} [{}]", note.target?, note.kind)));
        say!(
            text,
            "note: {} in the prelude or an external cell, on none of the project's platforms: {}; --all shows more",
            count(notes.len(), "finding"),
            some_of(places, MOST_NAMES)
        );
    }
    if !checked.resolved.is_empty() {
        say!(text, "known before, and no longer found:");
        let (shown, rest) = fold.split(&checked.resolved, MOST_FINDINGS * 2, "  ");
        for entry in shown {
            say!(text, "  {entry}");
        }
        text += &rest;
    }
    text
}

/// For example `12 configurations of 3 settings`.
fn size(checked: &Checked) -> String {
    let exact = checked.space.values().try_fold(1_u128, |size, values| size.checked_mul(values.len() as u128));
    let number = match exact {
        _ if checked.space.is_empty() => checked.configurations.to_string(),
        Some(size) => size.to_string(),
        None => {
            let digits: f64 = checked.space.values().map(|values| (values.len() as f64).log10()).sum();
            format!("more than 10^{}", digits.floor())
        }
    };
    let keys = checked.space.len() - checked.settings.len();
    let of = [(checked.settings.len(), "setting"), (keys, "buckconfig key")];
    let of: Vec<String> =
        of.into_iter().filter(|&(number, _)| number > 0).map(|(number, noun)| count(number, noun)).collect();
    let noun = if number == "1" { "configuration" } else { "configurations" };
    if of.is_empty() { format!("{number} {noun}") } else { format!("{number} {noun} of {}", of.join(" and ")) }
}

fn held_fixed(checked: &Checked, fold: Fold) -> String {
    let mut by_reason = BTreeMap::<FixedBecause, Vec<String>>::new();
    for (variable, fixed) in &checked.fixed {
        // No select could tell their values apart.
        if fold.all || !matches!(fixed.because, FixedBecause::NotTested | FixedBecause::NoValues) {
            by_reason.entry(fixed.because).or_default().push(variable.to_string());
        }
    }
    let mut text = String::new();
    for (because, variables) in by_reason {
        say!(text, "held fixed, because {because}: {}", some_of(variables, fold.most(MOST_NAMES)));
    }
    text
}

fn sampled(checked: &Checked, fold: Fold) -> String {
    let mut by_reason = BTreeMap::<Opaque, Vec<&Sampled>>::new();
    for sampled in &checked.sampled {
        by_reason.entry(sampled.because).or_default().push(sampled);
    }
    let name = |sampled: &&Sampled| match sampled.at {
        at if at == sampled.target => at.to_string(),
        at => format!("{} through {at}", sampled.target),
    };
    let mut text = String::new();
    for (because, targets) in &by_reason {
        let (number, names) = (count(targets.len(), "target"), some_of(targets.iter().map(name), fold.most(2)));
        say!(text, "only sampled in {}, because of {because}: {number} ({names})", checked.samples);
    }
    if by_reason.keys().any(|because| matches!(because, Opaque::Transition | Opaque::Override | Opaque::Constructor)) {
        say!(text, "  there are too many configurations to run it in each: narrow --vary, or raise --function-bound");
    }
    text
}

/// For example `1 error, 0 warnings, 3 known`.
pub(super) fn totals(checked: &Checked) -> String {
    let number = |severity| {
        checked.findings.iter().filter(|finding| finding.severity == severity && !finding.is_known()).count()
    };
    let mut parts = vec![count(number(Severity::Error), "error"), count(number(Severity::Warning), "warning")];
    let known = checked.findings.iter().filter(|finding| finding.is_known()).count();
    if number(Severity::Note) > 0 {
        parts.push(count(number(Severity::Note), "note"));
    }
    if known > 0 {
        parts.push(format!("{known} known"));
    }
    if checked.ignored > 0 {
        parts.push(format!("{} ignored", checked.ignored));
    }
    parts.join(", ")
}
