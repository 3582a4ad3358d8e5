#![doc = include_str!("../README.md")]

mod compatibility;
mod error;
mod matches;
mod select;
mod selectable;

pub use compatibility::Unmet;
pub use error::{Miss, SelectError};
pub use matches::Matches;
pub use select::{Branch, Select, Verdict};
pub use selectable::{Concat, Selectable};

#[cfg(test)]
mod tests;
