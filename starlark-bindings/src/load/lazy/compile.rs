//! Compiling one function, as it would have been compiled in its place in the file.

use cfgraph_graph::{Error, InputKind};
use indexmap::IndexSet;
use starlark::environment::{Globals, Module as Scope};
use starlark::eval::Evaluator;
use starlark::values::{OwnedFrozenValue, Value};

use super::LazyFile;
use super::outline::Function;
use crate::eval::errors::pass_through;
use crate::eval::parse::{FileType, parse};
use crate::eval::scan::{for_each_name, tokens};
use crate::eval::{Context, Phase};
use crate::load::Loader;
use crate::load::modules::ModuleKey;
use crate::values::function::Definitions;

/// Where a file's own scope keeps a function that was called before the file had finished. No code can spell it.
fn early_name(function: &Function) -> String {
    format!("early {}", function.name)
}

impl Definitions for LazyFile {
    fn definition<'v>(&self, index: usize, eval: &Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>> {
        let context = Context::of(eval)?;
        let is_unfinished = context.path == self.path
            && context.config_cell == self.key.cell
            && matches!(context.phase, Phase::Library);
        if !is_unfinished && let Some(compiled) = self.compiled[index].get() {
            return Ok(eval.heap().access_owned_frozen_value(compiled));
        }
        let loader = self.loader.upgrade().ok_or_else(|| anyhow::anyhow!("the project has been closed"))?;
        let compilation = Compilation::new(&loader, self, &self.outline.functions[index]);
        let definition = if is_unfinished {
            compilation.in_unfinished_file(eval.module())
        } else {
            let compiled = compilation.in_own_scope().map(|compiled| self.compiled[index].get_or_init(|| compiled));
            compiled.map(|compiled| eval.heap().access_owned_frozen_value(compiled))
        };
        // If a file of the prelude is being evaluated, it is that file's failure which is looked into.
        let error =
            |error| if loader.is_evaluating_prelude() { error } else { loader.as_if_eager(self.key.file, error) };
        Ok(definition.map_err(error).map_err(pass_through)?)
    }
}

struct Compilation<'a> {
    loader: &'a Loader,
    file: &'a LazyFile,
    function: &'a Function,
    /// The globals that it may use.
    names: IndexSet<&'a str, rustc_hash::FxBuildHasher>,
}

impl<'a> Compilation<'a> {
    fn new(loader: &'a Loader, file: &'a LazyFile, function: &'a Function) -> Self {
        let mut names = IndexSet::default();
        for_each_name(&tokens(&file.outline.text[function.span.clone()]), |name| _ = names.insert(name));
        Self { loader, file, function, names }
    }

    fn variables(&self) -> impl Iterator<Item = &'a str> {
        self.names.iter().copied().filter(|name| self.file.outline.variables.contains_key(*name))
    }

    fn globals(&self) -> &'a Globals {
        self.loader.library_globals(self.file.key.file)
    }

    fn is_builtin(&self, name: &str) -> bool {
        self.globals().names().any(|known| known.as_str() == name)
    }

    /// Whether the file assigns `name` once, before the function.
    fn is_settled(&self, name: &str) -> bool {
        let assignment = self.file.outline.variables.get(name).and_then(|variable| variable.sole_assignment);
        assignment.is_some_and(|at| at < self.function.span.start)
    }

    /// The file's top level is still running, so its globals can only be reached from its own scope.
    fn in_unfinished_file<'v>(&self, scope: &Scope<'v>) -> Result<Value<'v>, Error> {
        if let Some(known) = scope.get(&early_name(self.function)) {
            return Ok(known);
        }
        self.bind_imports(scope, Which::NotYetLoaded)?;
        let unsettled = self.variables().filter(|name| !self.is_settled(name) && !self.is_builtin(name));
        let definition = self.define(scope, &Vec::from_iter(unsettled))?;
        scope.set(&early_name(self.function), definition);
        Ok(definition)
    }

    fn in_own_scope(&self) -> Result<OwnedFrozenValue, Error> {
        let ModuleKey { file, cell } = self.file.key;
        let own = self.variables().next().map(|_| self.loader.load_one(file, cell)).transpose()?;
        if let Some(early) = own.as_ref().and_then(|own| own.get_option(&early_name(self.function)).ok()?) {
            return Ok(early);
        }
        let frozen = self.file.context(self.loader).freeze_after(|scope| {
            let bind = |name, value: OwnedFrozenValue| scope.set(name, scope.heap().access_owned_frozen_value(&value));
            self.bind_imports(scope, Which::All)?;
            for &name in &self.names {
                if let Some(function) = self.file.function(name) {
                    bind(name, function);
                }
            }
            let mut variables = Vec::new();
            for name in self.variables() {
                let value = own.as_ref().and_then(|own| own.get_any_visibility(name).ok());
                let is_constant =
                    self.is_settled(name) && self.file.constants.get().is_some_and(|all| all.contains(name));
                if !is_constant && (value.is_some() || !self.is_builtin(name)) {
                    variables.push(name);
                }
                if let Some((value, _)) = value {
                    bind(name, value);
                }
            }
            scope.set(&early_name(self.function), self.define(scope, &variables)?);
            Ok(())
        })?;
        frozen.get(&early_name(self.function)).map_err(Error::internal)
    }

    /// Gives `scope` the loaded names that the function may use.
    fn bind_imports(&self, scope: &Scope<'_>, which: Which) -> Result<(), Error> {
        let bind = |name, value: OwnedFrozenValue| scope.set(name, scope.heap().access_owned_frozen_value(&value));
        let mut from_evaluated = Vec::new();
        for (position, load) in self.file.outline.loads.iter().enumerate() {
            let wanted = load.symbols.iter().filter(|symbol| self.names.contains(&*symbol.local));
            for symbol in wanted.filter(|symbol| which == Which::All || !symbol.is_needed_at_once) {
                let import = self.file.import(self.loader, position)?;
                let other = self.loader.lazy_file(self.loader.key(import, self.file.key.cell))?;
                let function = other.and_then(|other| other.exported_function(symbol));
                from_evaluated.push((import, symbol, function));
            }
        }
        // One batch lets the files load side by side.
        let needed = from_evaluated.iter().filter(|(_, _, function)| function.is_none());
        let needed = Vec::from_iter(needed.map(|&(import, _, _)| import.clone()));
        let loaded = self.loader.load_imports(&needed, self.file.key.cell)?;
        for (import, symbol, function) in from_evaluated {
            let exported =
                || loaded.get(&import.text)?.get(&symbol.exported).ok().filter(|_| !symbol.exported.starts_with('_'));
            let missing =
                || Error::input(format!("`{}` has no `{}`", import.text, symbol.exported)).of_kind(InputKind::Load);
            bind(&symbol.local, function.or_else(exported).ok_or_else(missing)?);
        }
        Ok(())
    }

    /// Runs the `def` in `scope`. The compiler must not take `variables` for constants, since it did not in the file.
    fn define<'v>(&self, scope: &Scope<'v>, variables: &[&str]) -> Result<Value<'v>, Error> {
        let Function { name, span } = self.function;
        let mut text = "\n".repeat(self.file.outline.line_of(span.start) - 1);
        text.extend([&self.file.outline.text[span.clone()], "\n"]);
        if !variables.is_empty() {
            text.extend(["if False: [", &variables.join(","), "] = []\n"]);
        }
        text.push_str(name);
        let parsed = parse(self.file.path, text, FileType::Library, &self.loader.runtime.cells)?;
        let definition = self.file.context(self.loader).run_beside(scope, parsed, self.globals())?;
        // The name has to stay the one value that all files know it by.
        if let Some(function) = self.file.function(name) {
            scope.set(name, scope.heap().access_owned_frozen_value(&function));
        }
        Ok(definition)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Which {
    All,
    /// Those that the file's top level has no use for.
    NotYetLoaded,
}
