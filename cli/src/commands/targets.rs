//! `targets` and `ctargets`. As in Buck2, both succeed under `--keep-going` whatever is broken.

use std::io::{self, Write};
use std::path::PathBuf;

use cfgraph_config::{Label, Package};
use cfgraph_graph::{Cause, Error, Node, Request};
use cfgraph_query::{FieldFilter, group_faults};
use gazebo::prelude::SliceExt;
use indexmap::IndexSet;
use serde_json::{Value as Json, json};

use crate::Outcome;
use crate::args::{Attributes, Patterns};
use crate::render::{self, say};
use crate::session::{Failure, Session, Status};

#[derive(clap::Args)]
pub(crate) struct Listing {
    #[command(flatten)]
    targets: Patterns,
    #[command(flatten)]
    attributes: Attributes,
    /// Print JSON, with the attributes that were set
    #[arg(long)]
    pub json: bool,
}

#[derive(clap::Args)]
pub(crate) struct ConfiguredArgs {
    #[command(flatten)]
    pub listing: Listing,
    /// Leave out named targets that do not exist
    #[arg(long)]
    skip_missing_targets: bool,
}

#[derive(clap::Args)]
#[allow(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Args {
    #[command(flatten)]
    pub listing: Listing,
    /// Print one JSON object on each line
    #[arg(long)]
    json_lines: bool,
    /// Print attributes that have their default too
    #[arg(long)]
    include_defaults: bool,
    /// Print the target that each alias stands for
    #[arg(long)]
    resolve_alias: bool,
    /// Analyse each target, and print the path of its output
    #[arg(long, group = "outputs")]
    show_output: bool,
    /// As --show-output, with absolute paths
    #[arg(long, group = "outputs")]
    show_full_output: bool,
    /// As --show-output, without the targets
    #[arg(long, group = "outputs")]
    show_simple_output: bool,
    /// As --show-output, in JSON
    #[arg(long, group = "outputs")]
    show_json_output: bool,
    #[arg(long, group = "outputs", hide = true)]
    show_full_simple_output: bool,
    #[arg(long, group = "outputs", hide = true)]
    show_full_json_output: bool,
    /// Write to FILE, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Listing {
    /// Which attributes to print, if JSON is wanted.
    fn filter(&self, json: bool) -> Result<Option<FieldFilter>, Error> {
        let everything = || (self.json || json).then(|| FieldFilter::matching(&[""]));
        self.attributes.filter().transpose().or_else(everything).transpose()
    }
}

fn error_entries(errors: &[(Option<Package>, Error)]) -> impl Iterator<Item = Json> {
    errors
        .iter()
        .map(|(package, error)| json!({"buck.package": package, "buck.error": render::hints::located_message(error)}))
}

/// Writes the entries for unread packages, then one for each item.
fn write_entries<T: Sync>(
    out: &mut dyn Write,
    errors: &[(Option<Package>, Error)],
    items: &[T],
    lines: bool,
    entry: impl Fn(&T) -> Json + Sync,
) -> io::Result<()> {
    let all: Vec<Result<&T, Json>> = error_entries(errors).map(Err).chain(items.iter().map(Ok)).collect();
    let entry = |item: &Result<&T, Json>| item.clone().map_or_else(|error| error, &entry);
    if lines {
        render::write_each(out, &all, |_, item, mut text| say!(text, "{}", entry(item)))
    } else {
        render::write_json(out, ('[', ']'), &all, |item| (None, entry(item)))
    }
}

pub(crate) fn configured(session: &Session<'_>, args: &ConfiguredArgs) -> Outcome {
    let (targets, filter) = (&args.listing.targets, args.listing.filter(false)?);
    let mut selection = session.select_with(&targets.patterns, &session.request(&targets.configuring)?);
    selection
        .errors
        .retain(|(_, error)| !(args.skip_missing_targets && matches!(error.cause(), Cause::MissingTarget { .. })));
    session.settle(targets.keep_going, selection.check(), || selection.faults())?;
    session.tell(&render::skipped::summary(selection.skipped()));
    let nodes: IndexSet<Node<'_>, rustc_hash::FxBuildHasher> =
        selection.nodes().flat_map(|node| [node, node.actual()]).collect();
    let (graph, nodes) = (session.graph(), Vec::from_iter(nodes));
    session.print(|out| match &filter {
        Some(filter) => {
            write_entries(out, &selection.errors, &nodes, false, |&node| graph.node_listing(node, filter).into())
        }
        None => render::write_each(out, &nodes, |_, node, mut text| say!(text, "{}", node.label())),
    })?;
    Ok(Status::Success)
}

impl Args {
    fn print(&self, session: &Session<'_>, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome {
        match &self.output {
            None => session.print(write)?,
            Some(path) => {
                let mut file = io::BufWriter::new(std::fs::File::create(session.global.folder.join(path))?);
                write(&mut file).and_then(|()| file.flush())?;
            }
        }
        Ok(Status::Success)
    }
}

pub(crate) fn unconfigured(session: &Session<'_>, args: &Args) -> Outcome {
    let targets = &args.listing.targets;
    let shown = [args.show_output, args.show_simple_output, args.show_json_output];
    let shown_in_full = [args.show_full_output, args.show_full_simple_output, args.show_full_json_output];
    if shown.contains(&true) || shown_in_full.contains(&true) {
        return outputs(session, args, shown_in_full.contains(&true));
    }
    let (graph, filter) = (session.graph(), args.listing.filter(args.json_lines)?);
    let expansion = graph.expand(&targets.patterns, &Request::default());
    session.end_phase("load");
    let first = expansion.errors.first().map_or(Ok(()), |(_, error)| Err(error.clone()));
    session.settle(targets.keep_going, first, || {
        group_faults(expansion.errors.iter().map(|(_, error)| (None, error.clone())))
    })?;
    if args.resolve_alias {
        let entry = |alias: &String| session.project.label(alias).map(|label| (alias.clone(), label.target()));
        let entries = targets.patterns.try_map(entry)?;
        let entry = |(alias, label): &(String, Label)| json!({"alias": alias, "buck.package": label.package(), "name": label.name()});
        return args.print(session, |out| match filter {
            Some(_) => write_entries(out, &[], &entries, args.json_lines, entry),
            None => entries.iter().try_for_each(|(_, label)| writeln!(out, "{label}")),
        });
    }
    let labels: IndexSet<Label, rustc_hash::FxBuildHasher> = expansion.roots.iter().map(|root| root.label).collect();
    let labels = Vec::from_iter(labels);
    args.print(session, |out| match &filter {
        Some(filter) => write_entries(out, &expansion.errors, &labels, args.json_lines, |&label| {
            let target = graph.engine().source().target(label);
            target.map(|target| graph.target_listing(&target, filter, args.include_defaults)).unwrap_or_default().into()
        }),
        None => render::write_each(out, &labels, |_, label, mut text| say!(text, "{label}")),
    })
}

/// A named target with what its rule returned.
pub(super) struct Analysis<'e> {
    pub label: cfgraph_config::ProvidersLabel,
    pub node: Node<'e>,
    pub result: cfgraph_starlark::Analyzed,
}

/// Analyses the compatible targets of `targets`. One that is named must be compatible.
pub(super) fn analyze<'e>(session: &Session<'e>, targets: &Patterns) -> Result<(Vec<Analysis<'e>>, Status), Failure> {
    let mut selection = session.select_with(&targets.patterns, &session.request(&targets.configuring)?);
    selection.require_literals();
    let mut status = session.settle(targets.keep_going, selection.check(), || selection.faults())?;
    session.tell(&render::skipped::summary(selection.skipped()));
    let (mut analyses, mut errors) = (Vec::new(), Vec::new());
    for (entry, node) in selection.entries.iter().filter_map(|entry| Some((entry, entry.outcome.node()?))) {
        match session.project.analyze(node, entry.literal) {
            Ok(result) => {
                analyses.push(Analysis { label: entry.literal.unwrap_or(entry.root.label.into()), node, result });
            }
            Err(error) => errors.push((Some(entry.root.label), error)),
        }
    }
    if let Some((_, first)) = errors.first() {
        status = session.settle(targets.keep_going, Err(first.clone()), || group_faults(errors.iter().cloned()))?;
    }
    Ok((analyses, status))
}

fn outputs(session: &Session<'_>, args: &Args, absolute: bool) -> Outcome {
    let (analyses, _) = analyze(session, &args.listing.targets)?;
    // As in Buck2, a target with several outputs shows none.
    let path = |analysis: &Analysis<'_>| match &analysis.result.default_outputs()[..] {
        [path] if absolute => session.project.root().join(path).display().to_string(),
        [path] => path.clone(),
        _ => String::new(),
    };
    args.print(session, |out| {
        if args.show_json_output || args.show_full_json_output || args.listing.json {
            return writeln!(
                out,
                "{}",
                Json::from_iter(analyses.iter().map(|analysis| (analysis.label.to_string(), path(analysis))))
            );
        }
        analyses.iter().try_for_each(|analysis| {
            if args.show_simple_output || args.show_full_simple_output {
                writeln!(out, "{}", path(analysis))
            } else {
                writeln!(out, "{} {}", analysis.label, path(analysis))
            }
        })
    })
}
