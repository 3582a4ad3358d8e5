//! `audit execution-platform-resolution`, in Buck2's words.

use cfgraph_config::{Configuration, ConfiguredLabel, Name};
use cfgraph_exec::{Choice, Executor};
use cfgraph_graph::{EdgeKind, Error, Node, Objection, RuleKind, Unsuitable};
use cfgraph_query::closure;
use serde_json::{Value as Json, json};

use super::configurations;
use crate::args::Patterns;
use crate::commands::resolve;
use crate::outcome::{Failure, Outcome};
use crate::patterns::{Place, WithConfiguration, split_configuration};
use crate::render::{buck2, say};
use crate::session::Session;

const NO_EXECUTION_PLATFORMS: &str =
    "Execution platforms are not configured: build.execution_platforms unset\nUsing legacy execution platform\n";

#[derive(clap::Args)]
#[command(mut_arg("patterns", |patterns| patterns.required(false)))]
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
    let mut plain = args.targets.clone();
    plain.patterns.retain(|text| split_configuration(text).is_none());
    let resolved = resolve::nodes(session, &plain, &args.target_universe, Place::Resolution)?;
    let mut nodes: Vec<Node<'_>> = resolved.items.iter().map(|named| named.node).collect();
    for pattern in args.targets.patterns.iter().filter_map(|text| split_configuration(text)) {
        nodes.extend(in_configuration(session, args, &pattern)?);
    }
    if args.json {
        session.print_json(&Vec::from_iter(nodes.into_iter().map(entry)))?;
        return Ok(resolved.status);
    }
    let mut text = match session.project.engine().source().execution_platforms()? {
        Some(label) => format!("Checking each target against execution platforms defined by {label}\n"),
        None => NO_EXECUTION_PLATFORMS.to_owned(),
    };
    for node in nodes {
        say!(text, "{}:", node.label());
        text.extend(node.exec_choices().map(|(group, choice)| resolution(node, group, choice)));
    }
    session.print_text(&text)?;
    Ok(resolved.status)
}

/// The node that `cquery` prints as `pattern`. `None` if there is a universe, and it is not in it.
fn in_configuration<'e>(
    session: &Session<'e>,
    args: &Args,
    pattern: &WithConfiguration<'_>,
) -> Result<Option<Node<'e>>, Failure> {
    let label = session.project.label(pattern.pattern)?.target();
    let configuration = find_configuration(session, args, pattern.configuration)?;
    let node = session.project.engine().configure_in(ConfiguredLabel::new(label, configuration)).require()?;
    if args.target_universe.is_empty() {
        return Ok(Some(node));
    }
    let universe = session.select_with(&args.target_universe, &session.request(&args.targets.configuring)?);
    Ok(closure(universe.nodes()).contains(&node).then_some(node))
}

fn find_configuration(session: &Session<'_>, args: &Args, text: &str) -> Result<Configuration, Error> {
    let Some((name, _)) = text.rsplit_once('#') else {
        return Err(Error::input(format!("the configuration `{text}` lacks its hash; write it as `cquery` prints it")));
    };
    // Most configurations are a platform's own, and then no more of the project need be read.
    let platform = name.parse().ok().and_then(|label| session.project.engine().platform(label).ok());
    if let Some(platform) = platform.filter(|platform| platform.to_string() == text) {
        return Ok(platform);
    }
    let whole_cell = ["//...".to_owned()];
    let universe = if args.target_universe.is_empty() { &whole_cell[..] } else { &args.target_universe };
    let selection = session.select_with(universe, &session.request(&args.targets.configuring)?);
    let found = configurations::matching(session, text, &resolve::configurations(session, &selection)?);
    found.first().copied().ok_or_else(|| {
        let advice = "pass the --target-platforms, modifiers and --target-universe that gave it";
        Error::input(format!("the configuration {text} was not found\n{advice}"))
    })
}

fn entry(node: Node<'_>) -> Json {
    let groups = node.exec_choices().map(
        |(group, choice)| json!({"group": group, "execution_platform": choice.executor, "rejected": choice.rejected}),
    );
    json!({"target": node.label(), "groups": Vec::from_iter(groups)})
}

fn resolution(node: Node<'_>, group: Option<Name>, choice: &Choice<Unsuitable>) -> String {
    let of_group = group.map(|group| format!(" of group {group}")).unwrap_or_default();
    let Some(executor) = choice.executor.filter(|&executor| executor != Executor::Unspecified) else {
        let skipped = choice.rejected.iter().map(|rejection| {
            format!(
                "  `{}` skipped because:\n{}",
                rejection.platform.label,
                buck2::prefixed("    ", &reason(&rejection.reason))
            )
        });
        return format!("No compatible execution platform{of_group}.\n{}\n", Vec::from_iter(skipped).join("\n"));
    };
    let mut text = format!("  Execution platform{of_group}: {executor}\n");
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
        say!(
            text,
            "    Skipped {}\n{}",
            rejection.platform.label,
            buck2::prefixed("      ", &reason(&rejection.reason))
        );
    }
    text
}

fn reason(reason: &Unsuitable) -> String {
    match &reason.objection {
        Objection::Constraint(unmet) => {
            format!("exec_compatible_with requires `{}` but it was not satisfied", buck2::first_unmet_key(unmet))
        }
        Objection::Tool(incompatible) => buck2::incompatibility(incompatible),
        _ => reason.to_string(),
    }
}
