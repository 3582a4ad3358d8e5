//! What files ask as they load. It is noted only where someone has asked for that.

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

#[derive(Default)]
pub(crate) struct Observed {
    pub config_reads: Mutex<Vec<ConfigRead>>,
    pub globs: Mutex<Vec<GlobCall>>,
    /// The packages that have called `sub_packages()`.
    pub subpackage_listers: Mutex<Vec<Package>>,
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
