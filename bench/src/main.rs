//! Measures cfgraph beside the floor that Starlark itself sets, and beside another cfgraph or Buck2 if given one.
//!
//! cfgraph and the floor are child processes of this same binary, so they have the same allocator and the same start-up.

#![allow(clippy::print_stdout, reason = "it prints a report")]

mod buck2;
#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
mod floor;
mod generate;
mod series;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, ensure};
use clap::Parser;

use self::series::{MEMORY, Part, Probe, Ratio, Sample, Series, TIME, time};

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
    /// Measure a command in this project, by default `cquery 'deps(//...)'`
    #[arg(long, value_name = "DIR[=COMMAND]")]
    project: Vec<String>,
    /// Measure this other cfgraph too
    #[arg(long, value_name = "PATH", value_parser = absolute)]
    against: Option<PathBuf>,
    /// Measure this Buck2 too, cold and warm
    #[arg(long, value_name = "PATH", value_parser = absolute)]
    buck2: Option<PathBuf>,
    /// Runs of each measurement; the median counts
    #[arg(long, default_value = "5")]
    runs: std::num::NonZeroUsize,
    /// Only write a workspace of the first size to DIR
    #[arg(long, value_name = "DIR")]
    generate: Option<PathBuf>,
}

/// Programs are run in other folders. A bare name is left to be looked up.
fn absolute(program: &str) -> std::io::Result<PathBuf> {
    if Path::new(program).components().count() > 1 { std::path::absolute(program) } else { Ok(program.into()) }
}

const OURS: &str = "cfgraph";
const OTHER: &str = "the other cfgraph";
const FLOOR: &str = "floor";
const ONE_THREAD: &str = "cfgraph, one thread";
const ONE_PLATFORM: &str = "configure, one platform";
const FOUR_PLATFORMS: &str = "configure, four platforms";

fn child(role: &str, folder: &Path, arguments: &[&str]) -> anyhow::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    command.env(ROLE, role).current_dir(folder).args(arguments);
    Ok(command)
}

fn probe<'a>(name: &'a str, role: &'a str, folder: &'a Path, arguments: &'a [&str]) -> Probe<'a> {
    (name, Box::new(move || time(&mut child(role, folder, arguments)?)))
}

/// One command, run by every tool that was asked for.
fn rival_probes<'a>(folder: &'a Path, arguments: &'a [&str], args: &'a Args) -> Vec<Probe<'a>> {
    let mut probes = vec![probe(OURS, "cfgraph", folder, arguments)];
    if let Some(other) = &args.against {
        probes.push((OTHER, Box::new(move || time(Command::new(other).current_dir(folder).args(arguments)))));
    }
    probes.extend(args.buck2.iter().flat_map(|program| buck2::probes(program, folder, arguments)));
    probes
}

fn workspace_probes<'a>(folder: &'a Path, args: &'a Args) -> Vec<Probe<'a>> {
    const QUERY: &str = "deps(//src/...)";
    let mut probes = rival_probes(folder, &["cquery", QUERY], args);
    probes.extend([
        probe(FLOOR, "floor", folder, &[]),
        probe(ONE_THREAD, "cfgraph", folder, &["cquery", QUERY, "--jobs", "1"]),
        probe(ONE_PLATFORM, "cfgraph", folder, &["configure", "//src/..."]),
        probe(FOUR_PLATFORMS, "cfgraph", folder, &["configure", "//src/...", "--platforms", PLATFORMS]),
    ]);
    probes
}

/// Prints nothing unless both sides were measured.
fn print_ratio(title: &str, above: Option<&[Sample]>, below: Option<&[Sample]>, part: Part) {
    if let (Some(above), Some(below)) = (above, below) {
        println!("  {title:34}{}", Ratio::new(above, below, part));
    }
}

fn print_with_rivals(name: &str, series: &Series<'_>) {
    print!("{name}\n{series}");
    let ours = series.samples(OURS);
    print_ratio("speed against the other cfgraph", series.samples(OTHER), ours, TIME);
    print_ratio("memory against the other cfgraph", ours, series.samples(OTHER), MEMORY);
    print_ratio("speed against a cold Buck2", series.samples(buck2::COLD), ours, TIME);
    print_ratio("speed against a warm Buck2", series.samples(buck2::WARM), ours, TIME);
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
        print_with_rivals(name, series);
        let ours = series.samples(OURS);
        print_ratio("time against the floor", ours, series.samples(FLOOR), TIME);
        print_ratio("one thread against all", series.samples(ONE_THREAD), ours, TIME);
        print_ratio("four platforms against one", series.samples(FOUR_PLATFORMS), series.samples(ONE_PLATFORM), TIME);
        if at > 0 {
            print_ratio("time against the first", ours, all[0].samples(OURS), TIME);
            print_ratio("memory against the first", ours, all[0].samples(OURS), MEMORY);
        }
    }
    Ok(())
}

fn project(spelled: &str, args: &Args) -> anyhow::Result<()> {
    let (folder, command) = spelled.split_once('=').unwrap_or((spelled, "cquery 'deps(//...)'"));
    let words = shlex::split(command).with_context(|| format!("`{command}` has an open quote"))?;
    let arguments = Vec::from_iter(words.iter().map(String::as_str));
    let mut series = Series::new(rival_probes(Path::new(folder), &arguments, args));
    for _ in 0..args.runs.get() {
        // The first probe of a round would otherwise pay alone for files that the system has dropped from its cache.
        series.warm_up(&[OURS, OTHER])?;
        series.run_round()?;
    }
    print_with_rivals(&format!("{folder}: {command}"), &series);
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
    args.project.iter().try_for_each(|spelled| project(spelled, args))
}

fn main() -> anyhow::Result<ExitCode> {
    match std::env::var(ROLE).as_deref() {
        Ok("cfgraph") => return Ok(cfgraph::main()),
        Ok("floor") => floor::evaluate()?,
        _ => run(&Args::parse())?,
    }
    Ok(ExitCode::SUCCESS)
}
