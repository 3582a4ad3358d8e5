//! `audit config`.

use std::collections::BTreeMap;

use cfgraph_config::{Cell, Location};
use cfgraph_graph::Error;
use cfgraph_starlark::{ConfigValue, Project};

use crate::args::UnusedConfiguring;
use crate::outcome::{Outcome, Status};
use crate::render::say;
use crate::session::Session;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum Format {
    Simple,
    InlineSection,
    Json,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LocationStyle {
    None,
    Direct,
    Extended,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum ValueStyle {
    Resolved,
    Raw,
    Both,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// What to print: `section`, `section.key` or `cell//section.key` [default: all]
    #[arg(value_name = "SPEC")]
    specs: Vec<String>,
    /// Print the values of every cell
    #[arg(long)]
    all_cells: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The same choice by name, or `inline_section` for lines of `section.key = value`
    #[arg(long, alias = "style", value_name = "FORMAT", ignore_case = true)]
    output_format: Option<Format>,
    /// Whether to say where each value was set; `extended` adds the includes that lead there
    #[arg(long, value_name = "STYLE", ignore_case = true, default_value = "none")]
    location: LocationStyle,
    /// Whether to expand references
    #[arg(long, value_name = "STYLE", ignore_case = true, default_value = "resolved")]
    value: ValueStyle,
    #[command(flatten)]
    _unused: UnusedConfiguring,
}

impl Args {
    pub fn is_json(&self) -> bool {
        self.json || self.output_format == Some(Format::Json)
    }
}

/// A section or a key to print.
struct Spec<'a> {
    text: &'a str,
    /// `None` for the cells that are printed by default.
    cell: Option<Cell>,
    section: &'a str,
    key: Option<&'a str>,
}

impl<'a> Spec<'a> {
    fn parse(project: &Project, text: &'a str) -> Result<Self, Error> {
        let (cell, name) = match text.split_once("//") {
            Some((alias, name)) => (Some(project.cell(alias)?), name),
            None => (None, text),
        };
        let (section, key) = name.split_once('.').unwrap_or((name, ""));
        Ok(Self { text, cell, section, key: Some(key).filter(|key| !key.is_empty()) })
    }
}

/// A value to print.
struct Row<'a> {
    cell: Cell,
    section: &'a str,
    key: &'a str,
    value: &'a ConfigValue,
    /// The spec that asked for it, if that names the key.
    spelling: Option<&'a str>,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let named_cell = session.global.cell.iter().rfind(|text| !text.contains('='));
    if args.json && args.output_format.is_some() || args.all_cells && named_cell.is_some() {
        session.project.refused_by_buck2("--json with --output-format, or --cell with --all-cells")?;
    }
    let chosen = session.project.cell(named_cell.map_or("", String::as_str))?;
    let rows = rows(session.project, args, chosen)?;
    if args.is_json() {
        let entries: BTreeMap<_, _> = rows.iter().map(|row| (json_key(row, args), &row.value.value)).collect();
        session.print_json(&entries)?;
    } else {
        session.print_text(&text(&rows, args))?;
    }
    Ok(Status::Success)
}

fn rows<'a>(project: &'a Project, args: &'a Args, chosen: Cell) -> Result<Vec<Row<'a>>, Error> {
    let specs = args.specs.iter().map(|text| Spec::parse(project, text)).collect::<Result<Vec<_>, _>>()?;
    let mut cells: Vec<Cell>;
    if args.all_cells {
        cells = project.cell_folders(false)?.iter().map(|(name, _)| Cell::new(name)).collect();
    } else {
        cells = specs.iter().filter_map(|spec| spec.cell).chain([chosen]).collect();
        cells.sort_by_key(|&cell| (cell != chosen, cell));
        cells.dedup();
    }
    let mut rows = Vec::new();
    for cell in cells {
        let config = project.buckconfig(cell)?;
        let is_default = args.all_cells || cell == chosen;
        for section in config.sections() {
            for (key, value) in config.section(section) {
                let spec = specs.iter().find(|spec| {
                    spec.cell.map_or(is_default, |own| own == cell)
                        && spec.section == section
                        && spec.key.is_none_or(|own| own == key)
                });
                if spec.is_some() || specs.is_empty() {
                    let spelling = spec.filter(|spec| spec.key.is_some()).map(|spec| spec.text);
                    rows.push(Row { cell, section, key, value, spelling });
                }
            }
        }
    }
    Ok(rows)
}

fn json_key(row: &Row<'_>, args: &Args) -> String {
    let name = row.spelling.map_or_else(|| format!("{}.{}", row.section, row.key), str::to_owned);
    if args.all_cells && !name.contains("//") { format!("{}//{name}", row.cell) } else { name }
}

fn text(rows: &[Row<'_>], args: &Args) -> String {
    let mut text = String::new();
    let mut previous: Option<&Row<'_>> = None;
    for row in rows {
        let Row { cell, section, key, value, .. } = *row;
        let starts_cell = previous.is_none_or(|previous| previous.cell != cell);
        let starts_section = starts_cell || previous.is_some_and(|previous| previous.section != section);
        previous = Some(row);
        if starts_cell && args.all_cells {
            say!(text, "# Cell: {cell}");
        }
        let shown = if args.value == ValueStyle::Raw { &value.raw } else { &value.value };
        if args.output_format == Some(Format::InlineSection) {
            say!(text, "{section}.{key} = {shown}");
        } else {
            if starts_section {
                say!(text, "[{section}]");
            }
            say!(text, "    {key} = {shown}");
        }
        if args.value == ValueStyle::Both {
            say!(text, "        (raw {})", value.raw);
        }
        match args.location {
            LocationStyle::None => {}
            LocationStyle::Direct => say!(text, "  (defined {})", place(value.location)),
            LocationStyle::Extended => {
                say!(text, "  (defined  {})", place(value.location));
                for include in &value.included_at {
                    // Buck2 counts these lines from 0.
                    say!(text, "  (included at {}:{})", include.file, include.line.saturating_sub(1));
                }
            }
        }
    }
    text
}

fn place(location: Option<Location>) -> String {
    location.map_or("on the command line".to_owned(), |location| format!("at {location}"))
}
