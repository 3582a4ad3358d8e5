//! Learning what loading asks for, by loading a part of the project again. Other commands then keep no such records.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use cfgraph_config::{Name, Package};
use cfgraph_graph::Error;
use cfgraph_query::Workspace;
use cfgraph_query::affected::{BuckconfigKey, ChangedFiles, RuleFile};
use parking_lot::Mutex;

use super::{Project, ProjectInputs};
use crate::disk::glob::Glob;
use crate::disk::paths::below;
use crate::eval::observed::{GlobCall, Observed};
use crate::files::{FileKind, Files, FolderEntry};
use crate::options::Options;

/// A second copy of a project, and what its files have asked.
struct Observer<'a> {
    project: &'a Project,
    observed: &'a Observed,
}

fn copy_in<'a>(
    slot: &'a OnceLock<Result<Project, Error>>,
    of: &Project,
    options: Options,
) -> Result<Observer<'a>, Error> {
    let opened = slot.get_or_init(|| Project::open_from(of.cells().files.clone(), &of.cells().cwd, options));
    let project = opened.as_ref().map_err(Clone::clone)?;
    Ok(Observer { project, observed: project.loader.runtime.observed.get_or_init(Observed::default) })
}

pub(super) fn buckconfig_reads(
    inputs: &ProjectInputs<'_>,
    rules: RuleFile,
) -> Result<Vec<(Name, BuckconfigKey)>, Error> {
    let cells = inputs.project.cells();
    // A lazily loaded prelude reads only what configuration needs, and an implementation may need more.
    let options = Options { eager: true, ..cells.options.clone() };
    let copy = copy_in(&inputs.for_reads, inputs.project, options)?;
    copy.project.loader.load_file(inputs.file_id(&rules.path), rules.loaded_for)?;
    let reads = copy.observed.config_reads.lock();
    let is_ours = |cell| cell == rules.loaded_for || cell == cells.prelude;
    Ok(reads.iter().filter(|read| read.loaded_for.is_none_or(is_ours)).map(|read| (read.file, read.key)).collect())
}

/// Notes the files that are read and the folders that are listed, whether or not they exist.
struct Watched {
    files: Arc<dyn Files>,
    paths: Mutex<Vec<PathBuf>>,
}

impl Files for Watched {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.paths.lock().push(path.to_owned());
        self.files.read(path)
    }

    fn list(&self, path: &Path) -> io::Result<Vec<FolderEntry>> {
        self.paths.lock().push(path.to_owned());
        self.files.list(path)
    }

    fn kind(&self, path: &Path) -> io::Result<FileKind> {
        let kind = self.files.kind(path);
        // What is absent is not read, but may have been before.
        if kind.is_err() {
            self.paths.lock().push(path.to_owned());
        }
        kind
    }

    fn canonicalize(&self, path: &Path) -> io::Result<PathBuf> {
        self.files.canonicalize(path)
    }
}

/// Where the cells that `project` has opened look for their buckconfig.
pub(super) fn buckconfig_files(project: &Project) -> Vec<PathBuf> {
    let cells = project.cells();
    let watched = Arc::new(Watched { files: cells.files.clone(), paths: Mutex::default() });
    if let Ok(copy) = Project::open_from(watched.clone(), &cells.cwd, cells.options.clone()) {
        for cell in cells.opened() {
            let Some(folder) = &cell.folder else { continue };
            // Opening a bundled prelude again would run Buck2.
            if folder.starts_with(&cells.root) || !cells.is_external(cell.cell) {
                // Only what it reads matters.
                let _ = copy.buckconfig(cell.cell);
            } else {
                watched.paths.lock().push(folder.join(".buckconfig"));
            }
        }
    }
    std::mem::take(&mut watched.paths.lock())
}

/// What a glob of a package may have found, or missed, before the change. Paths are from the package.
enum Entry<'a> {
    File(&'a str),
    /// Anything in it.
    Folder(&'a str),
}

fn may_match(call: &GlobCall, entry: &Entry<'_>) -> bool {
    let [include, exclude] =
        [&call.include, &call.exclude].map(|patterns| Vec::from_iter(patterns.iter().map(String::as_str)));
    let Ok(glob) = Glob::new(&include, &exclude) else { return true };
    match entry {
        Entry::File(path) => glob.matches(path),
        Entry::Folder(path) => glob.may_reach_into(path),
    }
}

pub(super) fn changed_listing(inputs: &ProjectInputs<'_>, package: Package, files: &ChangedFiles) -> Option<Name> {
    let (project, cells) = (inputs.project, inputs.project.cells());
    let top = cells.path(package);
    let targets = &project.loader.package(package).ok()?.targets;
    let sources = std::cell::LazyCell::new(|| {
        let sources = targets.iter().flat_map(|target| target.possible_sources());
        sources.map(|source| source.path.as_str()).collect::<rustc_hash::FxHashSet<_>>()
    });
    let may_have_mattered = |file: &&str| {
        let (folder, name) = file.rsplit_once('/').unwrap_or(("", *file));
        // A build file takes its folder away from the package above.
        let is_build_file = inputs.is_build_file_name(name);
        let subject = if is_build_file { folder } else { *file };
        let Some(within) = below(&top, subject).filter(|within| !within.is_empty()) else { return false };
        if project.enclosing_packages(subject).first() != Some(&package) {
            return false;
        }
        let kind = cells.files.kind(&cells.root.join(subject));
        // What is gone may have been a folder with packages, as a submodule is.
        let may_be_subpackage = is_build_file || !matches!(kind, Ok(FileKind::File));
        let entry = match kind {
            Ok(_) if !is_build_file && sources.contains(within) => return false,
            Ok(FileKind::Folder) => Entry::Folder(within),
            _ if is_build_file => Entry::Folder(within),
            _ => Entry::File(within),
        };
        match copy_in(&inputs.for_globs, project, cells.options.clone()) {
            Ok(copy) if copy.project.loader.package(package).is_ok() => {
                may_be_subpackage && copy.observed.subpackage_listers.lock().contains(&package)
                    || copy.observed.globs.lock().iter().any(|call| call.package == package && may_match(call, &entry))
            }
            _ => true,
        }
    };
    files.below(&top).find(may_have_mattered).map(Name::new)
}
