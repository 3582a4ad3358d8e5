//! The commands.

mod affected;
mod audit;
mod check;
mod command_line;
mod complete;
mod configure;
mod diff;
mod duplicates;
mod explain;
mod explore;
mod matrix;
mod query;
mod resolve;
mod root;
mod snapshot;
mod targets;
mod verify;

use clap::Subcommand;

pub(crate) use self::command_line::Cli;
use crate::outcome::{Failure, Outcome};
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
    /// List the targets that a change can reach, on each platform
    #[command(after_help = "Example:\n  cfgraph affected //... --rev main --platforms linux,macos")]
    Affected(affected::Args),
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
    /// Write the configured graph as one web page, to search, walk and compare offline
    #[command(after_help = "Example:\n  cfgraph explore //... --platforms linux,macos --output graph.html")]
    Explore(explore::Args),
    /// Compare the configured graph with the one that your Buck2 computes
    #[command(after_help = "Example:\n  cfgraph verify //app/... --target-platforms //platforms:linux")]
    Verify(verify::Args),
    /// Query the configured graph, as `buck2 cquery` does
    #[command(after_help = "Example:\n  cfgraph cquery 'deps(//app:server)' -a '^deps$'")]
    Cquery(query::ConfiguredArgs),
    /// Query the unconfigured graph, as `buck2 uquery` does
    #[command(alias = "query", after_help = "Example:\n  cfgraph uquery 'rdeps(//..., //lib:log)'")]
    Uquery(query::UnconfiguredArgs),
    /// List configured targets, as `buck2 ctargets` does
    #[command(after_help = "Example:\n  cfgraph ctargets //app:")]
    Ctargets(targets::configured::Args),
    /// List targets, as `buck2 targets` does
    #[command(alias = "utargets", after_help = "Example:\n  cfgraph targets //app:server --show-output")]
    Targets(targets::unconfigured::Args),
    /// Inspect cells, buckconfig, configurations, modifiers, execution platforms, providers and packages
    #[command(subcommand, after_help = "Example:\n  cfgraph audit cell")]
    Audit(audit::Command),
    /// Print the root of the current cell or of the project, as `buck2 root` does
    #[command(after_help = "Example:\n  cfgraph root --kind project")]
    Root(root::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  cfgraph completions bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    #[command(hide = true)]
    Complete { line: String },
    #[command(hide = true, aliases = ["test", "run", "install"], disable_help_flag = true)]
    Build {
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        _rest: Vec<String>,
    },
}

impl Command {
    /// Whether Buck2 has it too.
    fn is_in_buck2(&self) -> bool {
        matches!(self, Self::Cquery(_) | Self::Uquery(_) | Self::Ctargets(_) | Self::Targets(_) | Self::Audit(_))
    }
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
        Command::Affected(args) => with_project(global, args.is_json(), |session| affected::run(session, args)),
        Command::Snapshot(args) => snapshot::run(global, args),
        Command::Check(args) => with_project(global, args.is_json(), |session| check::run(session, args)),
        Command::Matrix(args) => with_project(global, args.json, |session| matrix::run(session, args)),
        Command::Duplicates(args) => with_project(global, args.json, |session| duplicates::run(session, args)),
        Command::Explore(args) => with_project(global, args.json, |session| explore::run(session, args)),
        Command::Verify(args) => with_project(global, args.json, |session| verify::run(session, args)),
        Command::Cquery(args) => {
            with_project(global, args.common.is_json(), |session| query::configured(session, args))
        }
        Command::Uquery(args) => {
            with_project(global, args.common.is_json(), |session| query::unconfigured(session, args))
        }
        Command::Ctargets(args) => {
            with_project(global, args.is_json(), |session| targets::configured::run(session, args))
        }
        Command::Targets(args) => {
            with_project(global, args.listing.json, |session| targets::unconfigured::run(session, args))
        }
        Command::Root(args) => root::run(global, args),
        Command::Audit(command) => with_project(global, command.is_json(), |session| audit::run(session, command)),
        Command::Completions { shell } => complete::script(*shell, Cli::definition()),
        Command::Complete { line } => with_project(global, false, |session| complete::run(session, line)),
        Command::Build { .. } => Err(Failure::usage(
            "cfgraph does not build, test or run anything\n`cfgraph configure PATTERN` shows how Buck2 would configure the targets",
        )),
    }
}
