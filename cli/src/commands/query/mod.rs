//! `cquery` and `uquery`.

mod arguments;
mod items;
mod print;

use cfgraph_graph::Error;
use cfgraph_query::{Answer, BrokenDeps, Query, Report};

use self::items::{Nodes, Targets};
use self::print::{Format, Printer};
use crate::args::{Attributes, Configuring};
use crate::outcome::{Failure, Outcome};
use crate::patterns::{self, Place};
use crate::render::buck2;
use crate::session::Session;

#[derive(clap::Args)]
#[allow(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Common {
    /// The query. With `%s` it runs for each argument, and with `%Ss` once for the set of them
    query: String,
    /// What `%s` stands for
    #[arg(value_name = "ARGUMENT")]
    arguments: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// Look for targets among the deps of these patterns
    #[arg(short = 'u', long, value_name = "PATTERNS", value_delimiter = ',')]
    target_universe: Vec<String>,
    #[command(flatten)]
    attributes: Attributes,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print a Graphviz graph
    #[arg(long)]
    dot: bool,
    /// Print a Graphviz graph with numbered nodes
    #[arg(long)]
    dot_compact: bool,
    /// Print a Mermaid flowchart
    #[arg(long, conflicts_with_all = ["json", "dot", "dot_compact", "output_format"])]
    mermaid: bool,
    /// In a picture, merge the targets of PATTERN into one node for each configuration
    #[arg(long, value_name = "PATTERN")]
    collapse: Vec<String>,
    /// The same choices by name, or `starlark` for each target as the call of its rule
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    output_format: Option<Format>,
    /// Report every broken target, grouped by root cause, and answer without them
    #[arg(long)]
    keep_going: bool,
}

#[derive(clap::Args)]
pub(crate) struct ConfiguredArgs {
    #[command(flatten)]
    pub common: Common,
    /// Analyse each target of the answer, and print its providers
    #[arg(long)]
    show_providers: bool,
}

#[derive(clap::Args)]
pub(crate) struct UnconfiguredArgs {
    #[command(flatten)]
    pub common: Common,
    /// Leave out deps that do not load, and broken packages below a `...`
    #[arg(long)]
    allow_partial_graph: bool,
}

impl Common {
    /// Of several formats, the first in Buck2's order counts.
    fn format(&self) -> Format {
        match self.output_format {
            Some(format) => format,
            None if self.json => Format::Json,
            None if self.dot => Format::Dot,
            None if self.dot_compact => Format::DotCompact,
            None if self.mermaid => Format::Mermaid,
            None => Format::Lines,
        }
    }

    pub fn is_json(&self) -> bool {
        self.format() == Format::Json
    }

    fn settle<T>(&self, session: &Session<'_>, report: &Report<'_, T>) -> Outcome {
        let status = session.settle(self.keep_going, report.check(), || report.faults())?;
        for departure in report.departures() {
            session.project.refused_by_buck2(departure.as_str())?;
        }
        Ok(status)
    }
}

/// Checks the text of `queries`, before any of them runs.
fn vet(session: &Session<'_>, queries: &[Query]) -> Result<(), Failure> {
    for query in queries {
        query.departures().try_for_each(|departure| session.project.refused_by_buck2(departure.as_str()))?;
        patterns::vet(session.project, &query.literals(), Place::Query)?;
    }
    Ok(())
}

pub(crate) fn configured(session: &Session<'_>, args: &ConfiguredArgs) -> Outcome {
    let (graph, common) = (session.graph(), &args.common);
    let request = session.request(&common.configuring)?;
    let filter = common.attributes.filter(session.project)?;
    let filled = arguments::fill(session, &common.query, &common.arguments)?;
    vet(session, &filled.queries)?;
    patterns::vet(session.project, &common.target_universe, Place::Universe)?;
    common.configuring.check_against(&common.target_universe)?;
    if common.target_universe.is_empty() {
        if filled.queries.iter().any(|query| query.literals().is_empty()) {
            session.tell("the query names no target, so its universe is empty; give one with --target-universe\n");
        }
        session.load(&Vec::from_iter(filled.queries.iter().flat_map(Query::literals)), &request);
    } else {
        session.load(&common.target_universe, &request);
    }
    let report = graph.cquery_all(&filled.queries, &request, &common.target_universe)?;
    session.end_phase("configure");
    let status = common.settle(session, &report)?;
    session.tell_skipped(report.skipped());
    let mut nodes = Nodes::new(graph);
    if filter.is_some() {
        nodes.roots = report.roots();
    }
    if args.show_providers
        && let Answer::Targets(answer) = &report.answer
    {
        let is_text = common.format() == Format::Lines && filter.is_none();
        let with_providers = |&node| {
            let analyzed = session.project.analyze(node, None)?;
            Ok((node, if is_text { buck2::provider_collection(&analyzed).into() } else { analyzed.to_json()? }))
        };
        nodes.providers = Some(answer.iter().map(with_providers).collect::<Result<_, Error>>()?);
    }
    Printer { session, items: &nodes, format: common.format(), filter, collapse: &common.collapse }
        .print(&report, filled.arguments)?;
    drop(nodes);
    // Freeing a large answer takes time, and the process is about to end.
    std::mem::forget(report);
    Ok(status)
}

pub(crate) fn unconfigured(session: &Session<'_>, args: &UnconfiguredArgs) -> Outcome {
    let (graph, common) = (session.graph(), &args.common);
    let filter = common.attributes.filter(session.project)?;
    if !common.target_universe.is_empty() {
        session.project.refused_by_buck2("--target-universe on a uquery, where it has no effect")?;
    }
    let filled = arguments::fill(session, &common.query, &common.arguments)?;
    vet(session, &filled.queries)?;
    let broken_deps = if args.allow_partial_graph { BrokenDeps::Ignore } else { BrokenDeps::Report };
    let report = graph.uquery_all(&filled.queries, broken_deps)?;
    session.end_phase("load");
    let status = common.settle(session, &report)?;
    Printer { session, items: &Targets(graph), format: common.format(), filter, collapse: &common.collapse }
        .print(&report, filled.arguments)?;
    Ok(status)
}
