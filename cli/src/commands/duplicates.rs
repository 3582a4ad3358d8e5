//! `duplicates`: work that is done twice.

use std::collections::BTreeSet;

use cfgraph_config::{Label, Name};
use cfgraph_query::Names;
use cfgraph_query::duplicates::{Cause, Duplicates};

use crate::args::Patterns;
use crate::outcome::Outcome;
use crate::render::{Fold, count, say, some_of};
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// Fold nothing
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let (selection, status) = session.select(&args.targets)?;
    let duplicates = selection.duplicates();
    if args.json {
        session.print_json(&duplicates)?;
    } else {
        session.print_report(&text(&duplicates, Fold { all: args.all }))?;
    }
    Ok(status)
}

/// A titled list, or nothing if it is empty.
fn section<T>(title: &str, items: &[T], fold: Fold, line: impl Fn(&T) -> String) -> String {
    let (shown, rest) = fold.split(items, 6, "  ");
    if items.is_empty() {
        String::new()
    } else {
        format!("\n{title} ({})\n{}{rest}", items.len(), String::from_iter(shown.iter().map(line)))
    }
}

fn cause(cause: &Cause, fold: Fold) -> String {
    let outside = if cause.is_external { ", outside the project" } else { "" };
    let mut text = format!("  {}: {} ({}){outside}\n", count(cause.repeats, "repeat"), cause.reason, cause.location);
    if !cause.settings.is_empty() {
        say!(text, "    differ in: {}", some_of(&cause.settings, fold.most(4)));
    }
    if let Some(dependent) = cause.dependent.filter(|&dependent| dependent != cause.target) {
        say!(text, "    as in: {dependent} ({}) -> {}", cause.used_at, cause.target);
    } else {
        say!(text, "    as on: {} ({})", cause.target, cause.used_at);
    }
    say!(text, "    change: {}", cause.advice);
    text
}

fn text(duplicates: &Duplicates, fold: Fold) -> String {
    let irrelevant = |settings: Vec<&Label>, values: &BTreeSet<Name>| {
        let all: Vec<String> =
            settings.iter().map(ToString::to_string).chain(values.iter().map(Name::to_string)).collect();
        if all.is_empty() {
            "only the configurations' names differ".to_owned()
        } else {
            format!("differs, to no effect, in: {}", some_of(all, fold.most(4)))
        }
    };
    let mut text = String::new();
    say!(
        text,
        "{}, of which {} are distinct: {}",
        count(duplicates.configured_nodes, "configured node"),
        duplicates.distinct_nodes,
        count(duplicates.configured_nodes - duplicates.distinct_nodes, "repeat")
    );
    text += &section("Causes", &duplicates.causes, fold, |one| cause(one, fold));
    text += &section("Targets with one result in several configurations", &duplicates.targets, fold, |repeated| {
        let reads =
            if repeated.reads.is_empty() { "nothing".to_owned() } else { some_of(&repeated.reads, fold.most(4)) };
        format!(
            "  {} times: {}\n    reads: {reads}\n    {}\n",
            repeated.configurations.len(),
            repeated.target,
            irrelevant(repeated.irrelevant.iter().collect(), &repeated.irrelevant_values)
        )
    });
    let groups = &duplicates.equal_configurations;
    let names = Names::of(groups.iter().flat_map(|group| group.configurations.iter().copied()));
    text + &section("Configurations with equal constraints", groups, fold, |group| {
        format!("  {}\n", some_of(group.configurations.iter().map(|&one| names.with_hash(one)), fold.most(4)))
    })
}
