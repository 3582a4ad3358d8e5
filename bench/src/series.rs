//! Timing commands in rounds, so that a slow spell of the machine touches them all, and summing up the samples.

use std::fmt;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::ensure;
use wait4::Wait4;

#[derive(Clone, Copy)]
pub struct Sample {
    pub seconds: f64,
    /// The peak, or NaN where it cannot be measured.
    pub megabytes: f64,
}

/// Picks one figure of a sample.
pub type Part = fn(&Sample) -> f64;
pub const TIME: Part = |sample| sample.seconds;
pub const MEMORY: Part = |sample| sample.megabytes;

pub type Probe<'a> = (&'a str, Box<dyn Fn() -> anyhow::Result<Sample> + 'a>);

pub fn time(command: &mut Command) -> anyhow::Result<Sample> {
    let started = Instant::now();
    let usage = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?.wait4()?;
    let seconds = started.elapsed().as_secs_f64();
    ensure!(usage.status.success(), "{command:?} failed");
    Ok(Sample { seconds, megabytes: usage.rusage.maxrss as f64 / 1e6 })
}

fn median(samples: &[Sample], part: Part) -> f64 {
    let mut values: Vec<f64> = samples.iter().map(part).collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Probes, each with a sample for every round so far. It prints their medians.
pub struct Series<'a>(Vec<(Probe<'a>, Vec<Sample>)>);

impl<'a> Series<'a> {
    pub fn new(probes: Vec<Probe<'a>>) -> Self {
        Self(probes.into_iter().map(|probe| (probe, Vec::new())).collect())
    }

    pub fn run_round(&mut self) -> anyhow::Result<()> {
        self.0.iter_mut().try_for_each(|((_, probe), samples)| probe().map(|sample| samples.push(sample)))
    }

    /// Runs the probes called `names` without taking a sample.
    pub fn warm_up(&self, names: &[&str]) -> anyhow::Result<()> {
        self.0.iter().filter(|((name, _), _)| names.contains(name)).try_for_each(|((_, probe), _)| probe().map(drop))
    }

    /// The samples of the probe called `name`, if there is one.
    pub fn samples(&self, name: &str) -> Option<&[Sample]> {
        self.0.iter().find(|((known, _), _)| *known == name).map(|(_, samples)| &samples[..])
    }
}

impl fmt::Display for Series<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|((name, _), samples)| {
            write!(f, "  {name:26}{:8.3} s", median(samples, TIME))?;
            match median(samples, MEMORY) {
                unknown if unknown.is_nan() => writeln!(f),
                megabytes => writeln!(f, "{megabytes:8.0} MB"),
            }
        })
    }
}

/// The ratio of two medians, with the range of single rounds to show the noise.
pub struct Ratio {
    of_medians: f64,
    least: f64,
    most: f64,
}

impl Ratio {
    pub fn new(above: &[Sample], below: &[Sample], part: Part) -> Self {
        let rounds = || above.iter().zip(below).map(|(above, below)| part(above) / part(below));
        Self {
            of_medians: median(above, part) / median(below, part),
            least: rounds().fold(f64::INFINITY, f64::min),
            most: rounds().fold(0.0, f64::max),
        }
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:5.2} times (single rounds {:.2} to {:.2})", self.of_medians, self.least, self.most)
    }
}
