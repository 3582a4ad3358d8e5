#![doc = include_str!("../README.md")]

mod draft;
mod name;
mod resolve;

pub use draft::{Draft, Modifier, Override};
pub use name::default_name;
pub use resolve::{Layer, Origin, Resolution, ResolveError, Resolver, Step, resolve};

#[cfg(test)]
mod tests;
