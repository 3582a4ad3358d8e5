//! The project root and its cells. Each cell is opened, and if external fetched, when first needed.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use cfgraph_config::{Cell, CellAliases, Package};
use cfgraph_graph::{Error, InputKind};

use super::buckconfig::Buckconfig;
use super::buckconfig::builder::{Builder, Built, Includes};
use super::external;
use super::ignores::Ignores;
use super::layout::{Declarations, Declared, IMPLIED_PRELUDE, Layout, Origin, named};
use super::open_cell::OpenCell;
use super::settings::{self, ProjectSettings};
use crate::files::Files;
use crate::options::{ConfigArg, Options};
use crate::strict::Strictness;

pub(crate) struct Cells {
    pub files: Arc<dyn Files>,
    pub root: PathBuf,
    pub root_cell: Cell,
    pub prelude: Cell,
    pub options: Options,
    pub strictness: Arc<Strictness>,
    pub settings: ProjectSettings,
    /// Where the user stands.
    pub cwd: PathBuf,
    /// The cell there, which is what `//` means on the command line, and its names for the others.
    cwd_cell: Cell,
    cwd_aliases: CellAliases,
    layout: Layout,
    /// In the order of the layout's cells.
    opened: Vec<OnceLock<Result<OpenCell, Error>>>,
    /// With its includes, but without the arguments that name a cell.
    root_config: Buckconfig,
    /// Set if a bundled prelude was asked for and the built-in one stands in, with any reason.
    pub prelude_fallback: OnceLock<Option<String>>,
}

/// The outermost folder with a `.buckconfig`, not looking above a `.buckroot`.
fn find_root<'a>(files: &dyn Files, start: &'a Path) -> Option<&'a Path> {
    let mut root = None;
    for folder in start.ancestors() {
        if files.is_file(&folder.join(".buckconfig")) {
            root = Some(folder);
        }
        if files.kind(&folder.join(".buckroot")).is_ok() {
            break;
        }
    }
    root
}

/// The folder `start` without links, and the root of the project that holds it.
fn enter(files: &dyn Files, start: &Path) -> Result<(PathBuf, PathBuf), Error> {
    let cannot_enter = |error| Error::usage(format!("cannot enter {}: {error}", start.display()));
    let logical = std::path::absolute(start).map_err(cannot_enter)?;
    let physical = files.canonicalize(&logical).map_err(cannot_enter)?;
    // Through a link that leads out of the project, the path as the user gave it still finds the root.
    let candidates = [Some(&physical), logical.iter().all(|part| part != "..").then_some(&logical)];
    let found = candidates.into_iter().flatten().find_map(|cwd| Some((cwd.clone(), find_root(files, cwd)?.to_owned())));
    found.ok_or_else(|| {
        let cwd = physical.display();
        Error::input(format!("there is no .buckconfig in {cwd} or above it, so it is not in a Buck2 project"))
            .of_kind(InputKind::Cell)
    })
}

/// Adds the system's and the user's buckconfig, then that of the cell in `folder`.
fn add_files(builder: &mut Builder<'_>, folder: Option<&Path>) -> Result<(), Error> {
    let system = Path::new(if cfg!(windows) { "C:\\ProgramData" } else { "/etc" });
    builder.folder(&system.join("buckconfig.d"))?;
    builder.file(&system.join("buckconfig"))?;
    if let Some(home) = std::env::home_dir() {
        builder.folder(&home.join(".buckconfig.d"))?;
        builder.file(&home.join(".buckconfig.local"))?;
    }
    if let Some(folder) = folder {
        builder.folder(&folder.join(".buckconfig.d"))?;
        builder.file(&folder.join(".buckconfig"))?;
        builder.file(&folder.join(".buckconfig.local"))?;
    }
    Ok(())
}

/// The cell and the rest of `cell//section.key=value`.
fn split_assignment(text: &str) -> Option<(&str, &str)> {
    text.split_once("//").filter(|(name, _)| !name.contains('='))
}

/// The cell and the rest of `cell//path`.
fn split_path(text: &str) -> Option<(&str, &str)> {
    text.split_once("//").filter(|(name, _)| !name.contains('/'))
}

/// The root cell's buckconfig before the cells are known, so without the arguments that name one.
fn early_config(mut builder: Builder<'_>, root: &Path, cwd: &Path, options: &Options) -> Result<Buckconfig, Error> {
    add_files(&mut builder, Some(root))?;
    builder.includes = Includes::Follow;
    for argument in &options.config {
        match argument {
            ConfigArg::Value(text) if split_assignment(text).is_none() => builder.assignment(text)?,
            ConfigArg::File(text) if split_path(text).is_none() => _ = builder.file(&cwd.join(text))?,
            _ => {}
        }
    }
    Ok(builder.finish()?.config)
}

impl Cells {
    pub fn find(files: Arc<dyn Files>, start: &Path, options: Options) -> Result<Self, Error> {
        let (cwd, root) = enter(&*files, start)?;
        let builder = |includes| Builder::new(&*files, &root, options.limits, includes);
        let root_config = early_config(builder(Includes::Follow), &root, &cwd, &options)?;
        let seen = early_config(builder(Includes::Skip), &root, &cwd, &options)?;
        let strictness = Strictness::new(options.is_strict() || settings::flag(&root_config, "cfgraph", "strict")?);
        let declarations = Declarations { seen: &seen, whole: &root_config, supplied: &options.cells };
        let mut layout = Layout::read(&declarations, &*files, &root, &strictness)?;
        for (name, folder) in &options.cells {
            layout.set_origin(name, Origin::Supplied(cwd.join(folder))).map_err(Error::usage)?;
        }
        let mut cells = Self {
            root_cell: layout.root_cell,
            prelude: layout.prelude,
            strictness: Arc::new(strictness),
            settings: ProjectSettings::default(),
            cwd_cell: layout.root_cell,
            cwd_aliases: layout.aliases.clone(),
            opened: layout.declared.iter().map(|_| OnceLock::new()).collect(),
            prelude_fallback: OnceLock::new(),
            files,
            root,
            options,
            cwd,
            layout,
            root_config,
        };
        cells.enter_cwd_cell()?;
        let root_cell = cells.open(cells.root_cell)?;
        cells.settings =
            ProjectSettings::read(&root_cell.config, Package::new(cells.root_cell, ""), &root_cell.aliases)?;
        Ok(cells)
    }

    /// Learns what cell names on the command line mean. No argument can have a say in that.
    fn enter_cwd_cell(&mut self) -> Result<(), Error> {
        (self.cwd_cell, _) = self.locate(&self.project_path(&self.cwd).unwrap_or_default());
        if self.cwd_cell != self.root_cell {
            let mut builder = self.builder();
            add_files(&mut builder, Some(&self.root.join(self.path(Package::new(self.cwd_cell, "")))))?;
            (self.cwd_aliases, _) = self.layout.aliases_for(&builder.finish()?.config);
        }
        Ok(())
    }

    fn builder(&self) -> Builder<'_> {
        Builder::new(&*self.files, &self.root, self.options.limits, Includes::Follow)
    }

    /// The cell that the command line calls `name`.
    fn named(&self, name: &str) -> Result<Cell, Error> {
        if name.is_empty() { Ok(self.cwd_cell) } else { named(&self.cwd_aliases, name).map_err(Error::usage) }
    }

    /// The buckconfig of `cell`, which lies in `folder`.
    fn read_config(&self, folder: Option<&Path>, cell: Cell) -> Result<Built, Error> {
        let mut builder = self.builder();
        add_files(&mut builder, folder)?;
        for argument in &self.options.config {
            match argument {
                ConfigArg::Value(text) => match split_assignment(text) {
                    None => builder.assignment(text)?,
                    Some((name, text)) if self.named(name)? == cell => builder.assignment(text)?,
                    Some(_) => {}
                },
                ConfigArg::File(text) => {
                    if !builder.file(&self.argument_path(text)?)? {
                        builder.warn(format!("the config file {text} does not exist, so it is skipped, as in Buck2"));
                    }
                }
            }
        }
        builder.finish()
    }

    /// Where a path from the command line leads. It may be `cell//path`.
    pub fn argument_path(&self, text: &str) -> Result<PathBuf, Error> {
        match split_path(text) {
            Some((name, path)) => Ok(self.root.join(self.path(Package::new(self.named(name)?, path)))),
            None => Ok(self.cwd.join(text)),
        }
    }

    /// `path` from the project root with `/`, if it starts there.
    pub fn project_path(&self, path: &Path) -> Option<String> {
        Some(path.strip_prefix(&self.root).ok()?.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
    }

    /// The cells that the project declares, with their paths.
    pub fn all(&self) -> impl Iterator<Item = (Cell, &str)> {
        let declared = self.layout.declared.iter().filter(|known| known.owns_folder && known.path != IMPLIED_PRELUDE);
        declared.map(|known| (known.cell, known.path.as_str()))
    }

    /// Whether functions may be compiled apart from their files.
    pub fn loads_lazily(&self) -> bool {
        !self.options.loads_eagerly() && !self.strictness.is_strict()
    }

    /// Whether the project names a prelude. If not, the built-in one stands in.
    pub fn declares_prelude(&self) -> bool {
        self.layout.find(self.prelude).is_some_and(|known| known.path != IMPLIED_PRELUDE)
    }

    /// Whether `cell` is the prelude, or comes from outside the repository.
    pub fn is_external(&self, cell: Cell) -> bool {
        cell == self.prelude && cell != self.root_cell
            || self.layout.find(cell).is_some_and(|known| !matches!(known.origin, Origin::Local))
    }

    /// The path of a folder from the project root.
    pub fn path(&self, package: Package) -> String {
        let cell = self.layout.find(package.cell()).map_or("", |known| &known.path);
        Package::new(self.root_cell, cell).join(package.path())
    }

    /// The innermost cell that holds `path`, which is from the project root, and the path within it.
    pub fn locate<'a>(&self, path: &'a str) -> (Cell, &'a str) {
        self.layout.locate(path)
    }

    /// `folder` by the name of the innermost cell that holds it.
    pub fn innermost(&self, folder: Package) -> Package {
        if self.layout.find(folder.cell()).is_some_and(|known| !known.owns_folder) {
            return folder;
        }
        let path = self.path(folder);
        let (cell, within) = self.locate(&path);
        Package::new(cell, within)
    }

    /// The folder above, which may be in another cell.
    pub fn parent(&self, package: Package) -> Option<Package> {
        package.parent().or_else(|| {
            let path = self.path(package);
            let above = Package::new(self.root_cell, &path).parent().filter(|_| path != IMPLIED_PRELUDE)?;
            let (cell, rest) = self.locate(above.path());
            Some(Package::new(cell, rest))
        })
    }

    pub fn open(&self, cell: Cell) -> Result<&OpenCell, Error> {
        let position = self.layout.declared.iter().position(|known| known.cell == cell);
        let position =
            position.ok_or_else(|| Error::input(format!("there is no cell `{cell}`")).of_kind(InputKind::Cell))?;
        let opened = self.opened[position].get_or_init(|| self.open_declared(&self.layout.declared[position]));
        opened.as_ref().map_err(Clone::clone)
    }

    /// The cells that have been opened so far.
    pub fn opened(&self) -> impl Iterator<Item = &OpenCell> {
        self.opened.iter().filter_map(|cell| cell.get()?.as_ref().ok())
    }

    fn folder(&self, declared: &Declared) -> Result<Option<PathBuf>, Error> {
        let cell = declared.cell;
        let existing = |folder: PathBuf| {
            if self.files.is_folder(&folder) {
                Ok(Some(folder))
            } else {
                Err(Error::usage(format!("{}, given for the cell `{cell}`, is not a folder", folder.display())))
            }
        };
        match &declared.origin {
            Origin::Local => Ok(Some(self.root.join(&declared.path))),
            Origin::Supplied(folder) => existing(folder.clone()),
            Origin::Builtin => Ok(None),
            Origin::Git(entry) => {
                let section = format!("external_cell_{cell}");
                let value = |key| {
                    self.root_config.get(&section, key).ok_or_else(|| entry.error(format!("[{section}] lacks `{key}`")))
                };
                let fetched = external::git_cell(&self.root, &value("git_origin")?.value, &value("commit_hash")?.value);
                let explain = |problem| {
                    format!("cannot fetch the cell `{cell}`: {problem}\n--cell {cell}=DIR supplies it offline")
                };
                fetched.map(Some).map_err(|problem| entry.error(explain(problem)))
            }
            Origin::Bundled => {
                if let Some(folder) = self.options.prelude_folder() {
                    return existing(self.cwd.join(folder));
                }
                let copied = external::buck2_prelude(&self.root, self.options.buck2.as_deref());
                if !matches!(copied, Ok(Some(_))) {
                    self.prelude_fallback.get_or_init(|| copied.clone().err());
                }
                Ok(copied.ok().flatten())
            }
        }
    }

    fn open_declared(&self, declared: &Declared) -> Result<OpenCell, Error> {
        self.strictness.admit_all(declared.departure)?;
        let folder = self.folder(declared)?;
        let Built { config, departures, warnings } = self.read_config(folder.as_deref(), declared.cell)?;
        let (aliases, alias_departures) = self.layout.aliases_for(&config);
        self.strictness.admit_all(departures.into_iter().chain(alias_departures))?;
        for warning in warnings {
            self.strictness.warn(warning, None);
        }
        let output = declared.path.is_empty().then_some("buck-out");
        let is_root = declared.cell == self.root_cell;
        Ok(OpenCell {
            cell: declared.cell,
            path: declared.path.clone(),
            files: self.files.clone(),
            strictness: self.strictness.clone(),
            build_files: match folder {
                Some(_) => settings::build_file_names(&config, &self.strictness),
                None => vec!["BUCK".into()],
            },
            // The settings come from the root cell, so they are not there yet when that is opened.
            infer_names: if is_root {
                settings::flag(&config, "buck2", "infer_target_names")?
            } else {
                self.settings.infer_target_names
            },
            ignores: Ignores::read(
                &config,
                self.layout.nested_in(declared).chain(output).map(str::to_owned).collect(),
            )?,
            boundary_exceptions: settings::package_boundary_exceptions(&config, &self.strictness)?,
            listings: dashmap::DashMap::default(),
            folder,
            aliases,
            config,
        })
    }
}
