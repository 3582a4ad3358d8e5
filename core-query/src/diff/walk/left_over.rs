//! Matching the nodes that no route leads to on both sides: those below a moved dep, plugins, and in a snapshot of
//! decisions all that are not top-level.

use super::{Pair, Walk};
use crate::Snapshot;
use crate::diff::Place;
use crate::snapshot::NodeKey;

/// How alike two left-over nodes of one label must be to count as the same node.
#[derive(Clone, Copy)]
enum Likeness {
    SameConfiguration,
    SameConfigurationName,
    OnlyOnes,
}

impl<'a> Walk<'a> {
    pub(super) fn match_left_over_nodes(&mut self) {
        self.match_by_label(Likeness::SameConfiguration);
        self.match_with_settled_nodes();
        self.match_by_label(Likeness::SameConfigurationName);
        self.match_by_label(Likeness::OnlyOnes);
    }

    fn are_alike(&self, pair: Pair<'a>, likeness: Likeness) -> bool {
        let (left, right) = (&self.left.snapshot.configurations, &self.right.snapshot.configurations);
        let are_alike = |left_id: &String, right_id: &String| match (left.get(left_id), right.get(right_id), likeness) {
            (Some(left), Some(right), Likeness::SameConfiguration) => left == right,
            (Some(left), Some(right), _) => left.name == right.name,
            _ => false,
        };
        are_alike(&pair.left.configuration, &pair.right.configuration)
            && match (&pair.left.exec, &pair.right.exec) {
                (Some(left), Some(right)) => are_alike(left, right),
                (left, right) => left == right,
            }
    }

    fn match_left_over(&mut self, pair: Pair<'a>) {
        let configuration = Some(self.right.configuration_name(pair.right).to_owned());
        let (section, target) = (Snapshot::DEFAULT_SECTION.to_owned(), pair.right.label.clone());
        self.reach(pair, || Place { section, target, via: Vec::new(), configuration });
    }

    fn match_by_label(&mut self, likeness: Likeness) {
        let mut on_the_right = self.right.left_over();
        for (label, on_the_left) in self.left.left_over() {
            let Some(candidates) = on_the_right.get_mut(label) else { continue };
            if let Likeness::OnlyOnes = likeness {
                if let (&[left], &[right]) = (&on_the_left[..], &candidates[..]) {
                    self.match_left_over(Pair { left, right });
                }
                continue;
            }
            for left in on_the_left {
                if let Some(position) =
                    candidates.iter().position(|&right| self.are_alike(Pair { left, right }, likeness))
                {
                    self.match_left_over(Pair { left, right: candidates.remove(position) });
                }
            }
        }
        self.compare_all();
    }

    /// A left-over node has not come or gone if the other side has it too, matched with a third node.
    fn match_with_settled_nodes(&mut self) {
        let namesakes = |snapshot: &'a Snapshot, label: &'a str| {
            let first = NodeKey { label: label.to_owned(), configuration: String::new(), exec: None };
            let nodes = snapshot.nodes.range(first..).take_while(move |(key, _)| key.label == label);
            nodes.filter(|(_, node)| node.forward.is_none()).map(|(key, _)| key)
        };
        let mut pairs = Vec::new();
        for left in self.left.left_over().into_values().flatten() {
            let mut candidates = namesakes(self.right.snapshot, &left.label).map(|right| Pair { left, right });
            pairs.extend(candidates.find(|&pair| self.are_alike(pair, Likeness::SameConfiguration)));
        }
        for right in self.right.left_over().into_values().flatten() {
            let mut candidates = namesakes(self.left.snapshot, &right.label).map(|left| Pair { left, right });
            pairs.extend(candidates.find(|&pair| self.are_alike(pair, Likeness::SameConfiguration)));
        }
        for pair in pairs {
            self.match_left_over(pair);
        }
        self.compare_all();
    }
}
