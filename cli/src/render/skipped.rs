//! What was skipped, and why.

use cfgraph_graph::Incompatible;
use indexmap::IndexMap;

use super::{count, printable, say, some_of};

const MOST_REASONS: usize = 10;

/// The number of incompatible targets for each unmet requirement, the commonest first. Empty if there are none.
pub(crate) fn summary<'a>(skipped: impl Iterator<Item = &'a Incompatible>) -> String {
    let mut reasons = IndexMap::<_, Vec<_>>::new();
    for incompatible in skipped {
        reasons.entry(incompatible.unmet()).or_default().push(incompatible.target().target);
    }
    let mut text = String::new();
    if reasons.is_empty() {
        return text;
    }
    say!(text, "skipped {}:", count(reasons.values().map(Vec::len).sum(), "incompatible target"));
    reasons.sort_by(|_, left, _, right| right.len().cmp(&left.len()));
    for (unmet, targets) in reasons.iter().take(MOST_REASONS) {
        say!(text, "  {}: {unmet}", some_of(targets, 2));
    }
    if reasons.len() > MOST_REASONS {
        say!(text, "  and {}; `configure --json` lists them all", count(reasons.len() - MOST_REASONS, "more reason"));
    }
    printable(&text).into_owned()
}
