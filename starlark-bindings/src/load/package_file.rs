//! `PACKAGE` files: settings that a folder passes down to all below it.

use std::cell::RefCell;
use std::sync::Arc;

use cfgraph_config::{Name, Package};
use cfgraph_graph::Error;

use super::Loader;
use crate::eval::file_state::{MIXED_SCHEMES, PackageFile, RfcCall, Tree};
use crate::eval::{Context, Phase};

const FILE_NAMES: [&str; 2] = ["BUCK_TREE", "PACKAGE"];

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
            Err(error) => return Err(parsed.discard(error)),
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
            (Some(_), Some(RfcCall { function, location }), _) => {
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
