//! `diff`: two configurations of one tree, or two trees.

use std::path::Path;

use cfgraph_graph::{Cause, Error};
use cfgraph_query::diff::Diff;
use cfgraph_query::{Selection, Snapshot};
use cfgraph_starlark::{ConfigArg, Options, Project};
use clap::Parser;

use crate::args::{ConfigFlags, Configuring, Global, Patterns};
use crate::render::{self, Fold};
use crate::revision::Revision;
use crate::session::{self, Failure, Session, Status};
use crate::{Outcome, argfiles};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Markdown,
    Json,
}

/// How to print a difference.
#[derive(clap::Args)]
pub(crate) struct Output {
    /// `markdown` is a pull request comment
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    format: Format,
    /// Print JSON
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Fold nothing
    #[arg(long)]
    all: bool,
}

impl Output {
    pub fn is_json(&self) -> bool {
        self.json || self.format == Format::Json
    }

    /// `lines` is a difference in text, for when the graphs compare as equal although their texts do not.
    pub fn print(&self, session: &Session<'_>, diff: &Diff, lines: Option<&str>) -> Result<(), Failure> {
        let fold = Fold { all: self.all };
        match (self.format, lines) {
            _ if self.is_json() => {
                let mut value = serde_json::json!(diff);
                value["same"] = (diff.is_empty() && lines.is_none()).into();
                session.print_json(&value)
            }
            (Format::Markdown, Some(lines)) => {
                session.print_text(&format!("### cfgraph: the snapshot changed\n\n{}", render::diff::fenced(lines)))
            }
            (Format::Markdown, None) => session.print_text(&render::diff::markdown(diff, fold)),
            (_, Some(lines)) => session.print_text(lines),
            (_, None) => session.print_text(&render::diff::text(diff, fold)),
        }
    }
}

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
    #[command(flatten)]
    pub output: Output,
}

#[derive(Parser)]
#[command(name = "--left and --right", no_binary_name = true, disable_help_flag = true, args_override_self = true)]
struct Side {
    #[command(flatten)]
    configuring: Configuring,
    #[command(flatten)]
    config: ConfigFlags,
}

impl Side {
    /// The command's own flags, and then `flags`.
    fn read(session: &Session<'_>, common: &Configuring, flags: Option<&str>) -> Result<Self, Failure> {
        let words = shlex::split(flags.unwrap_or_default())
            .ok_or_else(|| Error::usage("a quote in --left or --right is not closed"))?;
        let mut side = Self::try_parse_from(argfiles::expand_in(
            session.global.folder.clone(),
            words.into_iter().map(Into::into).collect(),
        )?)?;
        let own = &mut side.configuring;
        own.target_platforms = own.target_platforms.take().or(common.target_platforms.clone());
        own.modifier.splice(..0, common.modifier.iter().cloned());
        own.unset.extend(common.unset.iter().cloned());
        Ok(side)
    }
}

/// Records the graph of `targets`, with a section for each of `platforms`.
/// With `may_lack`, a target or package that is not there is no fault: the other side may have added it.
pub(crate) fn record(
    session: &Session<'_>,
    project: &Project,
    targets: &Patterns,
    platforms: &[String],
    may_lack: bool,
) -> Result<Snapshot, Failure> {
    let mut sections = Vec::new();
    for request in session::requests(project, &targets.configuring, platforms)? {
        let mut selection = project.graph().configure(&targets.patterns, &request);
        selection.errors.retain(|(_, error)| {
            !(may_lack && matches!(error.cause(), Cause::MissingTarget { .. } | Cause::MissingPackage { .. }))
        });
        let name = request
            .platform
            .filter(|_| !platforms.is_empty())
            .map_or(Snapshot::DEFAULT_SECTION.to_owned(), |platform| platform.to_string());
        sections.push((name, selection));
    }
    session.end_phase("configure");
    let selections = || sections.iter().map(|(_, selection)| selection);
    session.settle_in(project, targets.keep_going, selections().try_for_each(Selection::check), || {
        selections().flat_map(Selection::faults).collect()
    })?;
    Ok(Snapshot::of_sections(&Vec::from_iter(sections.iter().map(|(name, selection)| (name.as_str(), selection)))))
}

/// Opens the same folder of another copy of the project. What the copy lacks is taken from here.
fn open_copy(session: &Session<'_>, root: &Path, mut options: Options) -> Result<Project, Error> {
    let here = session.project.resolve_path(".")?;
    let folder = root.join(here.strip_prefix(session.project.root()).unwrap_or(Path::new("")));
    std::fs::create_dir_all(&folder).map_err(|error| Error::input(format!("cannot copy the revision: {error}")))?;
    options
        .prelude
        .iter_mut()
        .chain(options.cells.iter_mut().map(|(_, path)| path))
        .for_each(|path| *path = here.join(&*path));
    for argument in &mut options.config {
        if let ConfigArg::File(path) = argument
            && !path.contains("//")
            && !folder.join(&*path).is_file()
        {
            *path = here.join(&*path).to_string_lossy().into_owned();
        }
    }
    Project::open_with(folder, options)
}

fn side(
    session: &Session<'_>,
    args: &Args,
    flags: Option<&str>,
    revision: Option<&str>,
) -> Result<Result<Snapshot, Status>, Failure> {
    let Side { configuring, config } = Side::read(session, &args.targets.configuring, flags)?;
    let targets = Patterns { configuring, ..args.targets.clone() };
    if config.0.is_empty() && revision.is_none() {
        return record(session, session.project, &targets, &args.platforms, false).map(Ok);
    }
    let mut options = session.global.options();
    options.config.extend(config.0);
    let copy = revision.map(|revision| Revision::export(session.project.root(), revision)).transpose()?;
    let project = match &copy {
        Some(copy) => open_copy(session, &copy.root, options)?,
        None => Project::open_with(&session.global.folder, options)?,
    };
    // A failure is reported now, while that side's sources exist.
    Ok(record(session, &project, &targets, &args.platforms, copy.is_some()).map_err(|failure| {
        revision
            .filter(|_| !session.json)
            .into_iter()
            .for_each(|revision| session.tell(&format!("at revision {}:\n", render::printable(revision))));
        failure.report(Some(&project), session.json)
    }))
}

pub(crate) fn run(global: &Global, args: &Args) -> Outcome {
    session::with_project(global, args.output.is_json(), |session| compare(session, args))
}

fn compare(session: &Session<'_>, args: &Args) -> Outcome {
    let mut sides = Vec::new();
    for (flags, revision) in [(&args.right, None), (&args.left, args.rev.as_deref())] {
        match side(session, args, flags.as_deref(), revision)? {
            Ok(snapshot) => sides.push(snapshot),
            Err(status) => return Ok(status),
        }
    }
    let diff = sides[1].diff(&sides[0]);
    args.output.print(session, &diff, None)?;
    Ok(if diff.is_empty() { Status::Success } else { Status::Found })
}
