//! Merging the lists that one attribute has in several configurations, so that a shared item is written once.
//!
//! ```text
//! linux: a b   d          a
//! macos: a   c d   ->     @linux b
//!                         @macos c
//!                         d
//! ```
//!
//! Dropping the items of the other lists always gives a list back, in its order. The result need not be the shortest:
//! finding that takes quadratic time.

use rustc_hash::FxHashMap;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Item<'a> {
    pub text: &'a str,
    /// The numbers of the lists that have it, in the order in which they were added.
    pub owners: Vec<usize>,
}

/// For each of `list`, the position in `merged` that it shares, if any. The positions rise.
fn align(merged: &[Item<'_>], list: &[String]) -> Vec<Option<usize>> {
    let mut positions = FxHashMap::<&str, Vec<usize>>::default();
    for (position, item) in merged.iter().enumerate() {
        positions.entry(item.text).or_default().push(position);
    }
    let mut next = 0;
    let mut aligned = Vec::with_capacity(list.len());
    for text in list {
        let candidates = positions.get(text.as_str()).map_or(&[][..], Vec::as_slice);
        let found = candidates.get(candidates.partition_point(|&position| position < next)).copied();
        next = found.map_or(next, |position| position + 1);
        aligned.push(found);
    }
    aligned
}

/// Adds `list`, whose number is `owner`.
pub(super) fn add<'a>(merged: &mut Vec<Item<'a>>, owner: usize, list: &'a [String]) {
    let aligned = align(merged, list);
    let mut earlier = std::mem::take(merged).into_iter();
    let mut taken = 0;
    // New items go after those of earlier lists, just before the next shared one.
    let mut waiting = Vec::new();
    for (text, position) in list.iter().zip(aligned) {
        let Some(position) = position else {
            waiting.push(Item { text, owners: vec![owner] });
            continue;
        };
        merged.extend(earlier.by_ref().take(position - taken));
        merged.append(&mut waiting);
        if let Some(mut shared) = earlier.next() {
            shared.owners.push(owner);
            merged.push(shared);
        }
        taken = position + 1;
    }
    merged.extend(earlier);
    merged.append(&mut waiting);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merge(lists: &[Vec<String>]) -> Vec<Item<'_>> {
        let mut merged = Vec::new();
        for (owner, list) in lists.iter().enumerate() {
            add(&mut merged, owner, list);
        }
        merged
    }

    #[test]
    fn shared_items_stand_once() {
        let lists = ["a b d", "a c d"].map(|list| list.split(' ').map(str::to_owned).collect());
        let merged: Vec<_> = merge(&lists).into_iter().map(|item| (item.text, item.owners)).collect();
        assert_eq!(merged, [("a", vec![0, 1]), ("b", vec![0]), ("c", vec![1]), ("d", vec![0, 1])]);
    }

    #[test]
    fn every_list_comes_back_whatever_its_order_and_repeats() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let lists = [(); 4].map(|()| (0..random.usize(..8)).map(|_| random.u8(..4).to_string()).collect());
            let merged = merge(&lists);
            for (owner, list) in lists.iter().enumerate() {
                let own = merged.iter().filter(|item| item.owners.contains(&owner));
                assert_eq!(own.map(|item| item.text).collect::<Vec<_>>(), *list);
            }
        }
    }
}
