//! Build files, and the packages that they make.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::shared::prefetch_labels;
use cfgraph_config::{Label, Package, Suggestion};
use cfgraph_graph::{Cause, Error, PackageInfo, Target};
use starlark::values::OwnedFrozenValue;
use starlark_syntax::syntax::module::AstModuleFields;

use super::Loader;
use crate::disk::listing::Listing;
use crate::disk::open_cell::OpenCell;
use crate::eval::file_state::BuildFile;
use crate::eval::{Context, Phase};

/// The targets of one build file.
#[derive(Allocative)]
pub(crate) struct LoadedPackage {
    pub package: Package,
    /// Sorted.
    pub targets: Vec<Arc<Target>>,
}

impl LoadedPackage {
    pub fn target(&self, label: Label) -> Result<&Arc<Target>, Error> {
        let found = self.targets.binary_search_by_key(&label.name(), |target| target.label().name());
        found.map(|at| &self.targets[at]).map_err(|_| {
            let suggestion = Suggestion::among(label.name(), self.targets.iter().map(|known| known.label().name()));
            Cause::MissingTarget { label, suggestion }.into()
        })
    }
}

impl Loader {
    pub(super) fn evaluate_build_file(&self, package: Package) -> Result<LoadedPackage, Error> {
        let cell = self.runtime.cells.open(package.cell())?;
        let names = cell.build_files.iter().map(String::as_str).filter(|name| !cell.is_hidden(&package.join(name)));
        let (path, text) = cell.read_first(package, names)?.ok_or_else(|| self.missing_package(cell, package))?;
        let everywhere = cell.config.get("buildfile", "includes").filter(|entry| !entry.value.is_empty());
        let everywhere = everywhere
            .map(|entry| self.import(cell, Package::new(cell.cell, ""), &entry.value, entry.location))
            .transpose()?;
        // Parsing comes first, because it need not wait for the thread that loads the prelude.
        let (parsed, mut imports) = self.parse(cell, package, path, text)?;
        imports.extend(everywhere.clone());
        let surroundings = || {
            let (globals, tree) = (&self.environment()?.build, self.tree(package)?.clone());
            Ok((globals, tree, self.implicit_symbols(cell, package)?, self.load_all(&imports, cell.cell)?))
        };
        let (globals, tree, implicit_symbols, loaded) = match surroundings() {
            Ok(surroundings) => surroundings,
            Err(error) => return Err(parsed.discard(error)),
        };
        let mut info = PackageInfo::new(package, path);
        info.default_cfg.clone_from(&tree.default_cfg);
        info.visibility_caps.clone_from(&tree.visibility_caps);
        info.constructor_modifiers = tree.modifiers;
        let file = BuildFile {
            tree,
            info: RefCell::new(Arc::new(info)),
            targets: RefCell::default(),
            listing: Listing::new(package),
            selects: RefCell::default(),
            implicit_symbols,
            oncall_was_read: Cell::new(false),
        };
        let context = Context::new(&self.runtime, package, path, Phase::Build(file));
        prefetch_labels(cell.cell, parsed.ast.codemap().source());
        context.evaluate(parsed, globals, &loaded, everywhere.and(loaded.last()))?;
        let targets = context.build_file("").map(|file| file.targets.take()).unwrap_or_default();
        let mut targets: Vec<Arc<Target>> = targets.into_values().collect();
        targets.sort_by_cached_key(|target| target.label().name());
        for target in &targets {
            self.targets.slot(target.label()).get_or_init(|| target.clone());
        }
        Ok(LoadedPackage { package, targets })
    }

    fn missing_package(&self, cell: &OpenCell, package: Package) -> Error {
        let path = self.runtime.cells.path(package);
        let (owner, within) = self.runtime.cells.locate(&path);
        let name = cell.build_files.last().map_or("BUCK", String::as_str);
        let detail = if owner != cell.cell {
            format!("that folder is {}", Package::new(owner, within))
        } else if cell.is_hidden(&package.join(name)) {
            "it is hidden by project.ignore, or is in buck-out".to_owned()
        } else if let Ok(Some(_)) = cell.list(package.path()) {
            format!("the folder has no {name} file")
        } else {
            let siblings = package.parent().and_then(|parent| cell.list(parent.path()).ok()?).unwrap_or_default();
            let folders = siblings.iter().filter(|entry| entry.is_folder()).map(|entry| entry.name.as_str());
            format!(
                "the folder does not exist{}",
                Suggestion::among(path.rsplit('/').next().unwrap_or_default(), folders)
            )
        };
        Cause::MissingPackage { package, detail }.into()
    }

    /// Reads `buildfile.package_includes`: `folder=>file::name::alias=name,...`, of which the nearest folder counts.
    fn implicit_symbols(&self, cell: &OpenCell, package: Package) -> Result<Vec<(String, OwnedFrozenValue)>, Error> {
        let Some(entry) = cell.config.get("buildfile", "package_includes") else { return Ok(Vec::new()) };
        let covering = entry
            .items()
            .filter_map(|item| item.split_once("=>"))
            .filter(|(folder, _)| Package::new(cell.cell, folder).contains(package));
        let Some((_, rule)) = covering.max_by_key(|(folder, _)| folder.len()) else { return Ok(Vec::new()) };
        let mut parts = rule.split("::");
        let import =
            self.import(cell, Package::new(cell.cell, ""), parts.next().unwrap_or_default(), entry.location)?;
        let loaded = self.load_all(&[import], cell.cell)?;
        let symbol = |part: &str| {
            let (alias, name) = part.split_once('=').unwrap_or((part, part));
            let value = loaded.last().and_then(|module| module.get(name).ok());
            Ok((
                alias.to_owned(),
                value.ok_or_else(|| entry.error(format!("buildfile.package_includes: the file has no `{name}`")))?,
            ))
        };
        parts.map(symbol).collect()
    }
}
