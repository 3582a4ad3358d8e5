//! `ctargets`.

use cfgraph_graph::{Incompatible, Node, Outcome as Configured};
use cfgraph_query::Selection;
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;
use serde_json::{Value as Json, json};

use super::{Layout, Listing};
use crate::outcome::{Outcome, Status};
use crate::patterns::{self, Place};
use crate::render::{self, buck2, hints, say};
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    listing: Listing,
    /// Print JSON that lists the incompatible targets too, each with its reason
    #[arg(long, conflicts_with = "json")]
    json_report: bool,
    /// Leave out named targets that do not exist
    #[arg(long)]
    skip_missing_targets: bool,
}

impl Args {
    pub fn is_json(&self) -> bool {
        self.listing.json || self.json_report
    }
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let targets = &args.listing.targets;
    let filter = args.listing.filter(session.project, &[args.json_report])?;
    patterns::vet(session.project, &targets.patterns, Place::Configured)?;
    targets.configuring.check_against(&targets.patterns)?;
    let mut selection = session.select_with(&targets.patterns, &session.request(&targets.configuring)?);
    if args.skip_missing_targets {
        selection.errors.retain(|(_, error)| !super::is_missing_target(error));
    }
    super::fail_on_mistyped(&selection.errors)?;
    session.settle(targets.keep_going, selection.check(), || selection.faults())?;
    session.tell_skipped(selection.skipped());
    let nodes: IndexSet<Node<'_>, FxBuildHasher> = selection.nodes().flat_map(|node| [node, node.actual()]).collect();
    let nodes = Vec::from_iter(nodes);
    let Some(filter) = filter else {
        session.print(|out| {
            render::write_each(out, &nodes, |_, node, mut text| {
                say!(text, "{}", node.label());
                super::write_call_stack(session, node.label().label, text);
            })
        })?;
        return Ok(Status::Success);
    };
    if nodes.par_iter().any(|&node| session.graph().node_has_non_string_key(node, &filter)) {
        session.project.refused_by_buck2(buck2::NON_STRING_KEY)?;
    }
    let entry = |&node: &Node<'_>| {
        let mut fields = session.graph().node_listing(node, &filter);
        super::add_call_stack(session, node.label().label, &filter, &mut fields);
        Json::from(fields)
    };
    if args.json_report {
        session.print_json(&json!({
            "compatible_targets": Vec::from_iter(nodes.iter().map(entry)),
            "incompatible_targets": Vec::from_iter(selection.skipped().map(incompatible_entry)),
        }))?;
    } else {
        session.print(|out| super::write_entries(out, Layout::Array, &error_entries(&selection), &nodes, entry))?;
    }
    Ok(Status::Success)
}

fn error_entries(selection: &Selection<'_>) -> Vec<Json> {
    let mut entries = super::error_entries(&selection.errors);
    for entry in &selection.entries {
        if let Configured::Failed(error) = &entry.outcome {
            entries.push(json!({"buck.error": hints::located_message(error)}));
        }
    }
    entries
}

fn incompatible_entry(incompatible: &Incompatible) -> Json {
    let is_through_dep = incompatible.target().target != incompatible.culprit().target;
    json!({
        "buck.target": incompatible.target().target,
        "buck.incompatible.cause": if is_through_dep { "InvalidIncompatible" } else { "ValidIncompatible" },
        "buck.incompatible.reason": buck2::incompatibility(incompatible),
    })
}
