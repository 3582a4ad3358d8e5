#![doc = include_str!("../README.md")]

mod draft;
mod resolve;

pub use draft::{Draft, Modifier, Override};
pub use resolve::{Layer, Origin, Resolver, Step, default_name};

#[cfg(test)]
mod tests;
