//! `PACKAGE` files: settings that a folder passes down to all below it.

use std::cell::RefCell;
use std::sync::Arc;

use cfgraph_config::{Name, Package};
use cfgraph_graph::{Error, InputKind};

use super::Loader;
use super::modules::SourceFile;
use crate::disk::open_cell::PACKAGE_FILES;
use crate::eval::file_state::{MIXED_SCHEMES, MODIFIERS_KEY, PackageFile, RfcCall, Tree};
use crate::eval::json;
use crate::eval::parse::FileType;
use crate::eval::{Context, Phase};

impl Loader {
    pub fn tree(&self, folder: Package) -> Result<&Arc<Tree>, Error> {
        self.trees.get_helping(self, folder, || {
            let parent = self.runtime.cells.parent(folder).map(|parent| self.tree(parent)).transpose()?;
            self.evaluate_package_file(folder, parent.cloned().unwrap_or_default())
        })
    }

    fn evaluate_package_file(&self, folder: Package, parent: Arc<Tree>) -> Result<Arc<Tree>, Error> {
        let cell = self.runtime.cells.open(folder.cell())?;
        let Some((path, text)) = cell.read_first(folder, PACKAGE_FILES)? else { return Ok(parent) };
        self.runtime.count_file(text.len());
        let globals = &self.environment()?.library;
        let (parsed, imports) =
            self.parse(cell, SourceFile { folder, path, text, file_type: FileType::Package }, Vec::new())?;
        let loaded = match self.load_all(&imports, cell.cell) {
            Ok(loaded) => loaded,
            Err(error) => return Err(parsed.discard(error)),
        };
        let context = self.runtime.evaluate_file(parsed, |parsed, call_depth| {
            let file = PackageFile {
                tree: Tree::clone(&parent),
                parent: parent.clone(),
                called_package: false,
                own_visibility: None,
                caps_visibility: false,
                set_modifiers_at: None,
                used_rfc: None,
            };
            let mut context = Context::new(&self.runtime, folder, path, Phase::Package(RefCell::new(file)));
            context.call_depth = call_depth;
            context.evaluate_and_freeze(parsed, globals, &loaded)?;
            Ok(context)
        })?;
        let file =
            context.package_file("").map_err(|error| Error::input(error.to_string()).of_kind(InputKind::Evaluation))?;
        let mut tree = file.tree.clone();
        tree.files.push(path);
        tree.visibility_caps.extend(file.own_visibility.clone().filter(|_| file.caps_visibility));
        match (&tree.constructor, file.used_rfc, file.set_modifiers_at) {
            (Some(_), Some(RfcCall { function, location }), _) => {
                return Err(Error::input_at(location, format!("{function} has no effect here\n{MIXED_SCHEMES}"))
                    .of_kind(InputKind::Evaluation));
            }
            (None, _, Some(location)) => self.runtime.note_ignored_modifiers(location),
            _ => {}
        }
        if let Some(&value) =
            tree.values.get(MODIFIERS_KEY).filter(|&value| parent.values.get(MODIFIERS_KEY) != Some(value))
        {
            let json = json::of_value(self.runtime.kept(value)?.value());
            tree.modifiers = Some(Name::new(
                &json
                    .map_err(|error| Error::input(format!("{path}: {error}")).of_kind(InputKind::Evaluation))?
                    .to_string(),
            ));
        }
        Ok(Arc::new(tree))
    }
}
