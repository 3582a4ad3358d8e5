//! The buckconfig format: INI with continued lines, `<file:...>` includes and `$(config a.b)` references.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cfgraph_config::Location;
use cfgraph_graph::Error;

use crate::files::Files;
use crate::files::text::read_text_from;
use crate::options::Limits;

/// One value of a buckconfig.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConfigValue {
    /// As written.
    pub raw: String,
    /// With its references expanded.
    pub value: String,
    /// Where it was set; `None` for the command line.
    pub location: Option<Location>,
}

impl ConfigValue {
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        match self.location {
            Some(location) => Error::input_at(location, message),
            None => Error::input(message),
        }
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = &str> {
        self.value.split(',').map(str::trim).filter(|item| !item.is_empty())
    }
}

/// The settings of one cell, from all its files and the command line.
#[derive(Debug, Clone, Default)]
pub struct Buckconfig(BTreeMap<String, BTreeMap<String, ConfigValue>>);

impl Buckconfig {
    /// The value of `key` in `section`.
    pub fn get(&self, section: &str, key: &str) -> Option<&ConfigValue> {
        self.0.get(section)?.get(key)
    }

    /// The keys and values of `section`, sorted.
    pub fn section(&self, section: &str) -> impl Iterator<Item = (&str, &ConfigValue)> + use<'_> {
        self.0.get(section).into_iter().flatten().map(|(key, value)| (key.as_str(), value))
    }

    /// The names of the sections, sorted.
    pub fn sections(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}

/// Builds a [`Buckconfig`] from sources in rising precedence.
pub(crate) struct Builder<'a> {
    config: Buckconfig,
    section: String,
    files: &'a dyn Files,
    /// The project root, from which files are named in errors.
    root: &'a Path,
    limits: Limits,
    including: Vec<PathBuf>,
    /// Bytes that includes and references may still produce.
    budget: usize,
}

impl<'a> Builder<'a> {
    pub fn new(files: &'a dyn Files, root: &'a Path, limits: Limits) -> Self {
        let budget = limits.heap_bytes / 16;
        Self {
            config: Buckconfig::default(),
            section: String::new(),
            files,
            root,
            limits,
            including: Vec::new(),
            budget,
        }
    }

    fn shown(&self, path: &Path) -> String {
        path.strip_prefix(self.root).unwrap_or(path).to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
    }

    fn spend(&mut self, bytes: usize) -> Result<(), String> {
        let limit = self.limits.heap_bytes / 16;
        let explain = || {
            format!(
                "includes and references expand the buckconfig past {} MiB; --max-heap raises the limit",
                limit >> 20
            )
        };
        self.budget = self.budget.checked_sub(bytes).ok_or_else(explain)?;
        Ok(())
    }

    /// Adds a file, and says whether it exists.
    pub fn file(&mut self, path: &Path) -> Result<bool, Error> {
        if self.including.is_empty() {
            self.section.clear();
        }
        let shown = self.shown(path);
        let Some(text) = read_text_from(self.files, path, &shown)? else { return Ok(false) };
        // Opening a file costs time even if it is empty.
        self.spend(text.len() + 4096)
            .map_err(|problem| Error::input_at(Location::new(shown.as_str().into(), 1), problem))?;
        self.including.push(self.files.canonicalize(path).unwrap_or_else(|_| path.to_owned()));
        self.text(&text, &shown, path.parent())?;
        self.including.pop();
        Ok(true)
    }

    /// Adds the files directly in `folder`, by name.
    pub fn folder(&mut self, folder: &Path) -> Result<(), Error> {
        let mut files: Vec<PathBuf> =
            self.files.list(folder).into_iter().flatten().map(|entry| folder.join(entry.name)).collect();
        files.sort();
        files.iter().try_for_each(|file| self.file(file).map(drop))
    }

    /// Sets `section.key=value`, or unsets the key if the value is empty.
    pub fn assignment(&mut self, text: &str) -> Result<(), Error> {
        let parts = text.split_once('=').and_then(|(name, value)| Some((name.trim().split_once('.')?, value)));
        let Some(((section, key), value)) = parts.filter(|((section, key), _)| !section.is_empty() && !key.is_empty())
        else {
            return Err(Error::usage(format!("`{text}` is not of the form section.key=value")));
        };
        if value.is_empty() {
            self.config.0.get_mut(section).and_then(|keys| keys.remove(key));
        } else {
            section.clone_into(&mut self.section);
            self.set(key, value, None);
        }
        Ok(())
    }

    fn set(&mut self, key: &str, value: &str, location: Option<Location>) {
        let value = ConfigValue { raw: value.to_owned(), value: value.to_owned(), location };
        self.config.0.entry(self.section.clone()).or_default().insert(key.to_owned(), value);
    }

    /// Includes are read from `folder`; without one there are none.
    fn text(&mut self, text: &str, shown: &str, folder: Option<&Path>) -> Result<(), Error> {
        let mut lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.starts_with(['#', ';']));
        while let Some((first, number)) = lines.next() {
            let mut line = first.to_owned();
            while line.ends_with('\\') {
                line.pop();
                let Some((next, _)) = lines.next() else { break };
                line.push_str(next);
            }
            let location = Location::new(shown.into(), number);
            if let Some(header) = line.strip_prefix('[') {
                let name = header
                    .split_once(']')
                    .filter(|(_, rest)| rest.is_empty() || rest.trim_start().starts_with(['#', ';']));
                let (name, _) =
                    name.ok_or_else(|| Error::input_at(location, "a section is written `[name]`, alone on its line"))?;
                name.trim().clone_into(&mut self.section);
            } else if let Some(include) = line.strip_prefix('<').and_then(|line| line.strip_suffix('>')) {
                self.include(include, folder, location)?;
            } else if let Some((key, value)) = line.split_once('=').filter(|(key, _)| !key.trim().is_empty()) {
                self.set(key.trim(), value.trim(), Some(location));
            } else if !line.trim().is_empty() {
                return Err(Error::input_at(location, "expected `key = value`, `[section]` or `<file:path>`"));
            }
        }
        Ok(())
    }

    fn include(&mut self, include: &str, folder: Option<&Path>, location: Location) -> Result<(), Error> {
        let fail = |message: String| Err(Error::input_at(location, message));
        let Some(name) = include.trim_start_matches('?').strip_prefix("file:") else {
            return fail("an include is written `<file:path>` or `<?file:path>`".into());
        };
        let Some(folder) = folder else { return Ok(()) };
        let path = folder.join(name.trim());
        let canonical = self.files.canonicalize(&path).ok();
        if let Some(start) = self.including.iter().position(|open| Some(open) == canonical.as_ref()) {
            let cycle: Vec<String> =
                self.including[start..].iter().chain(&canonical).map(|path| self.shown(path)).collect();
            return fail(format!("the buckconfig includes itself: {}", cycle.join(" -> ")));
        }
        if self.including.len() >= self.limits.nesting {
            return fail(format!(
                "includes nest more than {} deep; --max-nesting raises the limit",
                self.limits.nesting
            ));
        }
        if !self.file(&path)? && !include.starts_with('?') {
            return fail(format!("the included file {} does not exist", self.shown(&path)));
        }
        Ok(())
    }

    /// Expands the references.
    pub fn finish(mut self) -> Result<Buckconfig, Error> {
        let mut expanded = BTreeMap::new();
        let written = std::mem::take(&mut self.config);
        let mut config = written.clone();
        for (section, keys) in &mut config.0 {
            for (key, entry) in keys.iter_mut().filter(|(_, entry)| entry.raw.contains("$(config ")) {
                let value = self.expand(&written, &format!("{section}.{key}"), &mut expanded, &mut Vec::new());
                entry.value = value.map_err(|problem| entry.error(problem))?;
            }
        }
        Ok(config)
    }

    fn expand(
        &mut self,
        config: &Buckconfig,
        name: &str,
        done: &mut BTreeMap<String, String>,
        open: &mut Vec<String>,
    ) -> Result<String, String> {
        if let Some(value) = done.get(name) {
            return Ok(value.clone());
        }
        if let Some(start) = open.iter().position(|outer| outer == name) {
            return Err(format!("$(config) references form a cycle: {} -> {name}", open[start..].join(" -> ")));
        }
        if open.len() >= self.limits.nesting {
            return Err(format!(
                "$(config) references nest more than {} deep; --max-nesting raises the limit",
                self.limits.nesting
            ));
        }
        let (section, key) =
            name.split_once('.').ok_or_else(|| format!("`$(config {name})` does not name a section.key"))?;
        let mut rest = config.get(section, key).map_or("", |entry| &entry.raw);
        let mut value = String::new();
        open.push(name.to_owned());
        while let Some((before, reference)) = rest.split_once("$(config ") {
            let (inner, after) = reference.split_once(')').ok_or("`$(config` is not closed")?;
            let part = self.expand(config, inner.trim(), done, open)?;
            self.spend(part.len())?;
            value.extend([before, &part]);
            rest = after;
        }
        open.pop();
        value.push_str(rest);
        done.insert(name.to_owned(), value.clone());
        Ok(value)
    }
}

/// Parses and expands `text` as a buckconfig, reading no included file.
pub fn check_buckconfig(text: &str) -> Result<Buckconfig, Error> {
    let mut builder = Builder::new(&crate::files::Disk, Path::new(""), Limits::default());
    builder.text(text, ".buckconfig", None)?;
    builder.finish()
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
