//! `PACKAGE` files: settings that a folder passes down to all below it.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use cfgraph_config::{Location, Name, Package, ProvidersLabel};
use cfgraph_graph::{Error, FunctionId, Visibility};

use super::Loader;
use super::modules::discard;
use crate::run::modifiers::ProjectConstructor;
use crate::run::{Context, Phase};

const FILE_NAMES: [&str; 2] = ["BUCK_TREE", "PACKAGE"];

pub(crate) const MIXED_SCHEMES: &str = "this project calls set_cfg_constructor, so its own functions resolve modifiers; \
     use set_modifiers and the `modifiers` attribute, or remove the constructor";

/// What the `PACKAGE` files of a folder and of those above it add up to.
#[derive(Clone)]
pub(crate) struct Tree {
    pub values: BTreeMap<String, FunctionId>,
    pub visibility: Visibility,
    pub within_view: Visibility,
    pub visibility_caps: Vec<Visibility>,
    pub default_cfg: Vec<(ProvidersLabel, Option<Location>)>,
    /// From `set_modifiers`, as JSON.
    pub modifiers: Option<Name>,
    pub constructor: Option<Arc<ProjectConstructor>>,
    pub namer: Option<FunctionId>,
}

impl Default for Tree {
    fn default() -> Self {
        Self {
            values: BTreeMap::new(),
            visibility: Visibility::Only([].into()),
            within_view: Visibility::Public,
            visibility_caps: Vec::new(),
            default_cfg: Vec::new(),
            modifiers: None,
            constructor: None,
            namer: None,
        }
    }
}

/// A `PACKAGE` file being evaluated.
pub(crate) struct PackageFile {
    pub parent: Arc<Tree>,
    pub tree: Tree,
    pub called_package: bool,
    /// The `visibility` that this file's `package()` gave.
    pub own_visibility: Option<Visibility>,
    pub caps_visibility: bool,
    pub set_modifiers_at: Option<Location>,
    /// The first use of one of the RFC's functions.
    pub used_rfc: Option<(&'static str, Location)>,
}

impl Loader {
    pub(super) fn tree(&self, folder: Package) -> Result<&Arc<Tree>, Error> {
        self.trees.get(folder, || {
            let parent = self.runtime.cells.parent(folder).map(|parent| self.tree(parent)).transpose()?;
            self.evaluate_package_file(folder, parent.cloned().unwrap_or_default())
        })
    }

    fn evaluate_package_file(&self, folder: Package, parent: Arc<Tree>) -> Result<Arc<Tree>, Error> {
        let cell = self.runtime.cells.open(folder.cell())?;
        let Some((path, text)) = cell.read_first(folder, FILE_NAMES)? else { return Ok(parent) };
        let globals = &self.environment()?.library;
        let (parsed, imports) = self.parse(cell, folder, path, text)?;
        let loaded = match self.load_all(&imports, cell.cell) {
            Ok(loaded) => loaded,
            Err(error) => return Err(discard(parsed, error)),
        };
        let file = PackageFile {
            tree: Tree::clone(&parent),
            parent,
            called_package: false,
            own_visibility: None,
            caps_visibility: false,
            set_modifiers_at: None,
            used_rfc: None,
        };
        let context = Context::new(&self.runtime, folder, path, Phase::Package(RefCell::new(file)));
        context.evaluate_and_freeze(parsed, globals, &loaded)?;
        let file = context.package_file("").map_err(|error| Error::input(error.to_string()))?;
        let mut tree = file.tree.clone();
        tree.visibility_caps.extend(file.own_visibility.clone().filter(|_| file.caps_visibility));
        match (&tree.constructor, file.used_rfc, file.set_modifiers_at) {
            (Some(_), Some((function, location)), _) => {
                return Err(Error::input_at(location, format!("{function} has no effect here\n{MIXED_SCHEMES}")));
            }
            (None, _, Some(location)) => self.runtime.note_ignored_modifiers(location),
            _ => {}
        }
        // Older preludes pass a package's modifiers as a package value.
        if let Some(constructor) = &tree.constructor
            && let Some(&value) = tree
                .values
                .get(&constructor.key)
                .filter(|&value| file.parent.values.get(&constructor.key) != Some(value))
        {
            let json = self.runtime.kept(value)?.value().to_json();
            tree.modifiers = Some(Name::new(&json.map_err(|error| Error::input(format!("{path}: {error}")))?));
        }
        Ok(Arc::new(tree))
    }
}
