//! Measuring Buck2, whose work is done in a daemon.

use std::path::Path;
use std::process::Command;

use crate::series::{Probe, Sample, time};

fn command(buck2: &Path, folder: &Path) -> Command {
    let mut command = Command::new(buck2);
    // The user's own daemon is left alone.
    command.current_dir(folder).args(["--isolation-dir", "cfgraph-bench"]);
    command
}

/// The daemon's peak memory, which only Linux tells.
fn daemon_megabytes(buck2: &Path, folder: &Path) -> Option<f64> {
    let status: serde_json::Value =
        serde_json::from_slice(&command(buck2, folder).arg("status").output().ok()?.stdout).ok()?;
    let process = std::fs::read_to_string(format!("/proc/{}/status", status["process_info"]["pid"])).ok()?;
    let peak = process.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"))?;
    Some(peak.trim().parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// A run that starts the daemon, and then the same again. They have to be made in this order.
pub fn probes<'a>(buck2: &'a Path, folder: &'a Path, arguments: &'a [&str]) -> [Probe<'a>; 2] {
    let cold = move || {
        let sample = time(command(buck2, folder).args(arguments))?;
        Ok(Sample { megabytes: daemon_megabytes(buck2, folder).unwrap_or(f64::NAN), ..sample })
    };
    let warm = move || {
        let sample = time(command(buck2, folder).args(arguments));
        time(command(buck2, folder).arg("kill"))?;
        Ok(Sample { megabytes: f64::NAN, ..sample? })
    };
    [(COLD, Box::new(cold)), (WARM, Box::new(warm))]
}

pub const COLD: &str = "Buck2, cold";
pub const WARM: &str = "Buck2, warm";
