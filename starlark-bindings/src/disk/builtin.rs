//! The files of the built-in prelude.

use crate::files::{FileKind, FolderEntry};

macro_rules! embed {
    ($($path:literal),* $(,)?) => {
        &[$(($path, include_str!(concat!("../../prelude/", $path)))),*]
    };
}

const FILES: &[(&str, &str)] = embed![
    "BUCK",
    "PACKAGE",
    "configuration.bzl",
    "cpu/BUCK",
    "cpu/constraints/BUCK",
    "general.bzl",
    "os/BUCK",
    "os/constraints/BUCK",
    "platforms/BUCK",
    "platforms/defs.bzl",
    "prelude.bzl",
];

/// The text of a file of the built-in prelude.
pub fn read(path: &str) -> Option<&'static str> {
    FILES.iter().find(|(known, _)| *known == path).map(|(_, text)| *text)
}

/// The names in `folder`. They may repeat.
pub(super) fn list(folder: &str) -> Vec<FolderEntry> {
    let inside =
        |path: &'static str| if folder.is_empty() { Some(path) } else { path.strip_prefix(folder)?.strip_prefix('/') };
    let entry = |rest: &str| match rest.split_once('/') {
        Some((name, _)) => FolderEntry::new(name, FileKind::Folder),
        None => FolderEntry::new(rest, FileKind::File),
    };
    FILES.iter().filter_map(|(path, _)| inside(path)).map(entry).collect()
}
