//! Printing a difference, for `diff` and `snapshot --check`.

use std::io::Write;

use cfgraph_query::diff::Diff;
use cfgraph_starlark::Project;

use crate::args::Global;
use crate::outcome::{Failure, Outcome};
use crate::render::{self, Fold, diagnostic};
use crate::session::{Session, with_project};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Markdown,
    Json,
}

/// How to print a difference.
#[derive(clap::Args)]
pub(crate) struct Output {
    /// `markdown` is a pull request comment
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    format: Format,
    /// Print JSON
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Fold nothing
    #[arg(long)]
    all: bool,
}

impl Output {
    pub fn is_json(&self) -> bool {
        self.json || self.format == Format::Json
    }

    pub fn print(&self, session: &Session<'_>, diff: &Diff) -> Result<(), Failure> {
        let fold = Fold { all: self.all };
        if self.is_json() {
            let mut value = serde_json::json!(diff);
            value["same"] = diff.is_empty().into();
            session.print_json(&value)
        } else if self.format == Format::Markdown {
            session.print_text(&render::diff::markdown(diff, fold))
        } else {
            session.print_report(&render::diff::text(diff, fold))
        }
    }

    /// Under `--format markdown` the comment says what failed, so that a CI job has something to post.
    /// `preface` goes before the error.
    pub fn post_failure(&self, preface: &str, failure: &Failure, project: Option<&Project>) {
        if let (Format::Markdown, Failure::Project(error)) = (self.format, failure) {
            let comment = render::diff::markdown_failure(&format!("{preface}{}", diagnostic::error(error, project)));
            // The failure is still to be reported on standard error.
            let _ = std::io::stdout().write_all(comment.as_bytes());
        }
    }

    /// Runs `command` on the project, and [posts](Self::post_failure) a failure of either.
    pub fn with_project(&self, global: &Global, command: impl FnOnce(&Session<'_>) -> Outcome) -> Outcome {
        let mut has_opened = false;
        let outcome = with_project(global, self.is_json(), |session| {
            has_opened = true;
            command(session).inspect_err(|failure| self.post_failure("", failure, Some(session.project)))
        });
        // `with_project` has reported that error and keeps it, but opening again gives the same one.
        if !has_opened
            && self.format == Format::Markdown
            && let Err(error) = Project::open_with(&global.folder, global.options())
        {
            self.post_failure("", &error.into(), None);
        }
        outcome
    }
}
