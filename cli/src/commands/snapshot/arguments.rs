//! The arguments that a snapshot keeps. A file can hold no others, so checking one writes nothing and runs nothing.

use std::path::{Component, Path, PathBuf};

use cfgraph_graph::Error;
use cfgraph_query::{Snapshot, Workspace};
use cfgraph_starlark::{ConfigArg, Project};
use clap::Parser;

use crate::args::{ConfigFlags, Configuring, Global, Patterns};
use crate::commands::diff::recording::Recording;
use crate::defaults;

/// Those of the command's own that are kept.
#[derive(clap::Args, Clone, Default)]
pub(super) struct Kept {
    /// Targets: `//app:main`, `//app:`, `//app/...` or an alias
    #[arg(value_name = "PATTERN")]
    pub patterns: Vec<String>,
    /// Record the graph for each of these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    platforms: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// Record only what configuration decided: skips, select branches, transitions and executors
    #[arg(long)]
    decisions: bool,
    /// Record broken targets as broken, and go on
    #[arg(long)]
    keep_going: bool,
}

/// The IDs of the arguments of [`Kept`].
pub(super) const KEPT: [&str; 7] =
    ["patterns", "platforms", "target_platforms", "modifier", "unset", "decisions", "keep_going"];

impl Kept {
    pub fn recording(&self, project: &Project) -> Result<Recording, Error> {
        let Self { patterns, platforms, configuring, decisions, keep_going } = self.clone();
        Ok(Recording {
            platforms: defaults::platforms(project, &platforms, configuring.target_platforms.as_deref())?,
            targets: Patterns { patterns, configuring, keep_going },
            is_decisions_only: decisions,
        })
    }

    /// All that makes this snapshot again, with no path of this machine.
    pub fn words(&self, project: &Project, global: &Global) -> Result<Vec<String>, Error> {
        let mut words = self.patterns.clone();
        let mut add = |flag: &str, value: &str| words.extend([flag.to_owned(), value.to_owned()]);
        let folder = Workspace::file(project, ".")?;
        if !folder.is_empty() {
            add("-C", &folder);
        }
        if !self.platforms.is_empty() {
            add("--platforms", &self.platforms.join(","));
        }
        if let Some(platform) = &self.configuring.target_platforms {
            add("--target-platforms", platform);
        }
        for modifier in &self.configuring.modifier {
            add("-m", modifier);
        }
        for setting in &self.configuring.unset {
            add("--unset", setting);
        }
        for argument in &global.config.0 {
            match argument {
                ConfigArg::Value(text) => add("-c", text),
                ConfigArg::File(path) => {
                    let up_to_root = "../".repeat(folder.split_terminator('/').count());
                    add("--config-file", &(up_to_root + &Workspace::file(project, path)?));
                }
                _ => {}
            }
        }
        if let Some(host) = &global.fake_host {
            add("--fake-host", host);
        }
        if let Some(arch) = &global.fake_arch {
            add("--fake-arch", arch);
        }
        if let Some(version) = &global.fake_xcode_version {
            add("--fake-xcode-version", version);
        }
        let switches = [
            ("--strict", global.strict),
            ("--disable-starlark-types", global.disable_starlark_types),
            ("--skip-targets-with-duplicate-names", global.skip_targets_with_duplicate_names),
            ("--decisions", self.decisions),
            ("--keep-going", self.keep_going),
        ];
        words.extend(switches.into_iter().filter(|&(_, is_on)| is_on).map(|(flag, _)| flag.to_owned()));
        Ok(words)
    }
}

/// The `arguments` line of a file.
#[derive(Parser)]
#[command(name = "the snapshot's arguments", no_binary_name = true, disable_help_flag = true)]
pub(super) struct Stored {
    #[command(flatten)]
    pub kept: Kept,
    #[command(flatten)]
    config: ConfigFlags,
    /// From the project root.
    #[arg(short = 'C', default_value = ".")]
    folder: PathBuf,
    #[arg(long)]
    fake_host: Option<String>,
    #[arg(long)]
    fake_arch: Option<String>,
    #[arg(long)]
    fake_xcode_version: Option<String>,
    #[arg(long)]
    strict: bool,
    #[arg(long)]
    disable_starlark_types: bool,
    #[arg(long)]
    skip_targets_with_duplicate_names: bool,
}

impl Stored {
    pub fn of(snapshot: &Snapshot, file_name: &str) -> Result<Self, Error> {
        match Self::try_parse_from(snapshot.arguments()) {
            Ok(stored) if !stored.kept.patterns.is_empty() => Ok(stored),
            _ => Err(Error::input(format!(
                "the `arguments` line of {file_name} is missing, or is not one that cfgraph writes"
            ))),
        }
    }

    /// The flags under which they run: in the project that holds the file at `path`, or else in this one.
    pub fn replay(&self, global: &Global, path: &Path) -> Result<Global, Error> {
        let open = |folder: &Path| Project::open_with(folder, global.options());
        let project = open(path.parent().unwrap_or(path)).or_else(|_| open(&global.folder))?;
        if !self.folder.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
            return Err(Error::input("the snapshot's -C leads out of the project"));
        }
        let mut replayed = global.rebased(project.root().join(&self.folder));
        replayed.config.0.splice(..0, self.config.0.iter().cloned());
        replayed.fake_host = replayed.fake_host.or(self.fake_host.clone());
        replayed.fake_arch = replayed.fake_arch.or(self.fake_arch.clone());
        replayed.fake_xcode_version = replayed.fake_xcode_version.or(self.fake_xcode_version.clone());
        replayed.strict |= self.strict;
        replayed.disable_starlark_types |= self.disable_starlark_types;
        replayed.skip_targets_with_duplicate_names |= self.skip_targets_with_duplicate_names;
        Ok(replayed)
    }
}
