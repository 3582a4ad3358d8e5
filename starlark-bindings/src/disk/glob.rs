//! The patterns of `glob()`.

use cfgraph_graph::{Error, InputKind};
use glob::{MatchOptions, Pattern};

use crate::strict::Form;

const HOPELESS: Form = Form::Tolerated("a glob with a backslash in a plain name, or with an empty or `.` part");

/// As in Buck2, a wildcard skips hidden files and ignores case.
const OPTIONS: MatchOptions =
    MatchOptions { case_sensitive: false, require_literal_separator: true, require_literal_leading_dot: true };

pub(crate) struct Glob<'a> {
    include: &'a [&'a str],
    /// What is included without a `*` is a plain name, even if it has `?` or `[`.
    names: rustc_hash::FxHashSet<&'a str>,
    patterns: Vec<Pattern>,
    excluded: Vec<Pattern>,
    /// Set if Buck2 would refuse one of them.
    pub form: Option<Form>,
}

fn compile(text: &str) -> Result<Pattern, Error> {
    Pattern::new(text)
        .map_err(|error| Error::input(format!("invalid glob `{text}`: {}", error.msg)).of_kind(InputKind::File))
}

impl<'a> Glob<'a> {
    pub fn new(include: &'a [&'a str], exclude: &[&str]) -> Result<Self, Error> {
        let all = || include.iter().chain(exclude);
        if let Some(text) = all().find(|text| text.starts_with('/') || text.split('/').any(|part| part == "..")) {
            return Err(Error::input(format!("the glob `{text}` reaches outside its package")).of_kind(InputKind::File));
        }
        let (patterns, names): (Vec<&str>, Vec<&str>) = include.iter().partition(|text| text.contains('*'));
        let is_hopeless = all().any(|text| !text.is_empty() && text.split('/').any(|part| matches!(part, "" | ".")))
            || names.iter().any(|name| name.contains('\\'));
        Ok(Self {
            include,
            names: names.into_iter().collect(),
            patterns: patterns.into_iter().map(compile).collect::<Result<_, _>>()?,
            excluded: exclude.iter().copied().map(compile).collect::<Result<_, _>>()?,
            form: is_hopeless.then_some(HOPELESS),
        })
    }

    pub fn matches(&self, path: &str) -> bool {
        let any = |patterns: &[Pattern]| patterns.iter().any(|pattern| pattern.matches_with(path, OPTIONS));
        (self.names.contains(path) || any(&self.patterns)) && !any(&self.excluded)
    }

    /// Whether it could match a file below `folder`. It errs towards yes.
    pub fn may_reach_into(&self, folder: &str) -> bool {
        self.include.iter().any(|pattern| may_reach_into(pattern, folder))
    }

    /// The plain text with which all that is included starts.
    pub(super) fn common_start(&self) -> &'a str {
        let Some(first) = self.include.first() else { return "" };
        let mut start = &first[..first.find(['*', '?', '[', ']']).unwrap_or(first.len())];
        while !self.include.iter().all(|pattern| pattern.starts_with(start)) {
            start = &start[..start.floor_char_boundary(start.len() - 1)];
        }
        start
    }
}

fn may_reach_into(pattern: &str, folder: &str) -> bool {
    let mut parts = pattern.split('/');
    for name in folder.split('/') {
        match parts.next() {
            Some("**") => return pattern.contains("/.") || pattern.starts_with('.') || !name.starts_with('.'),
            Some(part) if part.contains(['*', '?', '[']) || part.eq_ignore_ascii_case(name) => {}
            _ => return false,
        }
    }
    parts.next().is_some()
}
