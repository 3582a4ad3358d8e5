//! The buckconfig keys that change how files are loaded.

use cfgraph_config::{CellAliases, Package, Scope};
use cfgraph_graph::{Error, InputKind};

use super::buckconfig::{Buckconfig, ConfigValue};
use crate::strict::{Form, Strictness};

const UNTIDY_EXCEPTION: Form = Form::Tolerated("a final `/` in `project.package_boundary_exceptions`");

/// Buck2's own limit on nested calls.
const USUAL_CALL_DEPTH: usize = 50;

/// Each call is given room on the stack, so a buckconfig cannot ask for any number.
const GREATEST_CALL_DEPTH: usize = 20_000;

/// The sections that decide what is loaded, whether or not a file reads them.
const LOADING_SECTIONS: [&str; 12] = [
    "alias",
    "buck2",
    "buildfile",
    "cell_aliases",
    "cells",
    "cfgraph",
    "deprecated_config",
    "external_cells",
    "parser",
    "project",
    "repositories",
    "repository_aliases",
];

/// Whether cfgraph itself reads `section.key` to load a project.
pub(crate) fn steers_loading(section: &str, key: &str) -> bool {
    LOADING_SECTIONS.contains(&section)
        || section.starts_with("external_cell_")
        || (section, key) == ("build", "execution_platforms")
}

/// The value of a key that is `true` or `false`, and false if it is not set.
pub(crate) fn flag(config: &Buckconfig, section: &str, key: &str) -> Result<bool, Error> {
    let Some(entry) = config.get(section, key) else { return Ok(false) };
    entry.value.parse().map_err(|_| entry.error(format!("{section}.{key} is `true` or `false`, not `{}`", entry.value)))
}

/// What the root cell's buckconfig decides for every cell.
#[derive(Default)]
pub(crate) struct ProjectSettings {
    pub infer_target_names: bool,
    pub check_peak_memory: bool,
    /// How deep Buck2 would let calls nest.
    pub call_depth: usize,
    /// Folders within which labels and loads may be relative.
    relative_roots: Vec<Package>,
}

impl ProjectSettings {
    pub fn read(config: &Buckconfig, root: Package, aliases: &CellAliases) -> Result<Self, Error> {
        let call_depth = match config.get("buck2", "starlark_max_callstack_size") {
            None => USUAL_CALL_DEPTH,
            Some(entry) => match entry.value.parse::<usize>() {
                Ok(depth) if depth > 0 => depth.min(GREATEST_CALL_DEPTH),
                _ => return Err(entry.error("buck2.starlark_max_callstack_size must be a positive number")),
            },
        };
        let mut relative_roots = Vec::new();
        if let Some(entry) = config.get("buck2", "directories_to_allow_relative_paths") {
            let fail = |problem: String| entry.error(format!("buck2.directories_to_allow_relative_paths: {problem}"));
            for item in entry.items() {
                if !item.contains("//") {
                    return Err(fail(format!("`{item}` is not of the form cell//folder")));
                }
                let folder = Scope::new(root).with_aliases(aliases).folder(item);
                relative_roots.push(folder.map_err(|error| fail(error.to_string()))?);
            }
        }
        Ok(Self {
            infer_target_names: flag(config, "buck2", "infer_target_names")?,
            check_peak_memory: flag(config, "buck2", "check_starlark_peak_memory")?,
            call_depth,
            relative_roots,
        })
    }

    /// The folder up to which a relative path that is written in `folder` may climb.
    pub fn relative_root(&self, folder: Package) -> Result<Option<Package>, Error> {
        let mut roots = self.relative_roots.iter().copied().filter(|root| root.contains(folder));
        match (roots.next(), roots.next()) {
            (Some(first), Some(second)) => Err(Error::input(format!(
                "buck2.directories_to_allow_relative_paths covers {folder} twice: by {first} and by {second}"
            ))
            .of_kind(InputKind::Buckconfig)),
            (root, _) => Ok(root),
        }
    }
}

/// The names that make a folder a package, the one that wins first.
pub(super) fn build_file_names(config: &Buckconfig, strictness: &Strictness) -> Vec<String> {
    let listed = |entry: &ConfigValue| {
        if entry.value.split(',').any(|name| name != name.trim()) {
            strictness
                .warn("a space beside a comma is part of the build file's name, as in Buck2".into(), entry.location);
        }
        Vec::from_iter(entry.value.split(',').map(str::to_owned))
    };
    let with_v2 = |name: String| [format!("{name}.v2"), name];
    let mut names = match (config.get("buildfile", "name_v2"), config.get("buildfile", "name")) {
        (Some(entry), _) => listed(entry),
        (None, Some(entry)) => listed(entry).into_iter().flat_map(with_v2).collect(),
        (None, None) => with_v2("BUCK".into()).into(),
    };
    names.extend(config.get("buildfile", "extra_for_test").map(|entry| entry.value.clone()));
    names
}

/// The folders whose packages may name sources that they do not own.
pub(super) fn package_boundary_exceptions(config: &Buckconfig, strictness: &Strictness) -> Result<Vec<String>, Error> {
    let Some(entry) = config.get("project", "package_boundary_exceptions") else { return Ok(Vec::new()) };
    if entry.items().any(|folder| folder.ends_with('/')) {
        strictness.admit(UNTIDY_EXCEPTION, entry.location)?;
    }
    Ok(entry.items().map(|folder| if folder == "." { "" } else { folder.trim_end_matches('/') }.to_owned()).collect())
}
