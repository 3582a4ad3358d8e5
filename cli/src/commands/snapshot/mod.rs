//! `snapshot`: storing the configured graph, and checking it against what was stored.

mod arguments;
mod host;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use cfgraph_graph::Error;
use cfgraph_query::Snapshot;
use cfgraph_starlark::read_text;
use serde_json::json;

use self::arguments::{KEPT, Kept, Stored};
use super::diff::leak;
use super::diff::output::Output;
use crate::args::Global;
use crate::outcome::{Failure, Outcome, Status};
use crate::render::{self, count, diagnostic};
use crate::session::Session;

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
    /// Write FILE again with its own arguments, in the current format
    #[arg(long, value_name = "FILE", group = "file", conflicts_with_all = KEPT)]
    update: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
}

/// Replaces `path` in one step, so that it is never seen half written. Errors call it `shown`.
pub(super) fn write_atomically(path: &Path, shown: &Path, text: &str) -> Result<(), Error> {
    let write = || -> io::Result<()> {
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
        file.persist(&path)?;
        Ok(())
    };
    write().map_err(|error| Error::input(format!("cannot write {}: {error}", shown.display())))
}

struct File {
    path: PathBuf,
    /// As the user wrote it.
    name: String,
}

impl File {
    fn new(global: &Global, given: &Path) -> Self {
        Self { path: global.folder.join(given), name: given.display().to_string() }
    }

    fn read(&self) -> Result<String, Error> {
        let text = read_text(&self.path, &self.name)?;
        text.ok_or_else(|| Error::usage(format!("there is no file {}; make it with --write", self.name)))
    }

    fn write(&self, text: &str) -> Result<(), Error> {
        if read_text(&self.path, &self.name)?.is_some_and(|old| !old.is_empty() && !Snapshot::is_snapshot(&old)) {
            return Err(Error::usage(format!("{} exists and is not a snapshot, so it is left as it is", self.name)));
        }
        write_atomically(&self.path, Path::new(&self.name), text)
    }

    fn update_command(&self) -> String {
        render::shell_words(["cfgraph", "snapshot", "--update", &self.name])
    }
}

fn record(session: &Session<'_>, kept: &Kept, arguments: Vec<String>) -> Result<&'static Snapshot, Failure> {
    let configured = kept.recording(session.project)?.configure(session.project)?;
    session.end_phase("configure");
    configured.settle(session)?;
    Ok(leak(configured.snapshot().with_arguments(arguments)))
}

/// `old_format` is that of the file, if it is being updated.
fn store(session: &Session<'_>, kept: &Kept, snapshot: &Snapshot, file: &File, old_format: Option<u32>) -> Outcome {
    file.write(&snapshot.to_string())?;
    let migrated_from = old_format.filter(|&format| format != Snapshot::FORMAT);
    let differing_host = host::differing_host(session.project, session.global, kept, snapshot);
    if session.json {
        session.print_json(&json!({
            "file": file.name,
            "format": Snapshot::FORMAT,
            "nodes": snapshot.node_count(),
            "migrated_from": migrated_from,
            "depends_on_host": differing_host.is_some(),
        }))?;
    } else {
        session.tell(&format!("wrote {} to {}\n", count(snapshot.node_count(), "node"), file.name));
        if let Some(format) = migrated_from {
            let now = Snapshot::FORMAT;
            session
                .tell(&format!("migrated it from format {format} to format {now}, which older releases cannot read\n"));
        }
    }
    if let Some(host) = differing_host {
        let message = format!(
            "the snapshot depends on the host: it would differ on {} {}\n\
             record it with --fake-host and --fake-arch, and it will check the same on every machine",
            host.os, host.arch
        );
        session.tell(&diagnostic::warning(&message, None, session.project));
    }
    Ok(Status::Success)
}

fn create(session: &Session<'_>, args: &Args) -> Outcome {
    let snapshot = record(session, &args.kept, args.kept.words(session.project, session.global)?)?;
    if let Some(given) = &args.write {
        return store(session, &args.kept, snapshot, &File::new(session.global, given), None);
    }
    if session.json {
        let text = snapshot.to_string();
        session.print_json(&json!({"format": Snapshot::FORMAT, "nodes": snapshot.node_count(), "text": text}))?;
    } else {
        session.print(|out| write!(out, "{snapshot}"))?;
    }
    Ok(Status::Success)
}

fn check(session: &Session<'_>, output: &Output, file: &File, old: &Snapshot, new: &Snapshot) -> Outcome {
    let mut diff = old.diff(new);
    // The release that wrote format 1 failed on any line that was out of date.
    if old.format() == 1 {
        diff.targets.extend(old.changed_skip_reasons(new));
    }
    output.print(session, &diff)?;
    if !diff.is_empty() {
        session.tell(&format!("{} is out of date; if this is intended, run: {}\n", file.name, file.update_command()));
        return Ok(Status::Found);
    }
    if old.format() == new.format() && old != new {
        session.tell(&format!("note: the graph is the same, but `{}` would reword the file\n", file.update_command()));
    }
    Ok(Status::Success)
}

/// Runs the arguments that `file` keeps, and gives `then` the old snapshot and the new.
fn replay(
    global: &Global,
    output: &Output,
    file: &File,
    text: Result<String, Error>,
    then: impl FnOnce(&Session<'_>, &Kept, &Snapshot, &Snapshot) -> Outcome,
) -> Outcome {
    let prepare = || -> Result<_, Failure> {
        let old = leak(Snapshot::parse(&text?, &file.name)?);
        let stored = Stored::of(old, &file.name)?;
        Ok((old, stored.replay(global, &file.path)?, stored.kept))
    };
    let (old, replayed, kept) = prepare().inspect_err(|failure| output.post_failure("", failure, None))?;
    output
        .with_project(&replayed, |session| then(session, &kept, old, record(session, &kept, old.arguments().to_vec())?))
}

pub(crate) fn run(global: &Global, args: &Args) -> Outcome {
    if let Some(given) = &args.check {
        let file = File::new(global, given);
        replay(global, &args.output, &file, file.read(), |session, _, old, new| {
            check(session, &args.output, &file, old, new)
        })
    } else if let Some(given) = &args.update {
        let file = File::new(global, given);
        // Only the head is needed to write it again, so a merge conflict further down does not stand in the way.
        let head =
            file.read().map(|text| text.split_inclusive('\n').take_while(|line| !line.trim().is_empty()).collect());
        replay(global, &args.output, &file, head, |session, kept, old, new| {
            store(session, kept, new, &file, Some(old.format()))
        })
    } else if args.kept.patterns.is_empty() {
        Err(Failure::usage("give patterns to record, or --check FILE"))
    } else {
        args.output.with_project(global, |session| create(session, args))
    }
}
