//! `verify`: the same question to the user's Buck2 and to cfgraph, and where the answers differ.

mod buck2;
mod compare;
mod hashes;

use std::collections::BTreeMap;
use std::path::PathBuf;

use cfgraph_config::Configuration;
use cfgraph_graph::{Error, Node};
use cfgraph_query::{FieldFilter, closure};
use rayon::prelude::*;
use serde::Serialize;

use self::buck2::{Buck2, Reply};
use self::compare::{Group, Nodes};
use crate::args::Configuring;
use crate::outcome::{Failure, Outcome, Status};
use crate::render::{Fold, buck2::prefixed, count, hints, say};
use crate::session::Session;
use crate::short_names;

const USUAL_GROUPS: usize = 10;
const USUAL_EXAMPLES: usize = 2;
const USUAL_WIDTH: usize = 200;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Targets: `//app:main`, `//app:`, `//app/...` or an alias, each with optional `?modifiers`
    #[arg(value_name = "PATTERN", required = true)]
    patterns: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// The program to compare with [default: `buck2` on PATH]
    #[arg(long, value_name = "PATH")]
    pub buck2: Option<PathBuf>,
    /// Fold nothing
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Default, Serialize)]
struct Verdict {
    same: bool,
    /// The nodes that either side has.
    nodes: usize,
    agreeing: usize,
    /// Buck2's configurations that have the name and the constraints of one of ours, but another hash; and ours.
    other_hashes: BTreeMap<String, String>,
    differences: Vec<Group>,
    buck2_error: Option<String>,
    cfgraph_error: Option<String>,
}

struct OwnGraph {
    nodes: Nodes,
    configurations: Vec<Configuration>,
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    if !args.configuring.unset.is_empty() {
        return Err(Failure::usage("Buck2 has no --unset, so `verify` cannot pass it on"));
    }
    let buck2 = Buck2::new(session.global);
    session.show_progress("waiting for Buck2".to_owned());
    let theirs = buck2.graph(&args.patterns, &short_names::in_flags(session.project, &args.configuring)?)?;
    session.end_phase("buck2");
    session.show_progress("configuring".to_owned());
    let verdict = match (theirs, own_graph(session, args)) {
        (Reply::Answer(theirs), Ok(ours)) => {
            let other_hashes = hashes::match_by_constraints(&buck2, &theirs, &ours.configurations)?;
            let comparison = compare::compare(&hashes::renamed(theirs, &other_hashes), &ours.nodes);
            Verdict {
                same: comparison.groups.is_empty(),
                nodes: comparison.nodes,
                agreeing: comparison.agreeing,
                other_hashes,
                differences: comparison.groups,
                ..Verdict::default()
            }
        }
        (Reply::Answer(theirs), Err(error)) => {
            Verdict { nodes: theirs.len(), cfgraph_error: Some(hints::located_message(&error)), ..Verdict::default() }
        }
        (Reply::Failure(message), Ok(ours)) => {
            Verdict { nodes: ours.nodes.len(), buck2_error: Some(message), ..Verdict::default() }
        }
        (Reply::Failure(_), Err(error)) => {
            if !args.json {
                session.tell("Buck2 fails too, so nothing was compared\n");
            }
            return Err(error.into());
        }
    };
    if args.json {
        session.print_json(&verdict)?;
    } else {
        session.print_text(&text(&verdict, Fold { all: args.all }))?;
    }
    Ok(if verdict.same { Status::Success } else { Status::Found })
}

fn own_graph(session: &Session<'_>, args: &Args) -> Result<OwnGraph, Error> {
    let selection = session.select_with(&args.patterns, &session.request(&args.configuring)?);
    selection.check()?;
    let (graph, all, nodes) = (session.graph(), FieldFilter::matching(&[""])?, closure(selection.nodes()));
    let entry = |&node: &Node<'_>| (node.label().to_string(), graph.node_fields(node, None, &all));
    Ok(OwnGraph {
        nodes: nodes.par_iter().map(entry).collect(),
        configurations: super::resolve::configurations(session, &selection)?,
    })
}

fn text(verdict: &Verdict, fold: Fold) -> String {
    let nodes = count(verdict.nodes, "node");
    if let Some(error) = &verdict.cfgraph_error {
        return format!("Buck2 answers with {nodes}, and cfgraph fails:\n{}\n", prefixed("  ", error));
    }
    if let Some(error) = &verdict.buck2_error {
        let advice = "with --strict cfgraph refuses what open-source Buck2 refuses";
        return format!("cfgraph answers with {nodes}, and Buck2 fails:\n{}\n{advice}\n", prefixed("  ", error));
    }
    let mut text = String::new();
    let (groups, more_groups) = fold.split(&verdict.differences, USUAL_GROUPS, "");
    for group in groups {
        say!(text, "{}: {}", count(group.nodes, "node"), group.cause);
        let (examples, more) = fold.split(&group.examples, USUAL_EXAMPLES, "  ");
        for example in examples {
            say!(text, "  {}", example.node);
            for (side, value) in [("Buck2:  ", &example.buck2), ("cfgraph:", &example.cfgraph)] {
                let value = value.as_ref().map_or("(absent)".to_owned(), ToString::to_string);
                say!(text, "    {side} {}", fold.clip(&value, USUAL_WIDTH));
            }
        }
        say!(text, "{more}");
    }
    text += &more_groups;
    if !verdict.other_hashes.is_empty() {
        let configurations = count(verdict.other_hashes.len(), "configuration");
        say!(text, "only the hash differs for {configurations}; those were compared by name and constraints");
    }
    if verdict.nodes == 0 {
        say!(text, "neither has a compatible target for these patterns, so no node was compared");
    } else {
        say!(text, "{} of {nodes} agree with Buck2 in every attribute", verdict.agreeing);
    }
    text
}
