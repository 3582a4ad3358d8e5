//! The `cfgraph` command line: arguments in, rendering out. To use cfgraph from Rust, see `cfgraph-starlark`.

mod argfiles;
mod args;
mod commands;
mod defaults;
mod outcome;
mod patterns;
mod render;
mod revision;
mod session;
mod short_names;
mod watchdog;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;

use cfgraph_graph::Error;
use cfgraph_starlark::THREAD_STACK;

use self::commands::Cli;
use self::outcome::Failure;

/// Runs the command line of this process.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().collect();
    let json = words.iter().any(|word| word == "--json");
    let result = Cli::parse_words(words).and_then(|cli| {
        watchdog::start(cli.global.options().limits, json);
        let pool =
            |stack| rayon::ThreadPoolBuilder::new().num_threads(cli.global.jobs.unwrap_or(0)).stack_size(stack).build();
        // A cap on address space may not leave room for large stacks.
        let pool = pool(THREAD_STACK).or_else(|_| pool(THREAD_STACK / 8));
        let pool = pool.map_err(|error| Failure::usage(format!("cannot start threads: {error}")))?;
        // The panic's own message and place are on standard error already.
        let ended = catch_unwind(AssertUnwindSafe(|| pool.install(|| commands::run(&cli))));
        ended.unwrap_or_else(|_| Err(Error::internal("it panicked").into()))
    });
    ExitCode::from(result.unwrap_or_else(|failure| failure.report(None, json)) as u8)
}
