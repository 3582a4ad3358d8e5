//! `audit config` and `audit cell`.

use std::collections::BTreeMap;

use cfgraph_config::Cell;
use cfgraph_graph::Error;
use serde_json::Value as Json;

use crate::Outcome;
use crate::render::say;
use crate::session::{Session, Status};

#[derive(clap::Args)]
pub(crate) struct ConfigArgs {
    /// What to print: `section`, `section.key` or `cell//section.key` [default: all]
    #[arg(value_name = "SPEC")]
    specs: Vec<String>,
    /// Print the values of every cell
    #[arg(long)]
    all_cells: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The same choice, by name
    #[arg(long, value_name = "FORMAT", value_parser = ["simple", "json"])]
    output_format: Option<String>,
    /// Whether to say where each value was set
    #[arg(long, value_name = "STYLE", value_parser = ["none", "direct", "extended"], default_value = "none")]
    location: String,
    /// Whether to expand references
    #[arg(long, value_name = "STYLE", value_parser = ["resolved", "raw", "both"], default_value = "resolved")]
    value: String,
}

impl ConfigArgs {
    pub fn is_json(&self) -> bool {
        self.json || self.output_format.as_deref() == Some("json")
    }
}

#[derive(clap::Args)]
pub(crate) struct CellArgs {
    /// Only these cells
    #[arg(value_name = "ALIAS")]
    names: Vec<String>,
    /// Print every name that the current cell may use
    #[arg(long)]
    aliases: bool,
    /// Print only the folders
    #[arg(long)]
    paths_only: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

/// A section or key to print, of one cell or of those asked for.
struct Spec<'a> {
    text: &'a str,
    cell: Option<Cell>,
    section: &'a str,
    key: Option<&'a str>,
}

pub(super) fn config(session: &Session<'_>, args: &ConfigArgs) -> Outcome {
    let project = session.project;
    let chosen =
        project.cell(session.global.cell.iter().rfind(|text| !text.contains('=')).map_or("", String::as_str))?;
    let mut specs = Vec::new();
    for text in &args.specs {
        let (cell, name) = text.split_once("//").map_or((None, text.as_str()), |(cell, name)| (Some(cell), name));
        let (section, key) = name.split_once('.').map_or((name, None), |(section, key)| (section, Some(key)));
        specs.push(Spec { text, cell: cell.map(|cell| project.cell(cell)).transpose()?, section, key });
    }
    let (mut text, mut json) = (String::new(), BTreeMap::new());
    for (name, _) in project.cell_folders(false)? {
        let cell = Cell::new(&name);
        let by_default = args.all_cells || cell == chosen;
        if !by_default && specs.iter().all(|spec| spec.cell != Some(cell)) {
            continue;
        }
        let config = project.buckconfig(cell)?;
        let mut heading = args.all_cells.then(|| format!("# Cell: {cell}\n"));
        for section in config.sections() {
            let mut title = Some(format!("[{section}]\n"));
            for (key, entry) in config.section(section) {
                let covers = |spec: &&Spec<'_>| {
                    spec.cell.map_or(by_default, |own| own == cell)
                        && spec.section == section
                        && spec.key.is_none_or(|own| own == key)
                };
                let spec = specs.iter().find(covers);
                if spec.is_none() && !specs.is_empty() {
                    continue;
                }
                let prefix = match spec.and_then(|spec| spec.text.split_once("//")) {
                    Some((alias, _)) => format!("{alias}//"),
                    None if args.all_cells => format!("{cell}//"),
                    None => String::new(),
                };
                json.insert(format!("{prefix}{section}.{key}"), &entry.value);
                text.extend(heading.take().into_iter().chain(title.take()));
                say!(text, "    {key} = {}", if args.value == "raw" { &entry.raw } else { &entry.value });
                if args.value == "both" && entry.raw != entry.value {
                    say!(text, "        (raw {})", entry.raw);
                }
                if args.location != "none" {
                    say!(
                        text,
                        "  (defined {})",
                        entry.location.map_or("on the command line".to_owned(), |location| format!("at {location}"))
                    );
                }
            }
        }
    }
    if args.is_json() { session.print_json(&json) } else { session.print_text(&text) }.map(|()| Status::Success)
}

pub(super) fn cell(session: &Session<'_>, args: &CellArgs) -> Outcome {
    let project = session.project;
    let mut folders = project.cell_folders(args.aliases || !args.names.is_empty())?;
    if !args.names.is_empty() {
        let folder = |name: &String| {
            project.cell(name)?;
            let found = folders.iter().find(|(known, _)| known == name).cloned();
            found.ok_or_else(|| Error::input(format!("the cell `{name}` is built in, and has no folder")))
        };
        folders = args.names.iter().map(folder).collect::<Result<_, _>>()?;
    }
    let folders = folders.into_iter().map(|(name, folder)| (name, folder.display().to_string()));
    match (args.json, args.paths_only) {
        (true, true) => session.print_json(&Vec::from_iter(folders.map(|(_, folder)| folder))),
        (true, false) => session.print_json(&Json::from_iter(folders)),
        (false, true) => session.print_text(&String::from_iter(folders.map(|(_, folder)| folder + "\n"))),
        (false, false) => {
            session.print_text(&String::from_iter(folders.map(|(name, folder)| name + ": " + &folder + "\n")))
        }
    }
    .map(|()| Status::Success)
}
