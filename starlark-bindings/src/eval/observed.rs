//! What files ask as they load. It is noted only where someone has asked for that.

use std::collections::BTreeMap;

use cfgraph_config::{Cell, Name, Package};
use cfgraph_query::affected::BuckconfigKey;
use parking_lot::Mutex;

use super::{Context, Phase, Variation};

/// A `.bzl` file's read of the buckconfig.
pub(crate) struct ConfigRead {
    pub file: Name,
    /// The cell for which the file was being evaluated, unless one evaluation may serve all.
    pub loaded_for: Option<Cell>,
    pub key: BuckconfigKey,
}

/// A call of `glob()`.
pub(crate) struct GlobCall {
    pub package: Package,
    pub include: Vec<String>,
    pub exclude: Vec<String>,
}

/// A call of `dedupe()`, directly or not, from the top of a file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DedupeCall {
    pub file: Name,
    /// How many the file's evaluation made before it.
    pub number: usize,
}

#[derive(Default)]
pub(crate) struct Observed {
    pub config_reads: Mutex<Vec<ConfigRead>>,
    pub globs: Mutex<Vec<GlobCall>>,
    /// The packages that have called `sub_packages()`.
    pub subpackage_listers: Mutex<Vec<Package>>,
    /// The positions of the values that `dedupe()` kept, by the cell for which the file was being evaluated.
    pub deduped: Mutex<BTreeMap<DedupeCall, BTreeMap<Cell, Vec<usize>>>>,
}

/// A copy of the project that compiles everything.
pub(crate) trait EagerCopy: Send + Sync {
    /// The positions of the values that `call` keeps there. `None` unless the copy can evaluate as far as that.
    fn kept_by(&self, call: DedupeCall, context: &Context) -> Option<Vec<usize>>;
}

impl Context {
    pub fn observe_config_read(&self, cell: Cell, section: &str, key: &str) {
        if let (Some(observed), Phase::Library) = (self.runtime.observed.get(), &self.phase) {
            observed.config_reads.lock().push(ConfigRead {
                file: self.path,
                loaded_for: (self.variation() != Variation::None).then_some(self.config_cell),
                key: BuckconfigKey { cell, section: section.into(), key: key.into() },
            });
        }
    }

    pub fn observe_dedupe(&self, call: DedupeCall, kept: &[usize]) {
        if let Some(observed) = self.runtime.observed.get() {
            observed.deduped.lock().entry(call).or_default().insert(self.config_cell, kept.to_vec());
        }
    }

    pub fn observe_subpackage_listing(&self) {
        if let Some(observed) = self.runtime.observed.get() {
            observed.subpackage_listers.lock().push(self.folder);
        }
    }

    pub fn observe_glob(&self, include: &[&str], exclude: &[&str]) {
        if let Some(observed) = self.runtime.observed.get() {
            let owned = |patterns: &[&str]| patterns.iter().map(ToString::to_string).collect();
            let call = GlobCall { package: self.folder, include: owned(include), exclude: owned(exclude) };
            observed.globs.lock().push(call);
        }
    }
}
