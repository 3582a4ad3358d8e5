//! Modules: evaluating `.bzl`, JSON and TOML files, and what every file sees without loading it.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use cfgraph_config::{Cell, Name, Package, Suggestion};
use cfgraph_graph::{Error, InputKind};
use dashmap::{DashMap, DashSet};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use starlark::environment::{FrozenModule, Globals, GlobalsBuilder};
use starlark::eval::FileLoader;
use starlark::values::structs::FrozenStructRef;

use super::imports::{FileId, Import};
use super::lazy::PreparedLazily;
use super::schedule::Batch;
use super::{Loader, data};
use crate::disk::open_cell::OpenCell;
use crate::eval::errors::{location, with_frame};
use crate::eval::parse::{FileType, Parsed, Parser};
use crate::eval::typecheck::check_prelude_file;
use crate::eval::{Context, Phase, Variation};
use crate::globals;
use crate::strict::Strictness;

thread_local! {
    /// The files that this thread is evaluating, outermost first. A lazy function can make one wait for another.
    static EVALUATING: RefCell<Vec<FileId>> = const { RefCell::new(Vec::new()) };
}

/// A file, and the cell on whose behalf it is evaluated: that of the build file, or the prelude for its own files.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ModuleKey {
    pub file: FileId,
    pub cell: Cell,
}

/// An evaluated file.
#[derive(Clone)]
pub(crate) struct Module {
    pub frozen: FrozenModule,
    /// With that of its imports. Only a file that varies is evaluated again for another cell.
    pub variation: Variation,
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
    /// The files that each file loads, by path from the project root. Those that it does not name come first.
    pub imports: DashMap<Name, Vec<FileId>, FxBuildHasher>,
    /// The files that loaded for one cell, and so are sure to load for any other.
    pub(super) proven: DashSet<FileId, FxBuildHasher>,
    pub(super) batch: Batch,
    environment: OnceLock<Result<Arc<Environment>, Error>>,
}

impl Modules {
    pub(super) fn get(&self, ModuleKey { file, cell }: ModuleKey) -> Option<Result<Module, Error>> {
        self.done.get(&(file, None)).or_else(|| self.done.get(&(file, Some(cell)))).map(|result| result.clone())
    }

    pub(super) fn insert(&self, ModuleKey { file, cell }: ModuleKey, result: Result<Module, Error>) {
        let shared = result.as_ref().is_ok_and(|module| module.variation == Variation::None);
        // The first of two equal results stays, so that all users get the same values.
        self.done.entry((file, (!shared).then_some(cell))).or_insert(result);
    }
}

/// The modules of one file's `load` statements.
pub(crate) struct Loaded(Vec<(String, Module)>);

impl Loaded {
    /// Adds a module, behind any of the same `text`.
    pub(super) fn add(&mut self, text: String, module: Module) {
        self.0.push((text, module));
    }

    pub fn get(&self, text: &str) -> Option<&FrozenModule> {
        self.0.iter().find(|(known, _)| known == text).map(|(_, module)| &module.frozen)
    }
}

impl FileLoader for Loaded {
    fn load(&self, path: &str) -> starlark::Result<FrozenModule> {
        Ok(self.get(path).cloned().ok_or_else(|| anyhow::anyhow!("`{path}` was not loaded"))?)
    }
}

/// A file that has been read and can be evaluated once its imports have been.
pub(super) enum Prepared {
    Code(Box<Parsed>),
    Lazy(Box<PreparedLazily>),
    Data(serde_json::Value),
}

/// A Starlark file that has been read.
pub(super) struct SourceFile {
    pub folder: Package,
    /// From the project root.
    pub path: Name,
    pub text: String,
    pub file_type: FileType,
}

fn missing_file(cell: &OpenCell, file: FileId, path: Name) -> Error {
    let entries = cell.list(file.package().path()).ok().flatten().unwrap_or_default();
    let suggestion = Suggestion::among(file.name(), entries.iter().map(|entry| entry.name.as_str()));
    let advice =
        if cell.folder.is_none() { "\nthe built-in prelude is in use; give Buck2's with --prelude DIR" } else { "" };
    Error::input(format!("the file {path} does not exist{suggestion}{advice}")).of_kind(InputKind::Load)
}

impl Loader {
    /// The key of `import`, when it is loaded on behalf of `cell`.
    pub(super) fn key(&self, import: &Import, cell: Cell) -> ModuleKey {
        let prelude = self.runtime.cells.prelude;
        ModuleKey { file: import.file, cell: if import.file.cell() == prelude { prelude } else { cell } }
    }

    /// Parses a file that is to be evaluated, shortened if it may be.
    pub(super) fn parse_text(&self, path: Name, text: String, file_type: FileType) -> Result<Parsed, Error> {
        match self.ahead.take(path, &text, file_type) {
            Some(parsed) => Ok(parsed),
            None => self.parse_under(&self.runtime.cells.strictness, path, text, file_type),
        }
    }

    /// As [`parse_text`](Self::parse_text), where `strictness` deals with what Buck2 would refuse.
    pub(super) fn parse_under(
        &self,
        strictness: &Strictness,
        path: Name,
        text: String,
        file_type: FileType,
    ) -> Result<Parsed, Error> {
        let parser = Parser { options: &self.runtime.cells.options, strictness };
        let may_shorten = match file_type {
            FileType::Build => self.may_shorten,
            // Strict mode checks the prelude's types in the syntax tree, and `dedupe` has to be exact there.
            FileType::Library => self.may_shorten && self.lazy.is_some(),
            FileType::Package => false,
        };
        if may_shorten { parser.parse_shortened(path, text, file_type) } else { parser.parse(path, text, file_type) }
    }

    /// Parses the file `path` of `folder`, and resolves its `load` statements. They come after those in `implicit`.
    pub(super) fn parse(
        &self,
        cell: &OpenCell,
        file: SourceFile,
        implicit: Vec<Import>,
    ) -> Result<(Parsed, Vec<Import>), Error> {
        let SourceFile { folder, path, text, file_type } = file;
        let cells = &self.runtime.cells;
        let parsed = self.parse_text(path, text, file_type)?;
        let loads = parsed.ast.loads();
        let named = loads.iter().map(|load| self.import(cell, folder, load.module_id, Some(location(&load.span))));
        let imports = implicit.into_iter().map(Ok).chain(named).collect::<Result<Vec<_>, _>>();
        drop(loads);
        let imports = match imports {
            Ok(imports) => imports,
            Err(error) => return Err(parsed.discard(error)),
        };
        let sees_prelude = cells.declares_prelude() && (file_type != FileType::Library || cell.cell != cells.prelude);
        let prelude = sees_prelude.then(|| self.prelude_file());
        self.modules
            .imports
            .insert(path, prelude.into_iter().chain(imports.iter().map(|import| import.file)).collect());
        Ok((parsed, imports))
    }

    pub(super) fn prepare(&self, key: ModuleKey) -> Result<(Prepared, Vec<Import>), Error> {
        let file = key.file;
        if let Some(lazy) = self.lazy_file(key)? {
            return self.prepare_lazily(lazy);
        }
        let cell = self.runtime.cells.open(file.cell())?;
        let path = self.path_of(file);
        let text = cell.read(&file.package().join(file.name()))?.ok_or_else(|| missing_file(cell, file, path))?;
        if let Some(data) = data::parse(path, &text)? {
            return Ok((Prepared::Data(data), Vec::new()));
        }
        if !self.modules.imports.contains_key(&path) {
            self.runtime.count_file(text.len());
        }
        let file = SourceFile { folder: file.package(), path, text, file_type: FileType::Library };
        let (parsed, imports) = self.parse(cell, file, Vec::new())?;
        Ok((Prepared::Code(parsed.into()), imports))
    }

    /// The modules of `imports`, which must be done.
    pub(super) fn collect(&self, imports: &[Import], cell: Cell) -> Result<Loaded, Error> {
        let module = |import: &Import| {
            let result = self.modules.get(self.key(import, cell));
            let result =
                result.unwrap_or_else(|| Err(Error::input("the file was not loaded").of_kind(InputKind::Load)));
            let reworded =
                |error| if self.is_evaluating_prelude() { error } else { self.as_if_eager(import.file, error) };
            Ok((
                import.text.clone(),
                result.map_err(|error| with_frame(&reworded(error), "loaded from", import.location))?,
            ))
        };
        imports.iter().map(module).collect::<Result<_, _>>().map(Loaded)
    }

    pub(super) fn evaluate(&self, key: ModuleKey, prepared: Prepared, imports: &[Import]) -> Result<Module, Error> {
        if EVALUATING.with_borrow(|files| files.contains(&key.file)) && self.lazy.is_some() {
            return Err(Error::input(format!("{} loads itself", self.path_of(key.file))).of_kind(InputKind::Load));
        }
        EVALUATING.with_borrow_mut(|files| files.push(key.file));
        let result = self.evaluate_prepared(key, prepared, imports);
        EVALUATING.with_borrow_mut(Vec::pop);
        result
    }

    /// Whether this thread is in the middle of evaluating a file that can be loaded.
    pub(super) fn is_evaluating() -> bool {
        EVALUATING.with_borrow(|files| !files.is_empty())
    }

    pub(super) fn is_evaluating_prelude(&self) -> bool {
        EVALUATING.with_borrow(|files| files.iter().any(|&file| self.is_in_prelude(file)))
    }

    fn evaluate_prepared(&self, key: ModuleKey, prepared: Prepared, imports: &[Import]) -> Result<Module, Error> {
        let ModuleKey { file, cell } = key;
        let context = || Context::new(&self.runtime, file.package(), self.path_of(file), Phase::Library);
        let parsed = match prepared {
            Prepared::Code(parsed) => *parsed,
            Prepared::Lazy(prepared) => return self.evaluate_lazily(*prepared, imports),
            Prepared::Data(data) => {
                return context().data_module(&data).map(|frozen| Module { frozen, variation: Variation::None });
            }
        };
        let loaded = match self.collect(imports, cell) {
            Ok(loaded) => loaded,
            Err(error) => return Err(parsed.discard(error)),
        };
        let in_prelude = self.is_in_prelude(file);
        if in_prelude && let Err(error) = check_prelude_file(&parsed, &self.runtime.cells.strictness) {
            return Err(parsed.discard(error));
        }
        let globals = self.library_globals(file);
        self.runtime.evaluate_file(parsed, |parsed, call_depth| {
            let mut context = context();
            (context.config_cell, context.call_depth) = (cell, call_depth);
            let frozen = context.evaluate_and_freeze(parsed, globals, &loaded)?;
            let imported = loaded.0.iter().map(|(_, module)| module.variation);
            let variation = if in_prelude { Variation::None } else { imported.fold(context.variation(), Ord::max) };
            // What the prelude loads sees other globals.
            if variation == Variation::InIdentity && cell != self.runtime.cells.prelude {
                self.modules.proven.insert(file);
            }
            Ok(Module { frozen, variation })
        })
    }

    /// Loads `imports` for a file of `cell`.
    pub(super) fn load_all(&self, imports: &[Import], cell: Cell) -> Result<Loaded, Error> {
        self.environment()?;
        self.load_imports(imports, cell)
    }

    /// Loads one file as a file of `cell` would.
    pub fn load_file(&self, file: FileId, cell: Cell) -> Result<FrozenModule, Error> {
        self.environment()?;
        self.load_one(file, cell)
    }

    /// As [`load_file`](Self::load_file), but the prelude may still be loading itself.
    pub(super) fn load_one(&self, file: FileId, cell: Cell) -> Result<FrozenModule, Error> {
        let loaded = self.load_imports(&[Import::unnamed(file)], cell)?;
        loaded.get("").cloned().ok_or_else(|| Error::internal("a file was loaded and is not there"))
    }

    /// As [`load_all`](Self::load_all), but the prelude may still be loading itself.
    pub(super) fn load_imports(&self, imports: &[Import], cell: Cell) -> Result<Loaded, Error> {
        self.schedule(imports, cell);
        self.collect(imports, cell)
    }

    /// What a `.bzl` file sees. One that the prelude itself loads cannot see the prelude's names.
    pub(super) fn library_globals(&self, file: FileId) -> &Globals {
        match self.modules.environment.get() {
            _ if self.is_in_prelude(file) => globals::builtins(),
            Some(Ok(environment)) => &environment.library,
            _ => globals::outside_prelude(),
        }
    }

    /// A fault is left for the first file that needs the prelude to report.
    pub fn preload_prelude(&self) {
        let _ = self.environment();
    }

    pub(super) fn has_prelude_loaded(&self) -> bool {
        self.modules.environment.get().is_some()
    }

    pub(super) fn environment(&self) -> Result<&Environment, Error> {
        let environment = self.modules.environment.get().unwrap_or_else(|| {
            // Outside the lock, so that each thread that needs the prelude helps to load it.
            let prelude = self.load_prelude();
            self.modules.environment.get_or_init(|| Ok(Arc::new(Environment::new(prelude?.as_ref()))))
        });
        environment.as_deref().map_err(Clone::clone)
    }

    fn load_prelude(&self) -> Result<Option<FrozenModule>, Error> {
        let cells = &self.runtime.cells;
        // To Buck2 a project that names no prelude has none.
        if !cells.declares_prelude() && cells.strictness.is_strict() {
            return Ok(None);
        }
        self.load_one(self.prelude_file(), cells.prelude).map(Some)
    }
}

impl Environment {
    fn new(prelude: Option<&FrozenModule>) -> Self {
        let Some(prelude) = prelude else {
            return Self { library: globals::outside_prelude().clone(), build: globals::builtins().clone() };
        };
        let public = prelude
            .names()
            .filter(|name| !name.starts_with('_'))
            .filter_map(|name| Some((name.as_str(), prelude.get(&name).ok()?.value().unpack_frozen()?)));
        let mut names: IndexMap<&str, _> = globals::outside_prelude().iter().chain(public).collect();
        let build = |names: &IndexMap<&str, _>| {
            let mut builder = GlobalsBuilder::new();
            builder.frozen_heap().add_reference(prelude.frozen_heap());
            builder.frozen_heap().add_reference(globals::outside_prelude().heap());
            names.iter().for_each(|(name, &value): (_, &starlark::values::FrozenValue)| builder.set(name, value));
            builder.build()
        };
        let library = build(&names);
        let native = names.get("native").and_then(|&native| FrozenStructRef::from_value(native));
        names.extend(native.iter().flat_map(FrozenStructRef::iter).map(|(name, value)| (name.as_str(), value)));
        Self { library, build: build(&names) }
    }
}
