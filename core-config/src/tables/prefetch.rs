//! Brings the labels that a file names into the processor's cache, before it is evaluated.
//!
//! Finding a label reads four places, each of which gives the address of the next. In a large project all four are
//! in main memory. Taking each step for many labels at once lets those waits overlap. Nothing is changed, and keys are
//! not compared, so a wrong guess about the text only wastes a little time.

use std::hint::black_box;

use super::index::Index;
use super::intern::{Intern, Name};
use super::labels::{self, PackageData, PackageKey};

/// In a smaller project the tables stay in the cache anyway.
const MANY_PACKAGES: usize = 1000;

/// More would be pushed out of the cache again before they are used.
const MOST_LABELS: usize = 1000;

/// The path and the name of each quoted `//path:name`.
fn absolute_labels(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut previous = [0; 2];
    memchr::memchr3_iter(b'"', b'\'', b':', text.as_bytes()).filter_map(move |end| {
        let [start, colon] = previous;
        previous = [colon, end];
        let path = text.get(start + 1..colon)?.strip_prefix("//")?;
        (text.as_bytes()[colon] == b':').then(|| (path, &text[colon + 1..end]))
    })
}

/// Where the search for one label starts.
struct Lookup {
    shard: &'static Index,
    package_hash: u32,
    name_hash: u32,
}

/// Prepares for the labels in `text`, a file of `cell`.
pub fn prefetch_labels(cell: impl Into<Name>, text: &str) {
    let packages = PackageData::interner();
    if packages.count() < MANY_PACKAGES {
        return;
    }
    let cell = cell.into();
    let lookups = Vec::from_iter(absolute_labels(text).take(MOST_LABELS).map(|(path, name)| {
        let (shard, package_hash) = packages.shard(&PackageKey { cell, path });
        Lookup { shard, package_hash, name_hash: labels::hash(name) }
    }));
    // Each step is finished for all labels before the next starts.
    for lookup in &lookups {
        lookup.shard.touch(lookup.package_hash);
    }
    let position = |lookup: &Lookup| Some((lookup.shard.find(lookup.package_hash, |_| true)?, lookup.name_hash));
    let positions = Vec::from_iter(lookups.iter().filter_map(position));
    let found = Vec::from_iter(positions.iter().map(|&(position, name_hash)| (packages.at(position), name_hash)));
    for &(package, name_hash) in &found {
        black_box(package.path.len());
        package.labels.touch(name_hash);
    }
    let numbers =
        Vec::from_iter(found.iter().filter_map(|&(package, name_hash)| package.labels.find(name_hash, |_| true)));
    for number in numbers {
        black_box(labels::name(number));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_found_in_either_quotes() {
        let text = r#"f(deps = ['//a/é:b', ":c", "x//d:e"] + select({"//:k": ["//f"]})) # it's: "#;
        assert_eq!(Vec::from_iter(absolute_labels(text)), [("a/é", "b"), ("", "k")]);
    }
}
