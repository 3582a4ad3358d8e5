//! Errors and warnings, with their source line and their chain of dependencies.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use cfgraph_config::Location;
use cfgraph_graph::{Cause, Error, Hop};
use cfgraph_query::Fault;
use cfgraph_starlark::Project;

use super::{count, hints, printable, say, some_of};

/// How much of each end of a long chain is shown. `--json` has it all.
const CHAIN_ENDS: usize = 12;

/// A generated file can be one enormous line.
const LONGEST_LINE: usize = 2000;

/// The headline of `message` over the source at `location`, then its other lines.
pub(crate) fn block(level: Level<'_>, message: &str, location: Option<Location>, project: Option<&Project>) -> String {
    let message = printable(message);
    let (headline, details) = message.split_once('\n').unwrap_or((&message, ""));
    let mut group = Group::with_title(level.primary_title(headline));
    let source = location.zip(project).and_then(|(location, project)| project.source(location.file));
    let line = location
        .zip(source.as_ref())
        .and_then(|(location, source)| source.lines().nth((location.line as usize).checked_sub(1)?));
    let line = line.map(|line| line[..line.floor_char_boundary(LONGEST_LINE)].trim_end());
    if let Some((location, line)) = location.zip(line) {
        let offset = |column: u16| line.char_indices().nth(column.into()).map_or(line.len(), |(at, _)| at);
        let span = match location.columns {
            (0, 0) => line.len() - line.trim_start().len()..line.len(),
            (start, end) => offset(start)..offset(end),
        };
        let snippet = Snippet::source(line).line_start(location.line as usize).path(location.file.as_str());
        group = group.element(snippet.annotation(AnnotationKind::Primary.span(span)));
    }
    let mut text = Renderer::styled().render(&[group]) + "\n";
    if let Some(location) = location.filter(|_| line.is_none()) {
        say!(text, " --> {}", printable(&location.to_string()));
    }
    details.lines().for_each(|line| say!(text, "  {line}"));
    text
}

/// A chain of dependencies, one on each line.
pub(crate) fn chain(hops: &[Hop], indent: &str) -> String {
    let mut text = String::new();
    let folded = CHAIN_ENDS..hops.len().saturating_sub(CHAIN_ENDS);
    for (at, hop) in hops.iter().enumerate() {
        let place = hop.location.map(|location| format!("  {location}")).unwrap_or_default();
        if folded.len() < 2 || !folded.contains(&at) {
            say!(text, "{indent}{}{hop}{place}", if at == 0 { "" } else { "-> " });
        } else if at == folded.start {
            say!(text, "{indent}-> ({} more; --json lists them)", folded.len());
        }
    }
    text
}

/// The calls and the dependencies that led to `error`.
pub(crate) fn context(error: &Error) -> String {
    let mut text = String::new();
    if let Cause::Input { stack, .. } = error.cause() {
        for frame in stack {
            say!(text, "  {} {}", frame.what, frame.location);
        }
    }
    match error.chain().collect::<Vec<_>>()[..] {
        [] => {}
        [only] => say!(text, "  in {only}"),
        ref hops => text.extend(["  dependency chain:\n", &chain(hops, "    ")]),
    }
    printable(&text).into_owned()
}

pub(crate) fn error(error: &Error, project: Option<&Project>) -> String {
    block(Level::ERROR, &hints::message(error), error.location(), project) + &context(error)
}

pub(crate) fn warning(message: &str, location: Option<Location>, project: &Project) -> String {
    block(Level::WARNING, message, location, Some(project))
}

/// The report of `--keep-going`.
pub(crate) fn faults(faults: &[Fault], project: &Project) -> String {
    let mut text = String::new();
    for fault in faults {
        text += &error(&fault.error, Some(project));
        if fault.breaks.len() > 1 {
            say!(text, "  breaks {}: {}", count(fault.breaks.len(), "target"), some_of(&fault.breaks, 3));
        }
        say!(text);
    }
    let broken: std::collections::HashSet<_> = faults.iter().flat_map(|fault| &fault.breaks).collect();
    let broken = if broken.is_empty() { String::new() } else { format!("; {} broken", count(broken.len(), "target")) };
    say!(text, "{}{broken}", count(faults.len(), "root cause"));
    text
}
