//! What a project's targets are made from, for finding what a change affects.

mod code;
mod git;
mod links;
mod observing;
mod test_rules;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use cfgraph_config::{Cell, Label, Name, Package};
use cfgraph_graph::{Cause, Error, Rule};
use cfgraph_query::affected::{BuckconfigKey, ChangedFiles, Inputs, RuleFile, Side};
use rayon::prelude::*;

pub use self::git::GitChanges;
use self::links::{Links, UnchangedFromDisk};
use super::Project;
use crate::disk::open_cell::PACKAGE_FILES;
use crate::disk::paths::{has_extension, join};
use crate::files::Files;

/// The files, buckconfig values and cells behind the targets of a [`Project`].
///
/// ```no_run
/// use std::sync::Arc;
/// use cfgraph_query::affected::{Before, Comparison};
/// use cfgraph_starlark::{GitChanges, Options, Project, ProjectInputs, Revision};
///
/// let now = Project::open(".")?;
/// let changes = GitChanges::since(now.root(), "origin/main...HEAD")?;
/// let then = Project::open_from(Arc::new(Revision::open(".", &changes.commit)?), ".", Options::default())?;
/// let (before, after) = (ProjectInputs::new(&then), ProjectInputs::new(&now));
///
/// let mut comparison = Comparison::new(Before::Graph(before.side()), after.side(), &changes.files);
/// let impact = comparison.impact(Some(&then.configure(&["//..."])?), &now.configure(&["//..."])?);
/// for affected in impact.affected {
///     println!("{}: {}", affected.target, affected.reason());
/// }
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
pub struct ProjectInputs<'p> {
    project: &'p Project,
    links: Arc<Links>,
    /// The project again with all of its prelude loaded, to learn what its files read of the buckconfig.
    for_reads: OnceLock<Result<Project, Error>>,
    /// The project again, to learn what some packages list.
    for_globs: OnceLock<Result<Project, Error>>,
}

fn is_library(path: &str) -> bool {
    has_extension(path, &["bzl", "bxl"])
}

fn is_data(path: &str) -> bool {
    has_extension(path, &["json", "toml"])
}

impl<'p> ProjectInputs<'p> {
    /// Those of `project`. Nothing is read until it is needed.
    pub fn new(project: &'p Project) -> Self {
        let links = Arc::new(Links::new(project.cells().files.clone(), project.root()));
        Self { project, links, for_reads: OnceLock::new(), for_globs: OnceLock::new() }
    }

    /// The project as one side of a comparison.
    pub fn side(&self) -> Side<'_> {
        Side::new(self.project.graph(), self)
    }

    /// The absolute `path` as [`ChangedFiles`] spells it. Links among its folders are followed.
    pub fn changed_path(&self, path: &Path) -> String {
        match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) => self.links.relative(&self.links.follow(folder).end.join(name)),
            _ => self.links.relative(&self.links.follow(path).end),
        }
    }

    /// Whether an edit of `files`, none of which has come or gone, may change what has been loaded so far or any rule.
    pub fn may_change_graph(&self, files: &ChangedFiles) -> bool {
        if files.is_empty() {
            return false;
        }
        let is_loaded = |path: &Name| self.real_paths(path).iter().any(|real| files.touching(real).is_some());
        files.iter().any(|path| is_library(path) || self.is_package_file(path))
            || self.changed_buckconfig_file(files).is_some()
            || self.starlark_inputs().par_iter().any(is_loaded)
    }

    /// `earlier`, but what `files` leave untouched is read from where this project reads it, which is faster than git.
    pub fn reading_unchanged_here(&self, earlier: Arc<dyn Files>, files: &ChangedFiles) -> Arc<dyn Files> {
        Arc::new(UnchangedFromDisk { earlier, links: self.links.clone(), changed: files.clone() })
    }

    /// Whether `error` is that of a package that exists and does not load.
    pub fn is_load_failure(&self, error: &Error) -> bool {
        let cause = error.cause().to_string();
        !matches!(error.cause(), Cause::MissingPackage { .. })
            && self.project.loader.packages.errors().any(|known| known.cause().to_string() == cause)
    }

    /// The Starlark files that have been evaluated, and all that they name.
    fn starlark_inputs(&self) -> Vec<Name> {
        let loader = &self.project.loader;
        let (mut files, mut named) = (Vec::new(), rustc_hash::FxHashSet::default());
        for entry in &loader.modules.imports {
            files.push(*entry.key());
            named.extend(entry.value().iter().copied());
        }
        files.extend(named.into_iter().map(|file| loader.path_of(file)));
        files
    }

    fn is_package_file(&self, path: &str) -> bool {
        let name = path.rsplit('/').next().unwrap_or(path);
        PACKAGE_FILES.contains(&name) || self.is_build_file_name(name)
    }

    fn is_build_file_name(&self, name: &str) -> bool {
        self.project.cells().opened().any(|cell| cell.build_files.iter().any(|known| known == name))
    }

    fn file_id(&self, path: &str) -> Label {
        let (cell, within) = self.project.cells().locate(path);
        let (folder, name) = within.rsplit_once('/').unwrap_or(("", within));
        Label::new(Package::new(cell, folder), name)
    }

    /// Whether the `.bzl` file `path` uses a name that it gets from the prelude without a `load`.
    fn uses_prelude(&self, path: Name) -> Result<bool, Error> {
        let prelude = self.project.cells().prelude;
        let module = self.project.loader.load_file(Label::new(Package::new(prelude, ""), "prelude.bzl"), prelude)?;
        let offered: BTreeSet<&str> = module.names().map(starlark::values::FrozenStringValue::as_str).collect();
        let statements = code::statements(&self.project.source(path).unwrap_or_default());
        let mut names = statements.iter().flat_map(|statement| &statement.mentions);
        Ok(names.any(|name| !name.starts_with('_') && offered.contains(name.as_str())))
    }
}

impl Inputs for ProjectInputs<'_> {
    fn real_paths(&self, path: &str) -> Vec<String> {
        let (cell, within) = self.project.cells().locate(path);
        let Ok(cell) = self.project.cells().open(cell) else { return vec![path.to_owned()] };
        let Some(folder) = &cell.folder else { return Vec::new() };
        let is_ignored = |path: &Path| {
            let within = path.strip_prefix(folder).ok().and_then(Path::to_str);
            within.is_some_and(|within| cell.is_hidden(&within.replace(std::path::MAIN_SEPARATOR, "/")))
        };
        self.links.real_paths(&folder.join(within), is_ignored)
    }

    fn rule_file(&self, rule: &Rule) -> Option<RuleFile> {
        let name = rule.spec().file?.as_str();
        let (file, loaded_for) = match name.rsplit_once('@') {
            Some((file, cell)) if is_library(file) && !is_library(name) => (file, Some(cell)),
            _ => (name, None),
        };
        let (cell, within) = file.split_once("//")?;
        let path = join(&self.project.cells().path(Package::new(Cell::new(cell), "")), within);
        Some(RuleFile { path: Name::new(&path), loaded_for: Cell::new(loaded_for.unwrap_or(cell)) })
    }

    fn is_test(&self, rule: &Rule) -> bool {
        test_rules::is_test(self, rule)
    }

    fn loads(&self, file: Name) -> Result<Vec<Name>, Error> {
        if is_data(&file) {
            return Ok(Vec::new());
        }
        let (loader, cells) = (&self.project.loader, self.project.cells());
        let imports = loader.imports_of(&file)?.unwrap_or_default();
        // Outside the prelude, the first is the prelude.
        let sees_prelude = is_library(&file) && cells.declares_prelude() && cells.locate(&file).0 != cells.prelude;
        let skipped = usize::from(sees_prelude && !self.uses_prelude(file)?);
        Ok(imports.into_iter().skip(skipped).map(|import| loader.path_of(import)).collect())
    }

    fn code_digest(&self, file: Name) -> Option<[u8; 32]> {
        let text = self.project.source(file)?;
        let of_bytes = *blake3::hash(text.as_bytes()).as_bytes();
        Some(if is_data(&file) { of_bytes } else { code::digest(file, text, self.project.cells()).unwrap_or(of_bytes) })
    }

    fn cell_of(&self, path: &str) -> Option<Cell> {
        Some(self.project.cells().locate(path).0)
    }

    fn origin(&self, cell: Cell) -> Name {
        let cells = self.project.cells();
        let setting =
            |section: &str, key: &str| Some(cells.open(cells.root_cell).ok()?.config.get(section, key)?.value.as_str());
        let commit = setting(&format!("external_cell_{cell}"), "commit_hash");
        Name::new(&match (setting("external_cells", cell.as_str()), commit) {
            (Some("bundled"), _) => "the bundled prelude".to_owned(),
            (kind, Some(commit)) if kind != Some("disabled") && cells.is_external(cell) => format!("commit {commit}"),
            _ => format!("the folder ./{}", cells.path(Package::new(cell, ""))),
        })
    }

    fn supplied_cells(&self) -> Vec<Cell> {
        let cells = self.project.cells();
        let Ok(root) = cells.open(cells.root_cell) else { return Vec::new() };
        cells.options.cells.iter().filter_map(|(name, _)| root.aliases.get(name)).collect()
    }

    fn buckconfig(&self, cell: Cell) -> BTreeMap<BuckconfigKey, String> {
        let Ok(config) = self.project.buckconfig(cell) else { return BTreeMap::new() };
        let mut values = BTreeMap::new();
        for section in config.sections() {
            for (key, entry) in config.section(section) {
                values.insert(BuckconfigKey { cell, section: section.into(), key: key.into() }, entry.value.clone());
            }
        }
        values
    }

    fn buckconfig_reads(&self, rules: RuleFile) -> Result<Vec<(Name, BuckconfigKey)>, Error> {
        observing::buckconfig_reads(self, rules)
    }

    fn changed_buckconfig_file(&self, files: &ChangedFiles) -> Option<Name> {
        let read = observing::buckconfig_files(self.project);
        let mut real_paths = read.iter().flat_map(|path| self.links.real_paths(path, |_| false));
        real_paths.find_map(|path| files.touching(&path).map(Name::new))
    }

    fn package_files(&self, package: Package) -> Vec<Name> {
        let cells = self.project.cells();
        let path = |folder: Package, name: &str| Name::new(&join(&cells.path(folder), name));
        let build_files = cells.open(package.cell()).map(|cell| &cell.build_files[..]).unwrap_or_default();
        let folders = std::iter::successors(Some(package), |&folder| cells.parent(folder));
        let package_files = folders.flat_map(|folder| PACKAGE_FILES.map(|name| path(folder, name)));
        build_files.iter().map(|name| path(package, name)).chain(package_files).collect()
    }

    fn changed_listing(&self, package: Package, files: &ChangedFiles) -> Option<Name> {
        observing::changed_listing(self, package, files)
    }
}
