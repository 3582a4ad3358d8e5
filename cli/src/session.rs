//! One run of a command on a project: its streams, its phases, and how it ends.

use std::io::{self, BufWriter, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use cfgraph_graph::{Cause, Error, Request};
use cfgraph_query::{Fault, Graph, Selection};
use cfgraph_starlark::Project;

use crate::args::{Configuring, Global, Patterns};
use crate::defaults;
use crate::outcome::Outcome;
pub(crate) use crate::outcome::{Failure, Status};
use crate::render::{self, diagnostic, hints, progress::Progress};

pub(crate) struct Session<'a> {
    pub project: &'a Project,
    pub global: &'a Global,
    pub json: bool,
    progress: Progress,
    phases: Mutex<(Instant, Vec<(&'static str, Duration)>)>,
}

/// Opens the project and runs `command` on it. Its failure is reported here, where the sources are at hand.
pub(crate) fn with_project(global: &Global, json: bool, command: impl FnOnce(&Session<'_>) -> Outcome) -> Outcome {
    let started = Instant::now();
    let project = match Project::open_with(&global.folder, global.options()) {
        // Freeing a large graph takes time, and the process is about to end.
        Ok(project) => &*Box::leak(Box::new(project)),
        Err(error) => return Ok(Failure::from(error).report(None, json)),
    };
    let session = Session {
        project,
        global,
        json,
        progress: Progress::start(project),
        phases: Mutex::new((started, Vec::new())),
    };
    session.end_phase("open");
    let result = command(&session);
    session.end_phase("print");
    session.progress.stop();
    // Under --json, standard error holds the error and nothing else.
    if result.is_ok() || !json {
        for (file, text) in project.messages() {
            render::tell(&format!("{file}: {}\n", render::printable(&text)));
        }
        for (location, text) in project.warnings() {
            render::tell(&diagnostic::warning(&text, location, project));
        }
    }
    let status = result.unwrap_or_else(|failure| failure.report(Some(project), json));
    let phases = session.phases.into_inner().map(|(_, phases)| phases).unwrap_or_default();
    render::stats::report(project, global, &phases)?;
    Ok(status)
}

impl<'a> Session<'a> {
    pub fn graph(&self) -> Graph<'a> {
        self.project.graph()
    }

    /// Gives the time since the last phase ended to the phase `name`.
    pub fn end_phase(&self, name: &'static str) {
        if let Ok(mut guard) = self.phases.lock() {
            let spent = std::mem::replace(&mut guard.0, Instant::now()).elapsed();
            match guard.1.iter_mut().find(|(known, _)| *known == name) {
                Some((_, total)) => *total += spent,
                None => guard.1.push((name, spent)),
            }
        }
    }

    /// Under `--stats`, loads the packages of `patterns` now, so that loading is timed apart from what follows.
    pub fn load(&self, patterns: &[impl AsRef<str>], request: &Request) {
        if self.global.stats {
            self.graph().expand(patterns, request);
            self.end_phase("load");
        }
    }

    pub fn request(&self, flags: &Configuring) -> Result<Request, Error> {
        request(self.project, flags)
    }

    pub fn requests(&self, flags: &Configuring, platforms: &[String]) -> Result<Vec<Request>, Error> {
        let platforms = defaults::platforms(self.project, platforms, flags.target_platforms.as_deref())?;
        requests(self.project, flags, &platforms)
    }

    pub fn select_with(&self, patterns: &[String], request: &Request) -> Selection<'a> {
        self.load(patterns, request);
        let selection = self.graph().configure(patterns, request);
        self.end_phase("configure");
        selection
    }

    /// Configures the targets of a command that skips incompatible ones. The status is that of its faults.
    pub fn select(&self, args: &Patterns) -> Result<(Selection<'a>, Status), Failure> {
        let selection = self.select_with(&args.patterns, &self.request(&args.configuring)?);
        let status = self.settle(args.keep_going, selection.check(), || selection.faults())?;
        self.tell(&render::skipped::summary(selection.skipped()));
        Ok((selection, status))
    }

    /// Stops at the `first` fault or, under `--keep-going`, reports them `all` and goes on.
    pub fn settle(&self, keep_going: bool, first: Result<(), Error>, all: impl FnOnce() -> Vec<Fault>) -> Outcome {
        self.settle_in(self.project, keep_going, first, all)
    }

    /// As [`settle`](Self::settle), for the faults of another project.
    pub fn settle_in(
        &self,
        project: &Project,
        keep_going: bool,
        first: Result<(), Error>,
        all: impl FnOnce() -> Vec<Fault>,
    ) -> Outcome {
        let Err(first) = first else { return Ok(Status::Success) };
        if !keep_going {
            return Err(first.into());
        }
        let faults = all();
        if let Some(fault) = faults.iter().find(|fault| matches!(fault.error.cause(), Cause::Usage { .. })) {
            return Err(fault.error.clone().into());
        }
        self.tell(&if self.json {
            format!("{:#}\n", serde_json::json!({"errors": Vec::from_iter(faults.iter().map(hints::fault_json))}))
        } else {
            diagnostic::faults(&faults, project)
        });
        Ok(Status::Fault)
    }

    /// Replaces the text of the progress line, if there is one.
    pub fn show_progress(&self, text: String) {
        self.progress.show(text);
    }

    /// Writes to standard error.
    pub fn tell(&self, text: &str) {
        if !text.is_empty() {
            self.progress.stop();
            render::tell(text);
        }
    }

    /// Writes the result to standard output.
    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
        self.end_phase("answer");
        self.progress.stop();
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        match write(&mut out).and_then(|()| out.flush()) {
            // The reader has all that it wanted. The command goes on, because its status still counts.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            result => Ok(result?),
        }
    }

    pub fn print_json(&self, value: &impl serde::Serialize) -> Result<(), Failure> {
        self.print(|out| {
            serde_json::to_writer_pretty(&mut *out, value)?;
            writeln!(out)
        })
    }

    /// Writes text whose colours are kept only for a terminal that wants them.
    pub fn print_styled(&self, text: &str) -> Result<(), Failure> {
        self.print(|_| anstream::stdout().write_all(text.as_bytes()))
    }

    /// Writes text for people, in which a project's own words cannot steer the terminal.
    pub fn print_text(&self, text: &str) -> Result<(), Failure> {
        self.print(|out| out.write_all(render::printable(text).as_bytes()))
    }
}

/// One request for each of `platforms`, or the usual one if there are none.
pub(crate) fn requests(project: &Project, flags: &Configuring, platforms: &[String]) -> Result<Vec<Request>, Error> {
    if platforms.is_empty() {
        return Ok(vec![request(project, flags)?]);
    }
    if flags.target_platforms.is_some() {
        return Err(Error::usage("give --platforms or --target-platforms, not both"));
    }
    platforms
        .iter()
        .map(|platform| request(project, &Configuring { target_platforms: Some(platform.clone()), ..flags.clone() }))
        .collect()
}

fn request(project: &Project, flags: &Configuring) -> Result<Request, Error> {
    let mut request = project.request(flags.target_platforms.as_deref(), &flags.modifier)?;
    for setting in &flags.unset {
        request.unset.push(project.engine().setting(project.label(setting)?)?.label);
    }
    Ok(request)
}
