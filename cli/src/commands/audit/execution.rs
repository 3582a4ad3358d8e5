//! `audit execution-platform-resolution`, in Buck2's words.

use cfgraph_config::Name;
use cfgraph_exec::{Choice, Executor};
use cfgraph_graph::{EdgeKind, Node, Objection, RuleKind, Unsuitable};
use cfgraph_query::closure;
use serde_json::json;

use crate::Outcome;
use crate::args::Patterns;
use crate::render::say;
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// Take every instance of the targets among the deps of these patterns
    #[arg(short = 'u', long, value_name = "PATTERNS", value_delimiter = ',')]
    target_universe: Vec<String>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let (nodes, status) = if args.target_universe.is_empty() {
        let (selection, status) = session.select(&args.targets)?;
        (selection.nodes().collect::<Vec<_>>(), status)
    } else {
        let (universe, status) =
            session.select(&Patterns { patterns: args.target_universe.clone(), ..args.targets.clone() })?;
        let named = session.graph().expand(&args.targets.patterns, &session.request(&args.targets.configuring)?);
        named.errors.into_iter().try_for_each(|(_, error)| Err(error))?;
        let labels: rustc_hash::FxHashSet<_> = named.roots.iter().map(|root| root.label).collect();
        (closure(universe.nodes()).into_iter().filter(|node| labels.contains(&node.label().label)).collect(), status)
    };
    if args.json {
        let group = |(group, choice): (_, &Choice<Unsuitable>)| json!({"group": group, "execution_platform": choice.executor, "rejected": choice.rejected});
        let entry =
            |node: &Node<'_>| json!({"target": node.label(), "groups": Vec::from_iter(node.exec_choices().map(group))});
        return session.print_json(&Vec::from_iter(nodes.iter().map(entry))).map(|()| status);
    }
    let mut text = match session.project.engine().source().execution_platforms()? {
        Some(label) => format!("Checking each target against execution platforms defined by {label}\n"),
        None => {
            "Execution platforms are not configured: build.execution_platforms unset\nUsing legacy execution platform\n"
                .to_owned()
        }
    };
    for node in nodes {
        say!(text, "{}:", node.label());
        node.exec_choices().for_each(|(group, choice)| text += &resolution(node, group, choice));
    }
    session.print_text(&text).map(|()| status)
}

fn resolution(node: Node<'_>, group: Option<Name>, choice: &Choice<Unsuitable>) -> String {
    let mut text = String::new();
    let executor = choice.executor.unwrap_or(Executor::Unspecified);
    say!(
        text,
        "  Execution platform{}: {executor}",
        group.map(|group| format!(" of group {group}")).unwrap_or_default()
    );
    say!(text, "    Execution platform configuration: {}", executor.tool_configuration(node.label().configuration));
    let mut list = |title: &str, belongs: &dyn Fn(EdgeKind, Node<'_>) -> bool| {
        say!(text, "    {title} deps:");
        node.deps().filter(|&(kind, dep)| belongs(kind, dep)).for_each(|(_, dep)| say!(text, "      {}", dep.label()));
    };
    list("Execution", &|kind, _| kind == EdgeKind::Exec(group));
    list("Toolchain", &|kind, _| kind == EdgeKind::Toolchain(group));
    if group.is_none() {
        list("Configuration", &|kind, dep| {
            kind == EdgeKind::Target && dep.target().rule().spec().kind == RuleKind::Configuration
        });
    }
    for rejection in &choice.rejected {
        say!(text, "    Skipped {}", rejection.platform.label);
        reason(&rejection.reason).lines().for_each(|line| say!(text, "      {line}"));
    }
    text
}

fn reason(reason: &Unsuitable) -> String {
    let first_key = |unmet: &cfgraph_select::Unmet| {
        unmet.misses().first().map_or_else(|| unmet.to_string(), |miss| miss.key.to_string())
    };
    match &reason.objection {
        Objection::Constraint(unmet) => {
            format!("exec_compatible_with requires `{}` but it was not satisfied", first_key(unmet))
        }
        Objection::Tool(incompatible) => {
            let (mut hops, culprit) =
                (incompatible.chain().map(|hop| hop.to_string()).collect::<Vec<_>>(), incompatible.culprit());
            hops.pop();
            hops.push(culprit.target.to_string());
            let configuration =
                culprit.configuration.map(|configuration| configuration.to_string()).unwrap_or_default();
            let key = first_key(incompatible.unmet());
            format!(
                "{}\n    is incompatible with {configuration} ({key} unsatisfied), check the target's compatibility attributes",
                hops.join("\n-> ")
            )
        }
        _ => reason.to_string(),
    }
}
