//! Puts one cell's buckconfig together from files, folders and flags, and expands its references.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cfgraph_config::Location;
use cfgraph_graph::{Error, InputKind};

use super::lines::{self, Content};
use super::{Buckconfig, ConfigValue};
use crate::files::text::read_source;
use crate::files::{Disk, FileKind, Files, without_dots};
use crate::options::Limits;
use crate::strict::{Departure, Form};

const SPACED_NAME: Form = Form::Tolerated("white space in the name of a buckconfig key, in `-c` or `$(config)`");
const CELLS_BY_FLAG: Form = Form::Tolerated("a cell that is declared with `-c`");
const SPACED_INCLUDE: Form = Form::Tolerated("white space around the path of a buckconfig include");
const INCLUDE_ABOVE_ROOT: Form = Form::Tolerated("a relative buckconfig include that climbs out of the project");

/// The section of keys that come before any header.
const NO_SECTION: &str = "__unspecified__";

/// Whether `<file:...>` lines count. Buck2 skips them while it looks for the cells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Includes {
    Follow,
    Skip,
}

/// A finished buckconfig, with what else its sources gave cause to say.
pub(crate) struct Built {
    pub config: Buckconfig,
    pub departures: Vec<Departure>,
    pub warnings: Vec<String>,
}

/// Builds a [`Buckconfig`] from sources in rising precedence.
pub(crate) struct Builder<'a> {
    built: Built,
    section: String,
    files: &'a dyn Files,
    /// The project root, from which files are named in errors.
    root: &'a Path,
    limits: Limits,
    pub includes: Includes,
    /// The files being read, without links, outermost first.
    open_files: Vec<PathBuf>,
    /// The includes that led to the file being read, outermost first.
    included_at: Vec<Location>,
    /// Bytes that includes and references may still produce.
    budget: usize,
}

impl<'a> Builder<'a> {
    pub fn new(files: &'a dyn Files, root: &'a Path, limits: Limits, includes: Includes) -> Self {
        Self {
            built: Built { config: Buckconfig::default(), departures: Vec::new(), warnings: Vec::new() },
            section: NO_SECTION.into(),
            files,
            root,
            limits,
            includes,
            open_files: Vec::new(),
            included_at: Vec::new(),
            budget: limits.heap_bytes / 16,
        }
    }

    fn shown(&self, path: &Path) -> String {
        path.strip_prefix(self.root).unwrap_or(path).to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
    }

    fn depart(&mut self, form: Form, location: Option<Location>) {
        self.built.departures.push(Departure { form, location });
    }

    pub fn warn(&mut self, text: String) {
        self.built.warnings.push(text);
    }

    fn spend(&mut self, bytes: usize) -> Result<(), String> {
        let mebibytes = (self.limits.heap_bytes / 16) >> 20;
        self.budget = self.budget.checked_sub(bytes).ok_or_else(|| {
            format!("includes and references expand the buckconfig past {mebibytes} MiB; --max-heap raises the limit")
        })?;
        Ok(())
    }

    /// Adds a file, and says whether it exists.
    pub fn file(&mut self, path: &Path) -> Result<bool, Error> {
        if self.open_files.is_empty() {
            self.section = NO_SECTION.into();
        }
        let shown = self.shown(path);
        let Some(source) = read_source(self.files, path, &shown)? else { return Ok(false) };
        self.built.departures.extend(source.departure);
        // Opening a file costs time even if it is empty.
        self.spend(source.text.len() + 4096).map_err(|problem| {
            Error::input_at(Location::new(shown.as_str().into(), 1), problem).of_kind(InputKind::Buckconfig)
        })?;
        self.open_files.push(self.files.canonicalize(path).unwrap_or_else(|_| path.to_owned()));
        self.text(&source.text, &shown, path.parent().unwrap_or(path))?;
        self.open_files.pop();
        Ok(true)
    }

    /// Adds the files at any depth below `folder`, by name.
    pub fn folder(&mut self, folder: &Path) -> Result<(), Error> {
        let mut entries = self.files.list(folder).unwrap_or_default();
        entries.sort();
        for entry in entries {
            let path = folder.join(&entry.name);
            match entry.kind {
                FileKind::File => _ = self.file(&path)?,
                FileKind::Folder => self.folder(&path)?,
                FileKind::Link => self.warn(format!("{} is a link, so it is skipped, as in Buck2", self.shown(&path))),
            }
        }
        Ok(())
    }

    /// Sets `section.key=value`, or unsets the key if the value is empty.
    pub fn assignment(&mut self, text: &str) -> Result<(), Error> {
        let malformed = || Error::usage(format!("`{text}` is not of the form section.key=value"));
        let (name, value) = text.split_once('=').ok_or_else(malformed)?;
        let (section, key) = self.split_name(name, None).ok_or_else(malformed)?;
        if matches!(section, "cells" | "repositories") {
            self.depart(CELLS_BY_FLAG, None);
        }
        if value.is_empty() {
            self.built.config.0.get_mut(section).and_then(|keys| keys.remove(key));
        } else {
            section.clone_into(&mut self.section);
            self.set(key.to_owned(), value.to_owned(), None);
        }
        Ok(())
    }

    /// The section and the key of `section.key`.
    fn split_name<'n>(&mut self, name: &'n str, location: Option<Location>) -> Option<(&'n str, &'n str)> {
        if name.trim_start().contains(char::is_whitespace) {
            self.depart(SPACED_NAME, location);
        }
        name.trim().split_once('.').filter(|(section, key)| !section.is_empty() && !key.is_empty())
    }

    fn set(&mut self, key: String, value: String, location: Option<Location>) {
        let included_at = self.included_at.iter().rev().copied().collect();
        let value = ConfigValue { raw: value.clone(), value, location, included_at };
        self.built.config.0.entry(self.section.clone()).or_default().insert(key, value);
    }

    fn text(&mut self, text: &str, shown: &str, folder: &Path) -> Result<(), Error> {
        for line in lines::parse(text) {
            let location = Location::new(shown.into(), line.number);
            if let Some(form) = line.form {
                self.depart(form, Some(location));
            }
            match line.content {
                Content::Section(name) => self.section = name,
                Content::Assignment { key, value } => self.set(key, value, Some(location)),
                Content::Include { .. } if self.includes == Includes::Skip => {}
                Content::Include { path, is_optional: true } => _ = self.include(folder, &path, location)?,
                Content::Include { path, is_optional: false } => self.require(folder, &path, location)?,
                Content::Invalid(problem) => {
                    return Err(Error::input_at(location, problem).of_kind(InputKind::Buckconfig));
                }
            }
        }
        Ok(())
    }

    fn require(&mut self, folder: &Path, name: &str, location: Location) -> Result<(), Error> {
        if self.include(folder, name, location)? {
            return Ok(());
        }
        if name != name.trim() && self.include(folder, name.trim(), location)? {
            self.depart(SPACED_INCLUDE, Some(location));
            return Ok(());
        }
        Err(Error::input_at(location, format!("the included file {} does not exist", self.shown(&folder.join(name))))
            .of_kind(InputKind::Buckconfig))
    }

    /// Adds the file `name` of `folder`, and says whether it exists.
    fn include(&mut self, folder: &Path, name: &str, location: Location) -> Result<bool, Error> {
        let fail = |message: String| Err(Error::input_at(location, message).of_kind(InputKind::Buckconfig));
        let mut path = folder.join(name);
        // Within the project `..` undoes the last name, even if that is a link.
        if folder.starts_with(self.root) && Path::new(name).is_relative() {
            path = without_dots(&path);
            if !path.starts_with(self.root) {
                self.depart(INCLUDE_ABOVE_ROOT, Some(location));
            }
        }
        let canonical = self.files.canonicalize(&path).ok();
        if let Some(start) = self.open_files.iter().position(|open| Some(open) == canonical.as_ref()) {
            let cycle: Vec<String> =
                self.open_files[start..].iter().chain(&canonical).map(|path| self.shown(path)).collect();
            return fail(format!("the buckconfig includes itself: {}", cycle.join(" -> ")));
        }
        let nesting = self.limits.nesting;
        if self.open_files.len() >= nesting {
            return fail(format!("includes nest more than {nesting} deep; --max-nesting raises the limit"));
        }
        self.included_at.push(location);
        let exists = self.file(&path)?;
        self.included_at.pop();
        Ok(exists)
    }

    /// Expands the references.
    pub fn finish(mut self) -> Result<Built, Error> {
        let mut expanded = BTreeMap::new();
        let written = std::mem::take(&mut self.built.config);
        let mut config = written.clone();
        for (section, keys) in &mut config.0 {
            for (key, entry) in keys.iter_mut().filter(|(_, entry)| entry.raw.contains("$(config ")) {
                let value = self.expand(&written, section, key, &mut expanded, &mut Vec::new());
                entry.value = value.map_err(|problem| entry.error(problem))?;
            }
        }
        Ok(Built { config, ..self.built })
    }

    /// `open` names the values that are being expanded, outermost first.
    fn expand(
        &mut self,
        config: &Buckconfig,
        section: &str,
        key: &str,
        done: &mut BTreeMap<String, String>,
        open: &mut Vec<String>,
    ) -> Result<String, String> {
        let Some(entry) = config.get(section, key) else { return Ok(String::new()) };
        let name = format!("{section}.{key}");
        if let Some(value) = done.get(&name) {
            return Ok(value.clone());
        }
        if let Some(start) = open.iter().position(|outer| *outer == name) {
            return Err(format!("$(config) references form a cycle: {} -> {name}", open[start..].join(" -> ")));
        }
        let nesting = self.limits.nesting;
        if open.len() >= nesting {
            return Err(format!("$(config) references nest more than {nesting} deep; --max-nesting raises the limit"));
        }
        let (mut rest, mut value) = (entry.raw.as_str(), String::new());
        open.push(name.clone());
        while let Some((before, reference)) = rest.split_once("$(config ")
            && let Some((inner, after)) = reference.split_once(')')
        {
            let (section, key) = self
                .split_name(inner, entry.location)
                .ok_or_else(|| format!("`$(config {inner})` does not name a section.key"))?;
            let part = self.expand(config, section, key, done, open)?;
            self.spend(part.len())?;
            value.extend([before, &part]);
            rest = after;
        }
        open.pop();
        value.push_str(rest);
        done.insert(name, value.clone());
        Ok(value)
    }
}

/// Parses and expands `text` as a buckconfig, reading no included file.
pub fn check_buckconfig(text: &str) -> Result<Buckconfig, Error> {
    let mut builder = Builder::new(&Disk, Path::new(""), Limits::default(), Includes::Skip);
    builder.text(text, ".buckconfig", Path::new(""))?;
    Ok(builder.finish()?.config)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn continued_lines_skip_comments_and_references_expand() {
        let config =
            check_buckconfig("[a] # note\n x = one \\\n # aside\n  two\n y = <$(config a.x)|$(config b.none)>")
                .unwrap();
        assert_eq!(config.get("a", "y").unwrap().value, "<one two|>");
    }

    #[test]
    fn a_cycle_of_references_is_printed() {
        let error = check_buckconfig("[a]\nx = $(config a.y)\ny = $(config a.x)").unwrap_err();
        assert_eq!(error.to_string(), ".buckconfig:2: $(config) references form a cycle: a.x -> a.y -> a.x");
    }
}
