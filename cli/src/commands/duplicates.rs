//! `duplicates`: work that is done twice.

use std::collections::BTreeSet;

use cfgraph_config::{Label, Name};
use cfgraph_query::duplicates::Duplicates;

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
        session.print_text(&text(&duplicates, Fold { all: args.all }))?;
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

fn text(duplicates: &Duplicates, fold: Fold) -> String {
    let irrelevant = |settings: Vec<&Label>, values: &BTreeSet<Name>| {
        let all: Vec<String> =
            settings.iter().map(ToString::to_string).chain(values.iter().map(Name::to_string)).collect();
        if all.is_empty() {
            "only the configurations' names differ".to_owned()
        } else {
            format!("irrelevant: {}", some_of(all, fold.most(4)))
        }
    };
    let mut text = String::new();
    say!(
        text,
        "{}, of which {} are distinct",
        count(duplicates.configured_nodes, "configured node"),
        duplicates.distinct_nodes
    );
    text += &section("Edges that cause repeats", &duplicates.edges, fold, |culprit| {
        let (user, dep) = culprit.example;
        let edge = match (culprit.edge, user) {
            (Some(edge), Some(user)) if user != dep => format!("[{edge}], as in {user} -> {dep}"),
            (Some(edge), _) => format!("[{edge}], as on {dep}"),
            (None, _) => format!("top-level targets that get different configurations, such as {dep}"),
        };
        format!(
            "  {}: {edge}\n    {}\n",
            count(culprit.repeats, "repeat"),
            irrelevant(culprit.irrelevant.iter().collect(), &culprit.irrelevant_values)
        )
    });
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
    text + &section("Configurations with equal constraints", &duplicates.equal_configurations, fold, |names| {
        format!("  {}\n", some_of(&names.configurations, fold.most(4)))
    })
}
