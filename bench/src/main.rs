//! Measures cfgraph beside the floor that Starlark itself sets, and beside Buck2 if given one.
//!
//! Every measurement is a child process of this same binary, so all have the same allocator and the same start-up.

#![allow(clippy::print_stdout, reason = "it prints a report")]

#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
mod floor;
mod generate;
mod series;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, ensure};
use clap::Parser;

use self::series::{Probe, Ratio, Sample, Series, time};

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
        let sample = command(&["cquery", query])?;
        command(&["kill"]).map(|_| Sample { megabytes: f64::NAN, ..sample })
    };
    ("Buck2, cold", Box::new(run))
}

fn workspace_probes<'a>(folder: &'a Path, args: &'a Args) -> Vec<Probe<'a>> {
    const QUERY: &str = "deps(//src/...)";
    let mut probes = vec![
        probe("floor", "floor", folder, &[]),
        probe("cquery", "cfgraph", folder, &["cquery", QUERY]),
        probe("cquery, one thread", "cfgraph", folder, &["cquery", QUERY, "--jobs", "1"]),
        probe("configure, one platform", "cfgraph", folder, &["configure", "//src/..."]),
        probe("configure, four platforms", "cfgraph", folder, &["configure", "//src/...", "--platforms", PLATFORMS]),
    ];
    probes.extend(args.buck2.as_ref().map(|buck2| buck2_probe(buck2, folder, QUERY)));
    probes
}

/// Reads every file below `path`, so that no probe pays for a system that has meanwhile dropped them from its cache.
fn read_all(path: &Path) -> std::io::Result<()> {
    for entry in std::fs::read_dir(path)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            read_all(&entry.path())?;
        } else if entry.file_type()?.is_file() {
            std::fs::read(entry.path())?;
        }
    }
    Ok(())
}

/// Each round visits every workspace, since sizes are compared too.
fn workspaces(folders: &[(String, PathBuf)], args: &Args) -> anyhow::Result<()> {
    let mut all: Vec<Series<'_>> =
        folders.iter().map(|(_, folder)| Series::new(workspace_probes(folder, args))).collect();
    for _ in 0..args.runs.get() {
        for ((_, folder), series) in folders.iter().zip(&mut all) {
            read_all(folder).with_context(|| format!("cannot read {}", folder.display()))?;
            series.run_round()?;
        }
    }
    for (at, ((name, _), series)) in folders.iter().zip(&all).enumerate() {
        print!("{name}\n{series}");
        let [floor, query, alone, one, four] = [0, 1, 2, 3, 4].map(|probe| series.samples(probe));
        println!("  cquery against the floor:    {}", Ratio::of_time(query, floor));
        println!("  one thread against all:      {}", Ratio::of_time(alone, query));
        println!("  four platforms against one:  {}", Ratio::of_time(four, one));
        if at > 0 {
            println!("  time against the first:      {}", Ratio::of_time(query, all[0].samples(1)));
            println!("  memory against the first:    {}", Ratio::of_memory(query, all[0].samples(1)));
        }
    }
    Ok(())
}

fn project(folder: &Path, args: &Args) -> anyhow::Result<()> {
    let parse = || {
        let output = child("parse", folder, &[])?.stderr(Stdio::inherit()).output()?;
        let seconds = String::from_utf8(output.stdout)?.trim().parse().context("the project does not load")?;
        Ok(Sample { seconds, megabytes: f64::NAN })
    };
    let mut probes = vec![
        ("parsing alone, one thread", Box::new(parse) as Box<_>),
        probe("cquery", "cfgraph", folder, &["cquery", "deps(//...)"]),
    ];
    probes.extend(args.buck2.as_ref().map(|buck2| buck2_probe(buck2, folder, "deps(//...)")));
    let mut series = Series::new(probes);
    (0..args.runs.get()).try_for_each(|_| series.run_round())?;
    print!("{}\n{series}", folder.display());
    println!("  cquery against parsing:      {}", Ratio::of_time(series.samples(1), series.samples(0)));
    Ok(())
}

fn run(args: &Args) -> anyhow::Result<()> {
    if let Some(folder) = &args.generate {
        ensure!(!folder.exists(), "{} already exists", folder.display());
        return Ok(generate::workspace(folder, args.targets[0])?);
    }
    println!("{} threads, medians of {} runs", rayon::current_num_threads(), args.runs);
    let mut folders =
        Vec::from_iter(args.workspace.iter().map(|folder| (folder.display().to_string(), folder.clone())));
    let scratch = tempfile::tempdir()?;
    if args.workspace.is_empty() && args.project.is_empty() {
        for targets in &args.targets {
            let folder = scratch.path().join(targets.to_string());
            generate::workspace(&folder, *targets)?;
            folders.push((format!("{targets} generated targets"), folder));
        }
    }
    workspaces(&folders, args)?;
    args.project.iter().try_for_each(|folder| project(folder, args))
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
