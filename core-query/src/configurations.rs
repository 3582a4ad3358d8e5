//! From a configuration's name and hash back to its constraints.
//!
//! Buck2's daemon remembers every configuration that it has made. With no daemon, the way back is to hash candidates
//! until one fits: known configurations first, then those with one setting changed, then two, and so on.

use cfgraph_config::{Configuration, Constraint, Constraints};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::Graph;

/// Each candidate stays interned, so this bounds memory as well as time.
const MOST_CANDIDATES: usize = 20_000;

impl Graph<'_> {
    /// The configuration that prints as `name#hash`, if it lies near the empty one, one of `known`, or a platform.
    /// Platforms and constraint values are taken from the packages that have been read.
    pub fn find_configuration(self, name: &str, hash: &str, known: &[Configuration]) -> Option<Configuration> {
        let with_hash = |constraints: &Constraints| {
            let plain = Configuration::new(name, constraints.clone());
            [plain, plain.with_exec_mark(true)].into_iter().find(|found| found.hash_digits() == Some(hash))
        };
        let named_platform = name.parse().ok().and_then(|label| self.engine.platform(label).ok());
        let platforms = self.configuration_targets().filter_map(|label| self.engine.platform(label.into()).ok());
        let starts = named_platform.into_iter().chain(known.iter().copied()).chain(platforms);
        let mut candidates: IndexSet<Constraints, FxBuildHasher> = IndexSet::default();
        candidates.insert(Constraints::default());
        candidates.extend(starts.map(|start| start.constraints_or_none().clone()));
        let domains = self.domains([]);
        let mut next = 0;
        while let Some(candidate) = candidates.get_index(next).cloned() {
            if let Some(found) = with_hash(&candidate) {
                return Some(found);
            }
            for domain in domains.values() {
                if candidates.len() >= MOST_CANDIDATES {
                    break;
                }
                let others = || candidate.iter().filter(|other| other.setting.label != domain.setting.label);
                candidates.insert(others().collect());
                for &value in &domain.values {
                    let changed = Constraint { setting: domain.setting, value };
                    candidates.insert(others().chain([changed]).collect());
                }
            }
            next += 1;
        }
        None
    }
}
