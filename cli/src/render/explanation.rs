//! Explanations, for people.

use cfgraph_config::{Location, Mismatch, ProvidersLabel};
use cfgraph_exec::Executor;
use cfgraph_graph::{EdgeKind, PlatformOrigin, Start};
use cfgraph_modifier::Layer;
use cfgraph_query::explain::{
    BranchStory, ExecutionStory, Explanation, Instance, PathStep, Provenance, SelectStory, Status, Subject, ValueStory,
};
use cfgraph_select::Verdict;

use super::{Fold, count, diagnostic, hints, say, shell_words, some_of, table};

/// Which selects an explanation holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Selects {
    /// All of them, so those of the rule's defaults are folded.
    All,
    /// Those of the attributes that the user named.
    Named,
}

fn at(location: Option<Location>) -> String {
    location.map(|location| format!(" ({location})")).unwrap_or_default()
}

fn value_name(value: Option<ProvidersLabel>) -> &'static str {
    value.map_or("(unset)", ProvidersLabel::short_name)
}

fn source(provenance: Provenance) -> String {
    match provenance {
        Provenance::Platform { platform, location } => format!("platform {platform}{}", at(location)),
        Provenance::Modifier(origin) if origin.layer == Layer::Required => {
            format!("modifier {} (command line)", origin.modifier)
        }
        Provenance::Modifier(origin) => format!("{} modifier {}{}", origin.layer, origin.modifier, at(origin.location)),
        Provenance::Transition { transition, location } => format!("transition {transition}{}", at(location)),
        Provenance::Default { location } => format!("the setting's default{}", at(location)),
        Provenance::Request => "--unset".to_owned(),
        _ => "the cfg constructor".to_owned(),
    }
}

/// What a project's cfg constructor was given. Empty if it did not run.
pub(crate) fn constructor_input(start: &Start, fold: Fold) -> String {
    let Some(input) = &start.constructor else { return String::new() };
    let cli = (!input.cli_modifiers.is_empty()).then(|| some_of(&input.cli_modifiers, usize::MAX));
    let rows = [
        ("platform", input.platform.map(|platform| platform.to_string())),
        ("package modifiers", input.package_modifiers.map(|text| text.to_string())),
        ("target modifiers", input.target_modifiers.map(|text| text.to_string())),
        ("command line", cli),
    ];
    let rows: Vec<_> =
        rows.into_iter().filter_map(|(name, value)| Some([name.to_owned(), fold.clip(&value?, 120)])).collect();
    format!("  the project's cfg constructor was given\n{}", table(&rows, "    "))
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
    text += &constructor_input(start, fold);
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
    text.extend(explained.execution.iter().map(|story| execution(story, fold)));
    text
}

/// Only the ends, and the edges that do more than pass the configuration on, unless all are wanted.
fn path(steps: &[PathStep], fold: Fold) -> String {
    let matters = |at: usize| steps.get(at).is_none_or(|step| step.edge != Some(EdgeKind::Target));
    let (mut lines, mut skipped) = (Vec::new(), 0);
    for (at, step) in steps.iter().enumerate() {
        if !fold.all && !matters(at) && !matters(at + 1) {
            skipped += 1;
            continue;
        }
        let through = match std::mem::take(&mut skipped) {
            0 => String::new(),
            number => format!("({}) -> ", count(number, "dep")),
        };
        let mut line = match step.edge {
            None => format!("  {} ({})\n", step.target, step.configuration),
            Some(EdgeKind::Target) => format!("  -> {through}{}\n", step.target),
            Some(edge) => format!("  -> {through}{}  [{edge}]\n", step.target),
        };
        let (shown, rest) = fold.split(&step.changes, 4, "       ");
        for change in shown {
            say!(line, "       {change}");
        }
        line += &rest;
        for (key, value) in &step.values {
            say!(line, "       {key} -> {}", value.map_or("(unset)", |value| value.as_str()));
        }
        lines.push(line);
    }
    if !fold.all && lines.len() > 7 {
        let note = format!("  -> ({} more steps; --all shows them)\n", lines.len() - 5);
        lines.splice(1..lines.len() - 4, [note]);
    }
    lines.concat()
}

pub(crate) fn instances(subject: &Subject, from: &str, instances: &[Instance], fold: Fold) -> String {
    let mut text = match (subject.target, &subject.hash) {
        (Some(target), None) if instances.is_empty() => return format!("{target} is not below {from}\n"),
        (Some(target), None) => format!("{target} has {} below {from}\n", count(instances.len(), "configuration")),
        _ => String::new(),
    };
    let (forwards, nodes): (Vec<_>, Vec<_>) =
        instances.iter().partition(|instance| instance.forwards_to.is_some() && subject.hash.is_none() && !fold.all);
    let (detailed, _) = fold.split(&nodes, 4, "");
    for instance in detailed {
        let node = instance.node;
        let exec = node.exec.map(|exec| format!(", running on {exec}")).unwrap_or_default();
        let gap = if text.is_empty() { "" } else { "\n" };
        say!(text, "{gap}{}{exec}", node.configuration);
        if subject.hash.is_some() {
            let values = node.configuration.values().iter().map(|(key, value)| [key.to_string(), value.to_string()]);
            let rows: Vec<_> = instance
                .constraints
                .iter()
                .map(|entry| [entry.setting.label.to_string(), entry.value.short_name().to_owned()])
                .chain(values)
                .collect();
            let (shown, rest) = fold.split(&rows, 20, "  ");
            text += &(table(shown, "  ") + &rest);
            if let Some(target) = subject.target {
                say!(text, "\n{target} gets it below {from} like this:");
            } else {
                say!(text, "\nit is the configuration of {} below {from}; the nearest:", count(instance.count, "node"));
            }
        }
        text += &path(&instance.path, fold);
        if let Some(found) = &instance.reproduce {
            let command = shell_words(
                ["cfgraph".to_owned(), "explain".to_owned(), node.label.to_string()].iter().chain(&found.flags),
            );
            say!(
                text,
                "  {}: {}",
                if found.same_hash { "reproduce" } else { "same constraints, another hash" },
                fold.clip(&command, 400)
            );
        } else {
            say!(text, "  no flags give it this configuration at the top level");
        }
    }
    let others: Vec<_> = nodes[detailed.len()..].iter().chain(&forwards).collect();
    if !others.is_empty() {
        say!(text, "\nalso (--all shows the way to each):");
        let note = |instance: &Instance| {
            instance
                .forwards_to
                .map(|after| format!("only until its transition, to {}", after.name()))
                .unwrap_or_default()
        };
        let rows: Vec<_> =
            others.iter().map(|instance| [instance.node.configuration.to_string(), note(instance)]).collect();
        let (shown, rest) = fold.split(&rows, 20, "  ");
        text += &(table(shown, "  ") + &rest);
    }
    text
}
