//! The project root and its cells: where each lies, what it calls the others, and its buckconfig.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use cfgraph_config::{Cell, CellAliases, Package, Suggestion};
use cfgraph_graph::Error;
use globset::{GlobBuilder, GlobSet};

use super::buckconfig::{Buckconfig, Builder, ConfigValue};
use super::external;
use super::open_cell::OpenCell;
use super::paths::{below, normalize};
use crate::files::Files;
use crate::options::{ConfigArg, Options};

/// Where the built-in prelude lies in a project that declares none. No real folder has this name on every system.
const IMPLIED_PRELUDE: &str = "<prelude>";

enum Origin {
    Local,
    Supplied(PathBuf),
    Bundled,
    Git(ConfigValue),
    Builtin,
}

struct Declared {
    cell: Cell,
    /// From the project root.
    path: String,
    origin: Origin,
    opened: OnceLock<Result<OpenCell, Error>>,
}

/// The cells of a project. Each is opened, and if external fetched, when first needed.
pub(crate) struct Cells {
    pub files: Arc<dyn Files>,
    pub root: PathBuf,
    pub root_cell: Cell,
    pub prelude: Cell,
    pub options: Options,
    /// Where the user stands.
    pub cwd: PathBuf,
    declared: Vec<Declared>,
    aliases: CellAliases,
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

fn add_aliases(aliases: &mut CellAliases, config: &Buckconfig, strict: bool) -> Result<(), Error> {
    let before = aliases.clone();
    for (alias, entry) in config.section("repository_aliases").chain(config.section("cell_aliases")) {
        match before.get(&entry.value) {
            Some(cell) => aliases.insert(alias, cell),
            None if strict => {
                return Err(entry.error(format!("the alias `{alias}` names `{}`, which is no cell", entry.value)));
            }
            // Buck2's prelude has aliases for cells that only some projects declare.
            None => {}
        }
    }
    Ok(())
}

impl Cells {
    pub fn find(files: Arc<dyn Files>, start: &Path, options: Options) -> Result<Self, Error> {
        let cwd = std::path::absolute(start)
            .and_then(|start| files.canonicalize(&start))
            .map_err(|error| Error::usage(format!("cannot enter {}: {error}", start.display())))?;
        // Through a link that leads out of the project, the path as the user gave it still finds the root.
        let logical = std::path::absolute(start).ok().filter(|path| path.iter().all(|part| part != ".."));
        let logical = logical.filter(|path| find_root(&*files, &cwd).is_none() && find_root(&*files, path).is_some());
        let cwd = logical.unwrap_or(cwd);
        let root = find_root(&*files, &cwd).ok_or_else(|| {
            Error::input(format!(
                "there is no .buckconfig in {} or above it, so it is not in a Buck2 project",
                cwd.display()
            ))
        })?;
        let (root_cell, prelude) = (Cell::new("root"), Cell::new("prelude"));
        let mut cells = Self {
            files,
            root: root.to_owned(),
            root_cell,
            prelude,
            options,
            cwd,
            declared: Vec::new(),
            aliases: CellAliases::default(),
            root_config: Buckconfig::default(),
            prelude_fallback: OnceLock::new(),
        };
        cells.root_config = cells.read_config(Some(&cells.root), None)?;
        cells.declare_all()?;
        Ok(cells)
    }

    fn declare(&mut self, name: &str, path: String, origin: Origin) -> Cell {
        let known = self.declared.iter().find(|known| known.path == path).map(|known| known.cell);
        let cell = known.unwrap_or_else(|| {
            self.declared.push(Declared { cell: Cell::new(name), path, origin, opened: OnceLock::new() });
            Cell::new(name)
        });
        self.aliases.insert(name, cell);
        cell
    }

    fn declare_all(&mut self) -> Result<(), Error> {
        let config = self.root_config.clone();
        let mut entries: Vec<_> = config.section("cells").chain(config.section("repositories")).collect();
        // Of two names for one folder, the first is the cell's own.
        entries.sort_by_key(|(_, entry)| entry.location.map(|location| location.line));
        for (name, entry) in entries {
            let outside =
                || entry.error(format!("the cell `{name}` lies outside the project; supply it with --cell {name}=DIR"));
            let supplied = self.options.cells.iter().any(|(supplied, _)| supplied == name);
            let path = normalize(&entry.value).or_else(|| supplied.then(|| format!("<{name}>"))).ok_or_else(outside)?;
            self.declare(name, path, Origin::Local);
        }
        let at_root = self.declared.iter().find(|known| known.path.is_empty()).map(|known| known.cell);
        self.root_cell = match (at_root, self.aliases.get("root")) {
            (Some(cell), _) => cell,
            (None, None) => self.declare("root", String::new(), Origin::Local),
            (None, Some(_)) => return Err(Error::input("no cell of [cells] in .buckconfig is the project root, `.`")),
        };
        let aliased = config.get("cell_aliases", "prelude").and_then(|entry| self.aliases.get(&entry.value));
        self.prelude = match self.aliases.get("prelude").or(aliased) {
            Some(cell) => cell,
            None => self.declare("prelude", IMPLIED_PRELUDE.into(), Origin::Builtin),
        };
        add_aliases(&mut self.aliases, &config, true)?;
        for (name, entry) in config.section("external_cells") {
            let origin = match entry.value.as_str() {
                "disabled" => continue,
                "git" => Origin::Git(entry.clone()),
                "bundled" if self.aliases.get(name) == Some(self.prelude) => Origin::Bundled,
                _ => {
                    return Err(
                        entry.error("an external cell is `git`, `disabled` or, for the prelude alone, `bundled`")
                    );
                }
            };
            self.set_origin(name, origin).map_err(|problem| entry.error(problem))?;
        }
        for (name, folder) in self.options.cells.clone() {
            self.set_origin(&name, Origin::Supplied(self.cwd.join(folder))).map_err(Error::usage)?;
        }
        Ok(())
    }

    fn set_origin(&mut self, name: &str, origin: Origin) -> Result<(), String> {
        let cell = self.named(name)?;
        if let Some(declared) = self.declared.iter_mut().find(|known| known.cell == cell) {
            declared.origin = origin;
        }
        Ok(())
    }

    /// The cell that the root cell calls `name`.
    pub fn named(&self, name: &str) -> Result<Cell, String> {
        let suggest = || Suggestion::among(name, self.aliases.sorted().into_iter().map(|(alias, _)| alias));
        if name.is_empty() {
            return Ok(self.root_cell);
        }
        self.aliases.get(name).ok_or_else(|| format!("there is no cell `{name}`{}", suggest()))
    }

    /// Reads the files of the cell in `folder`. Before the cells are known, `cell` is `None` and arguments that name one wait.
    fn read_config(&self, folder: Option<&Path>, cell: Option<Cell>) -> Result<Buckconfig, Error> {
        let mut builder = Builder::new(&*self.files, &self.root, self.options.limits);
        let system = if cfg!(windows) { "C:\\ProgramData" } else { "/etc" };
        builder.folder(&Path::new(system).join("buckconfig.d"))?;
        builder.file(&Path::new(system).join("buckconfig"))?;
        if let Some(home) = std::env::home_dir() {
            builder.folder(&home.join(".buckconfig.d"))?;
            builder.file(&home.join(".buckconfig.local"))?;
        }
        if let Some(folder) = folder {
            builder.folder(&folder.join(".buckconfig.d"))?;
            builder.file(&folder.join(".buckconfig"))?;
            builder.file(&folder.join(".buckconfig.local"))?;
        }
        for argument in &self.options.config {
            match argument {
                ConfigArg::Value(text) => match text.split_once("//").filter(|(name, _)| !name.contains('=')) {
                    None => builder.assignment(text)?,
                    Some((name, text)) if cell.is_some() && Some(self.named(name).map_err(Error::usage)?) == cell => {
                        builder.assignment(text)?;
                    }
                    Some(_) => {}
                },
                ConfigArg::File(text) if cell.is_none() && text.contains("//") => {}
                ConfigArg::File(text) => {
                    if !builder.file(&self.argument_path(text)?)? {
                        return Err(Error::usage(format!("the config file {text} does not exist")));
                    }
                }
            }
        }
        builder.finish()
    }

    /// Where a path from the command line leads. It may be `cell//path`.
    pub fn argument_path(&self, text: &str) -> Result<PathBuf, Error> {
        match text.split_once("//").filter(|(name, _)| !name.contains('/')) {
            Some((name, path)) => {
                Ok(self.root.join(self.path(Package::new(self.named(name).map_err(Error::usage)?, path))))
            }
            None => Ok(self.cwd.join(text)),
        }
    }

    /// `path` from the project root with `/`, if it starts there.
    pub fn project_path(&self, path: &Path) -> Option<String> {
        Some(path.strip_prefix(&self.root).ok()?.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
    }

    /// The cells that the project declares, with their paths.
    pub fn all(&self) -> impl Iterator<Item = (Cell, &str)> {
        self.declared
            .iter()
            .filter(|known| known.path != IMPLIED_PRELUDE)
            .map(|known| (known.cell, known.path.as_str()))
    }

    /// The path of a folder from the project root.
    pub fn path(&self, package: Package) -> String {
        let cell = self.declared.iter().find(|known| known.cell == package.cell()).map_or("", |known| &known.path);
        Package::new(self.root_cell, cell).join(package.path())
    }

    /// The innermost cell that holds `path`, which is from the project root, and the path within it.
    pub fn locate<'a>(&self, path: &'a str) -> (Cell, &'a str) {
        let holders = self.declared.iter().filter_map(|known| Some((known.cell, below(&known.path, path)?)));
        holders.min_by_key(|(_, rest)| rest.len()).unwrap_or((self.root_cell, path))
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
        let declared = self.declared.iter().find(|known| known.cell == cell);
        let declared = declared.ok_or_else(|| Error::input(format!("there is no cell `{cell}`")))?;
        declared.opened.get_or_init(|| self.open_declared(declared)).as_ref().map_err(Clone::clone)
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
                let from_environment =
                    || std::env::var_os("CFGRAPH_PRELUDE").filter(|value| !value.is_empty()).map(PathBuf::from);
                if let Some(folder) = self.options.prelude.clone().or_else(from_environment) {
                    return existing(self.cwd.join(folder));
                }
                let copied = external::buck2_prelude(&self.root);
                if !matches!(copied, Ok(Some(_))) {
                    self.prelude_fallback.get_or_init(|| copied.clone().err());
                }
                Ok(copied.ok().flatten())
            }
        }
    }

    fn open_declared(&self, declared: &Declared) -> Result<OpenCell, Error> {
        let folder = self.folder(declared)?;
        let config = self.read_config(folder.as_deref(), Some(declared.cell))?;
        let mut aliases = self.aliases.clone();
        add_aliases(&mut aliases, &config, false)?;
        let with_v2 = |name: &str| [format!("{name}.v2"), name.to_owned()];
        let build_files = match (config.get("buildfile", "name_v2"), config.get("buildfile", "name")) {
            _ if folder.is_none() => vec!["BUCK".into()],
            (Some(names), _) => names.items().map(str::to_owned).collect(),
            (None, Some(names)) => names.items().flat_map(with_v2).collect(),
            (None, None) => with_v2("BUCK").into(),
        };
        let nested =
            self.declared.iter().filter_map(|other| below(&declared.path, &other.path)).filter(|rest| !rest.is_empty());
        let output = declared.path.is_empty().then_some("buck-out");
        Ok(OpenCell {
            cell: declared.cell,
            path: declared.path.clone(),
            files: self.files.clone(),
            folder,
            aliases,
            build_files,
            infer_names: self.root_config.get("buck2", "infer_target_names").is_some_and(|entry| entry.value == "true"),
            ignored: config.get("project", "ignore").map_or(Ok(GlobSet::empty()), ignore_set)?,
            excluded: nested.chain(output).map(str::to_owned).collect(),
            config,
        })
    }
}

fn ignore_set(entry: &ConfigValue) -> Result<GlobSet, Error> {
    let globs = entry.items().map(|item| GlobBuilder::new(item.trim_end_matches('/')).literal_separator(true).build());
    let set = globs.collect::<Result<Vec<_>, _>>().and_then(GlobSet::new);
    set.map_err(|error| entry.error(format!("project.ignore: {error}")))
}
