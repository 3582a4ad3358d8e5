//! The commands.

mod audit;
mod check;
mod command_line;
mod configure;
mod diff;
mod duplicates;
mod explain;
mod matrix;
mod query;
mod snapshot;
mod targets;

use std::io::Write;

use clap::Subcommand;

pub(crate) use self::command_line::Cli;
use crate::outcome::{Failure, Outcome, Status};
use crate::session::with_project;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show the configuration and the execution platform that each target gets
    #[command(after_help = "Example:\n  cfgraph configure //... --target-platforms //platforms:linux")]
    Configure(configure::Args),
    /// Say why a target has its configuration, its select branches and its execution platform
    #[command(
        after_help = "Examples:\n  cfgraph explain //app:server -m asan\n  cfgraph explain //lib:log --from //app:desktop@macos"
    )]
    Explain(explain::Args),
    /// Compare two configurations of this tree, or this tree with a git revision
    #[command(after_help = "Example:\n  cfgraph diff //app:server --right '-m asan'")]
    Diff(diff::Args),
    /// Store the configured graph as text, or check it against what was stored
    #[command(after_help = "Example:\n  cfgraph snapshot --check graph.snapshot")]
    Snapshot(snapshot::Args),
    /// Look for failures in every configuration at once
    #[command(after_help = "Example:\n  cfgraph check //lib/...")]
    Check(check::Args),
    /// Tabulate which targets suit which configurations
    #[command(after_help = "Example:\n  cfgraph matrix //app: --platforms linux,macos,windows")]
    Matrix(matrix::Args),
    /// Find targets that are configured more than once with the same result
    #[command(after_help = "Example:\n  cfgraph duplicates //...")]
    Duplicates(duplicates::Args),
    /// Query the configured graph, as `buck2 cquery` does
    #[command(after_help = "Example:\n  cfgraph cquery 'deps(//app:server)' -a '^deps$'")]
    Cquery(query::Args),
    /// Query the unconfigured graph, as `buck2 uquery` does
    #[command(alias = "query", after_help = "Example:\n  cfgraph uquery 'rdeps(//..., //lib:log)'")]
    Uquery(query::Args),
    /// List configured targets, as `buck2 ctargets` does
    #[command(after_help = "Example:\n  cfgraph ctargets //app:")]
    Ctargets(targets::ConfiguredArgs),
    /// List targets, as `buck2 targets` does
    #[command(alias = "utargets", after_help = "Example:\n  cfgraph targets //app:server --show-output")]
    Targets(targets::Args),
    /// Inspect cells, buckconfig, configurations, modifiers, execution platforms and providers
    #[command(subcommand, after_help = "Example:\n  cfgraph audit cell")]
    Audit(audit::Command),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  cfgraph completions bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    #[command(hide = true, aliases = ["test", "run", "install"], disable_help_flag = true)]
    Build {
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        _rest: Vec<String>,
    },
}

pub(crate) fn run(cli: &Cli) -> Outcome {
    let global = &cli.global;
    if let Some(text) = global.cell.iter().find(|text| !text.contains('='))
        && !matches!(cli.command, Command::Audit(audit::Command::Config(_)))
    {
        return Err(Failure::usage(format!("--cell takes NAME=DIR, not `{text}`")));
    }
    match &cli.command {
        Command::Configure(args) => with_project(global, args.json, |session| configure::run(session, args)),
        Command::Explain(args) => with_project(global, args.json, |session| explain::run(session, args)),
        Command::Diff(args) => diff::run(global, args),
        Command::Snapshot(args) => snapshot::run(global, args),
        Command::Check(args) => with_project(global, args.is_json(), |session| check::run(session, args)),
        Command::Matrix(args) => with_project(global, args.json, |session| matrix::run(session, args)),
        Command::Duplicates(args) => with_project(global, args.json, |session| duplicates::run(session, args)),
        Command::Cquery(args) => with_project(global, args.is_json(), |session| query::configured(session, args)),
        Command::Uquery(args) => with_project(global, args.is_json(), |session| query::unconfigured(session, args)),
        Command::Ctargets(args) => {
            with_project(global, args.listing.json, |session| targets::configured(session, args))
        }
        Command::Targets(args) => {
            with_project(global, args.listing.json, |session| targets::unconfigured(session, args))
        }
        Command::Audit(command) => with_project(global, command.is_json(), |session| audit::run(session, command)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::definition(), "cfgraph", &mut script);
            std::io::stdout().write_all(&script)?;
            Ok(Status::Success)
        }
        Command::Build { .. } => Err(Failure::usage(
            "cfgraph does not build, test or run anything\n`cfgraph configure PATTERN` shows how Buck2 would configure the targets",
        )),
    }
}
