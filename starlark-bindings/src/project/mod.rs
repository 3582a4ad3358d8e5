//! A Buck2 project on disk: the crate's front door.

mod analyzed;
mod facts;
mod inputs;
mod inspect;
mod words;
mod workspace;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use allocative::Allocative;
use cfgraph_config::{Cell, Location, Name, Package, ProvidersLabel};
use cfgraph_graph::{Engine, Error, Node, Request};
use cfgraph_query::{Graph, Selection};

pub use self::analyzed::Analyzed;
pub use self::facts::PackageValues;
pub use self::inputs::{GitChanges, ProjectInputs};
use crate::callbacks::native;
use crate::disk::buckconfig::Buckconfig;
use crate::disk::cells::Cells;
use crate::eval::Runtime;
use crate::files::text::read_source;
use crate::files::{Disk, Files};
use crate::load::Loader;
use crate::options::Options;

/// A Buck2 project. Files are read when first needed, and only once; nothing is ever written into it.
pub struct Project {
    loader: Arc<Loader>,
    /// Boxed, because its tables are large.
    engine: Box<Engine>,
    /// The folder from which relative patterns start.
    cwd: Package,
}

/// How much of a project has been read.
#[derive(Debug, Clone, Copy, serde::Serialize)]
#[non_exhaustive]
pub struct LoadStats {
    /// Starlark files parsed.
    pub files: usize,
    /// Their size.
    pub bytes: usize,
}

impl Project {
    /// Opens the project that holds `folder`. Relative patterns start from that folder.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(folder, Options::default())
    }

    /// As [`open`](Self::open), with options.
    pub fn open_with(folder: impl AsRef<Path>, options: Options) -> Result<Self, Error> {
        Self::open_from(Arc::new(Disk), folder, options)
    }

    /// As [`open_with`](Self::open_with), reading `files` in place of the disk.
    pub fn open_from(files: Arc<dyn Files>, folder: impl AsRef<Path>, options: Options) -> Result<Self, Error> {
        options.host.check_xcode().map_err(Error::input)?;
        let limit = options.limits.configurations;
        let cells = Cells::find(files, folder.as_ref(), options)?;
        let from_root = cells.project_path(&cells.cwd).unwrap_or_default();
        let (cell, path) = cells.locate(&from_root);
        let loader = Loader::new(Arc::new(Runtime::new(cells)));
        Ok(Self {
            engine: Box::new(Engine::new(loader.clone()).with_max_configurations(limit)),
            loader,
            cwd: Package::new(cell, path),
        })
    }

    fn cells(&self) -> &Cells {
        &self.loader.runtime.cells
    }

    /// The project root.
    pub fn root(&self) -> &Path {
        &self.cells().root
    }

    /// The folder from which relative patterns start.
    pub fn current_package(&self) -> Package {
        self.cwd
    }

    /// The engine over its targets.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// The way to ask questions about it.
    pub fn graph(&self) -> Graph<'_> {
        Graph::new(&self.engine, self)
    }

    /// Configures the targets of `patterns` for their default platforms. Any fault is an error.
    pub fn configure(&self, patterns: &[impl AsRef<str>]) -> Result<Selection<'_>, Error> {
        let selection = self.graph().configure(patterns, &Request::default());
        selection.check().map(|()| selection)
    }

    /// Runs the implementations of `node` and of all below it. `label` may name one of its subtargets.
    pub fn analyze(&self, node: Node<'_>, label: Option<ProvidersLabel>) -> Result<Analyzed, Error> {
        let providers = self.engine.analyze(node)?.subtarget(label.unwrap_or(node.label().label.into()))?;
        native(providers).cloned().map(Analyzed).map_err(|error| Error::input(error.to_string()))
    }

    /// The cell that the current folder's cell calls `alias`.
    pub fn cell(&self, alias: &str) -> Result<Cell, Error> {
        Ok(self.scope()?.folder(&format!("{}//", alias.trim_end_matches("//")))?.cell())
    }

    /// The name and folder of each cell. With `aliases`, every name that the current folder's cell may use.
    pub fn cell_folders(&self, aliases: bool) -> Result<Vec<(String, PathBuf)>, Error> {
        let names = if aliases {
            self.cells().open(self.cwd.cell())?.aliases.sorted()
        } else {
            self.cells().all().map(|(cell, _)| (cell.as_str(), cell)).collect()
        };
        let folder = |(name, cell): (&str, Cell)| {
            let (_, path) = self.cells().all().find(|&(known, _)| known == cell)?;
            Some((name.to_owned(), self.root().iter().chain(Path::new(path)).collect()))
        };
        Ok(names.into_iter().filter_map(folder).collect())
    }

    /// The buckconfig of `cell`.
    pub fn buckconfig(&self, cell: Cell) -> Result<&Buckconfig, Error> {
        Ok(&self.cells().open(cell)?.config)
    }

    /// Where a path from the command line leads. It may be `cell//path`.
    pub fn resolve_path(&self, text: &str) -> Result<PathBuf, Error> {
        self.cells().argument_path(text)
    }

    /// The text of a file that has been read, by its path from the project root.
    pub fn source(&self, file: Name) -> Option<String> {
        if Path::new(&*file).is_absolute() {
            return Some(read_source(&*self.cells().files, Path::new(&*file), &file).ok()??.text);
        }
        let (cell, path) = self.cells().locate(&file);
        self.cells().open(cell).ok()?.read(path).ok()?
    }

    /// What the user should know although nothing failed, each with its place if it has one.
    pub fn warnings(&self) -> Vec<(Option<Location>, String)> {
        let fallback = self.cells().prelude_fallback.get().map(|reason| {
            let reason = reason.as_ref().map_or("there is no buck2 on PATH".to_owned(), Clone::clone);
            let advice = "give Buck2's own with --prelude DIR or CFGRAPH_PRELUDE, or put buck2 on PATH";
            (None, format!("the small built-in prelude stands in for the bundled one: {reason}\n{advice}"))
        });
        let ignored = self.loader.runtime.ignored_modifiers.lock().map(|location| {
            let advice = "call set_cfg_constructor in the root PACKAGE file, or use default_cfg and add_default_cfg";
            (
                Some(location),
                format!(
                    "`modifiers` and set_modifiers have no effect, because no cfg constructor is registered\n{advice}"
                ),
            )
        });
        fallback.into_iter().chain(ignored).chain(self.cells().strictness.warnings()).collect()
    }

    /// What its files said with `print` and `warning`, by file.
    pub fn messages(&self) -> Vec<(Name, String)> {
        self.loader.runtime.messages.lock().iter().map(|(file, _, text)| (*file, text.clone())).collect()
    }

    /// How much has been read so far.
    pub fn load_stats(&self) -> LoadStats {
        let runtime = &self.loader.runtime;
        LoadStats { files: runtime.files.load(Ordering::Relaxed), bytes: runtime.bytes.load(Ordering::Relaxed) }
    }

    /// The Starlark files that have been read, by path from the project root, sorted.
    pub fn loaded_files(&self) -> Vec<Name> {
        self.loader.loaded_files()
    }
}

impl Allocative for Project {
    fn visit<'a, 'b: 'a>(&self, visitor: &'a mut allocative::Visitor<'b>) {
        let mut visitor = visitor.enter_self_sized::<Self>();
        let mut packages = visitor.enter_unique(allocative::Key::new("packages"), 0);
        self.loader.packages.values().for_each(|package| package.visit(&mut packages));
        packages.exit();
        self.engine.visit(&mut visitor);
        visitor.exit();
    }
}
