//! End-to-end tests written in Rust. They are one binary because each binary that links `starlark` is slow to build.
//! Those written as text files are in `cases.rs`.
#![allow(clippy::unwrap_used, clippy::panic, reason = "the helpers of tests fail as tests do")]

mod affected;
mod check;
mod comparing;
mod docs;
mod explore;
mod external;
mod hostile;
mod large;
mod layering;
mod lazy;
mod limits;
mod ordinary;
mod parsers;
mod properties;
mod random;
mod reading;
mod sandbox;
mod shorten;
mod verify;
