#![doc = include_str!("../README.md")]

mod compatibility;
mod matches;
mod select;
mod selectable;

pub use compatibility::Unmet;
pub use matches::{Matches, Miss};
pub use select::{Branch, Select, SelectError, Verdict};
pub use selectable::{Concat, Selectable};

#[cfg(test)]
mod tests;
