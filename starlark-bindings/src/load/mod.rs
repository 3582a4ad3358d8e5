//! Evaluating a project's files, each once, when first needed.

mod ahead;
pub mod build_file;
mod data;
mod imports;
mod lazy;
pub mod modules;
mod once;
mod package_file;
mod schedule;
mod source;

use std::sync::{Arc, OnceLock, Weak};

use cfgraph_config::shared::LabelMap;
use cfgraph_config::{Package, Pattern, ProvidersLabel};
use cfgraph_graph::{Error, Target};

use self::ahead::Ahead;
use self::build_file::LoadedPackage;
use self::lazy::{CopyOnDemand, LazyFiles};
use self::modules::Modules;
use self::once::OnceMap;
use crate::callbacks::modifiers::ProjectConstructor;
use crate::eval::Runtime;
use crate::eval::file_state::Tree;
use crate::options::Limits;

type Detector = Vec<(Pattern, ProvidersLabel)>;

/// The engine's source: a project on disk.
pub(crate) struct Loader {
    pub runtime: Arc<Runtime>,
    pub modules: Modules,
    /// For work that is left to other threads. The eager twin has none.
    this: Weak<Self>,
    /// `None` if all of the prelude is loaded.
    lazy: Option<LazyFiles>,
    /// Loads all of the prelude, to word a fault that lazy loading has come upon.
    eager_twin: OnceLock<Box<Self>>,
    /// False if anything asked for would tell a shortened file from the real one.
    may_shorten: bool,
    ahead: Ahead,
    pub packages: OnceMap<Package, LoadedPackage>,
    /// The targets of those packages again, for finding one quickly.
    targets: LabelMap<OnceLock<Arc<Target>>>,
    trees: OnceMap<Package, Arc<Tree>>,
    root_tree: OnceLock<Result<Arc<Tree>, Error>>,
    constructor: OnceLock<ProjectConstructor>,
    detector: OnceLock<Result<Detector, Error>>,
}

impl Loader {
    pub fn new(runtime: Arc<Runtime>) -> Arc<Self> {
        let cells = &runtime.cells;
        let is_lazy = cells.loads_lazily();
        if is_lazy {
            runtime.eager_copy.get_or_init(|| Box::new(CopyOnDemand::default()));
        }
        let may_shorten = !cells.options.loads_eagerly()
            && !cells.settings.check_peak_memory
            && cells.options.limits.nesting >= Limits::default().nesting;
        Arc::new_cyclic(|loader| Self {
            this: loader.clone(),
            lazy: is_lazy.then(LazyFiles::new),
            may_shorten,
            ..Self::eager(runtime)
        })
    }

    fn eager(runtime: Arc<Runtime>) -> Self {
        Self {
            runtime,
            this: Weak::new(),
            lazy: None,
            may_shorten: false,
            eager_twin: OnceLock::new(),
            modules: Modules::default(),
            ahead: Ahead::new(),
            packages: OnceMap::new(),
            targets: LabelMap::default(),
            trees: OnceMap::new(),
            root_tree: OnceLock::new(),
            constructor: OnceLock::new(),
            detector: OnceLock::new(),
        }
    }

    pub fn package(&self, package: Package) -> Result<&LoadedPackage, Error> {
        self.packages.get_helping(self, package, || self.evaluate_build_file(package))
    }

    fn root_tree(&self) -> Result<&Tree, Error> {
        let tree = self.root_tree.get_or_init(|| self.tree(self.runtime.root_package()).cloned());
        tree.as_deref().map_err(Clone::clone)
    }
}
