//! Configuring and recording a graph, for `diff` and `snapshot`.

use cfgraph_graph::{Cause, Error};
use cfgraph_query::{Selection, Snapshot};
use cfgraph_starlark::Project;

use crate::args::Patterns;
use crate::outcome::Failure;
use crate::session::{self, Session};

/// What to record.
#[derive(Clone)]
pub(crate) struct Recording {
    pub targets: Patterns,
    /// A section for each. With none there is one section, for the usual platforms.
    pub platforms: Vec<String>,
    pub is_decisions_only: bool,
}

struct Section<'a> {
    name: String,
    selection: Selection<'a>,
}

/// The configured graph of a [`Recording`], whose faults have not been looked at.
pub(crate) struct Configured<'a> {
    recording: Recording,
    project: &'a Project,
    sections: Vec<Section<'a>>,
}

fn is_missing(error: &Error) -> bool {
    matches!(error.cause(), Cause::MissingTarget { .. } | Cause::MissingPackage { .. })
}

impl Recording {
    pub fn configure(self, project: &Project) -> Result<Configured<'_>, Error> {
        let mut sections = Vec::new();
        for request in session::requests(project, &self.targets.configuring, &self.platforms)? {
            let name = match request.platform {
                Some(platform) if !self.platforms.is_empty() => platform.to_string(),
                _ => Snapshot::DEFAULT_SECTION.to_owned(),
            };
            sections.push(Section { name, selection: project.graph().configure(&self.targets.patterns, &request) });
        }
        Ok(Configured { recording: self, project, sections })
    }

    /// Leaves out the platforms that an earlier revision, `project`, does not have: the change may have added them.
    /// `None` if there were some, and that leaves none.
    pub fn for_earlier(&self, project: &Project) -> Option<Self> {
        let exists = |platform: &&String| match project.label(platform) {
            Ok(label) => !project.engine().source().target(label.target()).is_err_and(|error| is_missing(&error)),
            Err(_) => false,
        };
        let platforms: Vec<String> = self.platforms.iter().filter(exists).cloned().collect();
        (self.platforms.is_empty() || !platforms.is_empty()).then(|| Self { platforms, ..self.clone() })
    }
}

impl Configured<'_> {
    /// Makes it no fault that a pattern names a target or a package that is not there: a later revision may add it.
    pub fn allow_missing(mut self) -> Self {
        for section in &mut self.sections {
            section.selection.errors.retain(|(_, error)| !is_missing(error));
        }
        self
    }

    /// The snapshot, in which a faulty target is recorded as broken.
    pub fn snapshot(&self) -> Snapshot {
        let sections: Vec<_> =
            self.sections.iter().map(|section| (section.name.as_str(), &section.selection)).collect();
        if self.recording.is_decisions_only {
            Snapshot::of_decisions(&sections)
        } else {
            Snapshot::of_sections(&sections)
        }
    }

    /// Fails with the first fault. Under `--keep-going` it only reports them all.
    pub fn settle(&self, session: &Session<'_>) -> Result<(), Failure> {
        let selections = || self.sections.iter().map(|section| &section.selection);
        let first = selections().try_for_each(Selection::check);
        let all = || selections().flat_map(Selection::faults).collect();
        session.settle_in(self.project, self.recording.targets.keep_going, first, all)?;
        Ok(())
    }
}
