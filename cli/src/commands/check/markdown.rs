//! A check's result as a pull request comment. All of the project's own text stands inside code blocks.

use cfgraph_graph::Error;
use cfgraph_query::check::{Checked, Finding, Severity};
use cfgraph_starlark::Project;

use super::text::{by_kind, description, summary, totals};
use crate::render::comment::{self, LONGEST_COMMENT, fenced};
use crate::render::{Fold, diagnostic, say};

const MOST_FINDINGS: usize = 10;

pub(super) fn report(checked: &Checked, fold: Fold) -> String {
    let mut text = format!("### cfgraph check: {}\n", totals(checked));
    for findings in by_kind(checked, fold) {
        let Some(first) = findings.first() else { continue };
        say!(text, "\n**{}** ({})\n", title(first), findings.len());
        let mut shown = 0;
        for finding in fold.split(&findings, MOST_FINDINGS, "").0 {
            let place = finding.location.map(|location| format!("{location}: ")).unwrap_or_default();
            let block = fenced("text", &format!("{place}{}\n", description(finding).replace('\n', "\n  ")));
            if !fold.all && text.len() + block.len() > LONGEST_COMMENT {
                break;
            }
            text += &block;
            shown += 1;
        }
        if shown < findings.len() {
            say!(text, "\n... and {} more; `--all` shows them", findings.len() - shown);
        }
    }
    text + "\n" + &fenced("text", &summary(checked, fold))
}

pub(super) fn failure(error: &Error, project: &Project) -> String {
    comment::failure("cfgraph check could not run", &diagnostic::error(error, Some(project)))
}

fn title(finding: &Finding) -> String {
    let severity = match finding.severity {
        Severity::Error if finding.on_own_platform => "Error on the project's platforms",
        Severity::Error => "Error",
        Severity::Warning => "Warning",
        _ => "Note",
    };
    format!("{severity}: {}{}", finding.kind, if finding.is_known() { ", known before" } else { "" })
}
