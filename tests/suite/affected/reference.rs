//! The plain way to find what is affected: hash everything that each target reaches, on both sides.

use std::collections::{BTreeMap, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use cfgraph_config::{ConfiguredLabel, Label};
use cfgraph_graph::{Node, Outcome, SourcePath, Target, Value};
use cfgraph_starlark::Project;

use super::model::State;

pub struct Hashes<'a> {
    project: &'a Project,
    state: &'a State,
    known: HashMap<ConfiguredLabel, u64>,
}

impl<'a> Hashes<'a> {
    pub fn new(project: &'a Project, state: &'a State) -> Self {
        Self { project, state, known: HashMap::new() }
    }

    fn add_source(&self, source: SourcePath, hasher: &mut DefaultHasher) {
        let path = source.package.join(&source.path);
        let is_covered = |name: &&String| **name == path || name.starts_with(&format!("{path}/"));
        for name in self.state.files.keys().filter(is_covered) {
            (name, &self.state.files[name]).hash(hasher);
        }
    }

    fn add_target(&self, target: &Target, hasher: &mut DefaultHasher) {
        let rule = target.rule().name();
        (target.label(), rule, self.state.versions.get(rule.as_str()), target.visibility().entries()).hash(hasher);
        self.state.versions.get(target.label().cell().as_str()).hash(hasher);
    }

    fn of_node(&mut self, node: Node<'_>) -> u64 {
        if let Some(&known) = self.known.get(&node.label()) {
            return known;
        }
        let mut hasher = DefaultHasher::new();
        node.label().hash(&mut hasher);
        self.add_target(node.target(), &mut hasher);
        for value in (0..node.target().rule().spec().attributes.len()).filter_map(|position| node.value(position)) {
            value.to_json().to_string().hash(&mut hasher);
            value.for_each_leaf(&mut |leaf| {
                if let Value::Source(source) = leaf {
                    self.add_source(*source, &mut hasher);
                }
            });
        }
        (node.executor(), self.state.versions.get(&node.executor().to_string())).hash(&mut hasher);
        for (kind, dep) in node.deps() {
            (kind.to_string(), self.of_node(dep)).hash(&mut hasher);
        }
        *self.known.entry(node.label()).or_insert(hasher.finish())
    }

    /// A broken target has no node, so all its branches count.
    fn add_unconfigured(&self, label: Label, hasher: &mut DefaultHasher) {
        let Ok(target) = self.project.engine().source().target(label) else { return };
        self.add_target(&target, hasher);
        for position in 0..target.rule().spec().attributes.len() {
            target.value(position).map(|value| value.to_json().to_string()).hash(hasher);
        }
        for source in target.possible_sources() {
            self.add_source(source, hasher);
        }
        for dep in target.possible_deps().iter().map(|dep| dep.label).chain(target.configuration_deps()) {
            self.add_unconfigured(dep.target(), hasher);
        }
    }

    /// The hash of each target of `patterns` that is not incompatible with `platform`.
    pub fn on(&mut self, patterns: &[&str], platform: &str) -> BTreeMap<Label, u64> {
        let request = self.project.request(Some(platform), &[""; 0]).unwrap();
        let selection = self.project.graph().configure(patterns, &request);
        assert!(selection.errors.is_empty(), "{:?}", selection.errors);
        let mut hashes = BTreeMap::new();
        for entry in selection.entries {
            let hash = match entry.outcome {
                Outcome::Configured(node) => self.of_node(node),
                Outcome::Incompatible(_) => continue,
                Outcome::Failed(error) => {
                    let mut hasher = DefaultHasher::new();
                    error.cause().to_string().hash(&mut hasher);
                    self.add_unconfigured(entry.root.label, &mut hasher);
                    hasher.finish()
                }
            };
            hashes.insert(entry.root.label, hash);
        }
        hashes
    }
}
