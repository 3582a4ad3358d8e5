//! `audit configurations`. Buck2 lists what its daemon has seen; with no daemon, that is what a universe reaches.

use cfgraph_config::Configuration;
use cfgraph_graph::Error;
use serde_json::{Value as Json, json};

use crate::args::Configuring;
use crate::commands::resolve;
use crate::outcome::{Outcome, Status};
use crate::render::say;
use crate::session::Session;

/// The width of Buck2's first column.
const VALUE_WIDTH: usize = 59;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Only these, each as NAME#HASH, a name or a hash
    #[arg(value_name = "CONFIGURATION")]
    wanted: Vec<String>,
    /// The targets whose graph to look in
    #[arg(short = 'u', long, value_name = "PATTERNS", value_delimiter = ',', default_value = "//...")]
    target_universe: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let selection = session.select_with(&args.target_universe, &session.request(&args.configuring)?);
    // Broken targets reach nothing. That is worth an error only if it leaves nothing to show.
    let check_universe = || if selection.nodes().next().is_none() { selection.check() } else { Ok(()) };
    let reached = resolve::configurations(session, &selection)?;
    let mut shown = Vec::new();
    if args.wanted.is_empty() {
        check_universe()?;
        shown.clone_from(&reached);
    }
    for wanted in &args.wanted {
        let found = matching(session, wanted, &reached);
        if found.is_empty() {
            check_universe()?;
            let universe = args.target_universe.join(" ");
            let advice = "try other --target-platforms, modifiers or --target-universe";
            return Err(
                Error::input(format!("nothing below {universe} has the configuration {wanted}\n{advice}")).into()
            );
        }
        shown.extend(found);
    }
    if args.json {
        let entries = shown.iter().map(|known| (known.to_string(), json!(known.constraints_or_none())));
        session.print_json(&Json::from_iter(entries))?;
    } else {
        session.print_text(&String::from_iter(shown.into_iter().map(text)))?;
    }
    Ok(Status::Success)
}

/// Those of `reached` that have this name, hash or both. `NAME#HASH` is also searched for beyond them.
pub(super) fn matching(session: &Session<'_>, wanted: &str, reached: &[Configuration]) -> Vec<Configuration> {
    let is_wanted = |known: &Configuration| {
        known.name() == wanted || known.hash_digits() == Some(wanted) || known.to_string() == wanted
    };
    let found: Vec<Configuration> = reached.iter().copied().filter(is_wanted).collect();
    match wanted.rsplit_once('#') {
        Some((name, hash)) if found.is_empty() => {
            Vec::from_iter(session.graph().find_configuration(name, hash, reached))
        }
        _ => found,
    }
}

fn text(configuration: Configuration) -> String {
    let mut constraints = Vec::from_iter(configuration.constraints_or_none().iter());
    constraints.sort_by_key(|constraint| constraint.value);
    let mut text = format!("{configuration}:\n");
    for constraint in constraints {
        say!(text, "  {:VALUE_WIDTH$} ({})", constraint.value.to_string(), constraint.setting.label);
    }
    for (key, value) in configuration.values() {
        say!(text, "  {:VALUE_WIDTH$} (buckconfig)", format!("{key} = {value}"));
    }
    text
}
