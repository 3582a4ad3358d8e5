//! `audit`: looking at one part of the machinery.

mod cell;
mod config;
mod configurations;
mod execution;
mod files;
mod modifiers;
mod providers;
mod visibility;

use crate::outcome::Outcome;
use crate::session::Session;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Print the constraints of the configurations that the project's targets reach
    #[command(after_help = "Example:\n  cfgraph audit configurations -u //app:server")]
    Configurations(configurations::Args),
    /// Show how each target got its execution platform
    #[command(after_help = "Example:\n  cfgraph audit execution-platform-resolution //app:server")]
    ExecutionPlatformResolution(execution::Args),
    /// Show each modifier of a target in order, and what it changed
    #[command(after_help = "Example:\n  cfgraph audit cfg-modifiers //app:server -m asan")]
    CfgModifiers(modifiers::Args),
    /// Analyse targets and print their providers
    #[command(after_help = "Example:\n  cfgraph audit providers //app:server")]
    Providers(providers::ProvidersArgs),
    /// Analyse targets and print their subtargets
    #[command(after_help = "Example:\n  cfgraph audit subtargets //config:mode")]
    Subtargets(providers::SubtargetsArgs),
    /// Check that every dep below some targets is visible, in every branch of every select
    #[command(after_help = "Example:\n  cfgraph audit visibility //app:server")]
    Visibility(visibility::Args),
    /// Print buckconfig values
    #[command(after_help = "Example:\n  cfgraph audit config build.execution_platforms")]
    Config(config::Args),
    /// Print the cells and their folders
    #[command(after_help = "Example:\n  cfgraph audit cell --aliases")]
    Cell(cell::Args),
    /// Print every file that a build file loads
    #[command(after_help = "Example:\n  cfgraph audit includes app/BUCK")]
    Includes(files::IncludesArgs),
    /// Print the package that holds each file
    #[command(after_help = "Example:\n  cfgraph audit file-package lib/api.proto")]
    FilePackage(files::FilePackageArgs),
    /// Print what PACKAGE files give each package, as JSON
    #[command(after_help = "Example:\n  cfgraph audit package-values //app")]
    PackageValues(files::PackageValuesArgs),
}

impl Command {
    pub fn is_json(&self) -> bool {
        match self {
            Self::Configurations(args) => args.json,
            Self::ExecutionPlatformResolution(args) => args.json,
            Self::CfgModifiers(args) => args.json,
            Self::Subtargets(args) => args.json,
            Self::Config(args) => args.is_json(),
            Self::Cell(args) => args.json,
            Self::Includes(args) => args.json,
            Self::FilePackage(args) => args.json,
            Self::Providers(_) | Self::Visibility(_) | Self::PackageValues(_) => false,
        }
    }
}

pub(crate) fn run(session: &Session<'_>, command: &Command) -> Outcome {
    match command {
        Command::Configurations(args) => configurations::run(session, args),
        Command::ExecutionPlatformResolution(args) => execution::run(session, args),
        Command::CfgModifiers(args) => modifiers::run(session, args),
        Command::Providers(args) => providers::providers(session, args),
        Command::Subtargets(args) => providers::subtargets(session, args),
        Command::Visibility(args) => visibility::run(session, args),
        Command::Config(args) => config::run(session, args),
        Command::Cell(args) => cell::run(session, args),
        Command::Includes(args) => files::includes(session, args),
        Command::FilePackage(args) => files::file_package(session, args),
        Command::PackageValues(args) => files::package_values(session, args),
    }
}
