//! `affected`: the targets that a change can reach on each platform.

mod changes;
mod earlier;
mod output;

use std::path::PathBuf;

use cfgraph_graph::{Error, Outcome as Configured, Request, Root};
use cfgraph_query::affected::{Affected, Before, Comparison, Impact};
use cfgraph_query::{Fault, Selection, Workspace, group_faults};
use cfgraph_starlark::ProjectInputs;

use self::changes::Changes;
use self::earlier::Earlier;
use self::output::{Format, Section};
use super::diff::leak;
use crate::args::Configuring;
use crate::defaults;
use crate::outcome::{Failure, Outcome};
use crate::session::{self, Session};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("change").args(["rev", "changed"]).required(true)))]
pub(crate) struct Args {
    /// The targets to choose from: `//app:main`, `//app:`, `//app/...` or an alias
    #[arg(value_name = "PATTERN", required_unless_present = "why")]
    patterns: Vec<String>,
    /// Compare the working tree with this git revision; `A...B` is the merge base of the two
    #[arg(long, value_name = "REV")]
    rev: Option<String>,
    /// Read the changed paths from FILE, one on each line, and assume the worst of each; `-` is standard input
    #[arg(long, value_name = "FILE")]
    changed: Option<PathBuf>,
    #[command(flatten)]
    configuring: Configuring,
    /// Answer for each of these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    platforms: Vec<String>,
    /// Keep only tests, and add those that the `tests` attribute of an affected target names
    #[arg(long)]
    tests: bool,
    /// Stop N edges from the change; 0 keeps only the targets that have changed themselves
    #[arg(long, value_name = "N")]
    depth: Option<usize>,
    /// Print the change that affects TARGET, and a shortest path to it
    #[arg(long, value_name = "TARGET")]
    why: Option<String>,
    /// `github-matrix` is a job matrix, and `markdown` a pull request comment
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    format: Format,
    /// Print JSON
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Report every package that does not load, and go on with the rest
    #[arg(long)]
    keep_going: bool,
}

impl Args {
    fn format(&self) -> Format {
        if self.json { Format::Json } else { self.format }
    }

    pub fn is_json(&self) -> bool {
        self.format() == Format::Json
    }
}

/// What both sides configure.
struct Question<'a> {
    patterns: Vec<String>,
    configuring: &'a Configuring,
    platforms: Vec<String>,
}

fn question<'a>(session: &Session<'_>, args: &'a Args) -> Result<Question<'a>, Failure> {
    if args.why.is_some() && !matches!(args.format(), Format::Text | Format::Json) {
        return Err(Failure::usage("--why prints text or JSON"));
    }
    let patterns = Vec::from_iter(args.patterns.iter().chain(&args.why).cloned());
    for pattern in &patterns {
        if session.project.pattern(pattern, &Request::default())?.1 != Request::default() {
            let message =
                format!("`{pattern}`: the answer is a list of labels, so give platforms and modifiers as flags");
            return Err(Failure::usage(message));
        }
    }
    let target_platform = args.configuring.target_platforms.as_deref();
    let platforms = defaults::platforms(session.project, &args.platforms, target_platform)?;
    Ok(Question { patterns, configuring: &args.configuring, platforms })
}

/// A platform or a modifier that does not work would make every target broken, and hide the real answer.
fn check_request(session: &Session<'_>, request: &Request, selection: &Selection<'_>) -> Result<(), Error> {
    let engine = session.project.engine();
    if let Some(platform) = request.platform {
        engine.platform(platform)?;
    }
    let Some(failed) = selection.entries.iter().find(|entry| matches!(entry.outcome, Configured::Failed(_))) else {
        return Ok(());
    };
    let mut unmodified = request.clone();
    unmodified.modifiers.clear();
    match engine.start(&failed.root) {
        Err(error) if engine.start(&Root::new(failed.root.label, unmodified)).is_ok() => Err(error),
        _ => Ok(()),
    }
}

/// The patterns and packages that could not be read. A target that is broken in another way is part of the answer.
fn load_faults(inputs: &ProjectInputs<'_>, selections: &[Selection<'_>]) -> Vec<Fault> {
    let mut errors = Vec::new();
    for selection in selections.iter().filter(|selection| selection.check().is_err()) {
        errors.extend(selection.errors.iter().map(|(_, error)| error.clone()));
        let faults = selection.faults().into_iter().map(|fault| fault.error);
        errors.extend(faults.filter(|error| inputs.is_load_failure(error)));
    }
    group_faults(errors.into_iter().map(|error| (None, error)))
}

/// Applies `--depth` and `--tests`.
fn narrow<'e>(args: &Args, comparison: &Comparison<'e>, impact: &Impact<'e>, request: &Request) -> Vec<Affected<'e>> {
    let is_near = |affected: &&Affected<'e>| args.depth.is_none_or(|depth| affected.depth <= depth);
    let near = Vec::from_iter(impact.affected.iter().filter(is_near).cloned());
    if args.tests { comparison.tests(&near, request) } else { near }
}

fn answer(session: &Session<'_>, args: &Args) -> Outcome {
    let question = question(session, args)?;
    let requests = session::requests(session.project, question.configuring, &question.platforms)?;
    let inputs = leak(ProjectInputs::new(session.project));
    let changes = leak(Changes::find(session, args, inputs)?);
    session.end_phase("changes");

    let (graph, global) = (session.graph(), session.global);
    let configure = || Vec::from_iter(requests.iter().map(|request| graph.configure(&question.patterns, request)));
    let project = session.project;
    let load_earlier = |commit| Earlier::load(project, global, inputs, &changes.files, commit, &question);
    // Loading often waits for one large build file, which leaves cores for the other side.
    let commit = changes.commit_to_load(inputs);
    let (selections, earlier) = rayon::join(configure, || commit.map(load_earlier));
    let selections = leak(selections);
    // Only now is it known which data files are loaded.
    let earlier = leak(earlier.or_else(|| changes.commit_to_load(inputs).map(load_earlier)).transpose()?);
    session.end_phase("configure");

    for (request, selection) in requests.iter().zip(selections) {
        check_request(session, request, selection)?;
    }
    let faults = load_faults(inputs, selections);
    let first_fault = faults.first().map_or(Ok(()), |fault| Err(fault.error.clone()));
    let status = session.settle(args.keep_going, first_fault, || faults)?;

    let before = match earlier {
        Some(earlier) => earlier.before(),
        None if args.rev.is_some() => Before::SameGraph,
        None => Before::Unknown,
    };
    let mut comparison = Comparison::new(before, inputs.side(), &changes.files);
    if let Some(file) = changes.affecting_all(session.project)? {
        comparison.affect_all(file);
    }
    let mut sections = Vec::new();
    for (position, (request, selection)) in requests.iter().zip(selections).enumerate() {
        let impact = comparison.impact(earlier.as_ref().and_then(|earlier| earlier.selection(position)), selection);
        sections.push(Section {
            name: request.platform.map_or_else(|| "default".to_owned(), |platform| platform.to_string()),
            flags: request.flags().into_iter().chain(global.config_words()).collect(),
            chosen: narrow(args, &comparison, &impact, request),
            impact,
            selection,
        });
    }
    match &args.why {
        Some(target) => {
            let target = session.project.label(target)?.target();
            output::print_why(session, args.format(), &comparison, &sections, target)?;
        }
        None => output::print(session, args.format(), &sections)?,
    }
    Ok(status)
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    answer(session, args).inspect_err(|failure| output::post_failure(session, args.format(), failure))
}
