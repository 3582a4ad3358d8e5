//! `diff`: two configurations of one tree, or two trees.

pub(super) mod output;
pub(super) mod recording;
mod side;

use cfgraph_query::diff::Omission;
use cfgraph_starlark::Revision;

use self::output::Output;
use self::side::{Common, Flags, Side};
use crate::args::{Global, Patterns};
use crate::outcome::{Outcome, Status};
use crate::session::Session;

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("sides").args(["left", "right", "rev"]).required(true).multiple(true)))]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// More flags for the left side: a platform, modifiers, -c, --config-file or @file
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    left: Option<String>,
    /// More flags for the right side
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    right: Option<String>,
    /// Take the left side from this git revision
    #[arg(long, value_name = "REV")]
    rev: Option<String>,
    /// Compare for each of these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    platforms: Vec<String>,
    /// Compare only what configuration decided: skips, select branches, transitions and executors
    #[arg(long)]
    decisions: bool,
    #[command(flatten)]
    output: Output,
}

/// Freeing a large graph takes time, and the process is about to end.
pub(super) fn leak<'a, T>(value: T) -> &'a T {
    Box::leak(Box::new(value))
}

fn compare(session: &Session<'_>, args: &Args) -> Outcome {
    let left_flags = Flags::read(session.global, &args.targets.configuring, args.left.as_deref())?;
    let right_flags = Flags::read(session.global, &args.targets.configuring, args.right.as_deref())?;
    let named_platform =
        left_flags.configuring.target_platforms.as_deref().or(right_flags.configuring.target_platforms.as_deref());
    let common = Common { project: session.project, global: session.global, args, named_platform };
    // Loading often waits for one large build file, which leaves cores for the other side.
    let (left, right) = leak(rayon::join(
        || Side::record(&common, &left_flags, args.rev.as_deref()),
        || Side::record(&common, &right_flags, None),
    ));
    session.end_phase("configure");
    if let Some(status) = right.report(session, args).or_else(|| left.report(session, args)) {
        return Ok(status);
    }
    let mut diff = left.snapshot.diff(&right.snapshot);
    if left.revision.is_some_and(Revision::has_left_out_files) {
        diff.not_compared.insert(0, Omission::NotCheckedOut);
    }
    args.output.print(session, &diff)?;
    Ok(if diff.is_empty() { Status::Success } else { Status::Found })
}

pub(crate) fn run(global: &Global, args: &Args) -> Outcome {
    args.output.with_project(global, |session| compare(session, args))
}
