//! Comparing the attributes of two nodes, each of which lists only what differs from its defaults.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde_json::Value as Json;

use super::{Replaced, differing_keys};
use crate::Snapshot;
use crate::snapshot::{Attributes, Content, DEP_KINDS_SUFFIX, NodeKey, NodeRecord, StoredValue};

/// The attributes of one node.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    content: Content,
    own: &'a Attributes,
    defaults: &'a Attributes,
}

impl<'a> Values<'a> {
    pub fn of(snapshot: &'a Snapshot, key: &NodeKey, node: &'a NodeRecord) -> Self {
        Self { content: snapshot.content, own: &node.attributes, defaults: snapshot.defaults_of(key, node) }
    }

    fn get(self, name: &str) -> Option<&'a StoredValue> {
        self.own.get(name).or_else(|| self.defaults.get(name))
    }

    /// Whether this side would not have written down `value`, so that having no value may mean having that one.
    fn would_omit(self, name: &str, value: &StoredValue) -> bool {
        match self.content {
            Content::Everything => false,
            Content::Decisions => value.is_empty(),
            Content::Format1 => {
                value.is_empty()
                    || name == "within_view"
                    || name.ends_with(DEP_KINDS_SUFFIX)
                    || name.starts_with("buck.")
            }
        }
    }

    /// The value to report. An empty default is left out, unless that would hide the change.
    fn shown(self, name: &str, other: Self) -> Option<Json> {
        let value = self.get(name)?;
        let is_noise = value.is_empty()
            && !self.own.contains_key(name)
            && other.get(name).is_some_and(|other_value| !other_value.is_empty());
        (!is_noise).then(|| value.to_json())
    }
}

/// Rules have many defaults and many nodes, so each pair of defaults is compared once.
#[derive(Default)]
pub(super) struct Comparer<'a> {
    differing_defaults: FxHashMap<[*const Attributes; 2], BTreeSet<&'a str>>,
}

impl<'a> Comparer<'a> {
    pub fn changes(&mut self, left: Values<'a>, right: Values<'a>) -> Vec<Replaced<Json>> {
        let pair = [left.defaults, right.defaults].map(std::ptr::from_ref);
        let in_defaults =
            self.differing_defaults.entry(pair).or_insert_with(|| differing_keys(left.defaults, right.defaults));
        let mut names = differing_keys(left.own, right.own);
        names.extend(in_defaults.iter());
        names.retain(|name| match (left.get(name), right.get(name)) {
            (None, Some(value)) => !left.would_omit(name, value),
            (Some(value), None) => !right.would_omit(name, value),
            (left, right) => left != right,
        });
        let change = |name: &str| Replaced {
            name: name.to_owned(),
            left: left.shown(name, right),
            right: right.shown(name, left),
        };
        names.into_iter().map(change).collect()
    }
}
