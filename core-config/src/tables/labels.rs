//! Where labels are kept. Those of one package lie together, because they are mostly used together.
//!
//! In one table for all labels, each lookup of a large project would miss the processor's caches. Here a package has an
//! index of its own, and takes its numbers in blocks, so tables by label number keep its targets together too.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use allocative::Allocative;
use compact_str::CompactString;
use rustc_hash::FxBuildHasher;

use super::index::Index;
use super::intern::{Interned, Name};
use crate::internable;

/// The number under which a label is stored.
pub struct LabelNumber(pub(crate) u32);

/// What a package is interned by. Interning and prefetching both hash this type, so they cannot disagree.
#[derive(Clone, Copy, Hash)]
pub(crate) struct PackageKey<'a> {
    pub cell: Name,
    pub path: &'a str,
}

#[derive(Allocative)]
pub(crate) struct PackageData {
    pub cell: Name,
    #[allocative(skip)]
    pub path: CompactString,
    #[allocative(skip)]
    pub(super) labels: Index,
}
internable!(PackageData);

impl PackageKey<'_> {
    pub fn intern(self) -> Interned<PackageData> {
        Interned::by_key(
            self,
            |key, known: &PackageData| known.cell == key.cell && *known.path == *key.path,
            |key| PackageData { cell: key.cell, path: key.path.into(), labels: Index::new() },
        )
    }
}

const BLOCK_SIZE: u32 = 8;

struct Block {
    package: Interned<PackageData>,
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
pub(crate) fn package(number: u32) -> Interned<PackageData> {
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

pub(super) fn hash(name: &str) -> u32 {
    FxBuildHasher.hash_one(name) as u32
}

/// The number of the label `wanted` in `package`.
pub(crate) fn number(package: Interned<PackageData>, wanted: &str) -> u32 {
    let store = |wanted: &str, before: Option<u32>| {
        let new_block = || BLOCKS.push(Block { package, names: Default::default() }) as u32 * BLOCK_SIZE;
        let number = before.map(|before| before + 1).filter(|next| next % BLOCK_SIZE != 0).unwrap_or_else(new_block);
        name_slot(number).get_or_init(|| wanted.into());
        number
    };
    package.labels.find_or_add(hash(wanted), wanted, |&wanted, number| name(number) == wanted, store)
}
