//! One evaluation: a file, or a call of a frozen function, within the limits.

use std::cell::{Cell, OnceCell, RefCell, RefMut};
use std::sync::{Arc, OnceLock};

use anyhow::{anyhow, bail};
use cfgraph_config::{Location, Name, Package, ProvidersLabel, Scope};
use cfgraph_graph::{Error, FunctionId};
use starlark::PrintHandler;
use starlark::environment::{FrozenModule, Globals, Module};
use starlark::eval::{Evaluator, FileLoader};
use starlark::values::dict::{AllocDict, DictMut, FrozenDictRef};
use starlark::values::{OwnedFrozenValue, ProvidesStaticType, Value};

use super::Runtime;
use super::errors::{location, plain};
use super::file_state::{BuildFile, ExpectedGlobal, GlobalName, PackageFile};
use super::labels::{LabelReader, Written};
use super::limits::Size;
use super::parse::Parsed;
use super::shorten::{Activity, RUNNER, TakenOut, runner};
use crate::disk::open_cell::OpenCell;
use crate::strict::Form;

const PEAK_MEMORY: Form =
    Form::Tolerated("a build file that passes its limit under `buck2.check_starlark_peak_memory`");

/// Buck2's limit for a build file that sets none.
const USUAL_PEAK_MEMORY: u64 = 2 << 30;

/// What is being evaluated.
pub(crate) enum Phase {
    /// The top level of a `.bzl` file.
    Library,
    Build(BuildFile),
    Package(RefCell<PackageFile>),
    /// A rule, transition or modifier function.
    Call,
}

/// How much a file's result would differ if another cell loaded it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Variation {
    None,
    /// It would run in the same way, but its rules and transitive sets would be others.
    InIdentity,
    /// It has read the cell's name or buckconfig.
    InValues,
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
    variation: Cell<Variation>,
    pub call_depth: usize,
    /// How many record and enum types it has defined.
    pub types_defined: Cell<usize>,
    /// How often it has called `dedupe`.
    pub dedupe_calls: Cell<usize>,
    /// From `set_starlark_peak_allocated_byte_limit`.
    pub peak_memory_limit: Cell<Option<u64>>,
    /// How many more parts its attribute values may have. A small Starlark value can hold one part many times over.
    pub parts_left: Cell<usize>,
    /// Set if the file's text was shortened.
    pub(super) taken_out: OnceCell<Arc<TakenOut>>,
    pub(super) steps_activity: Cell<Activity>,
    expected_globals: RefCell<Vec<ExpectedGlobal>>,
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
            variation: Cell::new(Variation::None),
            call_depth: runtime.call_depth(),
            types_defined: Cell::new(0),
            dedupe_calls: Cell::new(0),
            expected_globals: RefCell::default(),
            peak_memory_limit: Cell::new(None),
            parts_left: Cell::new(runtime.limits().heap_bytes / 64),
            taken_out: OnceCell::new(),
            steps_activity: Cell::new(Activity::Nothing),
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

    pub fn variation(&self) -> Variation {
        self.variation.get()
    }

    pub fn note_variation(&self, variation: Variation) {
        self.variation.set(self.variation.get().max(variation));
    }

    pub fn cell(&self) -> anyhow::Result<&OpenCell> {
        self.runtime.cells.open(self.folder.cell()).map_err(plain)
    }

    pub fn scope(&self) -> anyhow::Result<Scope<'_>> {
        Ok(self.cell()?.scope(self.folder))
    }

    /// A reader of the labels that this file writes. Pass it to [`admit_all`](Self::admit_all) afterwards.
    pub fn labels(&self) -> anyhow::Result<LabelReader<'_>> {
        let settings = &self.runtime.cells.settings;
        let written = match self.phase {
            Phase::Build(_) => {
                Written::InBuildFile { relative_root: settings.relative_root(self.folder).map_err(plain)? }
            }
            _ => Written::Elsewhere,
        };
        let infers_names = settings.infer_target_names && !matches!(self.phase, Phase::Package(_));
        Ok(LabelReader { scope: self.scope()?, written, infers_names, forms: RefCell::default() })
    }

    /// Reads one label that the running function was given.
    pub fn label(&self, text: &str, eval: &Evaluator<'_, '_, '_>) -> anyhow::Result<ProvidersLabel> {
        let labels = self.labels()?;
        let label = labels.label(text)?;
        self.admit_all(&labels, eval)?;
        Ok(label)
    }

    /// Deals with a form that Buck2 refuses, which the running function has met.
    pub fn admit(&self, form: Form, eval: &Evaluator<'_, '_, '_>) -> anyhow::Result<()> {
        let place = eval.call_stack_top_location().map(|span| location(&span));
        // The built-in prelude stands in for Buck2's own, and is nothing that the user could mend.
        if place.is_none_or(|place| self.is_builtin_prelude(place.file)) && self.is_builtin_prelude(self.path) {
            return Ok(());
        }
        let place = match self.phase {
            Phase::Build(_) | Phase::Package(_) => Some(self.calling_line(eval)),
            Phase::Library | Phase::Call => place,
        };
        self.admit_at(form, place).map_err(|error| anyhow!("{}", error.cause()))
    }

    fn admit_at(&self, form: Form, place: Option<Location>) -> Result<(), Error> {
        if place.is_none() && self.is_shortened() && matches!(form, Form::Tolerated(_)) {
            return Err(Error::input("only the real text has the columns of this call"));
        }
        self.runtime.cells.strictness.admit(form, place)
    }

    /// As [`admit`](Self::admit), for all that `labels` has noted since the last time.
    pub fn admit_all(&self, labels: &LabelReader<'_>, eval: &Evaluator<'_, '_, '_>) -> anyhow::Result<()> {
        labels.forms.take().into_iter().try_for_each(|form| self.admit(form, eval))
    }

    fn is_builtin_prelude(&self, file: Name) -> bool {
        let cells = &self.runtime.cells;
        cells.open(cells.locate(&file).0).is_ok_and(|cell| cell.folder.is_none())
    }

    /// The file as `cell//path`.
    pub fn cell_path(&self) -> String {
        let (cell, path) = self.runtime.cells.locate(&self.path);
        format!("{cell}//{path}")
    }

    /// The line of the file being evaluated from which the current call descends.
    pub fn calling_line(&self, eval: &Evaluator<'_, '_, '_>) -> Location {
        let is_own = |span: &starlark::codemap::FileSpan| span.filename() == &*self.path;
        // Only the full stack has the frames of calls that were inlined.
        let own = || eval.call_stack().into_frames().into_iter().filter_map(|frame| frame.location).filter(is_own);
        let span = match self.steps_activity.get() {
            Activity::Calling { line } => return Location::new(self.path, line),
            Activity::RunningCompiledItem => own().nth(1),
            Activity::Nothing => {
                let outermost = eval.call_stack_nth_location(eval.call_stack_count().saturating_sub(2));
                outermost.filter(is_own).or_else(|| own().next())
            }
        };
        Location::new(self.path, span.map_or(0, |span| span.file.find_line(span.span.begin())) + 1)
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

    /// The name of a value that the running function makes. If the file ends with the value kept and the name not
    /// filled in, that is `form`.
    pub fn expect_global(&self, form: Form, eval: &Evaluator<'_, '_, '_>) -> GlobalName {
        let name = GlobalName::default();
        let location = eval.call_stack_top_location().map(|span| location(&span));
        self.expected_globals.borrow_mut().push(ExpectedGlobal { name: Arc::downgrade(&name), location, form });
        name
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

    fn freeze(&self, module: Module<'_>) -> Result<FrozenModule, Error> {
        let frozen = self.freeze_within_limits(module)?;
        if let Some(store) = frozen.owned_extra_value() {
            let values = store.value().unpack_frozen().and_then(FrozenDictRef::from_frozen_value);
            for (id, (_, value)) in self.kept.take().into_iter().zip(values.iter().flat_map(FrozenDictRef::iter)) {
                self.runtime.kept[id.0].get_or_init(|| store.map(|_| value));
            }
        }
        Ok(frozen)
    }

    /// Runs a file in `module`, and gives the value of its last statement.
    pub fn run_file<'v>(
        &self,
        module: &Module<'v>,
        parsed: Parsed,
        globals: &Globals,
        loaded: &dyn FileLoader,
    ) -> Result<Value<'v>, Error> {
        let size = Size { stack: parsed.stack, bytes: parsed.bytes };
        if let Some((taken_out, runner)) = parsed.taken_out.zip(runner()) {
            self.taken_out.get_or_init(|| taken_out);
            module.set(RUNNER, runner.to_value());
        }
        self.within_limits(module, Some(loaded), size, |eval| eval.eval_module(parsed.ast, globals))
    }

    /// As [`run_file`](Self::run_file), in a module that another evaluation may be using, so no value may move.
    pub fn run_beside<'v>(&self, module: &Module<'v>, parsed: Parsed, globals: &Globals) -> Result<Value<'v>, Error> {
        self.within_limits(module, None, Size { stack: parsed.stack, bytes: parsed.bytes }, |eval| {
            eval.disable_gc();
            eval.eval_module(parsed.ast, globals)
        })
    }

    /// Evaluates a build file, which also sees the public names of `included`.
    pub fn evaluate(
        &self,
        parsed: Parsed,
        globals: &Globals,
        loaded: &dyn FileLoader,
        included: Option<&FrozenModule>,
    ) -> Result<(), Error> {
        Module::with_temp_heap(|module| {
            if let Some(included) = included {
                module.import_public_symbols(included);
            }
            self.run_file(&module, parsed, globals, loaded)?;
            self.check_peak_memory(module.heap().peak_allocated_bytes() as u64)?;
            let keeps_values = !self.kept.borrow().is_empty();
            if keeps_values { self.freeze(module).map(drop) } else { Ok(()) }
        })
    }

    /// Whether it is a file whose plain statements have been taken out of the text.
    fn is_shortened(&self) -> bool {
        self.taken_out.get().is_some()
    }

    /// Fails in a shortened file, so that the real text is evaluated.
    pub fn require_real_text(&self) -> anyhow::Result<()> {
        anyhow::ensure!(!self.is_shortened(), "the real text has to be evaluated");
        Ok(())
    }

    /// As [`require_real_text`](Self::require_real_text), but only within a statement that was taken out.
    pub fn require_compiled_statement(&self) -> anyhow::Result<()> {
        anyhow::ensure!(self.steps_activity.get() == Activity::Nothing, "the real text has to be evaluated");
        Ok(())
    }

    fn check_peak_memory(&self, peak: u64) -> Result<(), Error> {
        let cells = &self.runtime.cells;
        if cells.settings.check_peak_memory && peak > self.peak_memory_limit.get().unwrap_or(USUAL_PEAK_MEMORY) {
            cells.strictness.admit(PEAK_MEMORY, Some(Location::new(self.path, 1)))?;
        }
        Ok(())
    }

    pub fn evaluate_and_freeze(
        &self,
        parsed: Parsed,
        globals: &Globals,
        loaded: &dyn FileLoader,
    ) -> Result<FrozenModule, Error> {
        self.freeze_after(|module| self.run_file(module, parsed, globals, loaded).map(drop))
    }

    /// A new module, frozen once `fill` has run.
    pub fn freeze_after(&self, fill: impl FnOnce(&Module<'_>) -> Result<(), Error>) -> Result<FrozenModule, Error> {
        let frozen = Module::with_temp_heap(|module| {
            fill(&module)?;
            self.freeze(module)
        })?;
        // Only the values that the frozen module holds are still alive.
        for expected in self.expected_globals.take() {
            if expected.name.upgrade().is_some_and(|name| name.lock().is_none()) {
                self.admit_at(expected.form, expected.location)?;
            }
        }
        Ok(frozen)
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
        Module::with_temp_heap(|module| self.within_limits(&module, None, Size::OF_CALL, work))
    }

    /// Runs `work` on a fresh heap, and keeps its result.
    pub fn run_and_freeze(
        &self,
        work: impl for<'v> FnOnce(&mut Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>>,
    ) -> Result<OwnedFrozenValue, Error> {
        Module::with_temp_heap(|module| {
            module.set_extra_value(self.within_limits(&module, None, Size::OF_CALL, work)?);
            self.freeze(module)?
                .owned_extra_value()
                .ok_or_else(|| Error::input("the result was lost when it was frozen"))
        })
    }
}
