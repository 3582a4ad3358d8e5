//! `root`: where the project or the current cell starts.

use std::path::PathBuf;

use crate::args::Global;
use crate::outcome::{Outcome, Status};
use crate::session::with_project;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Cell,
    Project,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Which root to print
    #[arg(short, long, default_value = "cell")]
    kind: Kind,
    /// Start from this folder
    #[arg(long, value_name = "PATH")]
    dir: Option<PathBuf>,
}

pub(crate) fn run(global: &Global, args: &Args) -> Outcome {
    let global = args.dir.as_ref().map_or_else(|| global.clone(), |dir| global.rebased(global.folder.join(dir)));
    with_project(&global, false, |session| {
        let root = match args.kind {
            Kind::Cell => session.cell_folder()?,
            Kind::Project => session.project.root().to_owned(),
        };
        session.print_text(&format!("{}\n", root.display()))?;
        Ok(Status::Success)
    })
}
