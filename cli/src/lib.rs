//! The `cfgraph` command line: arguments in, rendering out. To use cfgraph from Rust, see `cfgraph-starlark`.

mod argfiles;
mod args;
mod commands;
mod defaults;
mod outcome;
mod render;
mod revision;
mod session;
mod watchdog;

use std::process::ExitCode;

use self::commands::Cli;
use self::outcome::{Failure, Outcome};

/// Only the pages that are touched take memory. Starlark recurses on the values that it prints or compares.
const THREAD_STACK: usize = 64 << 20;

/// Runs the command line of this process.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().collect();
    let json = words.iter().any(|word| word == "--json");
    let result = argfiles::expand(words).map_err(Failure::from).and_then(Cli::parse_words).and_then(|cli| {
        watchdog::start(cli.global.options().limits, json);
        let pool = |stack| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(cli.global.jobs.map_or(0, usize::from))
                .stack_size(stack)
                .build()
        };
        // A cap on address space may not leave room for large stacks.
        let pool = pool(THREAD_STACK).or_else(|_| pool(THREAD_STACK / 8));
        pool.map_err(|error| Failure::usage(format!("cannot start threads: {error}")))?.install(|| commands::run(&cli))
    });
    ExitCode::from(result.unwrap_or_else(|failure| failure.report(None, json)) as u8)
}
