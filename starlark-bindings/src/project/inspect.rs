//! Details of a project that Buck2's listing commands print.

use std::path::PathBuf;

use cfgraph_config::{Name, Package};
use cfgraph_graph::{Error, InputKind, SourcePath};
use serde_json::{Value as Json, json};
use starlark::values::Value;
use starlark::values::dict::DictRef;
use starlark::values::structs::StructRef;

use super::{Analyzed, Project};
use crate::values::collection::Collection;
use crate::values::command::CommandLine;
use crate::values::instance::Instance;
use crate::values::items;

/// Providers can share their parts, or hold themselves, so the JSON of one target is bounded.
const DEEPEST_JSON: usize = 100;
const MOST_JSON_VALUES: usize = 1_000_000;

impl Project {
    /// The path of the build file of `package`, from the project root. The package must load.
    pub fn build_file(&self, package: Package) -> Result<Name, Error> {
        if let Some(target) = self.loader.package(package)?.targets.first() {
            return Ok(target.package().build_file);
        }
        let cell = self.cells().open(package.cell())?;
        let names = cell.build_files.iter().map(String::as_str).filter(|name| !cell.is_hidden(&package.join(name)));
        let (path, _) = cell
            .read_first(package, names)?
            .ok_or_else(|| Error::input(format!("the build file of {package} was removed")).of_kind(InputKind::File))?;
        Ok(path)
    }

    /// Where a source file lies. For an external cell that is outside the project.
    pub fn file_on_disk(&self, file: SourcePath) -> Result<PathBuf, Error> {
        let folder = self.cells().open(file.package.cell())?.folder.as_ref();
        let folder = folder.ok_or_else(|| Error::input(format!("{file} is built in")).of_kind(InputKind::File))?;
        Ok(folder.join(file.package.join(&file.path)))
    }
}

impl Analyzed {
    /// The providers by name, as `cquery --show-providers --json` prints them. What has no JSON is given as its text.
    pub fn to_json(&self) -> Result<Json, Error> {
        JsonWriter { values_left: MOST_JSON_VALUES }.value(self.0.value(), 0)
    }
}

struct JsonWriter {
    values_left: usize,
}

impl JsonWriter {
    fn value(&mut self, value: Value<'_>, depth: usize) -> Result<Json, Error> {
        if depth > DEEPEST_JSON || self.values_left == 0 {
            return Err(Error::input("the providers are too large or too deep for JSON").of_kind(InputKind::Limit));
        }
        self.values_left -= 1;
        let depth = depth + 1;
        if let Some(collection) = Collection::from_value(value).filter(|collection| collection.label.is_none()) {
            self.object(collection.instances().map(|(value, instance)| (instance.shape.name.to_string(), value)), depth)
        } else if let Some(instance) = Instance::from_value(value) {
            let names = instance.shape.fields.iter().map(ToString::to_string);
            self.object(names.zip(instance.values.iter().copied()), depth)
        } else if let Some(command) = CommandLine::from_value(value) {
            self.command_line(command, depth)
        } else if let Some(dict) = DictRef::from_value(value) {
            self.object(dict.iter().map(|(key, value)| (key.to_str(), value)), depth)
        } else if let Some(fields) = StructRef::from_value(value) {
            self.object(fields.iter().map(|(name, value)| (name.as_str().to_owned(), value)), depth)
        } else if let Some(items) = items(value) {
            items.iter().map(|&item| self.value(item, depth)).collect()
        } else {
            Ok(value.to_json_value().unwrap_or_else(|_| value.to_str().into()))
        }
    }

    fn object<'v>(&mut self, entries: impl Iterator<Item = (String, Value<'v>)>, depth: usize) -> Result<Json, Error> {
        entries.map(|(key, value)| Ok((key, self.value(value, depth)?))).collect()
    }

    /// As in Buck2, each argument is given as its `repr`.
    fn command_line(&mut self, command: &CommandLine<'_>, depth: usize) -> Result<Json, Error> {
        let reprs = |value: Value<'_>| -> Vec<String> {
            items(value)
                .map_or_else(|| vec![value.to_repr()], |items| items.iter().map(|item| item.to_repr()).collect())
        };
        let hidden = DictRef::from_value(command.options).and_then(|options| options.get_str("hidden"));
        let mut options = self.value(command.options, depth)?.as_object().cloned().unwrap_or_default();
        options.shift_remove("hidden");
        Ok(json!({
            "items": reprs(command.arguments),
            "hidden": hidden.map(reprs).unwrap_or_default(),
            "options": (!options.is_empty()).then_some(options),
        }))
    }
}
