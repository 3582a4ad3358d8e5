//! `matrix`: targets against configurations.

use cfgraph_graph::{Request, Root};
use cfgraph_query::explain::Status as Cell;
use cfgraph_query::group_faults;
use cfgraph_query::matrix::Matrix;
use gazebo::prelude::SliceExt;
use indexmap::IndexMap;

use crate::args::Patterns;
use crate::defaults;
use crate::outcome::{Failure, Outcome};
use crate::render::{self, Fold, say, some_of, terminal};
use crate::session::Session;
use crate::short_names::{self, Wanted};

/// With more targets than this, those with equal rows share one.
const MOST_ROWS: usize = 40;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// A column for each of these target platforms, or for each in a pattern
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
    let vary = args.vary.try_map(|setting| short_names::label(session.project, setting, Wanted::Setting))?;
    if vary.is_empty() && args.platforms.is_empty() {
        let target_platform = args.targets.configuring.target_platforms.as_deref();
        if defaults::platforms(session.project, &[], target_platform)?.is_empty() {
            let advice = "give --platforms or --vary, or set `platforms` in the [cfgraph] section of the buckconfig";
            return Err(Failure::usage(advice));
        }
    }
    let requests = session.requests(&args.targets.configuring, &args.platforms)?;
    if let Some(first) = session.graph().expand(&args.targets.patterns, &Request::default()).roots.first() {
        requests.iter().try_for_each(|request| session.check_flags(&Root::new(first.label, request.clone())))?;
    }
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
        session.print_report(&text(&matrix, Fold { all: args.all }, terminal::width()))?;
    }
    Ok(status)
}

/// One target, or several with the same cells.
struct Row<'a> {
    title: String,
    cells: &'a [Cell],
}

fn word(cell: Cell) -> &'static str {
    match cell {
        Cell::Compatible => "compatible",
        Cell::Skipped => "skipped",
        Cell::Broken => "broken",
    }
}

fn mark(cell: Cell) -> &'static str {
    match cell {
        Cell::Compatible => "✓",
        Cell::Skipped => "·",
        Cell::Broken => "✗",
    }
}

fn text(matrix: &Matrix, fold: Fold, width: Option<usize>) -> String {
    let is_each_alone = matrix.rows.len() <= fold.most(MOST_ROWS);
    let mut groups = IndexMap::<_, (&[Cell], Vec<_>)>::new();
    for (label, cells) in &matrix.rows {
        let key = (is_each_alone.then_some(label), Vec::from_iter(cells.iter().copied().map(word)));
        groups.entry(key).or_insert((cells, Vec::new())).1.push(label);
    }
    let rows: Vec<_> = groups.into_values().map(|(cells, labels)| Row { title: some_of(labels, 1), cells }).collect();
    // The last part of a platform's label is enough unless two share it.
    let names = || matrix.configurations.iter().map(|column| column.name.as_str());
    let short: indexmap::IndexSet<&str> = names().map(|name| name.rsplit(':').next().unwrap_or(name)).collect();
    let heads: Vec<&str> =
        if short.len() == matrix.configurations.len() { Vec::from_iter(short) } else { names().collect() };
    let mut text = table(&rows, &heads, 0, word);
    if let Some(width) = width.filter(|&width| text.lines().any(|line| line.chars().count() > width)) {
        text = compact(&rows, &heads, width);
    }
    if rows.len() < matrix.rows.len() {
        say!(text, "targets with equal rows are folded; --all shows each");
    }
    text
}

/// The columns from `first` on, one for each of `heads`.
fn table(rows: &[Row<'_>], heads: &[impl ToString], first: usize, show: fn(Cell) -> &'static str) -> String {
    let head = Vec::from_iter(std::iter::once("TARGET".to_owned()).chain(heads.iter().map(ToString::to_string)));
    let line = |row: &Row<'_>| {
        let cells = row.cells.iter().skip(first).take(heads.len()).map(|&cell| show(cell).to_owned());
        Vec::from_iter(std::iter::once(row.title.clone()).chain(cells))
    };
    render::table(&Vec::from_iter(std::iter::once(head).chain(rows.iter().map(line))), "")
}

/// Numbered columns with a mark in each cell, in as many tables as it takes to fit `width`.
fn compact(rows: &[Row<'_>], heads: &[&str], width: usize) -> String {
    let numbers: Vec<usize> = (1..=heads.len()).collect();
    let title_width = rows.iter().map(|row| row.title.chars().count()).fold("TARGET".len(), usize::max);
    let column_width = heads.len().to_string().len() + 2;
    let per_table = (width.saturating_sub(title_width) / column_width).max(1);
    let mut text = String::new();
    for chunk in numbers.chunks(per_table) {
        say!(text, "{}", table(rows, chunk, chunk[0] - 1, mark));
    }
    let key = [Cell::Compatible, Cell::Skipped, Cell::Broken].map(|cell| format!("{} {}", mark(cell), word(cell)));
    say!(text, "{}", key.join("  "));
    let legend = numbers.iter().zip(heads).map(|(number, head)| [number.to_string(), (*head).to_owned()]);
    text + &render::table(&Vec::from_iter(legend), "  ")
}
