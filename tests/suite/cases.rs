//! End-to-end tests written as text files. Each file is a test, named after its path.
#![allow(clippy::unwrap_used, clippy::panic, reason = "the helpers of tests fail as tests do")]

mod conformance;
mod fixtures;
#[allow(dead_code, reason = "the tests of `main.rs` use the rest")]
mod sandbox;

fn main() -> std::process::ExitCode {
    let mut trials = fixtures::trials();
    trials.extend(conformance::trials());
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials).exit_code()
}
