//! Build files, and the packages that they make.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::shared::prefetch_labels;
use cfgraph_config::{Label, Package, Suggestion};
use cfgraph_graph::{Cause, Error, PackageInfo, Target};

use super::Loader;
use super::imports::Import;
use super::modules::SourceFile;
use crate::disk::listing::Listing;
use crate::disk::open_cell::OpenCell;
use crate::eval::file_state::{BuildFile, ImplicitSymbols};
use crate::eval::parse::FileType;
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

/// One entry of `buildfile.package_includes`.
struct PackageImport {
    import: Import,
    by_alias: BTreeMap<String, String>,
}

impl Loader {
    pub(super) fn evaluate_build_file(&self, package: Package) -> Result<LoadedPackage, Error> {
        let cell = self.runtime.cells.open(package.cell())?;
        let names = cell.build_files.iter().map(String::as_str).filter(|_| !cell.is_hidden(package.path()));
        let (path, text) = cell.read_first(package, names)?.ok_or_else(|| self.missing_package(cell, package))?;
        prefetch_labels(cell.cell, &text);
        self.runtime.count_file(text.len());
        let mut targets =
            self.make_targets(cell, SourceFile { folder: package, path, text, file_type: FileType::Build })?;
        targets.sort_by_cached_key(|target| target.label().name());
        for target in &targets {
            self.targets.slot(target.label()).get_or_init(|| target.clone());
        }
        Ok(LoadedPackage { package, targets })
    }

    fn make_targets(&self, cell: &OpenCell, source: SourceFile) -> Result<Vec<Arc<Target>>, Error> {
        let (package, path) = (source.folder, source.path);
        let (package_import, root_import) = (self.package_import(cell, package)?, self.root_import(cell)?);
        let implicit = package_import.iter().map(|entry| &entry.import).chain(&root_import).cloned().collect();
        // Parsing comes first, because it need not wait for the thread that loads the prelude.
        let (parsed, imports) = self.parse(cell, source, implicit)?;
        let surroundings =
            || Ok((&self.environment()?.build, self.tree(package)?, self.load_all(&imports, cell.cell)?));
        let (globals, tree, loaded) = match surroundings() {
            Ok(surroundings) => surroundings,
            Err(error) => return Err(parsed.discard(error)),
        };
        let mut info = PackageInfo::new(package, path);
        info.default_cfg.clone_from(&tree.default_cfg);
        info.visibility_caps.clone_from(&tree.visibility_caps);
        info.constructor_modifiers = tree.modifiers;
        let info = Arc::new(info);
        let targets = self.runtime.evaluate_file(parsed, |parsed, call_depth| {
            let file = BuildFile {
                tree: tree.clone(),
                info: RefCell::new(info.clone()),
                targets: RefCell::default(),
                listing: Listing::new(package),
                selects: RefCell::default(),
                implicit_symbols: package_import.as_ref().and_then(|entry| {
                    Some(ImplicitSymbols {
                        module: loaded.get(&entry.import.text)?.clone(),
                        by_alias: entry.by_alias.clone(),
                    })
                }),
                oncall_was_read: Cell::new(false),
            };
            let mut context = Context::new(&self.runtime, package, path, Phase::Build(file));
            context.call_depth = call_depth;
            context.evaluate(
                parsed,
                globals,
                &loaded,
                root_import.as_ref().and_then(|import| loaded.get(&import.text)),
            )?;
            Ok(context.build_file("").map(|file| file.targets.take()).unwrap_or_default())
        })?;
        Ok(targets.into_values().collect())
    }

    fn missing_package(&self, cell: &OpenCell, package: Package) -> Error {
        let path = self.runtime.cells.path(package);
        let (owner, within) = self.runtime.cells.locate(&path);
        let name = cell.build_files.last().map_or("BUCK", String::as_str);
        let detail = if owner != cell.cell {
            format!("that folder is {}", Package::new(owner, within))
        } else if cell.is_hidden(package.path()) || cell.is_hidden(&package.join(name)) {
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
    fn package_import(&self, cell: &OpenCell, package: Package) -> Result<Option<PackageImport>, Error> {
        let Some(entry) = cell.config.get("buildfile", "package_includes") else { return Ok(None) };
        let items = entry.items().filter_map(|item| item.split_once("=>"));
        let covering = items.filter(|(folder, _)| Package::new(cell.cell, folder).contains(package));
        let Some((_, rule)) = covering.max_by_key(|(folder, _)| folder.len()) else { return Ok(None) };
        let mut parts = rule.split("::");
        let import =
            self.import(cell, Package::new(cell.cell, ""), parts.next().unwrap_or_default(), entry.location)?;
        let aliases = parts.filter_map(|part| part.split_once('='));
        Ok(Some(PackageImport { import, by_alias: aliases.map(|(alias, name)| (alias.into(), name.into())).collect() }))
    }
}
