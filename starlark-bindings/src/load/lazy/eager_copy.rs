//! A second copy of the project that compiles everything, to ask what only `dedupe` could tell.
//!
//! It evaluates the file that is in doubt. Up to that call both evaluations run alike, so the number of the call finds
//! the answer. Only positions in a list come back, so no value of the copy mixes with the project's own.

use std::sync::{Arc, OnceLock};

use cfgraph_config::Label;

use crate::disk::cells::Cells;
use crate::eval::observed::{DedupeCall, EagerCopy, Observed};
use crate::eval::{Context, Phase, Runtime};
use crate::load::Loader;
use crate::options::Options;

/// It is opened at the first doubt, which few projects have.
#[derive(Default)]
pub(crate) struct CopyOnDemand(OnceLock<Option<Arc<Loader>>>);

fn open_copy(of: &Cells) -> Option<Arc<Loader>> {
    let options = Options { eager: true, ..of.options.clone() };
    let runtime = Runtime::new(Cells::find(of.files.clone(), &of.cwd, options).ok()?);
    runtime.observed.get_or_init(Observed::default);
    Some(Loader::new(Arc::new(runtime)))
}

impl EagerCopy for CopyOnDemand {
    fn kept_by(&self, call: DedupeCall, context: &Context) -> Option<Vec<usize>> {
        let copy = || self.0.get_or_init(|| open_copy(&context.runtime.cells)).as_ref();
        // A fault after the call does no harm, and the project's own evaluation will report it.
        let has_loaded = match context.phase {
            Phase::Build(_) => copy()?.package(context.folder).is_ok(),
            Phase::Package(_) => copy()?.tree(context.folder).is_ok(),
            Phase::Library => {
                let file = Label::new(context.folder, context.path.rsplit('/').next()?);
                copy()?.load_file(file, context.config_cell).is_ok()
            }
            // Its arguments are the project's own values.
            Phase::Call => return None,
        };
        let deduped = copy()?.runtime.observed.get()?.deduped.lock();
        let by_cell = deduped.get(&call)?;
        // If it loaded without running for this cell, one evaluation serves all.
        by_cell.get(&context.config_cell).or_else(|| by_cell.values().next().filter(|_| has_loaded)).cloned()
    }
}
