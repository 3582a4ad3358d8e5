//! The orders in which a transitive set can be traversed.

use std::collections::VecDeque;

use allocative::Allocative;
use anyhow::bail;
use rustc_hash::{FxHashMap, FxHashSet};
use starlark::values::Value;

use super::TransitiveSet;

#[derive(Debug, Clone, Copy, Allocative)]
pub(super) enum Ordering {
    /// Each set before its children. A child counts as visited from when its parent is.
    Preorder,
    Postorder,
    /// Each set after all its parents.
    Topological,
    BreadthFirst,
    DepthFirst,
}

impl Ordering {
    pub fn named(name: &str) -> anyhow::Result<Self> {
        Ok(match name {
            "preorder" => Self::Preorder,
            "postorder" => Self::Postorder,
            "topological" => Self::Topological,
            "bfs" => Self::BreadthFirst,
            "dfs" => Self::DepthFirst,
            _ => bail!("the ordering `{name}` is not one of preorder, postorder, topological, bfs and dfs"),
        })
    }

    /// `root` and each set below it, once.
    fn walk(self, root: Value<'_>) -> Vec<Value<'_>> {
        let mut seen = FxHashSet::default();
        let mut order = Vec::new();
        let mut pending = VecDeque::from([root]);
        match self {
            Self::Preorder => {
                while let Some(set) = pending.pop_back() {
                    order.push(set);
                    pending.extend(children(set).iter().rev().filter(|child| seen.insert(child.identity())));
                }
            }
            Self::BreadthFirst => {
                while let Some(set) = pending.pop_front() {
                    order.push(set);
                    pending.extend(children(set).iter().filter(|child| seen.insert(child.identity())));
                }
            }
            Self::DepthFirst => {
                while let Some(set) = pending.pop_back() {
                    if seen.insert(set.identity()) {
                        order.push(set);
                        pending.extend(children(set).iter().rev());
                    }
                }
            }
            Self::Postorder => {
                let mut path = vec![(root, children(root).iter())];
                while let Some((set, unvisited)) = path.last_mut() {
                    if let Some(&child) = unvisited.find(|child| seen.insert(child.identity())) {
                        path.push((child, children(child).iter()));
                    } else {
                        order.push(*set);
                        path.pop();
                    }
                }
            }
            Self::Topological => {
                let mut parents_left = FxHashMap::<_, usize>::default();
                for child in Self::Preorder.walk(root).into_iter().flat_map(children) {
                    *parents_left.entry(child.identity()).or_default() += 1;
                }
                while let Some(set) = pending.pop_back() {
                    order.push(set);
                    for &child in children(set).iter().rev() {
                        let left = parents_left.entry(child.identity()).or_insert(1);
                        *left -= 1;
                        pending.extend((*left == 0).then_some(child));
                    }
                }
            }
        }
        order
    }

    /// The sets at and below `root` that have a value.
    pub fn sets_with_values<'v>(self, root: Value<'v>) -> impl Iterator<Item = &'v TransitiveSet<'v>> {
        self.walk(root).into_iter().filter_map(TransitiveSet::from_value).filter(|set| !set.value.is_empty())
    }
}

fn children(set: Value<'_>) -> &[Value<'_>] {
    TransitiveSet::from_value(set).map_or(&[], |set| &set.children)
}
