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
mod threads;
mod watchdog;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;

use cfgraph_graph::Error;

use self::commands::Cli;
use self::threads::FirstThread;

/// Runs the command line of this process.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let first_thread = FirstThread::start(cfgraph_starlark::prepare_builtins);
    let words: Vec<_> = std::env::args_os().collect();
    let json = words.iter().any(|word| word == "--json");
    let result = Cli::parse_words(words).and_then(|cli| {
        watchdog::start(cli.global.options().limits, json);
        let pool = first_thread.into_pool(cli.global.jobs)?;
        // The panic's own message and place are on standard error already.
        let ended = catch_unwind(AssertUnwindSafe(|| pool.install(|| commands::run(&cli))));
        ended.unwrap_or_else(|_| Err(Error::internal("it panicked").into()))
    });
    ExitCode::from(result.unwrap_or_else(|failure| failure.report(None, json)) as u8)
}
