//! Evaluating a project's files, each once, when first needed.

pub mod build_file;
pub mod modules;
mod package_file;
mod schedule;

use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use cfgraph_config::shared::{LabelMap, Table};
use cfgraph_config::{Cell, Constraints, Label, Name, Package, Pattern, ProvidersLabel};
use cfgraph_graph::{Analysis, Constructor, DynTransition, Error, Providers, Source, Target, TransitionDef};

use self::build_file::LoadedPackage;
use self::modules::Modules;
use crate::callbacks;
use crate::callbacks::modifiers::ProjectConstructor;
use crate::eval::Runtime;
use crate::eval::file_state::Tree;

/// Values that are computed once each. A thread that wants one under way waits for it.
pub(crate) struct OnceMap<K, V>(Table<(K, OnceLock<Result<V, Error>>)>);

impl<K: Hash + Eq + Copy, V> OnceMap<K, V> {
    fn new() -> Self {
        Self(Table::new())
    }

    fn get(&self, key: K, compute: impl FnOnce() -> Result<V, Error>) -> Result<&V, Error> {
        self.0.get_or_add(key, OnceLock::new).get_or_init(compute).as_ref().map_err(Clone::clone)
    }

    /// Those that were computed without error, in no particular order.
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.0.iter().filter_map(|(_, slot)| slot.get()?.as_ref().ok())
    }
}

type Detector = Vec<(Pattern, ProvidersLabel)>;

/// The engine's source: a project on disk.
pub(crate) struct Loader {
    pub runtime: Arc<Runtime>,
    pub modules: Modules,
    pub packages: OnceMap<Package, LoadedPackage>,
    /// The targets of those packages again, for finding one quickly.
    targets: LabelMap<OnceLock<Arc<Target>>>,
    trees: OnceMap<Package, Arc<Tree>>,
    root_tree: OnceLock<Result<Arc<Tree>, Error>>,
    constructor: OnceLock<ProjectConstructor>,
    detector: OnceLock<Result<Detector, Error>>,
}

impl Loader {
    pub fn new(runtime: Arc<Runtime>) -> Self {
        Self {
            runtime,
            modules: Modules::default(),
            packages: OnceMap::new(),
            targets: LabelMap::default(),
            trees: OnceMap::new(),
            root_tree: OnceLock::new(),
            constructor: OnceLock::new(),
            detector: OnceLock::new(),
        }
    }

    pub fn package(&self, package: Package) -> Result<&LoadedPackage, Error> {
        self.packages.get(package, || self.evaluate_build_file(package))
    }

    fn root_tree(&self) -> Result<&Tree, Error> {
        let tree = self.root_tree.get_or_init(|| self.tree(self.runtime.root_package()).cloned());
        tree.as_deref().map_err(Clone::clone)
    }

    fn read_detector(&self) -> Result<Detector, Error> {
        let root = self.runtime.root_cell()?;
        let Some(entry) = root.config.get("parser", "target_platform_detector_spec") else { return Ok(Vec::new()) };
        let scope = root.scope(self.runtime.root_package());
        let rule = |text: &str| {
            let fail = |problem: String| entry.error(format!("parser.target_platform_detector_spec: {problem}"));
            let parts = text.strip_prefix("target:").and_then(|rule| rule.split_once("->"));
            let (pattern, platform) =
                parts.ok_or_else(|| fail(format!("`{text}` is not of the form target:PATTERN->PLATFORM")))?;
            scope
                .pattern(pattern)
                .and_then(|pattern| Ok((pattern, scope.label(platform)?)))
                .map_err(|error| fail(error.to_string()))
        };
        entry.value.split_whitespace().map(rule).collect()
    }
}

impl Source for Loader {
    fn target(&self, label: Label) -> Result<Arc<Target>, Error> {
        self.targets.slot(label).get().map_or_else(|| self.package(label.package())?.target(label), Ok).cloned()
    }

    fn analyze(&self, analysis: &Analysis<'_>) -> Result<Providers, Error> {
        callbacks::analysis::analyze(&self.runtime, analysis)
    }

    fn buckconfig(&self, cell: Cell, key: &str) -> Option<Name> {
        let (section, key) = key.split_once('.')?;
        Some(Name::new(&self.runtime.cells.open(cell).ok()?.config.get(section, key)?.value))
    }

    fn default_platform(&self, label: Label) -> Result<Option<ProvidersLabel>, Error> {
        let rules = self.detector.get_or_init(|| self.read_detector()).as_ref().map_err(Clone::clone)?;
        Ok(rules.iter().find(|(pattern, _)| pattern.matches(label)).map(|&(_, platform)| platform))
    }

    fn execution_platforms(&self) -> Result<Option<ProvidersLabel>, Error> {
        let root = self.runtime.root_cell()?;
        let Some(entry) = root.config.get("build", "execution_platforms").filter(|entry| !entry.value.is_empty())
        else {
            return Ok(None);
        };
        let label = root.scope(self.runtime.root_package()).label(&entry.value);
        label.map(Some).map_err(|error| entry.error(format!("build.execution_platforms: {error}")))
    }

    fn transition(&self, definition: &TransitionDef, refs: &[&Providers]) -> Result<Arc<DynTransition>, Error> {
        callbacks::transition::defined(&self.runtime, definition, refs)
    }

    fn constructor(&self) -> Result<Option<&dyn Constructor>, Error> {
        let Some(registered) = &self.root_tree()?.constructor else { return Ok(None) };
        let runner = || ProjectConstructor { runtime: self.runtime.clone(), registered: registered.clone() };
        Ok(Some(self.constructor.get_or_init(runner)))
    }

    fn configuration_name(&self, constraints: &Constraints) -> Result<String, Error> {
        match self.root_tree()?.namer {
            Some(function) => callbacks::modifiers::configuration_name(&self.runtime, function, constraints),
            None => Ok(cfgraph_modifier::default_name(constraints)),
        }
    }
}
