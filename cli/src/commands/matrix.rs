//! `matrix`: targets against configurations.

use cfgraph_query::explain::Status as Cell;
use cfgraph_query::group_faults;
use cfgraph_query::matrix::Matrix;
use gazebo::prelude::SliceExt;
use indexmap::IndexMap;

use crate::args::Patterns;
use crate::defaults;
use crate::outcome::{Failure, Outcome};
use crate::render::{self, some_of};
use crate::session::Session;

/// With more targets than this, those with equal rows share one.
const MOST_ROWS: usize = 40;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// A column for each of these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    platforms: Vec<String>,
    /// A column for each combination of the values of these settings
    #[arg(long, value_name = "SETTING,...", value_delimiter = ',')]
    vary: Vec<String>,
    /// Give every target a row of its own
    #[arg(long)]
    all: bool,
    /// Print JSON: for each configuration, its flags and its compatible targets
    #[arg(long)]
    pub json: bool,
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let vary = args.vary.try_map(|setting| session.project.label(setting))?;
    if vary.is_empty() && args.platforms.is_empty() {
        let target_platform = args.targets.configuring.target_platforms.as_deref();
        if defaults::platforms(session.project, &[], target_platform)?.is_empty() {
            let advice = "give --platforms or --vary, or set `platforms` in the [cfgraph] section of the buckconfig";
            return Err(Failure::usage(advice));
        }
    }
    let requests = session.requests(&args.targets.configuring, &args.platforms)?;
    let mut matrix = session.graph().matrix(&args.targets.patterns, &requests, &vary)?;
    let first = matrix.errors.first().cloned().map_or(Ok(()), Err);
    let status = session.settle(args.targets.keep_going, first, || {
        group_faults(matrix.errors.iter().map(|error| (None, error.clone())))
    })?;
    matrix.configurations.iter_mut().for_each(|column| column.flags.extend(session.global.config_words()));
    if args.json {
        if !vary.is_empty() {
            session.project.warn_if_modifiers_are_ignored()?;
        }
        session.print_json(&matrix)?;
    } else {
        session.print_text(&text(&matrix, args.all || matrix.rows.len() <= MOST_ROWS))?;
    }
    Ok(status)
}

fn text(matrix: &Matrix, each_target: bool) -> String {
    let mut groups = IndexMap::<_, Vec<_>>::new();
    for (label, cells) in &matrix.rows {
        let word = |cell: &Cell| match cell {
            Cell::Compatible => "compatible",
            Cell::Skipped => "skipped",
            Cell::Broken => "broken",
        };
        groups.entry((each_target.then_some(label), Vec::from_iter(cells.iter().map(word)))).or_default().push(label);
    }
    // The last part of a platform's label is enough unless two share it.
    let names = || matrix.configurations.iter().map(|column| column.name.as_str());
    let short: indexmap::IndexSet<&str> = names().map(|name| name.rsplit(':').next().unwrap_or(name)).collect();
    let heads: Vec<&str> =
        if short.len() == matrix.configurations.len() { Vec::from_iter(short) } else { names().collect() };
    let row = |first: String, cells: &[&str]| {
        Vec::from_iter(std::iter::once(first).chain(cells.iter().map(ToString::to_string)))
    };
    let rows = groups.iter().map(|((_, cells), labels)| row(some_of(labels, 1), cells));
    let note =
        if groups.len() < matrix.rows.len() { "targets with equal rows are folded; --all shows each\n" } else { "" };
    render::table(&Vec::from_iter(std::iter::once(row("TARGET".into(), &heads)).chain(rows)), "") + note
}
