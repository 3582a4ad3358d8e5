//! Targets that fail in the same way on both sides. They have no nodes, so every branch of them counts.

use cfgraph_config::Label;
use cfgraph_graph::Target;

use super::inputs::Trees;
use super::memo::{Memo, Visit};
use super::nodes::{NodeComparer, changed_visibility, live_names};
use super::search::Search;
use super::suspects::possible_needs;

pub(super) struct BrokenTargets<'e> {
    trees: Trees<'e>,
    changed_below: Memo<Label, Label>,
}

fn is_written_alike(before: &Target, after: &Target) -> bool {
    let text = |target: &Target, name: &str| target.attribute(name).map(|value| value.to_json().to_string());
    changed_visibility(before, after).is_empty()
        && live_names(before, after).iter().all(|name| text(before, name) == text(after, name))
}

impl<'e> BrokenTargets<'e> {
    pub fn new(trees: Trees<'e>) -> Self {
        Self { trees, changed_below: Memo::default() }
    }

    /// A changed target to which some branch of `top` leads.
    pub fn changed_below(&mut self, top: Label, search: &mut Search<'e>) -> Option<Label> {
        let (later, mut comparer) = (self.trees.after, NodeComparer::new(self.trees));
        let earlier = self.trees.earlier().unwrap_or(later);
        self.changed_below.search(top, |label| match (earlier.target(label), later.target(label)) {
            (None, None) => Visit::Next(Vec::new()),
            (Some(before), Some(after))
                if is_written_alike(&before, &after)
                    && comparer.changed_identity(&before, &after).is_none()
                    && after.possible_sources().into_iter().all(|source| comparer.changed_file(source).is_none())
                    && search.rules.change(after.rule()).is_none()
                    && search.suspects.of_package(label.package()).is_none() =>
            {
                Visit::Next(possible_needs(&after))
            }
            _ => Visit::Found(label),
        })
    }
}
