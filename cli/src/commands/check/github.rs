//! A check's result as workflow commands, which GitHub Actions shows as annotations.

use std::path::PathBuf;

use cfgraph_query::check::{Checked, Finding, Severity};
use cfgraph_starlark::Project;

use super::text::{by_kind, description, summary};
use crate::render::{Fold, say};

pub(super) fn report(checked: &Checked, project: &Project, fold: Fold) -> String {
    let prefix = project_folder(project);
    let mut text = String::new();
    for finding in by_kind(checked, fold).into_iter().flatten() {
        say!(text, "{}", annotation(finding, &prefix));
    }
    // A line that starts with `::` is a command, even after spaces, and some of these start with the project's text.
    for line in summary(checked, fold).lines() {
        say!(text, "cfgraph: {}", line.replace("##[", "## ["));
    }
    text
}

/// The project root's path in the repository, which annotations are relative to. It is empty, or ends in `/`.
fn project_folder(project: &Project) -> String {
    let repository = std::env::var_os("GITHUB_WORKSPACE").map(PathBuf::from);
    let repository = repository.and_then(|path| path.canonicalize().ok());
    let root = project.root().canonicalize().unwrap_or_default();
    let inside = repository.and_then(|repository| root.strip_prefix(repository).ok().map(PathBuf::from));
    inside.unwrap_or_default().iter().map(|part| part.to_string_lossy() + "/").collect()
}

fn annotation(finding: &Finding, prefix: &str) -> String {
    let command = match finding.severity {
        Severity::Error if !finding.is_known() => "error",
        Severity::Warning if !finding.is_known() => "warning",
        _ => "notice",
    };
    let place = finding.location.map(|location| {
        format!("file={},line={},", escape_property(&format!("{prefix}{}", location.file)), location.line)
    });
    format!("::{command} {}title={}::{}", place.unwrap_or_default(), finding.kind, escape(&description(finding)))
}

fn escape(text: &str) -> String {
    text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn escape_property(text: &str) -> String {
    escape(text).replace(':', "%3A").replace(',', "%2C")
}
