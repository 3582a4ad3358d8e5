//! Explanations, for people.

use cfgraph_config::{Mismatch, ProvidersLabel};
use cfgraph_exec::Executor;
use cfgraph_graph::{PlatformOrigin, Start};
use cfgraph_query::explain::{
    BranchStory, ExecutionStory, Explanation, IgnoredModifier, Provenance, SelectStory, Status, ValueStory,
    WrittenModifier,
};
use cfgraph_select::Verdict;

use super::{Fold, count, diagnostic, hints, say, shell_words, table};

/// Which selects an explanation holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Selects {
    /// All of them, so those of the rule's defaults are folded.
    All,
    /// Those of the attributes that the user named.
    Named,
}

fn value_name(value: Option<ProvidersLabel>) -> &'static str {
    value.map_or("(unset)", ProvidersLabel::short_name)
}

fn source(provenance: Provenance) -> String {
    if provenance == Provenance::Request { "--unset".to_owned() } else { provenance.to_string() }
}

/// What a project's cfg constructor was given. Empty if it did not run.
pub(crate) fn constructor_input(start: &Start, modifiers: &[WrittenModifier], fold: Fold) -> String {
    let Some(input) = &start.constructor else { return String::new() };
    let mut text = "  the project's cfg constructor was given\n".to_owned();
    if let Some(platform) = input.platform {
        say!(text, "    platform {platform}");
    }
    let (shown, rest) = fold.split(modifiers, 8, "    ");
    for modifier in shown {
        say!(text, "    {modifier}");
    }
    text + &rest
}

/// One line for each modifier that has no effect, after `indent`.
pub(super) fn ignored_modifiers(ignored: &[IgnoredModifier], indent: &str, fold: Fold) -> String {
    let (shown, rest) = fold.split(ignored, 4, indent);
    let line = |ignored: &IgnoredModifier| {
        let (wanted, actual) = (value_name(ignored.wanted), value_name(ignored.actual));
        let IgnoredModifier { target, modifier, setting, .. } = ignored;
        format!("{indent}{target}: {modifier} would set {setting} to {wanted}; it is {actual}\n")
    };
    String::from_iter(shown.iter().map(line)) + &rest
}

fn configuration(explained: &Explanation, fold: Fold) -> String {
    let mut text = String::new();
    let Some(start) = &explained.start else { return text };
    say!(text, "\nconfiguration {}", explained.configuration.unwrap_or(start.configuration));
    if let Some((platform, named_by)) = start.platform {
        let named_by = match named_by {
            PlatformOrigin::Request => "--target-platforms".to_owned(),
            other => other.to_string(),
        };
        say!(text, "  starts from {platform}, named by {named_by}");
    }
    text += &constructor_input(start, &explained.constructor_modifiers, fold);
    let (shown, rest) = fold.split(&explained.constraints, 20, "  ");
    let mut rows = Vec::new();
    for story in shown {
        rows.push([story.setting.to_string(), value_name(story.last.value).to_owned(), source(story.last.source)]);
        for (verb, attempts) in [("overrode", &story.overrode), ("blocked", &story.blocked)] {
            rows.extend(attempts.iter().map(|&attempt| {
                [
                    String::new(),
                    String::new(),
                    format!("  {verb} {} from {}", value_name(attempt.value), source(attempt.source)),
                ]
            }));
        }
    }
    rows.extend(
        explained.values.iter().map(|story| [story.key.to_string(), story.value.to_string(), source(story.source)]),
    );
    text + &table(&rows, "  ") + &rest
}

fn select(story: &SelectStory, values: &[ValueStory], fold: Fold) -> String {
    let key = |key: Option<ProvidersLabel>| key.map_or("DEFAULT".to_owned(), |key| key.to_string());
    let taken = story.branches.iter().find(|branch| branch.verdict == Verdict::Taken);
    let others = story.branches.iter().filter(|branch| !matches!(branch.verdict, Verdict::Taken | Verdict::NotNeeded));
    let mut others: Vec<_> = others.collect();
    // Keys that hold say more than keys that do not.
    others.sort_by_key(|branch| matches!(branch.verdict, Verdict::Unmatched(_)));
    let (shown, rest) = fold.split(&others, 3, "    ");
    let note = |verdict: Verdict| match verdict {
        Verdict::Unmatched(Mismatch::Buckconfig { key, .. }) if values.iter().any(|story| story.key == key) => {
            " (set by the configuration)"
        }
        _ => "",
    };
    let row = |branch: &&BranchStory| [key(branch.key), format!("{}{}", branch.verdict, note(branch.verdict))];
    let rows: Vec<_> = shown.iter().map(row).collect();
    let verdict = taken.map_or("no branch can be taken".to_owned(), |branch| format!("takes {}", key(branch.key)));
    format!(
        "  {}{}: {verdict}\n{}{rest}",
        story.attribute,
        if story.is_set { "" } else { " (default)" },
        table(&rows, "    ")
    )
}

fn selects(explained: &Explanation, fold: Fold, wanted_selects: Selects) -> String {
    let is_open = |story: &SelectStory| story.branches.iter().all(|branch| branch.verdict != Verdict::Taken);
    let (mut wanted, hidden): (Vec<_>, Vec<_>) = explained
        .selects
        .iter()
        .partition(|story| story.is_set || wanted_selects == Selects::Named || fold.all || is_open(story));
    wanted.sort_by_key(|story| !is_open(story));
    let (shown, rest) = fold.split(&wanted, 8, "  ");
    let mut text = String::from_iter(shown.iter().map(|story| select(story, &explained.values, fold))) + &rest;
    if !hidden.is_empty() {
        say!(text, "  {} in the rule's defaults; --all or --attr NAME shows them", count(hidden.len(), "select"));
    }
    if text.is_empty() { text } else { format!("\nselects\n{text}") }
}

fn execution(story: &ExecutionStory, fold: Fold) -> String {
    let mut rows: Vec<_> = story
        .rejected
        .iter()
        .map(|rejection| [rejection.platform.label.to_string(), format!("rejected: {}", rejection.reason)])
        .collect();
    rows.extend(story.executor.map(|executor| {
        let note = match executor {
            Executor::Platform(_) => "chosen",
            Executor::Legacy => "build.execution_platforms is not set, so tools keep the target's configuration",
            _ => "none applies",
        };
        [executor.to_string(), note.to_owned()]
    }));
    let (shown, rest) = fold.split(&story.not_tried, 4, "  ");
    rows.extend(shown.iter().map(|platform| [platform.label.to_string(), "not tried".to_owned()]));
    format!(
        "\nexecution platform{}\n{}{rest}",
        story.group.map(|group| format!(" of group {group}")).unwrap_or_default(),
        table(&rows, "  ")
    )
}

pub(crate) fn target(explained: &Explanation, fold: Fold, wanted_selects: Selects) -> String {
    let status = match explained.status {
        Status::Compatible => "compatible",
        Status::Skipped => "incompatible",
        Status::Broken => "broken",
    };
    let mut text = format!("{} is {status}  ({}, {})\n", explained.target, explained.rule, explained.location);
    text += &(configuration(explained, fold) + &selects(explained, fold, wanted_selects));
    if let Some(incompatible) = &explained.incompatible {
        say!(
            text,
            "\nincompatible\n{}  {}",
            diagnostic::chain(&Vec::from_iter(incompatible.chain()), "  "),
            incompatible.unmet()
        );
        if let Some(fix) = &explained.fix {
            let modifiers =
                shell_words(fix.modifiers.iter().flat_map(|modifier| ["-m".to_owned(), modifier.to_string()]));
            say!(
                text,
                "  {} change that makes it compatible: {modifiers}",
                if fix.is_smallest { "the smallest" } else { "a" }
            );
        } else {
            say!(text, "  no change of modifiers was found that makes it compatible");
        }
    }
    if let Some(error) = &explained.error {
        let message = hints::located_message(error);
        // The list of rejections follows, as a table.
        let lines = message.lines().take(if explained.execution.is_empty() { usize::MAX } else { 1 });
        say!(text, "\nerror\n  {}", lines.collect::<Vec<_>>().join("\n    "));
        text += &diagnostic::context(error);
    }
    if !explained.ignored_modifiers.is_empty() {
        say!(text, "\nmodifiers of deps are ignored, because only the top-level target's count");
        text += &ignored_modifiers(&explained.ignored_modifiers, "  ", fold);
    }
    text.extend(explained.execution.iter().map(|story| execution(story, fold)));
    text
}
