//! Reading format 2.

use std::collections::{BTreeMap, BTreeSet};

use serde::de::IgnoredAny;

use super::{Line, OUT_OF_PLACE, Problem, Reference, plain_dep, words};
use crate::snapshot::names::is_id_character;
use crate::snapshot::value::quoted;
use crate::snapshot::{
    ConfigurationRecord, Content, DefaultsKey, EdgeRecord, Forward, NodeKey, NodeRecord, PLAIN_DEP, RootRecord,
    Snapshot, StoredValue,
};

/// One node of the target being read, or one configuration of the defaults being read.
struct Variant {
    key: NodeKey,
    node: NodeRecord,
}

/// By node ID.
type Variants = BTreeMap<String, Variant>;

/// The `list`, `dep-list` or `dict` line that the items being read belong to.
struct Container {
    attribute: String,
    owners: BTreeSet<String>,
    lists_deps: bool,
}

/// The record that indented lines belong to.
enum Block {
    Head,
    None,
    Configuration(String),
    Defaults { rule: String, cell: String },
    Target { label: String, rule: String },
}

struct Reader<'a> {
    snapshot: Snapshot,
    references: &'a mut Vec<Reference>,
    line: usize,
    /// By ID.
    section_names: BTreeMap<String, String>,
    /// By configuration ID.
    usual_executors: BTreeMap<String, String>,
    labels: BTreeSet<String>,
    block: Block,
    variants: Variants,
    container: Option<Container>,
}

fn new_id(text: &str, is_taken: impl Fn(&str) -> bool) -> Result<String, String> {
    if text.is_empty() || !text.chars().all(is_id_character) {
        Err(format!("`{text}` cannot be an ID"))
    } else if is_taken(text) {
        Err(format!("the ID `{text}` is defined twice"))
    } else {
        Ok(text.to_owned())
    }
}

/// The IDs after a leading `@`, and the rest of the line.
fn condition(text: &str) -> (Option<BTreeSet<String>>, &str) {
    match text.strip_prefix('@').and_then(|rest| rest.split_once(' ')) {
        Some((ids, rest)) => (Some(ids.split(',').map(str::to_owned).collect()), rest.trim_start()),
        None => (None, text),
    }
}

fn check_json(text: &str) -> Result<(), String> {
    serde_json::from_str::<IgnoredAny>(text).map(drop).map_err(|error| format!("the value is not JSON: {error}"))
}

fn inline_value(text: &str) -> Result<StoredValue, String> {
    check_json(text)?;
    match text {
        "[]" => Ok(StoredValue::List(Vec::new())),
        "{}" => Ok(StoredValue::Dict(Vec::new())),
        _ if text.trim_start().starts_with(['[', '{']) => {
            Err("expected `list` or `dict`, with a line for each item".into())
        }
        _ => Ok(StoredValue::Scalar(text.trim_start().to_owned())),
    }
}

impl Reader<'_> {
    /// The node of `label` whose ID is `id`.
    fn key(&self, label: &str, id: &str) -> Result<NodeKey, String> {
        let known = |id: &str| {
            if self.snapshot.configurations.contains_key(id) {
                Ok(id.to_owned())
            } else {
                Err(format!("no configuration above has the ID `{id}`"))
            }
        };
        let (configuration, exec) = match id.split_once('+') {
            Some((configuration, exec)) => (known(configuration)?, Some(known(exec)?)),
            None => (known(id)?, None),
        };
        Ok(NodeKey { label: label.to_owned(), configuration, exec })
    }

    /// As [`key`](Self::key), for a node that another part of the file must define.
    fn refer(&mut self, label: &str, id: &str) -> Result<NodeKey, String> {
        let key = self.key(label, id)?;
        self.references.push(Reference { key: key.clone(), line: self.line });
        Ok(key)
    }

    fn add_root(&mut self, section_id: &str, root: &str, record: RootRecord) -> Result<(), String> {
        let name = self.section_names.get(section_id).ok_or(format!("no section above has the ID `{section_id}`"))?;
        match self.snapshot.sections.entry(name.clone()).or_default().insert(root.to_owned(), record) {
            Some(_) => Err(format!("{root} is listed twice for `{section_id}`")),
            None => Ok(()),
        }
    }

    /// Gives the current record a node, or a configuration, whose ID is `id`.
    fn add_variant(&mut self, id: &str) -> Result<NodeKey, String> {
        let mut node = NodeRecord::default();
        let key = match &self.block {
            Block::Target { label, rule } => {
                node.rule.clone_from(rule);
                self.key(label, id)?
            }
            _ => self.key("", id)?,
        };
        if let Some(executor) = self.usual_executors.get(&key.configuration) {
            node.executors.insert(String::new(), executor.clone());
        }
        self.variants.entry(id.to_owned()).or_insert(Variant { key: key.clone(), node });
        Ok(key)
    }

    /// `word` is `SECTION=NODE`, or a node alone if that leaves no doubt about the section.
    fn add_top_level(&mut self, root: &str, word: &str) -> Result<(), String> {
        let only_section = self.section_names.keys().next().filter(|_| self.section_names.len() == 1).cloned();
        let (section, id) = word.split_once('=').unwrap_or((only_section.as_deref().unwrap_or(word), word));
        let key = self.add_variant(id)?;
        self.add_root(section, root, RootRecord::Node(key))
    }

    fn end_record(&mut self) {
        self.container = None;
        let variants = std::mem::take(&mut self.variants).into_values();
        match std::mem::replace(&mut self.block, Block::None) {
            Block::Defaults { rule, cell } => {
                for Variant { key, node } in variants.filter(|variant| !variant.node.attributes.is_empty()) {
                    let key = DefaultsKey { rule: rule.clone(), cell: cell.clone(), configuration: key.configuration };
                    self.snapshot.defaults.insert(key, node.attributes);
                }
            }
            _ => self.snapshot.nodes.extend(variants.map(|Variant { key, node }| (key, node))),
        }
    }

    fn unindented(&mut self, keyword: &str, words: &[String]) -> Result<(), String> {
        match (keyword, words, &self.block) {
            ("arguments", _, Block::Head) => self.snapshot.arguments = words.to_vec(),
            ("decisions", [], Block::Head) => self.snapshot.content = Content::Decisions,
            _ => {
                self.end_record();
                return self.start_record(keyword, words);
            }
        }
        Ok(())
    }

    fn start_record(&mut self, keyword: &str, words: &[String]) -> Result<(), String> {
        match (keyword, words) {
            ("section", [id, name]) => {
                let id = new_id(id, |id| self.section_names.contains_key(id))?;
                self.section_names.insert(id, name.clone());
                self.snapshot.sections.entry(name.clone()).or_default();
            }
            ("configuration", [id, name]) => {
                let id = new_id(id, |id| self.snapshot.configurations.contains_key(id))?;
                let record = ConfigurationRecord { name: name.clone(), ..ConfigurationRecord::default() };
                self.snapshot.configurations.insert(id.clone(), record);
                self.block = Block::Configuration(id);
            }
            ("defaults", [rule, cell]) => self.block = Block::Defaults { rule: rule.clone(), cell: cell.clone() },
            ("target", [label, rule]) => {
                if !self.labels.insert(label.clone()) {
                    return Err(format!("{label} has a second record"));
                }
                self.block = Block::Target { label: label.clone(), rule: rule.clone() };
            }
            ("skipped" | "broken", [root, reason, sections @ ..]) if !sections.is_empty() => {
                let record = if keyword == "skipped" { RootRecord::Skipped } else { RootRecord::Broken };
                for section in sections {
                    self.add_root(section, root, record(reason.clone()))?;
                }
            }
            _ => return Err(OUT_OF_PLACE.into()),
        }
        Ok(())
    }

    fn configuration_line(&mut self, id: String, keyword: &str, words: &[String]) -> Result<(), String> {
        let record = self.snapshot.configurations.entry(id.clone()).or_default();
        match (keyword, words) {
            ("set", [setting, value]) => record.constraints.insert(setting.clone(), value.clone()),
            ("buckconfig", [key, value]) => record.config_values.insert(key.clone(), value.clone()),
            ("executor", [executor]) => self.usual_executors.insert(id, executor.clone()),
            _ => return Err("expected `set`, `buckconfig` or `executor`".into()),
        };
        Ok(())
    }

    /// A line that says which nodes a target has.
    fn node_list(&mut self, label: &str, keyword: &str, words: &[String]) -> Result<(), String> {
        match (keyword, words) {
            ("top", _) => words.iter().try_for_each(|word| self.add_top_level(label, word)),
            ("request", [root, word]) => self.add_top_level(root, word),
            ("forward", [from, to, transition]) => {
                let forward = Some(Forward { transition: transition.clone(), to: self.refer(label, to)? });
                let node = &mut self.variant(from)?.node;
                *node = NodeRecord { rule: node.rule.clone(), forward, ..NodeRecord::default() };
                Ok(())
            }
            _ => Err(OUT_OF_PLACE.into()),
        }
    }

    fn variant(&mut self, id: &str) -> Result<&mut Variant, String> {
        let variant = self.variants.get_mut(id).filter(|variant| variant.node.forward.is_none());
        variant.ok_or_else(|| format!("`{id}` is not among the configurations of this record"))
    }

    fn set_attribute(&mut self, owners: &BTreeSet<String>, name: &str, value: &StoredValue) -> Result<(), String> {
        for id in owners {
            if self.variant(id)?.node.attributes.insert(name.to_owned(), value.clone()).is_some() {
                return Err(format!("`{name}` has a second value in `{id}`"));
            }
        }
        Ok(())
    }

    fn add_edge(&mut self, id: &str, kind: &str, label: &str, relative_id: Option<&String>) -> Result<(), String> {
        let own = self.variant(id)?.key.configuration.clone();
        let to = match relative_id {
            Some(exec) if exec.starts_with('+') => self.refer(label, &format!("{own}{exec}"))?,
            Some(whole) => self.refer(label, whole)?,
            None => self.refer(label, &own)?,
        };
        self.variant(id)?.node.edges.insert(EdgeRecord { kind: kind.to_owned(), to });
        Ok(())
    }

    /// A line about the edges or the executors of the node `id`.
    fn node_line(&mut self, id: &str, keyword: &str, words: &[String]) -> Result<(), String> {
        match (keyword, words) {
            ("dep", [label, to @ ..]) if to.len() < 2 => self.add_edge(id, PLAIN_DEP, label, to.first())?,
            ("edge", [kind, label, to @ ..]) if to.len() < 2 => self.add_edge(id, kind, label, to.first())?,
            ("executor", [executor, group @ ..]) if group.len() < 2 => {
                self.variant(id)?.node.executors.insert(group.first().cloned().unwrap_or_default(), executor.clone());
            }
            ("no-executor", []) => {
                self.variant(id)?.node.executors.remove("");
            }
            _ => return Err(OUT_OF_PLACE.into()),
        }
        Ok(())
    }

    /// A line that holds for the nodes `owners`.
    fn fact(&mut self, owners: BTreeSet<String>, keyword: &str, rest: &str) -> Result<(), String> {
        let holds_values = self.snapshot.content != Content::Decisions;
        if keyword == "attr" && holds_values {
            let (name, value) = words::first(rest)?;
            return self.set_attribute(&owners, &name, &inline_value(value)?);
        }
        let words = words::split(rest)?;
        match (keyword, &words[..]) {
            ("list" | "dep-list" | "dict", [name]) if holds_values => {
                let empty =
                    if keyword == "dict" { StoredValue::Dict(Vec::new()) } else { StoredValue::List(Vec::new()) };
                self.set_attribute(&owners, name, &empty)?;
                self.container = Some(Container { attribute: name.clone(), owners, lists_deps: keyword == "dep-list" });
                Ok(())
            }
            ("chose", [name, keys @ ..]) if !holds_values => {
                self.set_attribute(&owners, name, &StoredValue::List(keys.iter().map(|key| quoted(key)).collect()))
            }
            _ if matches!(self.block, Block::Target { .. }) => {
                owners.iter().try_for_each(|id| self.node_line(id, keyword, &words))
            }
            _ => Err(OUT_OF_PLACE.into()),
        }
    }

    fn indented(&mut self, text: &str) -> Result<(), String> {
        self.container = None;
        let (owners, text) = condition(text);
        let (keyword, rest) = text.split_once(' ').unwrap_or((text, ""));
        match (&self.block, keyword, owners) {
            (Block::Head | Block::None, ..) => Err(OUT_OF_PLACE.into()),
            (Block::Configuration(id), _, None) => self.configuration_line(id.clone(), keyword, &words::split(rest)?),
            (_, "in", None) => words::split(rest)?.iter().try_for_each(|id| self.add_variant(id).map(drop)),
            (Block::Target { label, .. }, "top" | "request" | "forward", None) => {
                self.node_list(&label.clone(), keyword, &words::split(rest)?)
            }
            (_, _, Some(owners)) => self.fact(owners, keyword, rest),
            (_, _, None) => {
                let all = self.variants.iter().filter(|(_, variant)| variant.node.forward.is_none());
                let all: BTreeSet<String> = all.map(|(id, _)| id.clone()).collect();
                if all.is_empty() {
                    return Err("a `top` or `in` line must come first".into());
                }
                self.fact(all, keyword, rest)
            }
        }
    }

    fn item(&mut self, text: &str) -> Result<(), String> {
        let container = self.container.as_ref().ok_or("an item belongs below `list` or `dict`")?;
        let (owners, text) = condition(text);
        for id in owners.as_ref().unwrap_or(&container.owners) {
            let lacking = || format!("`{id}` does not have the list or dict above");
            let variant = self.variants.get_mut(id).filter(|_| container.owners.contains(id)).ok_or_else(lacking)?;
            if container.lists_deps {
                let edge = plain_dep(&variant.key, text).ok_or("expected a label, as a JSON string")?;
                self.references.push(Reference { key: edge.to.clone(), line: self.line });
                variant.node.edges.insert(edge);
            }
            match variant.node.attributes.get_mut(&container.attribute) {
                Some(StoredValue::List(items)) => {
                    check_json(text)?;
                    items.push(text.to_owned());
                }
                Some(StoredValue::Dict(entries)) => {
                    check_json(&format!("{{{text}}}"))?;
                    entries.push(text.to_owned());
                }
                _ => return Err(lacking()),
            }
        }
        Ok(())
    }

    fn line(&mut self, line: Line<'_>) -> Result<(), String> {
        self.line = line.number;
        let text = line.text.trim_start();
        match line.text.len() - text.len() {
            0 => {
                let (keyword, rest) = text.split_once(' ').unwrap_or((text, ""));
                self.unindented(keyword, &words::split(rest)?)
            }
            2 => self.indented(text),
            4 => self.item(text),
            _ => Err("a line is indented by two or four spaces, or not at all".into()),
        }
    }
}

pub(super) fn read(lines: &[Line<'_>], references: &mut Vec<Reference>) -> Result<Snapshot, Problem> {
    let mut reader = Reader {
        snapshot: Snapshot::default(),
        references,
        line: 0,
        section_names: BTreeMap::new(),
        usual_executors: BTreeMap::new(),
        labels: BTreeSet::new(),
        block: Block::Head,
        variants: Variants::new(),
        container: None,
    };
    for &line in lines {
        reader.line(line).map_err(|message| line.problem(message))?;
    }
    reader.end_record();
    Ok(reader.snapshot)
}
