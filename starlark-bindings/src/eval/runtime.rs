//! What all evaluations of one project share.

use std::collections::BTreeSet;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use cfgraph_config::{Label, Location, Name, Package};
use cfgraph_graph::{Error, FunctionId, ProviderId};
use dashmap::{DashMap, DashSet};
use indexmap::IndexSet;
use parking_lot::Mutex;
use starlark::values::OwnedFrozenValue;

use super::errors::is_call_overflow;
use super::frames;
use super::observed::{EagerCopy, Observed};
use super::parse::Parsed;
use crate::disk::cells::Cells;
use crate::disk::open_cell::OpenCell;
use crate::options::Limits;
use crate::strict::Form;

const DEEP_CALLS: Form =
    Form::Tolerated("calls that nest this deep; `buck2.starlark_max_callstack_size` raises its limit");

/// How many of the project's own messages are kept.
const MOST_MESSAGES: usize = 1000;

/// Provider ids below this are those of Buck2's own providers.
pub(crate) const FIRST_USER_PROVIDER: usize = 100;

/// What makes two record or enum types, from two evaluations of one file, the same type.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct TypeDefinition {
    pub file: Name,
    /// How many the file defined before it.
    pub position: usize,
    pub text: String,
}

/// What all evaluations of one project share.
pub(crate) struct Runtime {
    pub cells: Cells,
    /// Values that outlive their file's evaluation. Each is filled in when that file is frozen.
    pub(super) kept: boxcar::Vec<OnceLock<OwnedFrozenValue>>,
    /// The file and name of each provider type that the project defines.
    provider_types: Mutex<IndexSet<(Name, Name)>>,
    /// The function of each `cfg_override` target.
    pub overrides: DashMap<Label, FunctionId>,
    /// The calls that led to each target, if they were asked for.
    pub call_stacks: DashMap<Label, String>,
    /// The sections and keys that files have read, in any cell.
    pub config_reads: DashSet<(Name, Name)>,
    /// Set if what files ask is to be noted.
    pub observed: OnceLock<Observed>,
    /// Set if files are loaded lazily.
    pub eager_copy: OnceLock<Box<dyn EagerCopy>>,
    /// The record and enum types of files that may be evaluated again for another cell.
    pub named_types: DashMap<TypeDefinition, FunctionId>,
    pub host_info: OnceLock<Option<OwnedFrozenValue>>,
    /// What `print` and `warning` said. Sorted, because files run in no particular order.
    pub messages: Mutex<BTreeSet<(Name, usize, String)>>,
    pub ignored_modifiers: Mutex<Option<Location>>,
    pub files: AtomicUsize,
    pub bytes: AtomicUsize,
}

impl Runtime {
    pub fn new(cells: Cells) -> Self {
        Self {
            cells,
            kept: boxcar::Vec::new(),
            provider_types: Mutex::default(),
            overrides: DashMap::new(),
            call_stacks: DashMap::new(),
            config_reads: DashSet::new(),
            observed: OnceLock::new(),
            eager_copy: OnceLock::new(),
            named_types: DashMap::new(),
            host_info: OnceLock::new(),
            messages: Mutex::default(),
            ignored_modifiers: Mutex::default(),
            files: AtomicUsize::new(0),
            bytes: AtomicUsize::new(0),
        }
    }

    pub fn limits(&self) -> Limits {
        self.cells.options.limits
    }

    /// Has `evaluate` run the file with Buck2's limit on nested calls and, if that is too low, again with ours.
    /// If a shortened text fails, the real one is run.
    pub fn evaluate_file<T>(
        &self,
        mut parsed: Parsed,
        evaluate: impl Fn(Parsed, usize) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (buck2, ours) = (self.cells.settings.call_depth, self.call_depth());
        let origin = parsed.origin();
        if parsed.taken_out.is_some() {
            match frames::counting_extra(|| evaluate(parsed, buck2.min(ours))) {
                (Ok(result), _) => return Ok(result),
                (Err(_), _) => parsed = origin.parse_again(&self.cells)?,
            }
        }
        let (mut result, mut extra) = frames::counting_extra(|| evaluate(parsed, buck2.min(ours)));
        let mut allowed_extra = 0;
        // Frames that only pass a call on do not count towards a limit.
        while result.as_ref().is_err_and(is_call_overflow) && extra > allowed_extra {
            allowed_extra = extra;
            let parsed = origin.parse_again(&self.cells)?;
            (result, extra) = frames::counting_extra(|| evaluate(parsed, buck2.min(ours) + allowed_extra));
        }
        match result {
            Err(overflow) if buck2 < ours && is_call_overflow(&overflow) => {
                let result = evaluate(origin.parse_again(&self.cells)?, ours + allowed_extra)?;
                self.cells.strictness.admit(DEEP_CALLS, overflow.location())?;
                Ok(result)
            }
            result => result,
        }
    }

    /// How deep calls may nest. A project that raises Buck2's limit raises ours, with room for [`frames`].
    pub fn call_depth(&self) -> usize {
        let (given, project) = (self.limits().call_depth, self.cells.settings.call_depth);
        if given == Limits::default().call_depth { given.max(2 * project) } else { given }
    }

    pub fn root_package(&self) -> Package {
        Package::new(self.cells.root_cell, "")
    }

    pub fn root_cell(&self) -> Result<&OpenCell, Error> {
        self.cells.open(self.cells.root_cell)
    }

    pub fn kept(&self, id: FunctionId) -> Result<&OwnedFrozenValue, Error> {
        self.kept
            .get(id.0)
            .and_then(OnceLock::get)
            .ok_or_else(|| Error::input("a value is used before its file has finished"))
    }

    /// A provider type is its file and name, so it stays the same if the file is evaluated again for another cell.
    pub fn provider_id(&self, file: Name, name: Name) -> ProviderId {
        ProviderId(FIRST_USER_PROVIDER + self.provider_types.lock().insert_full((file, name)).0)
    }

    /// The name of a provider type that the project defines.
    pub fn provider_name(&self, id: ProviderId) -> Option<Name> {
        let position = id.0.checked_sub(FIRST_USER_PROVIDER)?;
        self.provider_types.lock().get_index(position).map(|&(_, name)| name)
    }

    pub fn count_file(&self, bytes: usize) {
        self.files.fetch_add(1, Ordering::Relaxed);
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    pub fn note_ignored_modifiers(&self, location: Location) {
        let mut first = self.ignored_modifiers.lock();
        *first = Some(first.map_or(location, |known| known.min(location)));
    }

    pub(super) fn say(&self, file: Name, order: usize, text: &str) {
        let mut messages = self.messages.lock();
        messages.insert((file, order, text.chars().take(10_000).collect()));
        if messages.len() > MOST_MESSAGES {
            messages.pop_last();
        }
    }
}
