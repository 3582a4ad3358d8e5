//! Format 1, which has a record for each node.

use std::fmt;

use serde_json::Value as Json;

use super::words::{self, Word};
use super::{Line, OUT_OF_PLACE, Problem, Reference};
use crate::snapshot::{Attributes, Content, DefaultsKey, EdgeRecord, NodeKey, RootRecord, Snapshot, StoredValue};

/// A longer value is spread over lines.
const LONGEST_INLINE: usize = 80;

fn write_attributes(f: &mut fmt::Formatter<'_>, attributes: &Attributes) -> fmt::Result {
    for (name, value) in attributes {
        let mut text = value.text();
        if text.len() > LONGEST_INLINE {
            text = format!("{:#}", value.to_json()).replace('\n', "\n    ");
        }
        writeln!(f, "  attr {} {text}", Word(name))?;
    }
    Ok(())
}

pub(super) fn write(snapshot: &Snapshot, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    for (id, record) in &snapshot.configurations {
        writeln!(f, "\nconfiguration {}", Word(id))?;
        if record.name != *id {
            writeln!(f, "  name {}", Word(&record.name))?;
        }
        for (setting, value) in &record.constraints {
            writeln!(f, "  set {} {}", Word(setting), Word(value))?;
        }
    }
    for (name, roots) in &snapshot.sections {
        writeln!(f, "\nsection {}", Word(name))?;
        for (root, record) in roots {
            match record {
                RootRecord::Node(key) if key.label == *root => writeln!(f, "  target {key}")?,
                RootRecord::Node(key) => writeln!(f, "  request {} {key}", Word(root))?,
                RootRecord::Skipped(reason) => writeln!(f, "  skipped {} {}", Word(root), Word(reason))?,
                RootRecord::Broken(reason) => writeln!(f, "  broken {} {}", Word(root), Word(reason))?,
            }
        }
    }
    for (key, defaults) in &snapshot.defaults {
        writeln!(f, "\ndefaults {}", Word(&key.rule))?;
        write_attributes(f, defaults)?;
    }
    for (key, node) in &snapshot.nodes {
        writeln!(f, "\nnode {key}\n  rule {}", Word(&node.rule))?;
        for (group, executor) in &node.executors {
            writeln!(f, "  executor {}{}", Word(executor), words::spaced((!group.is_empty()).then_some(group)))?;
        }
        for edge in &node.edges {
            writeln!(f, "  edge {} {}", Word(&edge.kind), edge.to)?;
        }
        write_attributes(f, &node.attributes)?;
    }
    Ok(())
}

/// What indented lines belong to.
enum Block {
    Head,
    Configuration(String),
    Section(String),
    Defaults(DefaultsKey),
    Node(NodeKey),
}

struct Reader<'a> {
    snapshot: Snapshot,
    block: Block,
    references: &'a mut Vec<Reference>,
}

impl Reader<'_> {
    fn attribute(&mut self, text: &str) -> Result<(), String> {
        let attributes = match &self.block {
            Block::Defaults(key) => self.snapshot.defaults.entry(key.clone()).or_default(),
            Block::Node(key) => &mut self.snapshot.nodes.entry(key.clone()).or_default().attributes,
            _ => return Err("`attr` belongs to a node or to defaults".into()),
        };
        let (name, value) = words::first(text)?;
        let value: Json = serde_json::from_str(value).map_err(|error| format!("the value is not JSON: {error}"))?;
        attributes.insert(name, StoredValue::from_json(&value));
        Ok(())
    }

    fn line(&mut self, text: &str, line: usize) -> Result<(), String> {
        let (keyword, rest) = text.split_once(' ').unwrap_or((text, ""));
        if keyword == "attr" {
            return self.attribute(rest);
        }
        let Self { snapshot, block, references } = self;
        let mut node_key = |words: &[String]| match words {
            [label, configuration, exec @ ..] if exec.len() < 2 => {
                let (label, configuration) = (label.clone(), configuration.clone());
                let key = NodeKey { label, configuration, exec: exec.first().cloned() };
                references.push(Reference { key: key.clone(), line });
                Ok(key)
            }
            _ => Err("expected a label and a configuration"),
        };
        let words = words::split(rest)?;
        match (keyword, &words[..], &*block) {
            ("arguments", _, Block::Head) => snapshot.arguments = words,
            ("configuration", [id], _) => {
                snapshot.configurations.entry(id.clone()).or_default().name.clone_from(id);
                *block = Block::Configuration(id.clone());
            }
            ("section", [name], _) => {
                snapshot.sections.entry(name.clone()).or_default();
                *block = Block::Section(name.clone());
            }
            ("defaults", [rule], _) => {
                *block = Block::Defaults(DefaultsKey { rule: rule.clone(), ..DefaultsKey::default() });
            }
            ("node", _, _) => {
                let key = node_key(&words)?;
                snapshot.nodes.entry(key.clone()).or_default();
                *block = Block::Node(key);
            }
            ("name", [name], Block::Configuration(id)) => {
                snapshot.configurations.entry(id.clone()).or_default().name.clone_from(name);
            }
            ("set", [setting, value], Block::Configuration(id)) => {
                let configuration = snapshot.configurations.entry(id.clone()).or_default();
                configuration.constraints.insert(setting.clone(), value.clone());
            }
            (_, [root, rest @ ..], Block::Section(name)) => {
                let record = match (keyword, rest) {
                    ("target", _) => RootRecord::Node(node_key(&words)?),
                    ("request", _) => RootRecord::Node(node_key(rest)?),
                    ("skipped", [reason]) => RootRecord::Skipped(reason.clone()),
                    ("broken", [reason]) => RootRecord::Broken(reason.clone()),
                    _ => return Err("expected `target`, `request`, `skipped` or `broken`".into()),
                };
                snapshot.sections.entry(name.clone()).or_default().insert(root.clone(), record);
            }
            (_, [first, rest @ ..], Block::Node(own)) => {
                let node = snapshot.nodes.entry(own.clone()).or_default();
                match (keyword, rest) {
                    ("rule", []) => node.rule.clone_from(first),
                    ("executor", [] | [_]) => {
                        node.executors.insert(rest.first().cloned().unwrap_or_default(), first.clone());
                    }
                    ("edge", _) => {
                        node.edges.insert(EdgeRecord { kind: first.clone(), to: node_key(rest)? });
                    }
                    _ => return Err("expected `rule`, `executor`, `edge` or `attr`".into()),
                }
            }
            _ => return Err(OUT_OF_PLACE.into()),
        }
        Ok(())
    }
}

pub(super) fn read(lines: &[Line<'_>], references: &mut Vec<Reference>) -> Result<Snapshot, Problem> {
    let snapshot = Snapshot { content: Content::Format1, ..Snapshot::default() };
    let mut reader = Reader { snapshot, block: Block::Head, references };
    let mut lines = lines.iter().peekable();
    while let Some(line) = lines.next() {
        let mut text = line.text.trim_start().to_owned();
        while let Some(more) = lines.next_if(|next| next.text.starts_with("    ") && text.starts_with("attr ")) {
            text.push_str(more.text);
        }
        reader.line(&text, line.number).map_err(|message| line.problem(message))?;
    }
    Ok(reader.snapshot)
}
