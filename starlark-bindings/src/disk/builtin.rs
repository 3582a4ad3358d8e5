//! The files of the built-in prelude.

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

/// The names in `folder`, each with whether it is a folder. They may repeat.
pub(super) fn list(folder: &str) -> Vec<(String, bool)> {
    let inside =
        |path: &'static str| if folder.is_empty() { Some(path) } else { path.strip_prefix(folder)?.strip_prefix('/') };
    let entry = |rest: &str| rest.split_once('/').map_or((rest.to_owned(), false), |(name, _)| (name.to_owned(), true));
    FILES.iter().filter_map(|(path, _)| inside(path)).map(entry).collect()
}
