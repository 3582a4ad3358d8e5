//! The whole command line: a command, and the flags that all commands take.

use std::ffi::OsString;

use clap::{Arg, ArgAction, CommandFactory, FromArgMatches, Parser};

use super::Command;
use crate::args::Global;
use crate::outcome::Failure;

/// Buck2's configured target graph, without Buck2: query it, explain it, compare it and check it.
#[derive(Parser)]
#[command(name = "cfgraph", bin_name = "cfgraph", version, args_override_self = true)]
#[command(
    after_help = "Example:\n  cfgraph configure //...\n\nExit status: 0 success, 1 a check or comparison found something, 2 wrong usage, 3 a fault in the project."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

/// Buck2's flags for its daemon and console, which scripts pass out of habit. They are accepted and ignored.
fn ignored_flags() -> impl Iterator<Item = Arg> {
    let with_value = "agent-context client-metadata command-report-path console event-log exit-when isolation-dir oncall \
         preemptible setting ui unstable-write-invocation-record verbose write-build-id";
    let without = "disable-starlark-types exit-when-different-state no-buckd no-cache no-interactive-console reuse-current-config stack streaming";
    let flag = |name: &'static str| Arg::new(name).long(name).global(true).hide(true);
    let with_value = with_value
        .split_whitespace()
        .map(move |name| flag(name).action(ArgAction::Append).short((name == "verbose").then_some('v')));
    with_value.chain(without.split_whitespace().map(move |name| flag(name).action(ArgAction::Count)))
}

impl Cli {
    pub fn definition() -> clap::Command {
        Self::command().args(ignored_flags())
    }

    pub fn parse_words(mut words: Vec<OsString>) -> Result<Self, Failure> {
        let definition = Self::definition();
        hoist_commands(&definition, &mut words);
        Ok(Self::from_arg_matches(&definition.try_get_matches_from(words)?)?)
    }
}

/// Moves the command's name before any flags. Otherwise a `-c` after it would drop those before it.
fn hoist_commands(definition: &clap::Command, words: &mut [OsString]) {
    let takes_value = |word: &str| {
        let spelled = |arg: &Arg| {
            arg.get_long().is_some_and(|long| word == format!("--{long}"))
                || arg.get_short().is_some_and(|short| word == format!("-{short}"))
        };
        definition.get_arguments().any(|arg| spelled(arg) && arg.get_action().takes_values())
    };
    let (mut command, mut front, mut at) = (definition, 1, 1);
    while let Some(word) = words.get(at).and_then(|word| word.to_str()) {
        if let Some(inner) = command.find_subcommand(word) {
            words[front..=at].rotate_right(1);
            (command, front, at) = (inner, front + 1, at + 1);
        } else if word.starts_with('-') {
            at += 1 + usize::from(takes_value(word));
        } else {
            break;
        }
    }
}
