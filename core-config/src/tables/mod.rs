//! Concurrent tables that only grow, and that threads read without locks. They know nothing of what a label means.

mod index;
pub(crate) mod intern;
pub(crate) mod label_map;
pub(crate) mod labels;
pub(crate) mod prefetch;
pub(crate) mod table;
