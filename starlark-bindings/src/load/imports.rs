//! Which file a `load` names.

use cfgraph_config::{Label, Location, Name, Package};
use cfgraph_graph::{Error, InputKind};

use super::Loader;
use super::modules::ModuleKey;
use crate::disk::open_cell::OpenCell;
use crate::disk::paths::{climb, has_extension, is_plain, join, normalize};
use crate::strict::{Departure, Form};

const NO_AT_SIGN: Form = Form::Tolerated("a load that names a cell without `@`");
const LOOSE_PATH: Form =
    Form::Tolerated("this path in a load; write `@cell//folder:file`, `:file` or `folder/file`, with no `.` or `..`");
const V2_ONLY: Form = Form::Tolerated("the suffix `?v2_only` in a load");
const BXL_FILE: Form = Form::Tolerated("a load of a .bxl file from a file of another kind");
const WRONG_CELL: Form = Form::Tolerated("a load that reaches a file through the cell around its own");
const TOML_IN_PRELUDE: Form = Form::Tolerated("a load of a TOML file that lies in the prelude");

/// A file that can be loaded, named as if it were a target of its folder.
pub(crate) type FileId = Label;

/// One `load` statement.
#[derive(Clone)]
pub(crate) struct Import {
    pub text: String,
    pub file: FileId,
    pub location: Option<Location>,
}

impl Import {
    /// For a file that no statement names.
    pub(super) fn unnamed(file: FileId) -> Self {
        Self { text: String::new(), file, location: None }
    }
}

impl Loader {
    pub(super) fn is_in_prelude(&self, file: FileId) -> bool {
        file.cell() == self.runtime.cells.prelude
    }

    pub fn path_of(&self, file: FileId) -> Name {
        Name::new(&join(&self.runtime.cells.path(file.package()), file.name()))
    }

    /// The files that the file `path` loads. One outside the prelude has to have been loaded.
    pub fn imports_of(&self, path: &str) -> Result<Option<Vec<FileId>>, Error> {
        let known = || self.modules.imports.get(&Name::new(path)).map(|files| files.clone());
        let (cell, within) = self.runtime.cells.locate(path);
        let (folder, name) = within.rsplit_once('/').unwrap_or(("", within));
        let file = Label::new(Package::new(cell, folder), name);
        if let Some(lazy) = self.lazy_file(ModuleKey { file, cell: self.runtime.cells.prelude })? {
            return self.all_imports(lazy).map(Some);
        }
        let is_loadable = has_extension(name, &["bzl", "bxl", "json", "toml"]);
        if known().is_none() && is_loadable && self.lazy.is_some() {
            // Only a function of the prelude that has not been called may load it.
            return Ok(self.load_one(file, self.runtime.cells.prelude).ok().and_then(|_| known()));
        }
        Ok(known())
    }

    /// The Starlark files that have been read, by path from the project root, sorted.
    pub fn loaded_files(&self) -> Vec<Name> {
        let mut files: Vec<Name> = self.modules.imports.iter().map(|entry| *entry.key()).collect();
        files.extend(self.lazy.iter().flat_map(super::LazyFiles::paths));
        files.sort_unstable();
        files.dedup();
        files
    }

    /// What `text` names when a file in `folder` loads it.
    pub(super) fn import(
        &self,
        cell: &OpenCell,
        folder: Package,
        text: &str,
        location: Option<Location>,
    ) -> Result<Import, Error> {
        let mut forms = Vec::new();
        let file = self.resolve(cell, folder, text, &mut forms).map_err(|problem| {
            let message = format!("cannot load `{text}`: {problem}");
            match location {
                Some(location) => Error::input_at(location, message).of_kind(InputKind::Load),
                None => Error::input(message).of_kind(InputKind::Load),
            }
        })?;
        self.runtime.cells.strictness.admit_all(forms.into_iter().map(|form| Departure { form, location }))?;
        Ok(Import { text: text.to_owned(), file, location })
    }

    /// Adds to `forms` what Buck2 would refuse about `text`.
    pub(super) fn resolve(
        &self,
        cell: &OpenCell,
        folder: Package,
        text: &str,
        forms: &mut Vec<Form>,
    ) -> Result<FileId, String> {
        let cells = &self.runtime.cells;
        let mut note = |form, applies: bool| forms.extend(applies.then_some(form));
        let spelled = text.strip_suffix("?v2_only").unwrap_or(text);
        note(V2_ONLY, spelled != text);
        let (base, path) = if let Some((alias, path)) = spelled.split_once("//") {
            note(NO_AT_SIGN, !alias.is_empty() && !alias.starts_with('@'));
            note(LOOSE_PATH, !is_usual_below_cell(path));
            (cell.scope(folder).folder(&format!("{alias}//")).map_err(|error| error.to_string())?, path)
        } else {
            let top = cells.settings.relative_root(folder).map_err(|error| error.to_string())?.unwrap_or(folder);
            note(LOOSE_PATH, !is_usual_relative(spelled, folder, top));
            (folder, spelled)
        };
        if path.starts_with('/') {
            return Err("the path is absolute".into());
        }
        let within = normalize(base.join(&path.replacen(':', "/", 1)).trim_start_matches('/'));
        let within = within.ok_or("the path climbs out of its cell or is malformed")?;
        let (parent, name) = within.rsplit_once('/').unwrap_or(("", &within));
        let Some((_, extension @ ("bzl" | "bxl" | "json" | "toml"))) = name.rsplit_once('.') else {
            return Err("only .bzl, .json and .toml files can be loaded".into());
        };
        let owner = cells.innermost(Package::new(base.cell(), parent));
        note(BXL_FILE, extension == "bxl");
        note(WRONG_CELL, owner.cell() != base.cell());
        note(TOML_IN_PRELUDE, extension == "toml" && owner.cell() == cells.prelude);
        Ok(Label::new(owner, name))
    }

    /// The file of `buildfile.includes`, which is written `cell//folder/file`.
    pub(super) fn root_import(&self, cell: &OpenCell) -> Result<Option<Import>, Error> {
        let Some(entry) = cell.config.get("buildfile", "includes").filter(|entry| !entry.value.is_empty()) else {
            return Ok(None);
        };
        let has_bare_cell = entry.value.find("//").is_some_and(|at| at > 0) && !entry.value.starts_with('@');
        let text = if has_bare_cell { format!("@{}", entry.value) } else { entry.value.clone() };
        self.import(cell, Package::new(cell.cell, ""), &text, entry.location).map(Some)
    }

    /// `prelude.bzl`, which files load without saying so.
    pub(super) fn prelude_file(&self) -> FileId {
        Label::new(Package::new(self.runtime.cells.prelude, ""), "prelude.bzl")
    }
}

fn is_file_name(name: &str) -> bool {
    !name.is_empty() && !name.contains('/') && is_plain(name)
}

/// Whether `path` is `folder:file` or `folder/file`.
fn is_usual_below_cell(path: &str) -> bool {
    match path.split_once(':') {
        Some((folder, name)) => is_plain(folder) && is_file_name(name),
        None => is_plain(path),
    }
}

/// Whether `path` is `:file`, or a path from `folder` that climbs no higher than `top`.
fn is_usual_relative(path: &str, folder: Package, top: Package) -> bool {
    match path.split_once(':') {
        Some((before, name)) => before.is_empty() && is_file_name(name),
        None => climb(folder.path(), path, top.path()).is_some(),
    }
}
