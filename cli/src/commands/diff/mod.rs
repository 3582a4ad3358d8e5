//! `diff`: two configurations of one tree, or two trees.

pub(super) mod output;
pub(super) mod recording;

use std::collections::BTreeSet;

use cfgraph_graph::{Error, ErrorKind};
use cfgraph_query::Snapshot;
use cfgraph_query::diff::Omission;
use cfgraph_starlark::{Options, Project};
use clap::Parser;

use self::output::Output;
use self::recording::Recording;
use crate::args::{ConfigFlags, Configuring, Global, Patterns};
use crate::outcome::{Failure, Outcome, Status};
use crate::render::diagnostic;
use crate::revision::Earlier;
use crate::session::Session;
use crate::{argfiles, defaults, render, revision};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("sides").args(["left", "right", "rev"]).required(true).multiple(true)))]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// More flags for the left side: a platform, modifiers, -c, --config-file or @file
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    left: Option<String>,
    /// More flags for the right side
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    right: Option<String>,
    /// Take the left side from this git revision
    #[arg(long, value_name = "REV")]
    rev: Option<String>,
    /// Compare for each of these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    platforms: Vec<String>,
    /// Compare only what configuration decided: skips, select branches, transitions and executors
    #[arg(long)]
    decisions: bool,
    #[command(flatten)]
    output: Output,
}

#[derive(Parser)]
#[command(name = "--left and --right", no_binary_name = true, disable_help_flag = true, args_override_self = true)]
struct SideFlags {
    #[command(flatten)]
    configuring: Configuring,
    #[command(flatten)]
    config: ConfigFlags,
}

impl SideFlags {
    /// The command's own flags, and then `flags`.
    fn read(global: &Global, common: &Configuring, flags: Option<&str>) -> Result<Self, Failure> {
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

struct Comparison<'a> {
    session: &'a Session<'a>,
    args: &'a Args,
    /// A target platform that either side names. It keeps both from taking the project's default platforms.
    named_platform: Option<&'a str>,
}

/// How recording a side ended.
enum Side {
    Recorded {
        snapshot: Snapshot,
        omission: Option<Omission>,
    },
    /// The failure has been reported.
    Failed(Status),
}

impl Side {
    fn empty() -> Self {
        Self::Recorded { snapshot: Snapshot::default(), omission: None }
    }
}

impl Comparison<'_> {
    fn recording(&self, project: &Project, flags: &SideFlags) -> Result<Recording, Error> {
        Ok(Recording {
            targets: Patterns { configuring: flags.configuring.clone(), ..self.args.targets.clone() },
            platforms: defaults::platforms(project, &self.args.platforms, self.named_platform)?,
            is_decisions_only: self.args.decisions,
        })
    }

    /// The session tells the warnings of its own project. Another's may be the only sign of a mistyped flag.
    fn tell_own_warnings(&self, preface: &str, project: &Project) {
        let common: BTreeSet<String> = self.session.project.warnings().into_iter().map(|(_, text)| text).collect();
        for (location, text) in project.warnings().into_iter().filter(|(_, text)| !common.contains(text)) {
            self.session.tell(&format!("{preface}{}", diagnostic::warning(&text, location, project)));
        }
    }

    /// Reports a failure while `project`, which has its source lines, is at hand.
    fn finish(&self, preface: &str, project: Option<&Project>, result: Result<Snapshot, Failure>) -> Side {
        if let Some(project) = project.filter(|_| result.is_ok() || !self.session.json) {
            self.tell_own_warnings(preface, project);
        }
        match result {
            Ok(snapshot) => Side::Recorded { snapshot, omission: None },
            Err(failure) => {
                self.args.output.post_failure(preface, &failure, project);
                if !self.session.json {
                    self.session.tell(preface);
                }
                Side::Failed(failure.report(project, self.session.json))
            }
        }
    }

    fn record_this_tree(&self, flags: &SideFlags) -> Result<Side, Failure> {
        let global = self.session.global;
        let project = match flags.config.0[..] {
            [] => self.session.project,
            _ => leak(Project::open_with(&global.folder, flags.options(global))?),
        };
        let record = || self.recording(project, flags)?.configure(project)?.settle(self.session);
        Ok(self.finish("", Some(project), record()))
    }

    fn record_revision(&self, flags: &SideFlags, name: &str) -> Side {
        let preface = format!("at revision {}:\n", render::printable(name));
        let Earlier { project, files } =
            match revision::open(self.session.project, flags.options(self.session.global), name) {
                Ok(Some(earlier)) => leak(earlier),
                Ok(None) => return Side::empty(),
                Err(error) if error.kind() == ErrorKind::Usage => return self.finish("", None, Err(error.into())),
                Err(error) => return self.finish(&preface, None, Err(error.into())),
            };
        let record = || match self.recording(project, flags)?.for_earlier(project) {
            Some(recording) => recording.configure(project)?.allow_missing().settle(self.session),
            None => Ok(Snapshot::default()),
        };
        let mut side = self.finish(&preface, Some(project), record());
        if let Side::Recorded { omission, .. } = &mut side {
            *omission = files.has_left_out_files().then_some(Omission::NotCheckedOut);
        }
        side
    }
}

/// Freeing a large graph takes time, and the process is about to end.
pub(super) fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

fn compare(session: &Session<'_>, args: &Args) -> Outcome {
    let left_flags = SideFlags::read(session.global, &args.targets.configuring, args.left.as_deref())?;
    let right_flags = SideFlags::read(session.global, &args.targets.configuring, args.right.as_deref())?;
    let named_platform =
        left_flags.configuring.target_platforms.as_deref().or(right_flags.configuring.target_platforms.as_deref());
    let comparison = Comparison { session, args, named_platform };
    let right = match comparison.record_this_tree(&right_flags)? {
        Side::Recorded { snapshot, .. } => leak(snapshot),
        Side::Failed(status) => return Ok(status),
    };
    let left = match &args.rev {
        Some(name) => comparison.record_revision(&left_flags, name),
        None => comparison.record_this_tree(&left_flags)?,
    };
    let diff = match left {
        Side::Recorded { snapshot, omission } => {
            let mut diff = leak(snapshot).diff(right);
            diff.not_compared.splice(..0, omission);
            diff
        }
        Side::Failed(status) => return Ok(status),
    };
    args.output.print(session, &diff)?;
    Ok(if diff.is_empty() { Status::Success } else { Status::Found })
}

pub(crate) fn run(global: &Global, args: &Args) -> Outcome {
    args.output.with_project(global, |session| compare(session, args))
}
