//! Many errors, grouped by root cause.

use cfgraph_config::{Label, Location};
use cfgraph_graph::{Cause, Error, ErrorKind};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;
use serde::Serialize;

/// One root cause, and the targets that it breaks.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The cause, with the shortest chain that leads to it.
    #[serde(flatten)]
    pub error: Error,
    /// The requested targets that fail with it first.
    pub breaks: Vec<Label>,
}

/// Groups errors, each with the requested target that it breaks, in order of first appearance.
pub fn group_faults(errors: impl IntoIterator<Item = (Option<Label>, Error)>) -> Vec<Fault> {
    // Errors that pass up the graph share their cause, whose text can be long. They are kept so that no address is reused.
    let errors: Vec<_> = errors.into_iter().collect();
    let mut by_address = FxHashMap::<(*const Cause, Option<Location>), usize>::default();
    let mut groups = IndexMap::<(String, Option<Location>), (&Error, IndexSet<Label>)>::new();
    for (target, error) in &errors {
        // A missing target is one fault, however many name it.
        let place = error.location().filter(|_| error.kind() != ErrorKind::MissingTarget);
        let at = *by_address.entry((error.cause(), place)).or_insert_with(|| {
            let entry = groups.entry((error.cause().to_string(), place));
            let at = entry.index();
            entry.or_insert((error, IndexSet::new()));
            at
        });
        let (shown, breaks) = &mut groups[at];
        breaks.extend(target);
        if error.depth() < shown.depth() {
            *shown = error;
        }
    }
    groups
        .into_values()
        .map(|(error, breaks)| Fault { error: error.clone(), breaks: breaks.into_iter().collect() })
        .collect()
}
