//! The text of a snapshot. `docs/snapshots.md` specifies it; files of every released version must keep loading.

use std::collections::BTreeMap;
use std::fmt;

use cfgraph_config::Location;
use cfgraph_graph::Error;
use serde_json::Value as Json;

use super::{NodeKey, RootRecord, Snapshot};

const HEADER: &str = "cfgraph snapshot";

/// A longer value is spread over lines, so that a change to one item changes one line.
const LONGEST_INLINE: usize = 80;

/// A word as it stands or, if it has spaces or could be mistaken, as a JSON string.
struct Word<'a>(&'a str);

impl fmt::Display for Word<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_plain =
            !self.0.is_empty() && !self.0.contains(|c: char| c == '"' || c.is_whitespace() || c.is_control());
        if is_plain { f.write_str(self.0) } else { Json::from(self.0).fmt(f) }
    }
}

impl fmt::Display for NodeKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", Word(&self.label), Word(&self.configuration))?;
        self.exec.iter().try_for_each(|exec| write!(f, " {}", Word(exec)))
    }
}

fn write_attributes(f: &mut fmt::Formatter<'_>, attributes: &BTreeMap<String, Json>) -> fmt::Result {
    attributes.iter().try_for_each(|(name, value)| {
        let inline = Some(value.to_string()).filter(|text| text.len() <= LONGEST_INLINE);
        writeln!(f, "  attr {} {}", Word(name), inline.unwrap_or_else(|| format!("{value:#}").replace('\n', "\n    ")))
    })
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADER} {}", Self::FORMAT)?;
        if !self.arguments.is_empty() {
            f.write_str("arguments")?;
            self.arguments.iter().try_for_each(|argument| write!(f, " {}", Word(argument)))?;
            writeln!(f)?;
        }
        for (id, record) in &self.configurations {
            writeln!(f, "\nconfiguration {}", Word(id))?;
            record.name.iter().try_for_each(|name| writeln!(f, "  name {}", Word(name)))?;
            record
                .constraints
                .iter()
                .try_for_each(|(setting, value)| writeln!(f, "  set {} {}", Word(setting), Word(value)))?;
        }
        for (name, roots) in &self.sections {
            writeln!(f, "\nsection {}", Word(name))?;
            roots.iter().try_for_each(|(root, record)| match record {
                RootRecord::Node(key) if key.label == *root => writeln!(f, "  target {key}"),
                RootRecord::Node(key) => writeln!(f, "  request {} {key}", Word(root)),
                RootRecord::Skipped(reason) => writeln!(f, "  skipped {} {}", Word(root), Word(reason)),
                RootRecord::Broken(reason) => writeln!(f, "  broken {} {}", Word(root), Word(reason)),
            })?;
        }
        for (rule, defaults) in &self.rules {
            writeln!(f, "\ndefaults {}", Word(rule))?;
            write_attributes(f, defaults)?;
        }
        for (key, node) in &self.nodes {
            writeln!(f, "\nnode {key}\n  rule {}", Word(&node.rule))?;
            node.executors.iter().try_for_each(|(group, executor)| match group.as_str() {
                "" => writeln!(f, "  executor {}", Word(executor)),
                group => writeln!(f, "  executor {} {}", Word(executor), Word(group)),
            })?;
            node.deps.iter().try_for_each(|(kind, dep)| writeln!(f, "  edge {} {dep}", Word(kind)))?;
            write_attributes(f, &node.attributes)?;
        }
        Ok(())
    }
}

/// The first word of `text`, and the rest.
fn word(text: &str) -> Result<(String, &str), String> {
    if !text.starts_with('"') {
        let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
        return Ok((word.to_owned(), rest.trim_start_matches(' ')));
    }
    let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
    let word = strings.next().and_then(Result::ok).ok_or("a quoted word is not a JSON string")?;
    Ok((word, text[strings.byte_offset()..].trim_start_matches(' ')))
}

fn words(mut text: &str) -> Result<Vec<String>, String> {
    let mut words = Vec::new();
    while !text.is_empty() {
        let (next, rest) = word(text)?;
        words.push(next);
        text = rest;
    }
    Ok(words)
}

fn key(words: &[String]) -> Result<NodeKey, String> {
    match words {
        [label, configuration, exec @ ..] if exec.len() < 2 => {
            Ok(NodeKey { label: label.clone(), configuration: configuration.clone(), exec: exec.first().cloned() })
        }
        _ => Err("expected a label and a configuration".into()),
    }
}

/// What indented lines belong to.
enum Block {
    Head,
    Configuration(String),
    Section(String),
    Defaults(String),
    Node(NodeKey),
}

impl Snapshot {
    /// Whether `text` starts as a snapshot of any version does.
    pub fn is_snapshot(text: &str) -> bool {
        text.starts_with(HEADER)
    }

    /// Reads a snapshot. Errors call the text `file`.
    pub fn parse(text: &str, file: &str) -> Result<Self, Error> {
        let fail = |line, problem: &str| {
            Error::input_at(Location::new(file.into(), line), format!("invalid snapshot: {problem}"))
        };
        let mut lines = text.lines().map(str::trim_end).zip(1..).filter(|(line, _)| !line.is_empty()).peekable();
        match lines.next().and_then(|(line, _)| line.strip_prefix(HEADER)?.trim().parse::<u32>().ok()) {
            Some(Self::FORMAT) => {}
            Some(version) => {
                return Err(fail(
                    1,
                    &format!("it has format {version}, and this cfgraph reads format {}", Self::FORMAT),
                ));
            }
            None => return Err(fail(1, &format!("it does not start with `{HEADER} {}`", Self::FORMAT))),
        }
        let (mut snapshot, mut block) = (Self::default(), Block::Head);
        let mut references = Vec::new();
        while let Some((first, number)) = lines.next() {
            let mut line = first.trim_start().to_owned();
            while let Some((more, _)) = lines.next_if(|(next, _)| next.starts_with("    ") && line.starts_with("attr "))
            {
                line.push_str(more);
            }
            let reference = snapshot.read_line(&mut block, &line).map_err(|problem| fail(number, &problem))?;
            references.extend(reference.map(|key| (key, number)));
        }
        match references.into_iter().find(|(key, _)| {
            !snapshot.nodes.contains_key(key) || !snapshot.configurations.contains_key(&key.configuration)
        }) {
            Some((key, line)) => {
                Err(fail(line, &format!("the file lacks the node or the configuration of {key}; it may be cut short")))
            }
            None => Ok(snapshot),
        }
    }

    /// Takes in one line, and gives the node that it refers to.
    fn read_line(&mut self, block: &mut Block, line: &str) -> Result<Option<NodeKey>, String> {
        let (keyword, rest) = line.split_once(' ').unwrap_or((line, ""));
        if keyword == "attr" {
            let attributes = match block {
                Block::Defaults(rule) => self.rules.entry(rule.clone()).or_default(),
                Block::Node(key) => &mut self.nodes.entry(key.clone()).or_default().attributes,
                _ => return Err("`attr` belongs to a node or to defaults".into()),
            };
            let (name, value) = word(rest)?;
            attributes
                .insert(name, serde_json::from_str(value).map_err(|error| format!("the value is not JSON: {error}"))?);
            return Ok(None);
        }
        let words = words(rest)?;
        let mut reference = None;
        match (keyword, &words[..], &*block) {
            ("arguments", _, Block::Head) => self.arguments = words,
            ("configuration", [id], _) => {
                self.configurations.entry(id.clone()).or_default();
                *block = Block::Configuration(id.clone());
            }
            ("section", [name], _) => {
                self.sections.entry(name.clone()).or_default();
                *block = Block::Section(name.clone());
            }
            ("defaults", [rule], _) => *block = Block::Defaults(rule.clone()),
            ("node", _, _) => {
                self.nodes.entry(reference.insert(key(&words)?).clone()).or_default();
                *block = Block::Node(key(&words)?);
            }
            ("name", [name], Block::Configuration(id)) => {
                self.configurations.entry(id.clone()).or_default().name = Some(name.clone());
            }
            ("set", [setting, value], Block::Configuration(id)) => {
                self.configurations.entry(id.clone()).or_default().constraints.insert(setting.clone(), value.clone());
            }
            (_, [root, rest @ ..], Block::Section(name)) => {
                let record = match (keyword, rest) {
                    ("target", _) => RootRecord::Node(reference.insert(key(&words)?).clone()),
                    ("request", _) => RootRecord::Node(reference.insert(key(rest)?).clone()),
                    ("skipped", [reason]) => RootRecord::Skipped(reason.clone()),
                    ("broken", [reason]) => RootRecord::Broken(reason.clone()),
                    _ => return Err("expected `target`, `request`, `skipped` or `broken`".into()),
                };
                self.sections.entry(name.clone()).or_default().insert(root.clone(), record);
            }
            (_, [first, rest @ ..], Block::Node(own)) => {
                let node = self.nodes.entry(own.clone()).or_default();
                match (keyword, rest) {
                    ("rule", []) => node.rule.clone_from(first),
                    ("executor", [] | [_]) => {
                        _ = node.executors.insert(rest.first().cloned().unwrap_or_default(), first.clone());
                    }
                    ("edge", _) => _ = node.deps.insert((first.clone(), reference.insert(key(rest)?).clone())),
                    _ => return Err("expected `rule`, `executor`, `edge` or `attr`".into()),
                }
            }
            _ if keyword.starts_with(['<', '=', '>']) => return Err("it has the marks of a merge conflict".into()),
            _ => return Err("this line is out of place, or has the wrong number of words".into()),
        }
        Ok(reference)
    }
}
