//! One run of a command on a project: its streams, its phases, and how it ends.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cfgraph_config::Label;
use cfgraph_graph::{Cause, Error, Incompatible, ModifierArg, Request, Root};
use cfgraph_query::{Fault, Graph, Selection};
use cfgraph_starlark::Project;
use indexmap::IndexMap;

use crate::args::{Configuring, Departure, Global, Patterns};
use crate::outcome::Outcome;
pub(crate) use crate::outcome::{Failure, Status};
use crate::render::{self, diagnostic, hints, progress::Progress, terminal};
use crate::{defaults, short_names};

pub(crate) struct Session<'a> {
    pub project: &'a Project,
    pub global: &'a Global,
    pub json: bool,
    progress: Progress,
    /// Whether standard output was closed. The command then ends without further notes.
    reader_has_left: AtomicBool,
    phases: Mutex<Phases>,
}

/// Where the time has gone, for `--stats`.
struct Phases {
    last_ended: Instant,
    totals: IndexMap<&'static str, Duration>,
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
        reader_has_left: AtomicBool::new(false),
        phases: Mutex::new(Phases { last_ended: started, totals: IndexMap::new() }),
    };
    session.end_phase("open");
    let result = session.judge_command_line().map_err(Failure::from).and_then(|()| command(&session));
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
    let phases = session.phases.into_inner().map(|phases| Vec::from_iter(phases.totals)).unwrap_or_default();
    render::stats::report(project, global, &phases)?;
    Ok(status)
}

impl<'a> Session<'a> {
    pub fn graph(&self) -> Graph<'a> {
        self.project.graph()
    }

    fn judge_command_line(&self) -> Result<(), Error> {
        self.global.departures.iter().try_for_each(|departure| match departure {
            Departure::Refused(form) => self.project.refused_by_buck2(form),
            Departure::Addition(form) => self.project.addition(form),
        })
    }

    /// The root of the cell that holds the current folder.
    pub fn cell_folder(&self) -> Result<PathBuf, Error> {
        let current = self.project.current_package().cell();
        let found = self.project.cell_folders(false)?.into_iter().find(|(name, _)| name == current.as_str());
        Ok(found.map_or_else(|| self.project.root().to_owned(), |(_, folder)| folder))
    }

    /// Under `--stack`, the Starlark calls that made `target`.
    pub fn call_stack(&self, target: Label) -> Option<String> {
        self.global.stack.then(|| self.project.call_stack(target))?
    }

    /// Gives the time since the last phase ended to the phase `name`.
    pub fn end_phase(&self, name: &'static str) {
        if let Ok(mut phases) = self.phases.lock() {
            let spent = std::mem::replace(&mut phases.last_ended, Instant::now()).elapsed();
            *phases.totals.entry(name).or_default() += spent;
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
        if !self.global.is_buck2_command {
            return request(self.project, &short_names::in_flags(self.project, flags)?);
        }
        let request = request(self.project, flags)?;
        if flags.target_platforms.as_ref().is_some_and(|text| !text.is_empty() && !text.contains("//")) {
            self.project.refused_by_buck2("an alias or a relative label after --target-platforms")?;
        }
        Ok(request)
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
        self.tell_skipped(selection.skipped());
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
        if !text.is_empty() && !self.reader_has_left.load(Ordering::Relaxed) {
            self.progress.stop();
            render::tell(text);
        }
    }

    pub fn tell_skipped<'i>(&self, skipped: impl Iterator<Item = &'i Incompatible>) {
        self.tell(&render::skipped::summary(skipped));
    }

    /// Writes the result to standard output.
    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
        self.end_phase("answer");
        self.progress.stop();
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        match write(&mut out).and_then(|()| out.flush()) {
            // The reader has all that it wanted. The command goes on, because its status still counts.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                self.reader_has_left.store(true, Ordering::Relaxed);
                Ok(())
            }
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

    /// As [`print_text`](Self::print_text), and on a terminal in colour and within its width.
    pub fn print_report(&self, text: &str) -> Result<(), Failure> {
        self.print_styled(&terminal::report(&render::printable(text), terminal::width()))
    }

    /// Fails if a flag names something that is no platform or no modifier. For commands that go on past broken targets.
    pub fn check_flags(&self, root: &Root) -> Result<(), Error> {
        let engine = self.project.engine();
        root.request.platform.map(|platform| engine.platform(platform)).transpose()?;
        let mut unmodified = Request::clone(&root.request);
        unmodified.modifiers.clear();
        for modifier in &root.request.modifiers {
            if let ModifierArg::Label(label) = *modifier {
                engine.providers(label)?.as_modifier(label)?;
            } else if engine.start(&Root::new(root.label, unmodified.clone())).is_ok() {
                // Only the cfg constructor can say whether its modifiers are right.
                engine.start(root)?;
            }
        }
        Ok(())
    }

    /// Writes text for people, in which a project's own words cannot steer the terminal.
    pub fn print_text(&self, text: &str) -> Result<(), Failure> {
        self.print(|out| out.write_all(render::printable(text).as_bytes()))
    }
}

/// One request for each of `platforms`, or the usual one if there are none.
pub(crate) fn requests(project: &Project, flags: &Configuring, platforms: &[String]) -> Result<Vec<Request>, Error> {
    let flags = &short_names::in_flags(project, flags)?;
    if platforms.is_empty() {
        return Ok(vec![request(project, flags)?]);
    }
    if flags.target_platforms.is_some() {
        return Err(Error::usage("give --platforms or --target-platforms, not both"));
    }
    let common = request(project, flags)?;
    let on = |platform| {
        let mut request = common.clone();
        request.platform = Some(platform);
        request
    };
    Ok(short_names::platforms(project, platforms)?.into_iter().map(on).collect())
}

fn request(project: &Project, flags: &Configuring) -> Result<Request, Error> {
    let platform = flags.target_platforms.as_deref().filter(|text| !text.is_empty());
    let mut request = project.request(platform, &flags.modifier)?;
    for setting in &flags.unset {
        request.unset.push(project.engine().setting(project.label(setting)?)?.label);
    }
    Ok(request)
}
