//! Where labels are kept. Those of one package lie together, because they are mostly used together.
//!
//! In one table for all labels, each lookup of a large project would miss the processor's caches. Here a package has an
//! index of its own, and takes its numbers in blocks, so tables by label number keep its targets together too.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use compact_str::CompactString;
use rustc_hash::FxBuildHasher;

use crate::Package;
use crate::index::Index;

const BLOCK_SIZE: u32 = 8;

struct Block {
    package: Package,
    /// Most names fit inline, which spares each lookup a cache miss.
    names: [OnceLock<CompactString>; BLOCK_SIZE as usize],
}

static BLOCKS: boxcar::Vec<Block> = boxcar::Vec::new();

#[inline]
fn block(number: u32) -> &'static Block {
    &BLOCKS[(number / BLOCK_SIZE) as usize]
}

#[inline]
fn name_slot(number: u32) -> &'static OnceLock<CompactString> {
    &block(number).names[(number % BLOCK_SIZE) as usize]
}

#[inline]
pub(crate) fn package(number: u32) -> Package {
    block(number).package
}

#[inline]
pub(crate) fn name(number: u32) -> &'static str {
    // A number is given out only once its name is there.
    name_slot(number).get().map_or("", CompactString::as_str)
}

/// The memory that one label takes.
pub(crate) fn bytes(number: u32) -> usize {
    let outside = name_slot(number).get().filter(|name| name.is_heap_allocated()).map_or(0, CompactString::capacity);
    size_of::<Block>() / BLOCK_SIZE as usize + outside
}

pub(crate) fn hash(name: &str) -> u32 {
    FxBuildHasher.hash_one(name) as u32
}

/// The number of the label `wanted` in `package`, whose labels `index` has.
pub(crate) fn number(package: Package, index: &Index, wanted: &str) -> u32 {
    let store = |wanted: &str, before: Option<u32>| {
        let new_block = || BLOCKS.push(Block { package, names: Default::default() }) as u32 * BLOCK_SIZE;
        let number = before.map(|before| before + 1).filter(|next| next % BLOCK_SIZE != 0).unwrap_or_else(new_block);
        name_slot(number).get_or_init(|| wanted.into());
        number
    };
    index.find_or_add(hash(wanted), wanted, |&wanted, number| name(number) == wanted, store)
}

#[cfg(test)]
mod tests {
    use crate::{Cell, Label, Package};

    #[test]
    fn threads_that_fill_packages_in_turn_get_the_same_labels() {
        let packages = ["store/b", "store/a"].map(|path| Package::new(Cell::new("root"), path));
        // Long names lie outside their block.
        let wanted = |at: usize| (packages[at % 2], format!("{}{}", "n".repeat(at / 2 % 40), at / 2));
        let fill = || Vec::from_iter((0..2000).map(wanted).map(|(package, name)| Label::new(package, &name)));
        let (mut labels, other) = std::thread::scope(|scope| {
            let other = scope.spawn(fill);
            (fill(), other.join().unwrap())
        });
        assert_eq!(labels, other);
        assert!(labels.iter().zip(0..).all(|(label, at)| (label.package(), label.name().to_owned()) == wanted(at)));
        labels.sort();
        assert!(labels.is_sorted_by_key(|label| (label.package().path(), label.name())));
    }
}
