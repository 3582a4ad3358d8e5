//! Assuming the worst about files whose earlier state cannot be read.
//!
//! A package is suspect if such a file helps to make it. A node is suspect if its package is, or that of a target that
//! decided something about it: a select key, a platform, a modifier, or a tool that made it reject an execution platform.

use std::sync::Arc;

use cfgraph_config::{Cell, Configuration, Label, Name, Package, ProvidersLabel};
use cfgraph_graph::{DepKind, Node, Objection, Root, RuleKind, Target, TransitionRef};
use rustc_hash::FxHashMap;

use super::Before;
use super::inputs::Trees;
use super::memo::{Memo, Visit};

/// Each answer is the file that casts the suspicion.
pub(super) struct Suspects<'e> {
    packages: Packages<'e>,
    definitions: Memo<Label, Name>,
    /// Asked only once the graph has been loaded.
    of_everything: Option<Everything>,
}

#[derive(Clone, Copy)]
struct Everything(Option<Name>);

struct Packages<'e> {
    trees: Trees<'e>,
    /// The cells whose origin has changed, but that both sides read from one place.
    unseen_cells: Vec<Cell>,
    files: Memo<Name, Name>,
    verdicts: FxHashMap<Package, Option<Name>>,
}

impl Packages<'_> {
    fn has_no_earlier_state(&self) -> bool {
        matches!(self.trees.before, Before::Unknown)
    }

    fn can_be_suspect(&self) -> bool {
        self.has_no_earlier_state() && !self.trees.files.is_empty() || !self.unseen_cells.is_empty()
    }

    fn of(&mut self, package: Package) -> Option<Name> {
        if let Some(&known) = self.verdicts.get(&package) {
            return known;
        }
        let (trees, inputs) = (self.trees, self.trees.after.inputs);
        let has_no_earlier_state = self.has_no_earlier_state();
        let visit = |file: Name| {
            let unseen = if has_no_earlier_state {
                trees.changed_file(&file)
            } else {
                inputs.cell_of(&file).filter(|cell| self.unseen_cells.contains(cell)).map(|_| file)
            };
            match unseen {
                Some(file) => Visit::Found(file),
                None => inputs.loads(file).map_or(Visit::Found(file), Visit::Next),
            }
        };
        let mut verdict = inputs.package_files(package).into_iter().find_map(|file| self.files.search(file, visit));
        if verdict.is_none() && has_no_earlier_state {
            verdict = inputs.changed_listing(package, trees.files);
        }
        self.verdicts.insert(package, verdict);
        verdict
    }
}

/// The configuration targets that have a say in how `target` and its deps are configured.
pub(super) fn deciding_targets(target: &Target) -> Vec<Label> {
    let mut labels = target.configuration_deps();
    labels.extend(target.rule().spec().exec_groups.iter().flat_map(|group| &group.compatible_with));
    let outgoing = target.possible_deps().into_iter().filter_map(|dep| match dep.kind() {
        DepKind::Transition(transition) | DepKind::Split(transition) => Some(transition),
        _ => None,
    });
    for transition in outgoing.chain(target.incoming_transition()) {
        if let TransitionRef::Defined(definition) = transition {
            labels.extend(definition.refs.iter().map(|&(_, label)| label));
        }
    }
    labels.into_iter().map(ProvidersLabel::target).collect()
}

/// All that `target` may need in some configuration.
pub(super) fn possible_needs(target: &Target) -> Vec<Label> {
    let deps = target.possible_deps().into_iter().map(|dep| dep.label.target());
    deps.chain(deciding_targets(target)).collect()
}

impl<'e> Suspects<'e> {
    pub fn new(trees: Trees<'e>) -> Self {
        let mut unseen_cells = trees.after.inputs.supplied_cells();
        unseen_cells.retain(|&cell| trees.changed_origin(cell).is_some());
        let packages = Packages { trees, unseen_cells, files: Memo::default(), verdicts: FxHashMap::default() };
        Self { packages, definitions: Memo::default(), of_everything: None }
    }

    pub fn of_package(&mut self, package: Package) -> Option<Name> {
        if self.packages.can_be_suspect() { self.packages.of(package) } else { None }
    }

    /// For a configuration target, which means what it and all below it say.
    fn of_definition(&mut self, label: Label) -> Option<Name> {
        let after = self.packages.trees.after;
        self.definitions.search(label, |label| match self.packages.of(label.package()) {
            Some(file) => Visit::Found(file),
            None => Visit::Next(after.target(label).as_deref().map(possible_needs).unwrap_or_default()),
        })
    }

    fn of_target(&mut self, target: &Target) -> Option<Name> {
        let own = self.packages.of(target.label().package());
        own.or_else(|| deciding_targets(target).into_iter().find_map(|label| self.of_definition(label)))
    }

    pub fn of_node(&mut self, node: Node<'_>) -> Option<Name> {
        if !self.packages.can_be_suspect() {
            return None;
        }
        let own = self.of_target(node.target());
        if own.is_some() || node.label().configuration == Configuration::unbound() {
            return own;
        }
        let after = self.packages.trees.after;
        let mut obstacles = Vec::new();
        for rejection in node.exec_choices().flat_map(|(_, choice)| &choice.rejected) {
            if let Objection::Tool(incompatible) = &rejection.reason.objection {
                obstacles.extend(incompatible.chain().filter_map(|hop| after.target(hop.target)));
            }
        }
        let registration = after.graph.engine.source().execution_platforms().ok().flatten();
        let of_registration = registration.and_then(|label| self.of_definition(label.target()));
        of_registration.or_else(|| obstacles.iter().find_map(|target| self.of_target(target)))
    }

    /// For what gives a top-level target its configuration.
    pub fn of_start(&mut self, root: &Root) -> Option<Name> {
        if !self.packages.can_be_suspect() {
            return None;
        }
        let Everything(file) = match self.of_everything {
            Some(known) => known,
            None => Everything(self.of_buckconfig().or_else(|| self.of_constructor())),
        };
        self.of_everything = Some(Everything(file));
        if file.is_some() {
            return file;
        }
        let start = self.packages.trees.after.graph.engine.start(root).ok()?;
        let platform = start.platform.map(|(platform, _)| platform);
        let mut labels = platform.into_iter().chain(start.steps.iter().map(|step| step.origin.modifier));
        labels.find_map(|label| self.of_definition(label.target()))
    }

    fn of_buckconfig(&self) -> Option<Name> {
        let trees = self.packages.trees;
        self.packages.has_no_earlier_state().then(|| trees.after.inputs.changed_buckconfig_file(trees.files))?
    }

    /// A cfg constructor can ask for any configuration target, and leaves no record of which.
    fn of_constructor(&mut self) -> Option<Name> {
        let after = self.packages.trees.after;
        after.graph.engine.source().constructor().ok()??;
        let is_configuration_rule = |target: Arc<Target>| target.rule().spec().kind == RuleKind::Configuration;
        let has_configuration_targets = |package: &Package| {
            let labels = after.graph.workspace.targets(*package).unwrap_or_default();
            labels.into_iter().filter_map(|label| after.target(label)).any(is_configuration_rule)
        };
        let mut packages = after.graph.workspace.loaded_packages().into_iter().filter(has_configuration_targets);
        packages.find_map(|package| self.packages.of(package))
    }
}
