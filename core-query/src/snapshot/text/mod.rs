//! The text of a snapshot. `docs/snapshots.md` specifies it; files of every released version must keep loading.

mod format1;
mod merge;
mod read;
mod words;
mod write;

use std::fmt;

use cfgraph_config::Location;
use cfgraph_graph::Error;

use self::words::Word;
use super::{Content, EdgeRecord, NodeKey, PLAIN_DEP, Snapshot};

const HEADER: &str = "cfgraph snapshot";

/// A line that is not blank.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

/// What is wrong with a file, and where.
struct Problem {
    line: usize,
    message: String,
}

impl Line<'_> {
    fn problem(self, message: impl Into<String>) -> Problem {
        Problem { line: self.number, message: message.into() }
    }
}

/// A node that a line names, and that the file must therefore have.
struct Reference {
    key: NodeKey,
    line: usize,
}

const OUT_OF_PLACE: &str = "this line is out of place, or has the wrong number of words";

/// The edge from `from` that an item of a `dep-list` stands for.
fn plain_dep(from: &NodeKey, item: &str) -> Option<EdgeRecord> {
    let mut label: String = serde_json::from_str(item).ok()?;
    // An edge leads to a target, and not to its subtarget.
    let name_start = label.rfind(':')?;
    label.truncate(label[name_start..].find('[').map_or(label.len(), |bracket| name_start + bracket));
    let to = NodeKey { label, configuration: from.configuration.clone(), exec: None };
    Some(EdgeRecord { kind: PLAIN_DEP.to_owned(), to })
}

fn read(text: &str) -> Result<Snapshot, Problem> {
    let numbered = text.lines().zip(1..).map(|(text, number)| Line { number, text: text.trim_end() });
    let lines: Vec<Line<'_>> = numbered.filter(|line| !line.text.is_empty()).collect();
    if let Some(line) = lines.iter().find(|line| line.text.starts_with(['<', '=', '>'])) {
        return Err(line.problem("it has the marks of a merge conflict"));
    }
    let version = lines.first().and_then(|line| line.text.strip_prefix(HEADER)?.trim().parse::<u32>().ok());
    let at_top = |message| Err(Problem { line: 1, message });
    let mut references = Vec::new();
    let snapshot = match version {
        Some(1) => format1::read(&lines[1..], &mut references)?,
        Some(2) => read::read(&lines[1..], &mut references)?,
        Some(version) => {
            return at_top(format!(
                "it has format {version}, and this cfgraph reads formats 1 to {}",
                Snapshot::FORMAT
            ));
        }
        None => return at_top(format!("it does not start with `{HEADER} {}`", Snapshot::FORMAT)),
    };
    for Reference { key, line } in references {
        if !snapshot.nodes.contains_key(&key) || !snapshot.configurations.contains_key(&key.configuration) {
            let message = format!("the file lacks the node or the configuration of {key}; it may be cut short");
            return Err(Problem { line, message });
        }
    }
    Ok(snapshot)
}

impl Snapshot {
    /// Whether `text` starts as a snapshot of any version does.
    pub fn is_snapshot(text: &str) -> bool {
        text.starts_with(HEADER)
    }

    /// Reads a snapshot of any released format. Errors call the text `file`.
    pub fn parse(text: &str, file: &str) -> Result<Self, Error> {
        read(text).map_err(|Problem { line, message }| {
            Error::input_at(Location::new(file.into(), line), format!("invalid snapshot: {message}"))
        })
    }
}

/// A snapshot that was read from an older format is written in that format: it lacks what a newer one must hold.
impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADER} {}", self.format())?;
        if !self.arguments.is_empty() {
            writeln!(f, "arguments{}", words::spaced(&self.arguments))?;
        }
        if self.content == Content::Format1 { format1::write(self, f) } else { write::write(self, f) }
    }
}

impl fmt::Display for NodeKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", Word(&self.label), Word(&self.configuration), words::spaced(&self.exec))
    }
}
