//! `audit cell`.

use cfgraph_graph::{Error, InputKind};
use serde_json::Value as Json;

use crate::args::UnusedConfiguring;
use crate::outcome::{Outcome, Status};
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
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
    #[command(flatten)]
    _unused: UnusedConfiguring,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let project = session.project;
    let mut folders = project.cell_folders(args.aliases)?;
    if !args.names.is_empty() {
        let all = project.cell_folders(false)?;
        let with_folder = |name: &String| {
            let cell = project.cell(name)?;
            let built_in = || Error::input(format!("the cell `{name}` is built in, and has no folder"));
            let (_, folder) = all
                .iter()
                .find(|(known, _)| known == cell.as_str())
                .ok_or_else(|| built_in().of_kind(InputKind::Cell))?;
            Ok((name.clone(), folder.clone()))
        };
        folders = args.names.iter().map(with_folder).collect::<Result<_, Error>>()?;
    }
    let folders = folders.into_iter().map(|(name, folder)| (name, folder.display().to_string()));
    match (args.json, args.paths_only) {
        (true, true) => session.print_json(&Vec::from_iter(folders.map(|(_, folder)| folder)))?,
        (true, false) => session.print_json(&Json::from_iter(folders))?,
        (false, true) => session.print_text(&String::from_iter(folders.map(|(_, folder)| folder + "\n")))?,
        (false, false) => {
            session.print_text(&String::from_iter(folders.map(|(name, folder)| format!("{name}: {folder}\n"))))?;
        }
    }
    Ok(Status::Success)
}
