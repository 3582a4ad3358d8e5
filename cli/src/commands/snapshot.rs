//! `snapshot`: storing the configured graph, and checking it against what was stored.

use std::io::Write;
use std::path::{Path, PathBuf};

use cfgraph_graph::Error;
use cfgraph_query::Snapshot;
use cfgraph_starlark::{ConfigArg, Project, read_text};
use clap::Parser;
use serde_json::json;

use super::diff::{Output, record};
use crate::Outcome;
use crate::args::{ConfigFlags, Configuring, Global, Patterns};
use crate::render::{self, count};
use crate::session::{Failure, Session, Status, with_project};

/// The arguments that a snapshot keeps. A file can hold no others, so checking one writes nothing and runs nothing.
#[derive(clap::Args, Clone, Default)]
struct Kept {
    /// Targets: `//app:main`, `//app:`, `//app/...` or an alias
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Record the graph for each of these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    platforms: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// Record broken targets as broken, and go on
    #[arg(long)]
    keep_going: bool,
}

#[derive(Parser)]
#[command(name = "the snapshot's arguments", no_binary_name = true, disable_help_flag = true)]
struct Stored {
    #[command(flatten)]
    kept: Kept,
    #[command(flatten)]
    config: ConfigFlags,
    /// From the project root.
    #[arg(short = 'C', default_value = ".")]
    folder: PathBuf,
    #[arg(long)]
    fake_host: Option<String>,
    #[arg(long)]
    fake_arch: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    kept: Kept,
    /// Write to FILE, not to standard output
    #[arg(long, value_name = "FILE", group = "file", requires = "patterns")]
    write: Option<PathBuf>,
    /// Compare FILE with the graph that its own arguments give now
    #[arg(long, value_name = "FILE", group = "file", conflicts_with_all = KEPT)]
    check: Option<PathBuf>,
    /// Write FILE again with its own arguments
    #[arg(long, value_name = "FILE", group = "file", conflicts_with_all = KEPT)]
    update: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
}

const KEPT: [&str; 6] = ["patterns", "platforms", "target_platforms", "modifier", "unset", "keep_going"];

impl Kept {
    fn record(&self, session: &Session<'_>) -> Result<Snapshot, Failure> {
        let targets = Patterns {
            patterns: self.patterns.clone(),
            configuring: self.configuring.clone(),
            keep_going: self.keep_going,
        };
        record(session, session.project, &targets, &self.platforms, false)
    }

    /// All that makes this snapshot again, with no path of this machine.
    fn arguments(&self, session: &Session<'_>) -> Result<Vec<String>, Error> {
        let (project, global) = (session.project, session.global);
        let from_root = |text: &str| cfgraph_query::Workspace::file(project, text);
        let folder = from_root(".")?;
        let mut flags: Vec<(&str, String)> = Vec::from_iter((!folder.is_empty()).then(|| ("-C", folder.clone())));
        flags.extend((!self.platforms.is_empty()).then(|| ("--platforms", self.platforms.join(","))));
        flags.extend(self.configuring.target_platforms.clone().map(|platform| ("--target-platforms", platform)));
        flags.extend(self.configuring.modifier.iter().map(|modifier| ("-m", modifier.clone())));
        flags.extend(self.configuring.unset.iter().map(|setting| ("--unset", setting.clone())));
        for argument in &global.config.0 {
            match argument {
                ConfigArg::Value(text) => flags.push(("-c", text.clone())),
                ConfigArg::File(path) => flags
                    .push(("--config-file", "../".repeat(folder.split_terminator('/').count()) + &from_root(path)?)),
                _ => {}
            }
        }
        flags.extend(global.fake_host.clone().map(|host| ("--fake-host", host)));
        flags.extend(global.fake_arch.clone().map(|arch| ("--fake-arch", arch)));
        let flags = flags.into_iter().flat_map(|(flag, value)| [flag.to_owned(), value]);
        Ok(self
            .patterns
            .iter()
            .cloned()
            .chain(flags)
            .chain(self.keep_going.then(|| "--keep-going".to_owned()))
            .collect())
    }
}

/// Replaces `path` in one step, so that it is never seen half written.
fn write_atomically(path: &Path, shown: &Path, text: &str) -> Result<(), Error> {
    let shown = shown.display().to_string();
    if read_text(path, &shown)?.is_some_and(|old| !old.is_empty() && !Snapshot::is_snapshot(&old)) {
        return Err(Error::usage(format!("{shown} exists and is not a snapshot, so it is left as it is")));
    }
    let write = || {
        // A link stays a link.
        let path = std::fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = path.parent().unwrap_or(&path);
        std::fs::create_dir_all(folder)?;
        // Unlike a temporary file, one made the usual way gets the usual permissions.
        let mut file = tempfile::Builder::new().make_in(folder, |name| std::fs::File::create_new(name))?;
        if let Ok(old) = path.metadata() {
            file.as_file().set_permissions(old.permissions())?;
        }
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(&path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error| Error::input(format!("cannot write {shown}: {error}")))
}

fn store(session: &Session<'_>, snapshot: &Snapshot, path: &Path, shown: &Path) -> Outcome {
    write_atomically(path, shown, &snapshot.to_string())?;
    if session.json {
        session.print_json(
            &json!({"file": shown.to_string_lossy(), "format": Snapshot::FORMAT, "nodes": snapshot.node_count()}),
        )?;
    } else {
        session.tell(&format!("wrote {} to {}\n", count(snapshot.node_count(), "node"), shown.display()));
    }
    Ok(Status::Success)
}

/// The flags under which the stored arguments run: in the project that holds the file, or else in this one.
fn replay(global: &Global, path: &Path, stored: &Stored) -> Result<Global, Error> {
    let open = |folder: &Path| Project::open_with(folder, global.options());
    let project = open(path.parent().unwrap_or(path)).or_else(|_| open(&global.folder))?;
    if !stored
        .folder
        .components()
        .all(|part| matches!(part, std::path::Component::Normal(_) | std::path::Component::CurDir))
    {
        return Err(Error::input("the snapshot's -C leads out of the project"));
    }
    let mut replayed = global.rebased(project.root().join(&stored.folder));
    replayed.config.0.splice(..0, stored.config.0.iter().cloned());
    replayed.fake_host = replayed.fake_host.or(stored.fake_host.clone());
    replayed.fake_arch = replayed.fake_arch.or(stored.fake_arch.clone());
    Ok(replayed)
}

pub(crate) fn run(global: &Global, args: &Args) -> Outcome {
    let json = args.output.is_json();
    let Some(shown) = args.check.as_ref().or(args.update.as_ref()) else {
        if args.kept.patterns.is_empty() {
            return Err(Failure::usage("give patterns to record, or --check FILE"));
        }
        return with_project(global, json, |session| {
            let snapshot = args.kept.record(session)?.with_arguments(args.kept.arguments(session)?);
            match &args.write {
                Some(shown) => store(session, &snapshot, &global.folder.join(shown), shown),
                None if json => session.print_json(&json!({"format": Snapshot::FORMAT, "nodes": snapshot.node_count(), "text": snapshot.to_string()})).map(|()| Status::Success),
                None => session.print(|out| write!(out, "{snapshot}")).map(|()| Status::Success),
            }
        });
    };
    let (path, name) = (global.folder.join(shown), shown.display().to_string());
    let text = read_text(&path, &name)?
        .ok_or_else(|| Error::usage(format!("there is no file {name}; make it with --write")))?;
    // Only the head is needed to write it again, so a merge conflict further down does not stand in the way.
    let head = text
        .split_inclusive('\n')
        .take_while(|line| args.check.is_some() || !line.trim().is_empty())
        .collect::<String>();
    let old = Snapshot::parse(&head, &name)?;
    let stored = Stored::try_parse_from(old.arguments()).ok().filter(|stored| !stored.kept.patterns.is_empty());
    let stored = stored.ok_or_else(|| {
        Error::input(format!("the `arguments` line of {name} is missing, or is not one that cfgraph writes"))
    })?;
    with_project(&replay(global, &path, &stored)?, json, |session| {
        let new = stored.kept.record(session)?.with_arguments(old.arguments().to_vec());
        if args.update.is_some() {
            return store(session, &new, &path, shown);
        }
        let diff = old.diff(&new);
        let texts = (diff.is_empty() && old != new).then(|| [&old, &new].map(ToString::to_string));
        let lines = texts.map(|[old, new]| {
            similar::TextDiff::from_lines(&old, &new).unified_diff().context_radius(2).header(&name, "now").to_string()
        });
        args.output.print(session, &diff, lines.as_deref())?;
        if old == new {
            return Ok(Status::Success);
        }
        session.tell(&format!(
            "{name} is out of date; if this is intended, run: {}\n",
            render::shell_words(["cfgraph", "snapshot", "--update", &name])
        ));
        Ok(Status::Found)
    })
}
