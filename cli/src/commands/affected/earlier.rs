//! The project at the revision, configured as the working tree is.

use std::sync::Arc;

use cfgraph_graph::Error;
use cfgraph_query::Selection;
use cfgraph_query::affected::{Before, ChangedFiles};
use cfgraph_starlark::{Project, ProjectInputs};

use super::{Question, leak};
use crate::args::Global;
use crate::{revision, session};

/// Its faults are not reported: what did not load then counts as new.
#[derive(Default)]
pub(super) struct Earlier<'a> {
    /// `None` if there was no project that opens.
    inputs: Option<ProjectInputs<'a>>,
    /// One for each platform; `None` if that, or a modifier, had no meaning.
    selections: Vec<Option<Selection<'a>>>,
}

impl<'a> Earlier<'a> {
    pub fn load(
        now: &Project,
        global: &Global,
        inputs: &ProjectInputs<'_>,
        changed: &ChangedFiles,
        commit: &str,
        question: &Question<'_>,
    ) -> Result<Self, Error> {
        let options = global.options();
        let Some(revision) = revision::files(now, &options, commit)? else { return Ok(Self::default()) };
        let files = inputs.reading_unchanged_here(Arc::new(revision), changed);
        let Ok(project) = leak(Project::open_from(files, now.resolve_path(".")?, options)) else {
            return Ok(Self::default());
        };
        let configure = |platforms: &[String]| {
            let request = session::requests(project, question.configuring, platforms).ok()?.pop()?;
            let has_platform = request.platform.is_none_or(|platform| project.engine().platform(platform).is_ok());
            has_platform.then(|| project.graph().configure(&question.patterns, &request))
        };
        let selections = match &question.platforms[..] {
            [] => vec![configure(&[])],
            platforms => platforms.chunks(1).map(configure).collect(),
        };
        Ok(Self { inputs: Some(ProjectInputs::new(project)), selections })
    }

    pub fn before(&self) -> Before<'_> {
        self.inputs.as_ref().map_or(Before::NoProject, |inputs| Before::Graph(inputs.side()))
    }

    pub fn selection(&self, position: usize) -> Option<&Selection<'a>> {
        self.selections.get(position)?.as_ref()
    }
}
