//! `configure`: the main job.

use std::collections::BTreeMap;

use cfgraph_config::Configuration;
use cfgraph_graph::Node;
use cfgraph_query::{Names, Selection, closure};
use indexmap::{IndexMap, IndexSet};
use serde_json::json;

use crate::args::Patterns;
use crate::outcome::{Failure, Outcome};
use crate::render::{self, count, say, some_of, terminal};
use crate::session::Session;

/// With more targets than this, a terminal gets a row for each configuration.
const MOST_ROWS: usize = 60;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// Configure for each of these target platforms, or for each in a pattern
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    platforms: Vec<String>,
    /// List the targets' dependencies too
    #[arg(long)]
    deps: bool,
    /// On a terminal, list every target however many there are
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let mut selections = Vec::new();
    for request in session.requests(&args.targets.configuring, &args.platforms)? {
        let mut selection = session.select_with(&args.targets.patterns, &request);
        selection.require_literals();
        selections.push(selection);
    }
    let first = selections.iter().try_for_each(Selection::check);
    let status =
        session.settle(args.targets.keep_going, first, || selections.iter().flat_map(Selection::faults).collect())?;
    let roots = selections.iter().flat_map(Selection::nodes);
    // A forward node only leads to the node that does the work.
    let nodes: Vec<Node<'_>> = if args.deps {
        closure(roots).into_iter().filter(|node| node.forwards_to().is_none()).collect()
    } else {
        roots.map(Node::actual).collect()
    };
    let skipped = || selections.iter().flat_map(Selection::skipped);
    if args.json {
        let configurations: BTreeMap<_, _> = nodes
            .iter()
            .map(|node| node.label().configuration)
            .map(|used| (used, used.constraints_or_none()))
            .collect();
        let skip = |skip: &cfgraph_graph::Incompatible| json!({"target": skip.target().target, "configuration": skip.target().configuration, "reason": skip});
        let (targets, skipped): (Vec<_>, Vec<_>) =
            (nodes.iter().copied().map(node_json).collect(), skipped().map(skip).collect());
        session.print_json(&json!({"targets": targets, "skipped": skipped, "configurations": configurations}))?;
        return Ok(status);
    }
    let configurations: IndexSet<_, rustc_hash::FxBuildHasher> =
        nodes.iter().map(|node| node.label().configuration).collect();
    if terminal::width().is_some() && !args.all && nodes.len() > MOST_ROWS {
        session.print_report(&by_configuration(&nodes))?;
    } else {
        print_each(session, &nodes, &configurations)?;
    }
    let summary =
        format!("configured {} in {}\n", count(nodes.len(), "target"), count(configurations.len(), "configuration"));
    session.tell(&(summary + &render::skipped::summary(skipped())));
    Ok(status)
}

fn by_configuration(nodes: &[Node<'_>]) -> String {
    let mut groups = IndexMap::<Configuration, Vec<Node<'_>>>::new();
    for &node in nodes {
        groups.entry(node.label().configuration).or_default().push(node);
    }
    groups.sort_by(|_, left, _, right| right.len().cmp(&left.len()));
    let names = Names::of(groups.keys().copied());
    let mut text = String::new();
    for (&configuration, members) in &groups {
        let executors: IndexSet<_> = members.iter().map(|node| node.executor()).collect();
        say!(text, "{}", names.with_hash(configuration));
        say!(
            text,
            "  {}: {}",
            count(members.len(), "target"),
            some_of(members.iter().map(|node| node.label().label), 2)
        );
        say!(text, "  execution platform: {}\n", some_of(executors, 3));
    }
    text + "--all lists each target\n"
}

fn print_each(
    session: &Session<'_>,
    nodes: &[Node<'_>],
    configurations: &IndexSet<Configuration, rustc_hash::FxBuildHasher>,
) -> Result<(), Failure> {
    let length = |label: cfgraph_config::Label| {
        [label.cell().as_str(), "//", label.package().path(), ":", label.name()]
            .map(|part| part.chars().count())
            .iter()
            .sum()
    };
    let target_width = nodes.iter().map(|node| length(node.label().label)).fold("TARGET".len(), usize::max) + 2;
    // Scripts read the piped table by its columns, so only a terminal gets values after a shared name.
    let told_apart = terminal::width().map(|_| Names::of(configurations.iter().copied())).unwrap_or_default();
    let names: Vec<String> = configurations.iter().map(|&used| told_apart.with_hash(used)).collect();
    let name_width = names.iter().map(|name| name.chars().count()).fold("CONFIGURATION".len(), usize::max) + 2;
    session.print(|out| {
        if !nodes.is_empty() {
            writeln!(out, "{:target_width$}{:name_width$}EXECUTION PLATFORM", "TARGET", "CONFIGURATION")?;
        }
        render::write_each(out, nodes, |_, node, mut text| {
            let label = node.label();
            let name = configurations.get_index_of(&label.configuration).map_or("", |at| &names[at]);
            let gaps =
                [target_width - length(label.label), name_width - name.chars().count()].map(|gap| " ".repeat(gap));
            let groups =
                node.exec_choices().filter_map(|(group, choice)| Some(format!(", {}: {}", group?, choice.executor?)));
            say!(text, "{}{}{name}{}{}{}", label.label, gaps[0], gaps[1], node.executor(), groups.collect::<String>());
        })
    })
}

fn node_json(node: Node<'_>) -> serde_json::Value {
    let groups: BTreeMap<_, _> =
        node.exec_choices().filter_map(|(group, choice)| Some((group?, choice.executor))).collect();
    json!({
        "target": node.label().label,
        "configuration": node.label().configuration,
        "execution_platform": node.executor(),
        "exec_groups": groups,
    })
}
