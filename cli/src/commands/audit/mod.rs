//! `audit`: looking at one part of the machinery.

mod execution;
mod project;

use std::collections::BTreeSet;

use cfgraph_graph::{Error, Request, Start};
use cfgraph_query::{closure, group_faults};
use serde_json::{Value as Json, json};

use super::targets::analyze;
use crate::Outcome;
use crate::args::{Configuring, Patterns};
use crate::render::{self, say};
use crate::session::{Session, Status};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Print the constraints of the configurations that the project's targets reach
    #[command(after_help = "Example:\n  cfgraph audit configurations -u //app:server")]
    Configurations(ConfigurationsArgs),
    /// Show how each target got its execution platform
    #[command(after_help = "Example:\n  cfgraph audit execution-platform-resolution //app:server")]
    ExecutionPlatformResolution(execution::Args),
    /// Show each modifier of a target in order, and what it changed
    #[command(after_help = "Example:\n  cfgraph audit cfg-modifiers //app:server -m asan")]
    CfgModifiers(ModifiersArgs),
    /// Analyse targets and print their providers
    #[command(after_help = "Example:\n  cfgraph audit providers //app:server")]
    Providers(ProvidersArgs),
    /// Print buckconfig values
    #[command(after_help = "Example:\n  cfgraph audit config build.execution_platforms")]
    Config(project::ConfigArgs),
    /// Print the cells and their folders
    #[command(after_help = "Example:\n  cfgraph audit cell --aliases")]
    Cell(project::CellArgs),
}

#[derive(clap::Args)]
pub(crate) struct ConfigurationsArgs {
    /// Only these, each as NAME#HASH, a name or a hash
    #[arg(value_name = "CONFIGURATION")]
    wanted: Vec<String>,
    /// The targets whose graph to look in
    #[arg(short = 'u', long, value_name = "PATTERNS", value_delimiter = ',', default_value = "//...")]
    target_universe: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct ModifiersArgs {
    #[command(flatten)]
    targets: Patterns,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct ProvidersArgs {
    #[command(flatten)]
    targets: Patterns,
    /// Print only the providers' names
    #[arg(short, long)]
    list: bool,
    /// Print only this provider
    #[arg(short, long, value_name = "NAME")]
    provider: Vec<String>,
    /// Print only the targets
    #[arg(long)]
    quiet: bool,
}

impl Command {
    pub fn is_json(&self) -> bool {
        match self {
            Self::Configurations(args) => args.json,
            Self::ExecutionPlatformResolution(args) => args.json,
            Self::CfgModifiers(args) => args.json,
            Self::Providers(_) => false,
            Self::Config(args) => args.is_json(),
            Self::Cell(args) => args.json,
        }
    }
}

pub(crate) fn run(session: &Session<'_>, command: &Command) -> Outcome {
    match command {
        Command::Configurations(args) => configurations(session, args),
        Command::ExecutionPlatformResolution(args) => execution::run(session, args),
        Command::CfgModifiers(args) => modifiers(session, args),
        Command::Providers(args) => providers(session, args),
        Command::Config(args) => project::config(session, args),
        Command::Cell(args) => project::cell(session, args),
    }
}

/// Buck2 lists what its daemon has seen. With no daemon, that is what a universe reaches; broken targets reach nothing.
fn configurations(session: &Session<'_>, args: &ConfigurationsArgs) -> Outcome {
    let selection = session.select_with(&args.target_universe, &session.request(&args.configuring)?);
    if selection.nodes().next().is_none() {
        selection.check()?;
    }
    let labels = closure(selection.nodes()).into_iter().map(cfgraph_graph::Node::label);
    let mut all: BTreeSet<_> = labels.flat_map(|label| label.exec.into_iter().chain([label.configuration])).collect();
    all.extend(
        session
            .project
            .engine()
            .registry()?
            .iter()
            .flat_map(|registry| &registry.platforms)
            .map(|platform| platform.configuration),
    );
    all.retain(|configuration| configuration.constraints().is_ok());
    let mut shown = if args.wanted.is_empty() { Vec::from_iter(&all) } else { Vec::new() };
    for wanted in &args.wanted {
        let before = shown.len();
        shown.extend(all.iter().filter(|known| {
            [known.name(), known.hash_digits().unwrap_or_default(), &known.to_string()].contains(&wanted.as_str())
        }));
        if shown.len() == before {
            let universe = args.target_universe.join(" ");
            Err(Error::input(format!(
                "nothing below {universe} has the configuration {wanted}\ntry other --target-platforms, modifiers or --target-universe"
            )))?;
        }
    }
    if args.json {
        session.print_json(&Json::from_iter(
            shown.iter().map(|known| (known.to_string(), json!(known.constraints_or_none()))),
        ))?;
    } else {
        let mut text = String::new();
        for configuration in shown {
            say!(text, "{configuration}:");
            configuration
                .constraints_or_none()
                .iter()
                .for_each(|constraint| say!(text, "  {} ({})", constraint.value, constraint.setting.label));
        }
        session.print_text(&text)?;
    }
    Ok(Status::Success)
}

fn modifiers(session: &Session<'_>, args: &ModifiersArgs) -> Outcome {
    let request: Request = session.request(&args.targets.configuring)?;
    let expansion = session.graph().expand(&args.targets.patterns, &request);
    let mut errors: Vec<_> = expansion.errors.into_iter().map(|(_, error)| (None, error)).collect();
    let mut starts = Vec::new();
    for root in &expansion.roots {
        match session.project.engine().start(root) {
            Ok(start) => starts.push((root.label, start)),
            Err(error) => errors.push((Some(root.label), error)),
        }
    }
    let first = errors.first().map_or(Ok(()), |(_, error)| Err(error.clone()));
    let status = session.settle(args.targets.keep_going, first, || group_faults(errors))?;
    if args.json {
        let entry = |(label, start): &(_, Start)| {
            let constraints = start.configuration.constraints_or_none();
            json!({"target": label, "configuration": start.configuration, "constraints": constraints, "steps": start.steps, "constructor": start.constructor})
        };
        return session.print_json(&Vec::from_iter(starts.iter().map(entry))).map(|()| status);
    }
    let mut text = String::new();
    for (label, start) in &starts {
        say!(text, "{label}");
        for step in &start.steps {
            let place = step.origin.location.map_or("command line".to_owned(), |location| location.to_string());
            say!(text, "  {:9}{}  {place}", step.origin.layer, step.origin.modifier);
            step.changes.iter().for_each(|change| say!(text, "    {change}"));
            step.blocked.iter().for_each(|change| say!(text, "    {change} is blocked by a required constraint"));
            if step.changes.is_empty() && step.blocked.is_empty() {
                say!(text, "    no change");
            }
        }
        text += &render::explanation::constructor_input(start, render::Fold { all: true });
        start.constructor_changes().iter().for_each(|change| say!(text, "  it changed {change}"));
        say!(text, "  result   {}", start.configuration);
    }
    session.print_text(&text).map(|()| status)
}

fn providers(session: &Session<'_>, args: &ProvidersArgs) -> Outcome {
    let (analyses, status) = analyze(session, &args.targets)?;
    let mut text = String::new();
    for analysis in analyses {
        say!(text, "{} ({}){}", analysis.label, analysis.node.label().configuration, if args.quiet { "" } else { ":" });
        let mut providers = analysis.result.providers();
        if let Some(absent) = args.provider.iter().find(|wanted| providers.iter().all(|(name, _)| **name != ***wanted))
        {
            Err(Error::input(format!("{} does not provide {absent}", analysis.label)))?;
        }
        providers.retain(|(name, _)| args.provider.is_empty() || args.provider.iter().any(|wanted| **wanted == **name));
        let texts: Vec<String> = providers.iter().map(|(_, provider)| provider.replace('\n', "\n    ")).collect();
        if args.quiet {
            continue;
        }
        if args.list {
            providers.sort();
            for (name, _) in &providers {
                say!(text, "  - {name}");
            }
        } else {
            say!(text, "  Providers([\n    {}\n  ])", texts.join(",\n    "));
        }
    }
    session.print_text(&text).map(|()| status)
}
