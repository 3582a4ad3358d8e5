//! Measures cfgraph beside the floor that Starlark itself sets, and beside Buck2 if given one.
//!
//! Every measurement is a child process of this same binary, so all have the same allocator and the same start-up.

#![allow(clippy::print_stdout, reason = "it prints a report")]

#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
mod floor;
mod generate;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;

use anyhow::{Context, ensure};
use clap::Parser;
use wait4::Wait4;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Tells a child what to be.
const ROLE: &str = "CFGRAPH_BENCH_ROLE";

const PLATFORMS: &str = "//p:linux,//p:linux-arm,//p:mac,//p:windows";

/// Measures cfgraph on generated workspaces, or on given ones.
#[derive(Parser)]
struct Args {
    /// The sizes of the workspaces to generate
    #[arg(long, value_delimiter = ',', default_value = "100000")]
    targets: Vec<usize>,
    /// Measure this workspace, which is shaped like the generated ones
    #[arg(long, value_name = "DIR")]
    workspace: Vec<PathBuf>,
    /// Measure `deps(//...)` in this project against only parsing its files
    #[arg(long, value_name = "DIR")]
    project: Vec<PathBuf>,
    /// Measure this Buck2 too, cold
    #[arg(long, value_name = "PATH")]
    buck2: Option<PathBuf>,
    /// Runs of each measurement; the median counts
    #[arg(long, default_value = "5")]
    runs: std::num::NonZeroUsize,
    /// Only write a workspace of the first size to DIR
    #[arg(long, value_name = "DIR")]
    generate: Option<PathBuf>,
}

/// Seconds, and the peak memory in megabytes.
type Sample = (f64, f64);

type Probe<'a> = (&'a str, Box<dyn Fn() -> anyhow::Result<Sample> + 'a>);

fn time(command: &mut Command) -> anyhow::Result<Sample> {
    let started = Instant::now();
    let usage = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?.wait4()?;
    let seconds = started.elapsed().as_secs_f64();
    ensure!(usage.status.success(), "{command:?} failed");
    Ok((seconds, usage.rusage.maxrss as f64 / 1e6))
}

fn child(role: &str, folder: &Path, arguments: &[&str]) -> anyhow::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    command.env(ROLE, role).current_dir(folder).args(arguments);
    Ok(command)
}

fn probe<'a>(name: &'a str, role: &'a str, folder: &'a Path, arguments: &'a [&str]) -> Probe<'a> {
    (name, Box::new(move || time(&mut child(role, folder, arguments)?)))
}

/// Buck2's work is in its daemon, so its memory is not this process's to measure.
fn buck2_probe<'a>(buck2: &'a Path, folder: &'a Path, query: &'a str) -> Probe<'a> {
    let run = move || {
        let command = |arguments: &[&str]| {
            time(Command::new(buck2).current_dir(folder).args(["--isolation-dir", "cfgraph-bench"]).args(arguments))
        };
        let (seconds, _) = command(&["cquery", query])?;
        command(&["kill"]).map(|_| (seconds, f64::NAN))
    };
    ("Buck2, cold", Box::new(run))
}

/// Runs the probes in turn, so that a slow spell of the machine touches them all, and prints their medians.
fn measure(probes: &[Probe<'_>], runs: usize) -> anyhow::Result<Vec<Sample>> {
    let mut samples = vec![Vec::new(); probes.len()];
    for _ in 0..runs {
        for ((_, probe), samples) in probes.iter().zip(&mut samples) {
            samples.push(probe()?);
        }
    }
    let median = |samples: &[Sample], part: fn(&Sample) -> f64| {
        let mut values: Vec<f64> = samples.iter().map(part).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    let medians: Vec<Sample> = samples
        .iter()
        .map(|samples| (median(samples, |sample| sample.0), median(samples, |sample| sample.1)))
        .collect();
    for ((name, _), (seconds, megabytes)) in probes.iter().zip(&medians) {
        println!(
            "  {name:32}{seconds:8.3} s{}",
            if megabytes.is_nan() { String::new() } else { format!("{megabytes:8.0} MB") }
        );
    }
    Ok(medians)
}

fn workspace(folder: &Path, args: &Args) -> anyhow::Result<Sample> {
    let query = "deps(//src/...)";
    let (all, one) = (["cquery", query], ["cquery", query, "--jobs", "1"]);
    let mut probes = vec![
        probe("floor", "floor", folder, &[]),
        probe("cquery", "cfgraph", folder, &all),
        probe("cquery, one thread", "cfgraph", folder, &one),
        probe("configure, one platform", "cfgraph", folder, &["configure", "//src/..."]),
        probe("configure, four platforms", "cfgraph", folder, &["configure", "//src/...", "--platforms", PLATFORMS]),
    ];
    probes.extend(args.buck2.as_ref().map(|buck2| buck2_probe(buck2, folder, query)));
    let medians = measure(&probes, args.runs.get())?;
    let ratio = |above: usize, below: usize| medians[above].0 / medians[below].0;
    println!(
        "  cquery takes {:.2} times the floor; threads make it {:.2} times as fast; four platforms take {:.2} times one",
        ratio(1, 0),
        ratio(2, 1),
        ratio(4, 3)
    );
    Ok(medians[1])
}

fn project(folder: &Path, args: &Args) -> anyhow::Result<()> {
    let parse = || {
        let output = child("parse", folder, &[])?.stderr(Stdio::inherit()).output()?;
        Ok((String::from_utf8(output.stdout)?.trim().parse::<f64>().context("the project does not load")?, f64::NAN))
    };
    let mut probes = vec![
        ("parsing alone, one thread", Box::new(parse) as Box<_>),
        probe("cquery", "cfgraph", folder, &["cquery", "deps(//...)"]),
    ];
    probes.extend(args.buck2.as_ref().map(|buck2| buck2_probe(buck2, folder, "deps(//...)")));
    let medians = measure(&probes, args.runs.get())?;
    println!("  cquery takes {:.2} times the parsing", medians[1].0 / medians[0].0);
    Ok(())
}

fn run(args: &Args) -> anyhow::Result<()> {
    if let Some(folder) = &args.generate {
        ensure!(!folder.exists(), "{} already exists", folder.display());
        return Ok(generate::workspace(folder, args.targets[0])?);
    }
    println!("{} threads, medians of {} runs", rayon::current_num_threads(), args.runs);
    let mut first = None;
    let mut compare = |(seconds, megabytes): Sample| match first {
        None => first = Some((seconds, megabytes)),
        Some(first) => println!(
            "  that is {:.1} times the time and {:.1} times the memory of the first",
            seconds / first.0,
            megabytes / first.1
        ),
    };
    for &targets in args.targets.iter().filter(|_| args.workspace.is_empty() && args.project.is_empty()) {
        println!("{targets} generated targets");
        let folder = tempfile::tempdir()?;
        generate::workspace(folder.path(), targets)?;
        compare(workspace(folder.path(), args)?);
    }
    for folder in &args.workspace {
        println!("{}", folder.display());
        compare(workspace(folder, args)?);
    }
    args.project.iter().try_for_each(|folder| {
        println!("{}", folder.display());
        project(folder, args)
    })
}

fn main() -> anyhow::Result<ExitCode> {
    match std::env::var(ROLE).as_deref() {
        Ok("cfgraph") => return Ok(cfgraph::main()),
        Ok("floor") => floor::evaluate()?,
        Ok("parse") => println!("{}", floor::parse_only()?.as_secs_f64()),
        _ => run(&Args::parse())?,
    }
    Ok(ExitCode::SUCCESS)
}
