//! One side of a comparison: its flags, and the project and graph that they give.

use std::collections::BTreeSet;

use cfgraph_graph::{Error, ErrorKind};
use cfgraph_query::Snapshot;
use cfgraph_starlark::{Options, Project, Revision};
use clap::Parser;

use super::recording::{Configured, Recording};
use super::{Args, leak};
use crate::args::{ConfigFlags, Configuring, Global, Patterns};
use crate::outcome::{Failure, Status};
use crate::render::{self, diagnostic};
use crate::session::Session;
use crate::{argfiles, defaults, revision};

#[derive(Parser)]
#[command(name = "--left and --right", no_binary_name = true, disable_help_flag = true, args_override_self = true)]
pub(super) struct Flags {
    #[command(flatten)]
    pub configuring: Configuring,
    #[command(flatten)]
    config: ConfigFlags,
}

impl Flags {
    /// The command's own flags, and then `flags`.
    pub fn read(global: &Global, common: &Configuring, flags: Option<&str>) -> Result<Self, Failure> {
        let words = shlex::split(flags.unwrap_or_default())
            .ok_or_else(|| Error::usage("a quote in --left or --right is not closed"))?;
        let words = argfiles::expand_in(global.folder.clone(), words.into_iter().map(Into::into).collect())?;
        let mut side = Self::try_parse_from(words)?;
        let own = &mut side.configuring;
        own.target_platforms = own.target_platforms.take().or(common.target_platforms.clone());
        own.modifier.splice(..0, common.modifier.iter().cloned());
        own.unset.extend(common.unset.iter().cloned());
        Ok(side)
    }

    fn options(&self, global: &Global) -> Options {
        let mut options = global.options();
        options.config.extend(self.config.0.iter().cloned());
        options
    }
}

/// What both sides have in common.
pub(super) struct Common<'a> {
    pub project: &'a Project,
    pub global: &'a Global,
    pub args: &'a Args,
    /// A target platform that either side names. It keeps both from taking the project's default platforms.
    pub named_platform: Option<&'a str>,
}

/// It is recorded in silence, so that both sides can be at once, and [reported](Self::report) afterwards.
#[derive(Default)]
pub(super) struct Side<'a> {
    revision_name: Option<&'a str>,
    pub revision: Option<&'a Revision>,
    project: Option<&'a Project>,
    configured: Option<Configured<'a>>,
    error: Option<Error>,
    /// Empty at a revision that has no such project.
    pub snapshot: Snapshot,
}

impl<'a> Side<'a> {
    pub fn record(common: &Common<'a>, flags: &Flags, revision_name: Option<&'a str>) -> Self {
        let mut side = Self { revision_name, ..Self::default() };
        side.error = side.open(common, flags).and_then(|()| side.configure(common, flags)).err();
        if let Some(configured) = &side.configured {
            side.snapshot = configured.snapshot();
        }
        side
    }

    fn open(&mut self, common: &Common<'a>, flags: &Flags) -> Result<(), Error> {
        let options = flags.options(common.global);
        if let Some(name) = self.revision_name {
            if let Some(earlier) = leak(revision::open(common.project, options, name)?) {
                self.project = Some(&earlier.project);
                self.revision = Some(&earlier.files);
            }
        } else if flags.config.0.is_empty() {
            self.project = Some(common.project);
        } else {
            self.project = Some(leak(Project::open_with(&common.global.folder, options)?));
        }
        Ok(())
    }

    fn configure(&mut self, common: &Common<'a>, flags: &Flags) -> Result<(), Error> {
        let Some(project) = self.project else { return Ok(()) };
        let recording = Recording {
            targets: Patterns { configuring: flags.configuring.clone(), ..common.args.targets.clone() },
            platforms: defaults::platforms(project, &common.args.platforms, common.named_platform)?,
            is_decisions_only: common.args.decisions,
        };
        if self.revision.is_none() {
            self.configured = Some(recording.configure(project)?);
        } else if let Some(recording) = recording.for_earlier(project) {
            self.configured = Some(recording.configure(project)?.allow_missing());
        }
        Ok(())
    }

    /// The session tells the warnings of its own project. Another's may be the only sign of a mistyped flag.
    fn tell_own_warnings(&self, session: &Session<'_>, preface: &str) {
        let Some(project) = self.project else { return };
        let common: BTreeSet<String> = session.project.warnings().into_iter().map(|(_, text)| text).collect();
        for (location, text) in project.warnings().into_iter().filter(|(_, text)| !common.contains(text)) {
            session.tell(&format!("{preface}{}", diagnostic::warning(&text, location, project)));
        }
    }

    /// Tells what went wrong, with the source lines of its own project. Gives the status if that ends the command.
    pub fn report(&self, session: &Session<'_>, args: &Args) -> Option<Status> {
        let is_wrong_usage = self.error.as_ref().is_some_and(|error| error.kind() == ErrorKind::Usage);
        let preface = match self.revision_name {
            Some(name) if !is_wrong_usage => format!("at revision {}:\n", render::printable(name)),
            _ => String::new(),
        };
        let failure = match (&self.error, &self.configured) {
            (Some(error), _) => Some(error.clone().into()),
            (None, Some(configured)) => configured.settle(session).err(),
            (None, None) => None,
        };
        // Under --json, standard error holds the error and nothing else.
        if failure.is_none() || !session.json {
            self.tell_own_warnings(session, &preface);
        }
        let failure = failure?;
        args.output.post_failure(&preface, &failure, self.project);
        if !session.json {
            session.tell(&preface);
        }
        Some(failure.report(self.project, session.json))
    }
}
