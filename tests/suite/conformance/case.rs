//! Reading a case and its recording.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use serde_json::Value as Json;

use crate::sandbox::read;

/// Buck2's normalised output, by the arguments that gave it.
pub type Recording = BTreeMap<String, Json>;

#[derive(Clone, Copy)]
pub enum Expectation {
    RecordedOutput,
    Fails,
    FailsWhenStrict,
    Flags,
}

pub struct Command {
    /// The character that its line starts with.
    mark: char,
    pub expectation: Expectation,
    pub arguments: String,
    /// What follows ` ## `.
    pub words: Vec<String>,
}

impl Command {
    /// `None` for a line of prose.
    pub fn parse(line: &str) -> Option<Self> {
        let (mark, rest) = line.split_once(' ')?;
        let expectation = match mark {
            "$" => Expectation::RecordedOutput,
            "!" => Expectation::Fails,
            "~" => Expectation::FailsWhenStrict,
            "=" => Expectation::Flags,
            _ => return None,
        };
        let (arguments, words) = rest.split_once(" ## ").unwrap_or((rest, ""));
        Some(Self {
            mark: mark.chars().next()?,
            expectation,
            arguments: arguments.to_owned(),
            words: words.split_whitespace().map(str::to_owned).collect(),
        })
    }
}

pub struct Case {
    /// Such as `core/select`.
    pub name: String,
    path: PathBuf,
    pub commands: Vec<Command>,
    /// Contents by path.
    pub files: BTreeMap<String, String>,
}

impl Case {
    pub fn read(suites: &Path, path: &Path) -> Self {
        let name = path.strip_prefix(suites).unwrap().with_extension("").to_str().unwrap().replace('\\', "/");
        let mut case = Self { name, path: path.to_owned(), commands: Vec::new(), files: BTreeMap::new() };
        let mut current_file = None;
        for line in read(path).split_inclusive('\n') {
            if let Some(file) = line.strip_prefix("-- ").and_then(|rest| rest.strip_suffix(" --\n")) {
                case.files.insert(file.to_owned(), String::new());
                current_file = case.files.get_mut(file);
            } else if let Some(content) = &mut current_file {
                content.push_str(line);
            } else {
                assert!(!line.starts_with("@ "), "{} starts from another repository, which is not here", case.name);
                case.commands.extend(Command::parse(line.trim_end_matches('\n')));
            }
        }
        assert!(!case.commands.is_empty(), "{} has no command", case.name);
        case
    }

    /// How `left-out.txt` and failures name `command`.
    pub fn id_of(&self, command: &Command) -> String {
        format!("{} {} {}", self.name, command.mark, command.arguments)
    }

    pub fn recorded(&self) -> Recording {
        if let Ok(file) = File::open(self.path.with_extension("json.gz")) {
            serde_json::from_reader(BufReader::new(GzDecoder::new(file))).unwrap()
        } else if let Ok(bytes) = std::fs::read(self.path.with_extension("json")) {
            serde_json::from_slice(&bytes).unwrap()
        } else {
            Recording::new()
        }
    }
}
