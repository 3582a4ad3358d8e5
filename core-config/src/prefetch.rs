//! Brings the labels that a file names into the processor's cache, before it is evaluated.
//!
//! Finding a label reads four places, each of which gives the address of the next. In a large project all four are
//! in main memory. Taking each step for many labels at once lets those waits overlap. Nothing is changed, and keys are
//! not compared, so a wrong guess about the text only wastes a little time.

use std::hint::black_box;

use crate::intern::Intern;
use crate::label::PackageData;
use crate::{Cell, label_store};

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

/// Prepares for the labels in `text`, a file of `cell`.
pub fn prefetch_labels(cell: Cell, text: &str) {
    let packages = PackageData::interner();
    if packages.count() < MANY_PACKAGES {
        return;
    }
    let labels = absolute_labels(text).take(MOST_LABELS);
    // The key must be the one that `Package::new` interns by.
    let hashed = Vec::from_iter(labels.map(|(path, name)| (packages.shard(&(cell, path)), label_store::hash(name))));
    for ((index, path), _) in &hashed {
        index.touch(*path);
    }
    let positions = hashed.iter().filter_map(|&((index, path), name)| Some((index.find(path, |_| true)?, name)));
    let positions = Vec::from_iter(positions);
    let found = Vec::from_iter(positions.iter().map(|&(position, name)| (packages.at(position), name)));
    for (package, name) in &found {
        black_box(package.path.len());
        package.labels.touch(*name);
    }
    for number in Vec::from_iter(found.iter().filter_map(|(package, name)| package.labels.find(*name, |_| true))) {
        black_box(label_store::name(number));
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
