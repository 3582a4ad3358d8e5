#![doc = include_str!("../README.md")]

mod platform;
mod registry;
mod requirements;
mod resolve;

pub use platform::{ExecutionPlatform, Executor};
pub use registry::{Choice, Fallback, Registry, Rejection, Search};
pub use requirements::{Group, GroupDep, Requirements};
pub use resolve::{Reason, Targets, Unsatisfied, check_platform};

#[cfg(test)]
mod tests;
