//! `audit cfg-modifiers`.

use cfgraph_config::Label;
use cfgraph_graph::Start;
use cfgraph_query::group_faults;
use serde_json::{Value as Json, json};

use crate::args::Patterns;
use crate::outcome::Outcome;
use crate::render::{Fold, explanation, say};
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let request = session.request(&args.targets.configuring)?;
    let expansion = session.graph().expand(&args.targets.patterns, &request);
    let mut errors: Vec<_> = expansion.errors.into_iter().map(|(_, error)| (None, error)).collect();
    let mut starts = Vec::new();
    for root in &expansion.roots {
        match session.project.engine().start(root) {
            Ok(start) => starts.push((root.label, start)),
            Err(error) => errors.push((Some(root.label), error)),
        }
    }
    let first = errors.first().map_or(Ok(()), |(_, error)| Err(error.clone()));
    let status = session.settle(args.targets.keep_going, first, || group_faults(errors))?;
    if args.json {
        session.print_json(&Vec::from_iter(starts.iter().map(|(label, start)| entry(*label, start))))?;
    } else {
        session.print_text(&String::from_iter(starts.iter().map(|(label, start)| text(session, *label, start))))?;
    }
    Ok(status)
}

fn entry(label: Label, start: &Start) -> Json {
    json!({
        "target": label,
        "configuration": start.configuration,
        "constraints": start.configuration.constraints_or_none(),
        "steps": start.steps,
        "constructor": start.constructor,
    })
}

fn text(session: &Session<'_>, label: Label, start: &Start) -> String {
    let mut text = format!("{label}\n");
    for step in &start.steps {
        let place = step.origin.location.map_or("command line".to_owned(), |location| location.to_string());
        say!(text, "  {:9}{}  {place}", step.origin.layer, step.origin.modifier);
        step.changes.iter().for_each(|change| say!(text, "    {change}"));
        step.blocked.iter().for_each(|change| say!(text, "    {change} is blocked by a required constraint"));
        if step.changes.is_empty() && step.blocked.is_empty() {
            say!(text, "    no change");
        }
    }
    let given = session.project.engine().source().target(label).ok().zip(start.constructor.as_ref());
    let modifiers = given.map(|(target, input)| session.graph().written_modifiers(&target, input)).unwrap_or_default();
    text += &explanation::constructor_input(start, &modifiers, Fold { all: true });
    start.constructor_changes().iter().for_each(|change| say!(text, "  it changed {change}"));
    say!(text, "  result   {}", start.configuration);
    text
}
