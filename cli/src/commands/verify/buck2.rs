//! Asking the user's Buck2.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use cfgraph_graph::Error;

use super::compare::Nodes;
use crate::args::{Configuring, Global};

/// How much of the end of Buck2's standard error is shown.
const ERROR_LINES: usize = 30;

pub(super) enum Reply<T> {
    Answer(T),
    /// Buck2 ran and failed, with this message.
    Failure(String),
}

/// Each constraint of a configuration, as `VALUE (SETTING)`.
pub(super) type ConstraintLines = BTreeSet<String>;

pub(super) struct Buck2<'a> {
    program: PathBuf,
    global: &'a Global,
}

impl<'a> Buck2<'a> {
    pub fn new(global: &'a Global) -> Self {
        Self { program: global.buck2.clone().unwrap_or_else(|| "buck2".into()), global }
    }

    /// Every node below `patterns`, with all its attributes.
    pub fn graph(&self, patterns: &[String], configuring: &Configuring) -> Result<Reply<Nodes>, Error> {
        // With the patterns as its universe, a query takes `?modifiers` too.
        let plain = patterns.iter().map(|pattern| pattern.split('?').next().unwrap_or(pattern));
        let literals: Vec<String> = plain.map(|pattern| format!("\"{pattern}\"")).collect();
        let mut words = vec![format!("deps(set({}))", literals.join(" ")), "--json".to_owned(), "-A".to_owned()];
        words.extend(patterns.iter().map(|pattern| format!("--target-universe={pattern}")));
        words.extend(configuring.target_platforms.iter().map(|platform| format!("--target-platforms={platform}")));
        words.extend(configuring.modifier.iter().map(|modifier| format!("--modifier={modifier}")));
        match self.run(&["cquery"], words)? {
            Reply::Failure(message) => Ok(Reply::Failure(message)),
            Reply::Answer(output) => serde_json::from_slice(&output).map(Reply::Answer).map_err(|error| {
                Error::input(format!("{} did not print the JSON of a cquery: {error}", self.program.display()))
            }),
        }
    }

    /// The constraints of `configurations`, which its daemon remembers from the query.
    pub fn constraints(&self, configurations: &[&str]) -> Result<BTreeMap<String, ConstraintLines>, Error> {
        let output =
            match self.run(&["audit", "configurations"], configurations.iter().map(ToString::to_string).collect())? {
                Reply::Answer(output) => output,
                Reply::Failure(message) => {
                    return Err(Error::input(format!(
                        "hashes differ, and Buck2 did not give their constraints\n{message}"
                    )));
                }
            };
        let mut all = BTreeMap::<String, ConstraintLines>::new();
        let mut current = String::new();
        for line in String::from_utf8_lossy(&output).lines() {
            if line.starts_with(' ') {
                all.entry(current.clone()).or_default().insert(Vec::from_iter(line.split_whitespace()).join(" "));
            } else if let Some(name) = line.strip_suffix(':') {
                name.clone_into(&mut current);
                all.entry(current.clone()).or_default();
            }
        }
        Ok(all)
    }

    /// `words` go through an argument file, because there may be more than a command line holds.
    fn run(&self, command: &[&str], mut words: Vec<String>) -> Result<Reply<Vec<u8>>, Error> {
        words.extend(self.global.buck2_words());
        if let Some(word) = words.iter().find(|word| word.contains('\n')) {
            return Err(Error::usage(format!("an argument with a line break cannot be passed to Buck2: {word:?}")));
        }
        let unwritable = |error| Error::input(format!("cannot write Buck2's arguments to a temporary file: {error}"));
        let mut file = tempfile::NamedTempFile::new().map_err(unwritable)?;
        writeln!(file, "{}", words.join("\n")).map_err(unwritable)?;
        let mut process = Command::new(&self.program);
        process.args(command).arg("--flagfile").arg(file.path()).current_dir(&self.global.folder).stdin(Stdio::null());
        process.envs(self.global.isolation_dir.iter().map(|name| ("BUCK_ISOLATION_DIR", name)));
        let output = process.output().map_err(|error| {
            let advice = "put buck2 on PATH, or name it with --buck2 PATH";
            Error::usage(format!(
                "there is no Buck2 to compare with: cannot run {}: {error}\n{advice}",
                self.program.display()
            ))
        })?;
        if output.status.success() {
            return Ok(Reply::Answer(output.stdout));
        }
        let said = String::from_utf8_lossy(&output.stderr);
        let lines: Vec<&str> = said.lines().filter(|line| !line.trim().is_empty()).collect();
        let last = &lines[lines.len().saturating_sub(ERROR_LINES)..];
        Ok(Reply::Failure(if last.is_empty() { output.status.to_string() } else { last.join("\n") }))
    }
}
