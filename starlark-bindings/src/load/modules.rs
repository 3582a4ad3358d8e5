//! `load()`: finding `.bzl`, JSON and TOML files, and what every file sees without loading it.

use std::sync::{Arc, OnceLock};

use cfgraph_config::{Cell, Label, Location, Name, Package};
use cfgraph_graph::Error;
use dashmap::DashMap;
use indexmap::IndexMap;
use parking_lot::Mutex;
use rustc_hash::FxBuildHasher;
use starlark::environment::{FrozenModule, Globals, GlobalsBuilder};
use starlark::eval::FileLoader;
use starlark::values::structs::FrozenStructRef;

use super::Loader;
use crate::disk::open_cell::OpenCell;
use crate::disk::paths::normalize;
use crate::eval::errors::{location, with_frame};
use crate::eval::parse::{Parsed, parse};
use crate::eval::{Context, Phase};
use crate::globals;

/// A file that can be loaded, named as if it were a target of its folder.
pub(crate) type FileId = Label;

/// One `load` statement.
#[derive(Clone)]
pub(crate) struct Import {
    text: String,
    pub file: FileId,
    location: Option<Location>,
}

/// An evaluated file.
#[derive(Clone)]
pub(crate) struct Module {
    pub frozen: FrozenModule,
    /// Whether it read the buckconfig of the cell that loads it, directly or through an import.
    /// Only such a file is evaluated again for another cell.
    pub per_cell: bool,
}

/// What files see without a `load`.
pub(crate) struct Environment {
    /// For `.bzl` and `PACKAGE` files: the built-ins and the prelude's public names.
    pub library: Globals,
    /// For build files: those, and the members of `native`.
    pub build: Globals,
}

#[derive(Default)]
pub(crate) struct Modules {
    /// Keyed by the loading cell too if the result depends on it.
    done: DashMap<(FileId, Option<Cell>), Result<Module, Error>, FxBuildHasher>,
    /// The files that each file loads, by path from the project root.
    pub imports: DashMap<Name, Vec<FileId>, FxBuildHasher>,
    /// Held while a batch of files loads, on threads of its own.
    pub(super) batch: Mutex<()>,
    environment: OnceLock<Result<Arc<Environment>, Error>>,
}

impl Modules {
    pub(super) fn get(&self, file: FileId, cell: Cell) -> Option<Result<Module, Error>> {
        self.done.get(&(file, None)).or_else(|| self.done.get(&(file, Some(cell)))).map(|result| result.clone())
    }

    pub(super) fn insert(&self, file: FileId, cell: Cell, result: Result<Module, Error>) {
        let shared = result.as_ref().is_ok_and(|module| !module.per_cell);
        self.done.insert((file, (!shared).then_some(cell)), result);
    }
}

/// The modules of one file's `load` statements.
pub(crate) struct Loaded(Vec<(String, Module)>);

impl Loaded {
    pub fn last(&self) -> Option<&FrozenModule> {
        self.0.last().map(|(_, module)| &module.frozen)
    }
}

impl FileLoader for Loaded {
    fn load(&self, path: &str) -> starlark::Result<FrozenModule> {
        let found = self.0.iter().find(|(text, _)| text == path).map(|(_, module)| module.frozen.clone());
        Ok(found.ok_or_else(|| anyhow::anyhow!("`{path}` was not loaded"))?)
    }
}

/// A file that has been read and can be evaluated once its imports have been.
pub(super) enum Prepared {
    Code(Box<Parsed>),
    Data(serde_json::Value),
}

impl Loader {
    pub fn path_of(&self, file: FileId) -> Name {
        Name::new(&crate::disk::paths::join(&self.runtime.cells.path(file.package()), file.name()))
    }

    /// What `text` names when a file in `folder` loads it.
    pub fn import(
        &self,
        cell: &OpenCell,
        folder: Package,
        text: &str,
        location: Option<Location>,
    ) -> Result<Import, Error> {
        let fail = |problem: String| {
            let message = format!("cannot load `{text}`: {problem}");
            location
                .map_or_else(|| Error::input(message.clone()), |location| Error::input_at(location, message.clone()))
        };
        let name = text.strip_suffix("?v2_only").unwrap_or(text);
        let (base, path) = match name.split_once("//") {
            Some((alias, path)) => {
                (cell.scope(folder).folder(&format!("{alias}//")).map_err(|error| fail(error.to_string()))?, path)
            }
            None => (folder, name),
        };
        if path.starts_with('/') {
            return Err(fail("the path is absolute".into()));
        }
        let within = normalize(base.join(&path.replacen(':', "/", 1)).trim_start_matches('/'));
        let within = within.ok_or_else(|| fail("the path climbs out of its cell or is malformed".into()))?;
        if !matches!(within.rsplit_once('.'), Some((_, "bzl" | "bxl" | "json" | "toml"))) {
            return Err(fail("only .bzl, .json and .toml files can be loaded".into()));
        }
        let from_root = self.runtime.cells.path(Package::new(base.cell(), &within));
        let (owner, within) = self.runtime.cells.locate(&from_root);
        let (folder, name) = within.rsplit_once('/').unwrap_or(("", within));
        Ok(Import { text: text.to_owned(), file: Label::new(Package::new(owner, folder), name), location })
    }

    /// Parses the file `path` of `folder`, and resolves its `load` statements.
    pub(super) fn parse(
        &self,
        cell: &OpenCell,
        folder: Package,
        path: Name,
        text: String,
    ) -> Result<(Parsed, Vec<Import>), Error> {
        self.runtime.count_file(text.len());
        let parsed = parse(path, text, self.runtime.limits().nesting)?;
        let loads = parsed.ast.loads();
        let imports = loads.iter().map(|load| self.import(cell, folder, load.module_id, Some(location(&load.span))));
        let imports = imports.collect::<Result<Vec<_>, _>>();
        drop(loads);
        match imports {
            Ok(imports) => {
                self.modules.imports.insert(path, imports.iter().map(|import| import.file).collect());
                Ok((parsed, imports))
            }
            Err(error) => Err(parsed.discard(error)),
        }
    }

    pub(super) fn prepare(&self, file: FileId) -> Result<(Prepared, Vec<Import>), Error> {
        let cell = self.runtime.cells.open(file.cell())?;
        let path = self.path_of(file);
        let text = cell.read(&file.package().join(file.name()))?.ok_or_else(|| {
            let entries = cell.list(file.package().path()).ok().flatten().unwrap_or_default();
            let suggestion =
                cfgraph_config::Suggestion::among(file.name(), entries.iter().map(|entry| entry.name.as_str()));
            let advice = if cell.folder.is_none() {
                "\nthe built-in prelude is in use; give Buck2's with --prelude DIR"
            } else {
                ""
            };
            Error::input(format!("the file {path} does not exist{suggestion}{advice}"))
        })?;
        let invalid =
            |line, problem: &str| Error::input_at(Location::new(path, line), format!("invalid data file: {problem}"));
        let data = match file.name().rsplit('.').next() {
            Some("json") => serde_json::from_str(&text).map_err(|error| invalid(error.line(), &error.to_string()))?,
            Some("toml") => toml_json(toml::Value::Table(text.parse().map_err(|error: toml::de::Error| {
                let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
                invalid(before.split('\n').count(), error.message())
            })?)),
            _ => {
                return self
                    .parse(cell, file.package(), path, text)
                    .map(|(parsed, imports)| (Prepared::Code(parsed.into()), imports));
            }
        };
        Ok((Prepared::Data(data), Vec::new()))
    }

    /// The modules of `imports`, which must be done.
    fn collect(&self, imports: &[Import], cell: Cell) -> Result<Loaded, Error> {
        let module = |import: &Import| {
            let result =
                self.modules.get(import.file, cell).unwrap_or_else(|| Err(Error::input("the file was not loaded")));
            Ok((import.text.clone(), result.map_err(|error| with_frame(&error, "loaded from", import.location))?))
        };
        imports.iter().map(module).collect::<Result<_, _>>().map(Loaded)
    }

    /// Evaluates `file` on behalf of a build file of `user`. The prelude always reads its own cell's buckconfig.
    pub(super) fn evaluate(
        &self,
        file: FileId,
        prepared: Prepared,
        imports: &[Import],
        user: Cell,
        library: &Globals,
    ) -> Result<Module, Error> {
        let in_prelude = file.cell() == self.runtime.cells.prelude;
        let mut context = Context::new(&self.runtime, file.package(), self.path_of(file), Phase::Library);
        if !in_prelude {
            context.config_cell = user;
        }
        let parsed = match prepared {
            Prepared::Code(parsed) => *parsed,
            Prepared::Data(data) => return context.data_module(&data).map(|frozen| Module { frozen, per_cell: false }),
        };
        let loaded = match self.collect(imports, user) {
            Ok(loaded) => loaded,
            Err(error) => return Err(parsed.discard(error)),
        };
        let frozen =
            context.evaluate_and_freeze(parsed, if in_prelude { globals::builtins() } else { library }, &loaded)?;
        let per_cell = !in_prelude && (context.read_config.get() || loaded.0.iter().any(|(_, module)| module.per_cell));
        Ok(Module { frozen, per_cell })
    }

    /// Loads `imports` for a file of `cell`.
    pub(super) fn load_all(&self, imports: &[Import], cell: Cell) -> Result<Loaded, Error> {
        self.schedule(imports, cell, &self.environment()?.library);
        self.collect(imports, cell)
    }

    pub(super) fn environment(&self) -> Result<&Environment, Error> {
        self.modules.environment.get_or_init(|| self.load_prelude().map(Arc::new)).as_deref().map_err(Clone::clone)
    }

    fn load_prelude(&self) -> Result<Environment, Error> {
        let cell = self.runtime.cells.prelude;
        let imports =
            [Import { text: String::new(), file: Label::new(Package::new(cell, ""), "prelude.bzl"), location: None }];
        self.schedule(&imports, cell, globals::builtins());
        let loaded = self.collect(&imports, cell)?;
        let prelude = &loaded.0[0].1.frozen;
        let mut names: IndexMap<&str, _> = globals::builtins().iter().collect();
        let public =
            prelude.names().filter_map(|name| Some((name.as_str(), prelude.get(&name).ok()?.value().unpack_frozen()?)));
        names.extend(public);
        let build = |names: &IndexMap<&str, _>| {
            let mut builder = GlobalsBuilder::new();
            builder.frozen_heap().add_reference(prelude.frozen_heap());
            builder.frozen_heap().add_reference(globals::builtins().heap());
            names.iter().for_each(|(name, &value): (_, &starlark::values::FrozenValue)| builder.set(name, value));
            builder.build()
        };
        let library = build(&names);
        let native = names.get("native").and_then(|&native| FrozenStructRef::from_value(native));
        names.extend(native.iter().flat_map(FrozenStructRef::iter).map(|(name, value)| (name.as_str(), value)));
        Ok(Environment { library, build: build(&names) })
    }
}

fn toml_json(value: toml::Value) -> serde_json::Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(toml_json).collect(),
        toml::Value::Table(entries) => entries.into_iter().map(|(key, value)| (key, toml_json(value))).collect(),
    }
}
