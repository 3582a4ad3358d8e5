//! Reading labels and patterns from text.

use std::str::FromStr;

use rustc_hash::FxHashMap;

use crate::flavor::{self, Flavors};
use crate::{Cell, Label, Name, Package, Pattern, ProvidersLabel, Suggestion};

/// Why some text is not a label or a pattern.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("invalid label or pattern `{text}`: {problem}")]
pub struct LabelError {
    text: String,
    problem: String,
}

/// The names by which one cell may refer to cells.
#[derive(Debug, Clone, Default)]
pub struct CellAliases(FxHashMap<Box<str>, Cell>);

impl CellAliases {
    /// Makes `alias` stand for `cell`.
    pub fn insert(&mut self, alias: &str, cell: Cell) {
        self.0.insert(alias.into(), cell);
    }

    /// The cell that `alias` stands for.
    #[inline]
    pub fn get(&self, alias: &str) -> Option<Cell> {
        self.0.get(alias).copied()
    }

    /// Every alias with its cell, sorted.
    pub fn sorted(&self) -> Vec<(&str, Cell)> {
        let mut entries: Vec<_> = self.0.iter().map(|(alias, cell)| (&**alias, *cell)).collect();
        entries.sort_unstable();
        entries
    }
}

/// Where a label was written, which decides what `:name`, `//path` and `alias//` mean.
///
/// ```
/// let scope = cfgraph_config::Scope::new("root//app".parse()?);
/// assert_eq!(scope.label(":lib[headers]")?.to_string(), "root//app:lib[headers]");
/// assert_eq!(scope.pattern("tests/...")?.to_string(), "root//app/tests/...");
/// # Ok::<(), cfgraph_config::LabelError>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Scope<'a> {
    package: Package,
    aliases: Option<&'a CellAliases>,
    infer_names: bool,
}

type Parsed<T> = Result<T, String>;

fn blame<T>(text: &str, result: Parsed<T>) -> Result<T, LabelError> {
    result.map_err(|problem| LabelError { text: text.to_owned(), problem })
}

impl<'a> Scope<'a> {
    /// The scope of `package`, in which any name is taken as a cell.
    pub fn new(package: Package) -> Self {
        Self { package, aliases: None, infer_names: false }
    }

    /// Allows only these cell names.
    #[must_use]
    pub fn with_aliases(self, aliases: &'a CellAliases) -> Self {
        Self { aliases: Some(aliases), ..self }
    }

    /// Whether [`label`](Self::label) reads `//a/b` as `//a/b:b`. Patterns always do.
    #[must_use]
    pub fn inferring_names(self, infer_names: bool) -> Self {
        Self { infer_names, ..self }
    }

    /// The package that `:name` refers to.
    pub fn package(&self) -> Package {
        self.package
    }

    /// The target called `name` in this scope's package.
    pub fn target(&self, name: &str) -> Result<Label, LabelError> {
        blame(name, named(self.package, name))
    }

    /// Reads a label as a build file writes it: `:name`, `//path:name` or `cell//path:name[subtarget]`.
    pub fn label(&self, text: &str) -> Result<ProvidersLabel, LabelError> {
        blame(text, self.parse_label(text))
    }

    /// Reads a pattern as the command line takes it. A path without `//` is relative to this scope.
    pub fn pattern(&self, text: &str) -> Result<Pattern, LabelError> {
        blame(text, self.parse_pattern(text))
    }

    /// Reads `cell//path`, `//path` or a relative path.
    pub fn folder(&self, text: &str) -> Result<Package, LabelError> {
        blame(text, self.parse_folder(text))
    }

    fn parse_label(&self, text: &str) -> Parsed<ProvidersLabel> {
        if let Some(name) = text.strip_prefix(':') {
            return with_subtargets(self.package, name);
        }
        let Some((cell, rest)) = split_cell(text) else {
            return Err("a label starts with `:`, `//` or `cell//`".into());
        };
        match rest.split_once(':') {
            Some((path, name)) => with_subtargets(Package::new(self.cell(cell)?, checked_path(path)?), name),
            None if self.infer_names => self.inferred(text),
            None => Err("the target name is missing; write `//path:name`".into()),
        }
    }

    fn parse_pattern(&self, text: &str) -> Parsed<Pattern> {
        if let Some((folder, name)) = text.split_once(':') {
            let package = self.parse_folder(folder)?;
            return if name.is_empty() {
                Ok(Pattern::Package(package))
            } else {
                with_subtargets(package, name).map(Pattern::Target)
            };
        }
        match text.strip_suffix("...").filter(|folder| folder.is_empty() || folder.ends_with('/')) {
            Some(folder) => self.parse_folder(folder).map(Pattern::Recursive),
            None => self.inferred(text).map(Pattern::Target),
        }
    }

    fn inferred(&self, text: &str) -> Parsed<ProvidersLabel> {
        let (folder, subtargets) = text.split_at(text.find(['[', '#']).unwrap_or(text.len()));
        let package = self.parse_folder(folder)?;
        match package.path().rsplit('/').next().filter(|name| !name.is_empty() && !folder.is_empty()) {
            Some(name) => with_subtargets(package, &format!("{name}{subtargets}")),
            None => Err("expected `path:name`, `path:` or `path/...`".into()),
        }
    }

    fn parse_folder(&self, text: &str) -> Parsed<Package> {
        let tidy = |path| checked_path(str::trim_end_matches(path, '/'));
        if let Some((cell, path)) = split_cell(text) {
            return Ok(Package::new(self.cell(cell)?, tidy(path)?));
        }
        let relative = if text == "." { "" } else { text.strip_prefix("./").unwrap_or(text) };
        Ok(Package::new(self.package.cell(), &self.package.join(tidy(relative)?)))
    }

    fn cell(&self, alias: &str) -> Parsed<Cell> {
        let alias = alias.strip_prefix('@').unwrap_or(alias);
        match self.aliases {
            _ if alias.is_empty() => Ok(self.package.cell()),
            None => checked_cell(alias),
            Some(aliases) => aliases.get(alias).ok_or_else(|| {
                format!("there is no cell `{alias}`{}", Suggestion::among(alias, aliases.0.keys().map(|key| &**key)))
            }),
        }
    }
}

fn split_cell(text: &str) -> Option<(&str, &str)> {
    let at = text.bytes().position(|byte| byte == b'/' || byte == b':')?;
    Some((&text[..at], text[at..].strip_prefix("//")?))
}

fn checked_path(path: &str) -> Parsed<&str> {
    if path.bytes().any(|byte| byte == b'\\' || byte.is_ascii_control()) {
        return Err("a path may not hold backslashes or control characters".into());
    }
    match path.as_bytes().split(|&byte| byte == b'/').find(|part| matches!(*part, b"" | b"." | b".." | b"...")) {
        Some(b"..") => Err("a path may not climb with `..`".into()),
        Some(_) if !path.is_empty() => Err("a path may not have an empty, `.` or `...` part".into()),
        _ => Ok(path),
    }
}

fn checked_name(name: &str) -> Parsed<&str> {
    let allowed = |c: char| {
        c.is_alphanumeric() || matches!(c, '_' | '-' | '.' | ',' | '=' | '/' | '\\' | '~' | '@' | '!' | '+' | '$')
    };
    match name.chars().find(|&c| !allowed(c)) {
        Some(c) => Err(format!("a name may not hold {c:?}")),
        None if name.is_empty() || name == "..." => Err("the name is missing".into()),
        None => Ok(name),
    }
}

fn checked_cell(name: &str) -> Parsed<Cell> {
    if name.starts_with('@') {
        Err("a cell's name may not start with `@`".into())
    } else if name.contains('\\') {
        Err("a cell's name may not hold a backslash".into())
    } else {
        checked_name(name).map(Cell::new)
    }
}

fn named(package: Package, name: &str) -> Parsed<Label> {
    checked_name(name).map(|name| Label::new(package, name))
}

fn with_subtargets(package: Package, text: &str) -> Parsed<ProvidersLabel> {
    let Some(at) = text.bytes().position(|byte| byte == b'[' || byte == b'#') else {
        return named(package, text).map(Into::into);
    };
    let (name, mut rest) = text.split_at(at);
    let mut subtargets = Vec::new();
    if let Some(flavors) = rest.strip_prefix('#') {
        match flavor::read(checked_name(flavors)?) {
            Flavors::Ignored => {}
            Flavors::Subtarget(name) => subtargets.push(Name::new(name)),
            Flavors::Unknown => subtargets.push(Name::new(rest)),
        }
        rest = "";
    }
    while !rest.is_empty() {
        let inside = rest.strip_prefix('[').and_then(|inside| inside.split_once(']'));
        let Some((subtarget, after)) = inside.filter(|(name, _)| !name.is_empty() && !name.contains('[')) else {
            return Err("subtargets are written `name[first][second]`, and end the label".into());
        };
        // That is how flavors are kept.
        if subtarget.starts_with('#') {
            return Err("a subtarget's name may not start with `#`".into());
        }
        subtargets.push(Name::new(subtarget));
        rest = after;
    }
    Ok(ProvidersLabel::new(named(package, name)?, &subtargets))
}

/// Parses text that must name its cell.
fn absolute<T>(text: &str, parse: impl Fn(&Scope<'static>, &str) -> Parsed<T>) -> Result<T, LabelError> {
    let parsed = match split_cell(text) {
        Some((cell, _)) if !cell.trim_start_matches('@').is_empty() => {
            let cell = checked_cell(cell.strip_prefix('@').unwrap_or(cell));
            cell.and_then(|cell| parse(&Scope::new(Package::new(cell, "")), text))
        }
        _ => Err("it must start with `cell//`".into()),
    };
    blame(text, parsed)
}

impl FromStr for Cell {
    type Err = LabelError;
    fn from_str(text: &str) -> Result<Self, LabelError> {
        blame(text, checked_cell(text))
    }
}

impl FromStr for Package {
    type Err = LabelError;
    fn from_str(text: &str) -> Result<Self, LabelError> {
        absolute(text, Scope::parse_folder)
    }
}

impl FromStr for ProvidersLabel {
    type Err = LabelError;
    fn from_str(text: &str) -> Result<Self, LabelError> {
        absolute(text, Scope::parse_label)
    }
}

impl FromStr for Label {
    type Err = LabelError;
    fn from_str(text: &str) -> Result<Self, LabelError> {
        let label: ProvidersLabel = text.parse()?;
        if !label.subtargets().is_empty() {
            return blame(text, Err("a subtarget is not allowed here".into()));
        }
        Ok(label.target())
    }
}

impl FromStr for Pattern {
    type Err = LabelError;
    fn from_str(text: &str) -> Result<Self, LabelError> {
        absolute(text, Scope::parse_pattern)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scope() -> Scope<'static> {
        Scope::new(Package::new(Cell::new("root"), "app"))
    }

    #[test]
    fn labels() {
        for (text, expected) in [
            (":a", "root//app:a"),
            ("//:a/b.c", "root//:a/b.c"),
            ("@other//x/y:a[b][c]", "other//x/y:a[b][c]"),
            (":lib#shared", "root//app:lib[shared]"),
            (":lib#strip-debug", "root//app:lib"),
            (":js#release,misc,android", "root//app:js[misc]"),
            (":lib#static,odd", "root//app:lib#static,odd"),
            (":a\\b", "root//app:a\\b"),
            (":größe", "root//app:größe"),
        ] {
            assert_eq!(scope().label(text).unwrap().to_string(), expected);
        }
        for text in [
            "a", "a:b", "//a", "//a:", "//a:b:c", "//../a:b", "//a//b:c", ":a[b", ":a[b]c", ":a b", "//a\\b:c",
            "@@c//:a", "c\n//:a", ":a[#b]",
        ] {
            assert!(scope().label(text).is_err(), "{text}");
        }
    }

    #[test]
    fn patterns() {
        for (text, expected) in [
            ("...", "root//app/..."),
            ("//...", "root//..."),
            ("sub/...", "root//app/sub/..."),
            ("./sub/:", "root//app/sub:"),
            ("//x/y", "root//x/y:y"),
            ("sub[part]", "root//app/sub:sub[part]"),
        ] {
            assert_eq!(scope().pattern(text).unwrap().to_string(), expected);
        }
        for text in ["", "//", "../x:y", "/abs:x", "a/.../b"] {
            assert!(scope().pattern(text).is_err(), "{text}");
        }
    }

    #[test]
    fn the_cell_of_an_absolute_pattern_is_checked() {
        assert!("a[b//]".parse::<Pattern>().is_err());
    }

    #[test]
    fn an_unknown_cell_gets_a_suggestion() {
        let mut aliases = CellAliases::default();
        aliases.insert("prelude", Cell::new("prelude"));
        let error = scope().with_aliases(&aliases).label("prelde//:a").unwrap_err();
        assert!(error.to_string().ends_with("there is no cell `prelde`; did you mean `prelude`?"), "{error}");
    }
}
