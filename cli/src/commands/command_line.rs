//! The whole command line: a command, and the flags that all commands take.

use std::ffi::OsString;

use clap::{Arg, ArgAction, CommandFactory, FromArgMatches, Parser};

use super::Command;
use crate::argfiles;
use crate::args::{Departure, Global};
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

/// Buck2's flags for its daemon, console and logs, which scripts pass out of habit. They are accepted and ignored.
const IGNORED_WITH_VALUE: [&str; 13] = [
    "agent-context",
    "client-metadata",
    "command-report-path",
    "console",
    "event-log",
    "exit-when",
    "oncall",
    "preemptible",
    "setting",
    "ui",
    "unstable-write-invocation-record",
    "verbose",
    "write-build-id",
];
const IGNORED_SWITCHES: [&str; 7] = [
    "exit-when-different-state",
    "no-buckd",
    "no-cache",
    "no-event-log",
    "no-interactive-console",
    "reuse-current-config",
    "unstable-typecheck",
];
/// `--ui` takes any number of these.
const UI_VALUES: [&str; 4] = ["dice", "debugevents", "io", "re"];

/// Buck2 refuses these twice. Here the last counts.
const SINGLE_FLAGS: [&str; 9] = [
    "--target-platforms",
    "--fake-host",
    "--fake-arch",
    "--fake-xcode-version",
    "--output-format",
    "--json",
    "--json-lines",
    "--dot",
    "--keep-going",
];

fn ignored_flags() -> impl Iterator<Item = Arg> {
    let flag = |name: &'static str| Arg::new(name).long(name).global(true).hide(true);
    let with_value =
        IGNORED_WITH_VALUE.map(|name| flag(name).action(ArgAction::Append).short((name == "verbose").then_some('v')));
    with_value.into_iter().chain(IGNORED_SWITCHES.map(|name| flag(name).action(ArgAction::Count)))
}

impl Cli {
    pub fn definition() -> clap::Command {
        Self::command().args(ignored_flags())
    }

    /// Reads a command line that may name argument files.
    pub fn parse_words(words: Vec<OsString>) -> Result<Self, Failure> {
        let has_joined_flagfile =
            times_given(&words, "--flagfile") > words.iter().filter(|word| *word == "--flagfile").count();
        let mut words = argfiles::expand(words)?;
        let definition = Self::definition();
        drop_further_ui_values(&mut words);
        hoist_commands(&definition, &mut words);
        let mut cli = Self::from_arg_matches(&definition.try_get_matches_from(&words)?)?;
        if let Command::Verify(args) = &cli.command {
            cli.global.buck2 = args.buck2.as_deref().map(|program| cli.global.program(program));
        }
        cli.global.is_buck2_command = cli.command.is_in_buck2();
        if cli.global.is_buck2_command {
            let repeated = SINGLE_FLAGS.into_iter().filter(|flag| times_given(&words, flag) > 1);
            let departures = &mut cli.global.departures;
            departures.extend(repeated.map(|flag| Departure::Refused(format!("{flag} more than once"))));
            departures.extend(has_joined_flagfile.then(|| Departure::Refused("`=` after --flagfile".to_owned())));
            departures
                .extend((times_given(&words, "--cfg") > 0).then_some(Departure::Addition("--cfg for --modifier")));
            if times_given(&words, "--no-cache") > 0 && times_given(&words, "--streaming") == 0 {
                departures.push(Departure::Refused("--no-cache without --streaming".to_owned()));
            }
            departures.extend((times_given(&words, "--unset") > 0).then_some(Departure::Addition("--unset")));
        }
        Ok(cli)
    }
}

fn times_given(words: &[OsString], flag: &str) -> usize {
    let flags = words.iter().take_while(|word| *word != "--").filter_map(|word| word.to_str()?.split('=').next());
    flags.filter(|&given| given == flag).count()
}

/// Leaves `--ui` one value, so that a pattern may follow it.
fn drop_further_ui_values(words: &mut Vec<OsString>) {
    let is_value = |word: &OsString| UI_VALUES.iter().any(|value| word.eq_ignore_ascii_case(value));
    let mut at = 0;
    while at + 2 < words.len() {
        if words[at] == "--ui" && is_value(&words[at + 2]) {
            words.remove(at + 2);
        } else {
            at += 1;
        }
    }
}

/// Moves the command's name before any flags. Otherwise a `-c` after it would drop those before it.
fn hoist_commands(definition: &clap::Command, words: &mut [OsString]) {
    let takes_value = |word: &str| {
        let is_spelled = |arg: &Arg| {
            arg.get_long().is_some_and(|long| word == format!("--{long}"))
                || arg.get_short().is_some_and(|short| word == format!("-{short}"))
        };
        definition.get_arguments().any(|arg| is_spelled(arg) && arg.get_action().takes_values())
    };
    let mut command = definition;
    // The names found so far stand before `front`.
    let mut front = 1;
    let mut at = 1;
    while let Some(word) = words.get(at).and_then(|word| word.to_str()) {
        if let Some(inner) = command.find_subcommand(word) {
            words[front..=at].rotate_right(1);
            command = inner;
            front += 1;
            at += 1;
        } else if word.starts_with('-') {
            at += if takes_value(word) { 2 } else { 1 };
        } else {
            break;
        }
    }
}
