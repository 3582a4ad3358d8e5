//! `audit visibility`.

use cfgraph_config::Label;
use cfgraph_graph::Request;
use cfgraph_query::group_faults;

use crate::args::UnusedConfiguring;
use crate::outcome::{Outcome, Status};
use crate::patterns::{self, Place};
use crate::render::diagnostic;
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Targets: `//app:main`, `//app:`, `//app/...` or an alias
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    #[command(flatten)]
    _unused: UnusedConfiguring,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    patterns::vet(session.project, &args.patterns, Place::Unconfigured)?;
    let expansion = session.graph().expand(&args.patterns, &Request::default());
    expansion.errors.into_iter().try_for_each(|(_, error)| Err(error))?;
    let roots: Vec<Label> = expansion.roots.iter().map(|root| root.label).collect();
    let errors = session.graph().visibility_errors(&roots)?;
    if errors.is_empty() {
        session.tell("every dep is visible\n");
        return Ok(Status::Success);
    }
    let faults = group_faults(errors.into_iter().map(|error| (None, error)));
    session.tell(&diagnostic::faults(&faults, session.project));
    Ok(Status::Fault)
}
