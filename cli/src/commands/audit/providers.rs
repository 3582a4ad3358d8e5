//! `audit providers` and `audit subtargets`.

use cfgraph_config::ProvidersLabel;
use cfgraph_graph::Providers;
use serde_json::{Map, Value as Json};

use crate::args::Patterns;
use crate::commands::resolve::{self, Analysis, Named};
use crate::outcome::Outcome;
use crate::patterns::Place;
use crate::render::{self, buck2, say};
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct ProvidersArgs {
    #[command(flatten)]
    targets: Patterns,
    /// Take every instance of the targets among the deps of these patterns
    #[arg(short = 'u', long, value_name = "PATTERNS", value_delimiter = ',')]
    target_universe: Vec<String>,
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

#[derive(clap::Args)]
pub(crate) struct SubtargetsArgs {
    #[command(flatten)]
    targets: Patterns,
    /// Take every instance of the targets among the deps of these patterns
    #[arg(short = 'u', long, value_name = "PATTERNS", value_delimiter = ',')]
    target_universe: Vec<String>,
    /// Leave out the subtargets of subtargets
    #[arg(long)]
    shallow: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(super) fn providers(session: &Session<'_>, args: &ProvidersArgs) -> Outcome {
    if [args.list, args.quiet, !args.provider.is_empty()].into_iter().filter(|&given| given).count() > 1 {
        session.project.refused_by_buck2("more than one of --list, --quiet and --provider")?;
    }
    let resolved = resolve::analyses(session, &args.targets, &args.target_universe, Place::Providers)?;
    let mut text = String::new();
    for analysis in &resolved.items {
        let target = analysis.target;
        if args.quiet {
            say!(text, "{target}");
        } else if args.list {
            say!(text, "{target}:");
            let mut names: Vec<_> = analysis.result.providers().into_iter().map(|(name, _)| name).collect();
            names.retain(|name| args.provider.is_empty() || args.provider.iter().any(|wanted| **wanted == **name));
            names.sort();
            for name in names {
                say!(text, "  - {name}");
            }
        } else if args.provider.is_empty() {
            say!(text, "{target}:\n{}", buck2::prefixed("  ", &buck2::provider_collection(&analysis.result)));
        } else {
            text += &chosen_providers(session, analysis, &args.provider);
        }
    }
    session.print_text(&text)?;
    Ok(resolved.status)
}

/// Empty if the target has none of those `wanted`.
fn chosen_providers(session: &Session<'_>, analysis: &Analysis<'_>, wanted: &[String]) -> String {
    let providers = analysis.result.providers();
    let mut found = Vec::new();
    for name in wanted {
        match providers.iter().find(|(known, _)| **known == **name) {
            Some((_, text)) => found.push(text.as_str()),
            None => session.tell(&render::printable(&format!("{} does not provide {name}\n", analysis.target.label))),
        }
    }
    if found.is_empty() {
        return String::new();
    }
    format!("{}:\n{}\n\n", analysis.target, buck2::prefixed("  ", &found.join(",\n")))
}

pub(super) fn subtargets(session: &Session<'_>, args: &SubtargetsArgs) -> Outcome {
    let resolved = resolve::analyses(session, &args.targets, &args.target_universe, Place::Providers)?;
    let levels = if args.shallow { 1 } else { usize::MAX };
    let (mut text, mut json) = (String::new(), Map::new());
    for Analysis { target, .. } in resolved.items {
        let providers = session.project.engine().analyze(target.node)?.subtarget(target.label)?;
        if args.json {
            json.insert(target.to_string(), subtarget_json(providers, levels));
        } else {
            write_subtargets(target, providers, levels, &mut text);
        }
    }
    if args.json {
        session.print_json(&json)?;
    } else {
        session.print_text(&text)?;
    }
    Ok(resolved.status)
}

fn subtarget_json(providers: &Providers, levels: usize) -> Json {
    let subtargets = providers.subtargets.iter().filter(|_| levels > 0);
    subtargets.map(|(name, inner)| (name.as_str(), subtarget_json(inner, levels - 1))).collect()
}

fn write_subtargets(target: Named<'_>, providers: &Providers, levels: usize, mut text: &mut String) {
    for (name, inner) in providers.subtargets.iter().filter(|_| levels > 0) {
        let label = ProvidersLabel::new(target.label.target(), &[target.label.subtargets(), &[*name]].concat());
        say!(text, "{label} ({})", target.node.label().configuration);
        write_subtargets(Named { label, ..target }, inner, levels - 1, text);
    }
}
