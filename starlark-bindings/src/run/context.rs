//! One evaluation: a file, or a call of a frozen function, within the limits.

use std::cell::{Cell, RefCell, RefMut};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use anyhow::{anyhow, bail};
use cfgraph_config::{Name, Package, Scope};
use cfgraph_graph::{Error, FunctionId};
use starlark::PrintHandler;
use starlark::environment::{FrozenModule, Globals, Module};
use starlark::eval::Evaluator;
use starlark::values::dict::{AllocDict, DictMut, FrozenDictRef};
use starlark::values::{OwnedFrozenValue, ProvidesStaticType, Value};

use super::Runtime;
use super::errors::{convert, plain};
use super::running::Running;
use crate::disk::open_cell::OpenCell;
use crate::load::Parsed;
use crate::load::build_file::BuildFile;
use crate::load::modules::Loaded;
use crate::load::package_file::PackageFile;

/// Below this size a file makes too little garbage for collecting it to pay.
const COLLECT_ABOVE_BYTES: usize = 1 << 20;

/// A generous bound on the stack that one Starlark call takes.
const STACK_PER_CALL: usize = 16 << 10;

/// Less than the command line's threads have. Only the overflow of a thread's own stack can be reported.
const MOST_FREEZING_STACK: usize = 32 << 20;

/// What is being evaluated.
pub(crate) enum Phase {
    /// The top level of a `.bzl` file.
    Library,
    Build(BuildFile),
    Package(RefCell<PackageFile>),
    /// A rule, transition or modifier function.
    Call,
}

/// What native functions know about the evaluation that calls them.
#[derive(ProvidesStaticType)]
pub(crate) struct Context {
    pub runtime: Arc<Runtime>,
    /// The folder of the file.
    pub folder: Package,
    /// The file's path from the project root, or the name of what is called.
    pub path: Name,
    pub phase: Phase,
    /// The cell whose buckconfig `read_config` reads.
    pub config_cell: cfgraph_config::Cell,
    pub read_config: Cell<bool>,
    /// How many more parts its attribute values may have. A small Starlark value can hold one part many times over.
    pub parts_left: Cell<usize>,
    kept: RefCell<Vec<FunctionId>>,
    printed: Cell<usize>,
}

impl PrintHandler for Context {
    fn println(&self, text: &str) -> starlark::Result<()> {
        self.say(text);
        Ok(())
    }
}

impl Context {
    pub fn new(runtime: &Arc<Runtime>, folder: Package, path: Name, phase: Phase) -> Self {
        Self {
            runtime: runtime.clone(),
            folder,
            path,
            phase,
            config_cell: folder.cell(),
            read_config: Cell::new(false),
            parts_left: Cell::new(runtime.limits().heap_bytes / 64),
            kept: RefCell::default(),
            printed: Cell::new(0),
        }
    }

    /// For calling a frozen function, which messages call `name`.
    pub fn call(runtime: &Arc<Runtime>, name: &str) -> Self {
        Self::new(runtime, runtime.root_package(), Name::new(name), Phase::Call)
    }

    pub fn of<'a>(eval: &Evaluator<'_, 'a, '_>) -> anyhow::Result<&'a Self> {
        eval.extra.and_then(|extra| extra.downcast_ref()).ok_or_else(|| anyhow!("this function cannot be called here"))
    }

    pub fn cell(&self) -> anyhow::Result<&OpenCell> {
        self.runtime.cells.open(self.folder.cell()).map_err(plain)
    }

    pub fn scope(&self) -> anyhow::Result<Scope<'_>> {
        Ok(self.cell()?.scope(self.folder))
    }

    /// The file as `cell//path`.
    pub fn cell_path(&self) -> String {
        let (cell, path) = self.runtime.cells.locate(&self.path);
        format!("{cell}//{path}")
    }

    pub fn say(&self, text: &str) {
        self.runtime.say(self.path, self.printed.replace(self.printed.get() + 1), text);
    }

    pub fn build_file(&self, function: &str) -> anyhow::Result<&BuildFile> {
        let Phase::Build(file) = &self.phase else {
            bail!("`{function}` can only be called while a build file is evaluated")
        };
        Ok(file)
    }

    pub fn package_file(&self, function: &str) -> anyhow::Result<RefMut<'_, PackageFile>> {
        let Phase::Package(file) = &self.phase else {
            bail!("`{function}` can only be called while a PACKAGE file is evaluated")
        };
        Ok(file.try_borrow_mut()?)
    }

    pub fn require_library(&self, function: &str) -> anyhow::Result<()> {
        let Phase::Library = self.phase else { bail!("`{function}` can only be called while a .bzl file is loaded") };
        Ok(())
    }

    /// Keeps `value` beyond this evaluation. It can be fetched from the runtime once the file is frozen.
    pub fn keep<'v>(&self, value: Value<'v>, eval: &Evaluator<'v, '_, '_>) -> starlark::Result<FunctionId> {
        let module = eval.module();
        let store = module.extra_value().unwrap_or_else(|| eval.heap().alloc(AllocDict::EMPTY));
        module.set_extra_value(store);
        let id = FunctionId(self.runtime.kept.push(OnceLock::new()));
        DictMut::from_value(store)?.aref.insert_hashed(eval.heap().alloc(id.0).get_hashed()?, value);
        self.kept.borrow_mut().push(id);
        Ok(id)
    }

    /// Runs `work` with an evaluator for `module`. `stack` is needed besides that for calls, and `bytes` is the file's size.
    fn within_limits<'v, T>(
        &self,
        module: &Module<'v>,
        loaded: Option<&Loaded>,
        (stack, bytes): (usize, usize),
        work: impl FnOnce(&mut Evaluator<'v, '_, '_>) -> starlark::Result<T>,
    ) -> Result<T, Error> {
        let limits = self.runtime.limits();
        let (started, time) = (Instant::now(), limits.time.saturating_mul(1 + (bytes >> 20) as u32));
        let mut eval = Evaluator::new(module);
        eval.extra = Some(self);
        eval.set_print_handler(self);
        if let Some(loaded) = loaded {
            eval.set_loader(loaded);
        }
        if bytes <= COLLECT_ABOVE_BYTES {
            eval.disable_gc();
        }
        eval.set_check_cancelled(Box::new(move || started.elapsed() > time));
        eval.set_max_callstack_size(limits.call_depth)
            .and_then(|()| eval.set_max_tick_count(limits.ticks))
            .and_then(|()| eval.set_max_heap_size(limits.heap_bytes))
            .map_err(|error| Error::usage(format!("invalid limit: {error}")))?;
        let stack = stack.saturating_add(limits.call_depth.saturating_mul(STACK_PER_CALL));
        let result = Running::during(self.path, time, || stacker::maybe_grow(stack, stack, || work(&mut eval)));
        result.map_err(|error| super::errors::explain(convert(&error), self.path))
    }

    fn freeze(&self, module: Module<'_>) -> Result<FrozenModule, Error> {
        // Freezing recurses on values, and a heap can be one long chain.
        let stack = module.heap().allocated_bytes().saturating_mul(32).clamp(1 << 20, MOST_FREEZING_STACK);
        let freeze = || Ok(stacker::maybe_grow(stack, stack, || module.freeze())?);
        let frozen = Running::during(self.path, self.runtime.limits().time, freeze);
        let frozen = frozen.map_err(|error| super::errors::explain(convert(&error), self.path))?;
        if let Some(store) = frozen.owned_extra_value() {
            let values = store.value().unpack_frozen().and_then(FrozenDictRef::from_frozen_value);
            for (id, (_, value)) in self.kept.take().into_iter().zip(values.iter().flat_map(FrozenDictRef::iter)) {
                self.runtime.kept[id.0].get_or_init(|| store.map(|_| value));
            }
        }
        Ok(frozen)
    }

    fn run_file(&self, module: &Module<'_>, parsed: Parsed, globals: &Globals, loaded: &Loaded) -> Result<(), Error> {
        let room = (parsed.stack, parsed.bytes);
        self.within_limits(module, Some(loaded), room, |eval| eval.eval_module(parsed.ast, globals).map(drop))
    }

    /// Evaluates a build file, which also sees the public names of `included`.
    pub fn evaluate(
        &self,
        parsed: Parsed,
        globals: &Globals,
        loaded: &Loaded,
        included: Option<&FrozenModule>,
    ) -> Result<(), Error> {
        Module::with_temp_heap(|module| {
            if let Some(included) = included {
                module.import_public_symbols(included);
            }
            self.run_file(&module, parsed, globals, loaded)?;
            let keeps_values = !self.kept.borrow().is_empty();
            if keeps_values { self.freeze(module).map(drop) } else { Ok(()) }
        })
    }

    pub fn evaluate_and_freeze(
        &self,
        parsed: Parsed,
        globals: &Globals,
        loaded: &Loaded,
    ) -> Result<FrozenModule, Error> {
        Module::with_temp_heap(|module| {
            self.run_file(&module, parsed, globals, loaded)?;
            self.freeze(module)
        })
    }

    /// A module whose one name, `value`, is `data`.
    pub fn data_module(&self, data: &serde_json::Value) -> Result<FrozenModule, Error> {
        Module::with_temp_heap(|module| {
            module.set("value", module.heap().alloc(data));
            self.freeze(module)
        })
    }

    /// Runs `work` on a fresh heap.
    pub fn run<T>(
        &self,
        work: impl for<'v> FnOnce(&mut Evaluator<'v, '_, '_>) -> starlark::Result<T>,
    ) -> Result<T, Error> {
        Module::with_temp_heap(|module| self.within_limits(&module, None, (1 << 20, 0), work))
    }

    /// Runs `work` on a fresh heap, and keeps its result.
    pub fn run_and_freeze(
        &self,
        work: impl for<'v> FnOnce(&mut Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>>,
    ) -> Result<OwnedFrozenValue, Error> {
        Module::with_temp_heap(|module| {
            module.set_extra_value(self.within_limits(&module, None, (1 << 20, 0), work)?);
            self.freeze(module)?
                .owned_extra_value()
                .ok_or_else(|| Error::input("the result was lost when it was frozen"))
        })
    }
}
