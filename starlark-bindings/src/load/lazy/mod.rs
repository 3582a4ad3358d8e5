//! Loading the prelude lazily: a function is compiled when it is first called, and a file is evaluated when something
//! that runs first needs one of its globals.
//!
//! **The invariant:** nothing but time and memory tells this from loading it all. Values, types, errors and their lines
//! are the same. But a fault in code that never runs goes unreported, and `dedupe` warns where it could tell and
//! cannot ask an [`eager_copy`].
//!
//! A file outside the prelude is loaded whole, so that all its faults show. If it then has to be evaluated for another
//! cell, and has read nothing of the first, it is sure to load again, and that is done lazily too.
//!
//! A file is cut into an [`Outline`] without being parsed. Each `def` that can wait becomes a [`LazyFunction`], which
//! other files can load without evaluating this one. The rest of the text is evaluated as usual, with the `def`s and the
//! `load`s that only they need blanked out. Whatever the outline is not sure of stays in that text.
//!
//! No evaluation waits for another. Two threads may compile the same function or evaluate the same file; the first result
//! is kept, and the other is dropped before anything has seen it.

mod compile;
mod eager_copy;
mod outline;

use std::sync::{Arc, OnceLock, Weak};

use cfgraph_config::{Location, Name};
use cfgraph_graph::Error;
use rustc_hash::{FxHashMap, FxHashSet};
use starlark::environment::{FrozenModule, Module as Scope};
use starlark::eval::FileLoader;
use starlark::values::OwnedFrozenValue;

pub(super) use self::eager_copy::CopyOnDemand;
use self::outline::{Outline, Symbol};
use super::Loader;
use super::imports::{FileId, Import};
use super::modules::{Module, ModuleKey, Prepared};
use super::once::OnceMap;
use crate::disk::paths::has_extension;
use crate::eval::parse::{FileType, Parsed};
use crate::eval::{Context, Phase, Variation};
use crate::values::function::LazyFunction;
use crate::values::items;

/// The files that have been outlined. `None` for one that is loaded whole.
pub(crate) struct LazyFiles(OnceMap<ModuleKey, Option<Arc<LazyFile>>>);

impl LazyFiles {
    pub fn new() -> Self {
        Self(OnceMap::new())
    }

    /// Their paths from the project root.
    pub fn paths(&self) -> impl Iterator<Item = Name> {
        self.0.values().flatten().map(|file| file.path)
    }
}

pub(crate) struct LazyFile {
    loader: Weak<Loader>,
    key: ModuleKey,
    path: Name,
    outline: Outline,
    /// The [`LazyFunction`] of each function that waits, by its name.
    functions: FrozenModule,
    /// Their definitions, in the outline's order.
    compiled: Vec<OnceLock<OwnedFrozenValue>>,
    /// What each of the outline's loads names.
    imports: Vec<OnceLock<Result<Import, Error>>>,
    /// The globals whose values were frozen from the start, so that the compiler took them for constants.
    constants: OnceLock<FxHashSet<Box<str>>>,
}

/// A lazy file that is ready to be evaluated once the files that it needs have been.
pub(super) struct PreparedLazily {
    file: Arc<LazyFile>,
    parsed: Parsed,
    /// For each `load` that needs only functions that wait, those functions.
    unevaluated: FxHashMap<String, FrozenModule>,
}

impl LazyFile {
    fn new(loader: &Loader, key: ModuleKey, outline: Outline) -> Result<Arc<Self>, Error> {
        let (path, in_prelude) = (loader.path_of(key.file), loader.is_in_prelude(key.file));
        let definitions = Arc::new(OnceLock::new());
        let functions = Scope::with_temp_heap(|scope| {
            for (index, function) in outline.functions.iter().enumerate() {
                let value = LazyFunction {
                    file: path,
                    in_prelude,
                    name: function.name.clone(),
                    index,
                    definitions: definitions.clone(),
                };
                scope.set(&function.name, scope.frozen_heap().alloc(value).to_value());
            }
            scope.freeze().map_err(|error| Error::internal(format!("{error:?}")))
        })?;
        let file = Arc::new(Self {
            loader: loader.this.clone(),
            key,
            path,
            functions,
            compiled: outline.functions.iter().map(|_| OnceLock::new()).collect(),
            imports: outline.loads.iter().map(|_| OnceLock::new()).collect(),
            constants: OnceLock::new(),
            outline,
        });
        definitions.get_or_init(|| Arc::downgrade(&file) as _);
        Ok(file)
    }

    fn function(&self, name: &str) -> Option<OwnedFrozenValue> {
        self.functions.get_option(name).ok().flatten()
    }

    /// What another file gets if it loads `symbol` from this one, if that is known without evaluating it.
    fn exported_function(&self, symbol: &Symbol) -> Option<OwnedFrozenValue> {
        self.function(&symbol.exported).filter(|_| !symbol.exported.starts_with('_'))
    }

    fn import(&self, loader: &Loader, position: usize) -> Result<&Import, Error> {
        let resolve = || {
            let (file, load) = (self.key.file, &self.outline.loads[position]);
            let location = Location::new(self.path, self.outline.line_of(load.span.start));
            loader.import(loader.runtime.cells.open(file.cell())?, file.package(), &load.path, Some(location))
        };
        self.imports[position].get_or_init(resolve).as_ref().map_err(Clone::clone)
    }

    fn context(&self, loader: &Loader) -> Context {
        let mut context = Context::new(&loader.runtime, self.key.file.package(), self.path, Phase::Library);
        context.config_cell = self.key.cell;
        context
    }

    /// The globals that could be constants, always in the same order.
    fn possible_constants(&self) -> impl Iterator<Item = &str> {
        // Only the compilation of a function asks.
        let variables = self.outline.variables.iter().filter(|_| !self.outline.functions.is_empty());
        variables.filter(|(_, variable)| variable.sole_assignment.is_some()).map(|(name, _)| &**name)
    }
}

impl Loader {
    /// The outline of a file, if it is loaded lazily.
    pub(super) fn lazy_file(&self, key: ModuleKey) -> Result<Option<&Arc<LazyFile>>, Error> {
        let (file, prelude) = (key.file, self.runtime.cells.prelude);
        let is_library = has_extension(file.name(), &["bzl"]);
        let in_prelude = self.is_in_prelude(file);
        let Some(lazy) = self.lazy.as_ref().filter(|_| is_library && (in_prelude || key.cell != prelude)) else {
            return Ok(None);
        };
        let outline = || {
            if !in_prelude && !self.modules.proven.contains(&file) {
                return Ok(None);
            }
            let text = self.runtime.cells.open(file.cell())?.read(&file.package().join(file.name()))?;
            // `dedupe` can tell the constants of functions that are compiled apart.
            let Some(outline) = text.filter(|text| in_prelude || !text.contains("dedupe")).and_then(Outline::of) else {
                return Ok(None);
            };
            if in_prelude {
                self.runtime.count_file(outline.text.len());
            }
            LazyFile::new(self, key, outline).map(Some)
        };
        lazy.0.get(key, outline).map(Option::as_ref)
    }

    /// Every file that `file` loads, whether or not anything has needed it.
    pub(super) fn all_imports(&self, file: &LazyFile) -> Result<Vec<FileId>, Error> {
        (0..file.imports.len()).map(|position| Ok(file.import(self, position)?.file)).collect()
    }

    /// The files that [`prepare_lazily`](Self::prepare_lazily) is going to outline for `key`.
    pub(super) fn outlines_needed(&self, key: ModuleKey) -> Vec<ModuleKey> {
        let Ok(Some(file)) = self.lazy_file(key) else { return Vec::new() };
        let loads = file.outline.loads.iter().enumerate();
        let needed = loads.filter(|(_, load)| load.is_needed_at_once());
        needed.map_while(|(position, _)| Some(self.key(file.import(self, position).ok()?, key.cell))).collect()
    }

    /// Parses what of `file` runs at once, and gives the files that have to be evaluated for that.
    pub(super) fn prepare_lazily(&self, file: &Arc<LazyFile>) -> Result<(Prepared, Vec<Import>), Error> {
        let (mut imports, mut unevaluated) = (Vec::new(), FxHashMap::default());
        for (position, load) in file.outline.loads.iter().enumerate() {
            if !load.is_needed_at_once() {
                continue;
            }
            let mut needed = load.symbols.iter().filter(|symbol| symbol.is_needed_at_once);
            let import = file.import(self, position)?;
            match self.lazy_file(self.key(import, file.key.cell))? {
                Some(other)
                    if other.key != file.key && needed.all(|symbol| other.exported_function(symbol).is_some()) =>
                {
                    unevaluated.insert(import.text.clone(), other.functions.clone());
                }
                _ => imports.push(import.clone()),
            }
        }
        let mut text = file.outline.text_at_once();
        let private = Vec::from_iter(file.possible_constants().filter(|name| name.starts_with('_')));
        if !private.is_empty() {
            // A scope shows only its public names, so the file itself has to give these.
            text.extend(["\n[", &private.join(","), "]"]);
        }
        let parsed = self.parse_text(file.path, text, FileType::Library)?;
        Ok((Prepared::Lazy(Box::new(PreparedLazily { file: file.clone(), parsed, unevaluated })), imports))
    }

    pub(super) fn evaluate_lazily(&self, prepared: PreparedLazily, imports: &[Import]) -> Result<Module, Error> {
        let PreparedLazily { file, parsed, unevaluated } = prepared;
        let mut loaded = match self.collect(imports, file.key.cell) {
            Ok(loaded) => loaded,
            Err(error) => return Err(parsed.discard(error)),
        };
        for (text, frozen) in unevaluated {
            loaded.add(text, Module { frozen, variation: Variation::None });
        }
        let in_prelude = self.is_in_prelude(file.key.file);
        let variation = if in_prelude { Variation::None } else { Variation::InIdentity };
        let globals = self.library_globals(file.key.file);
        self.runtime.evaluate_file(parsed, |parsed, call_depth| {
            let mut context = file.context(self);
            context.call_depth = call_depth;
            let frozen = context.freeze_after(|scope| {
                for function in &file.outline.functions {
                    if let Some(value) = file.function(&function.name) {
                        scope.set(&function.name, scope.heap().access_owned_frozen_value(&value));
                    }
                }
                let last = context.run_file(scope, parsed, globals, &loaded as &dyn FileLoader)?;
                let mut private = items(last).unwrap_or_default().iter().copied();
                let constants = file.possible_constants().filter(|name| {
                    let value = if name.starts_with('_') { private.next() } else { scope.get(name) };
                    value.is_some_and(|value| value.unpack_frozen().is_some())
                });
                file.constants.get_or_init(|| constants.map(Box::from).collect());
                Ok(())
            })?;
            Ok(Module { frozen, variation })
        })
    }

    /// What loading all of the prelude and of `file` says, given that loading it lazily ran into `error`.
    /// That names the same first fault, by the same chain of loads, however the work was put off.
    pub(super) fn as_if_eager(&self, file: FileId, error: Error) -> Error {
        if self.lazy.is_none() || !self.is_in_prelude(file) || error.is_limit() {
            return error;
        }
        let eager = self.eager_twin.get_or_init(|| Box::new(Self::eager(self.runtime.clone())));
        eager.load_file(file, file.cell()).err().unwrap_or(error)
    }
}
