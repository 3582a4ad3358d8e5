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
    patterns: Vec<Matcher>,
    excluded: Vec<Matcher>,
    /// Set if Buck2 would refuse one of them.
    pub form: Option<Form>,
}

struct Matcher {
    pattern: Pattern,
    /// What stands before and after `**/*`, if the rest is plain. This usual shape is matched without backtracking.
    ends: Option<(String, String)>,
}

impl Matcher {
    fn new(text: &str) -> Result<Self, Error> {
        let pattern = Pattern::new(text)
            .map_err(|error| Error::input(format!("invalid glob `{text}`: {}", error.msg)).of_kind(InputKind::File))?;
        let is_plain = |part: &str| !part.contains(['*', '?', '[', '\\']);
        let ends =
            text.split_once("**/*").filter(|(start, end)| is_plain(start) && is_plain(end) && !end.contains('/'));
        Ok(Self { pattern, ends: ends.map(|(start, end)| (start.to_owned(), end.to_owned())) })
    }

    fn matches(&self, path: &str) -> bool {
        let bytes = path.as_bytes();
        let is_hidden = || path.starts_with('.') || bytes.windows(2).any(|pair| pair == b"/.");
        match &self.ends {
            Some((start, end)) if !is_hidden() => {
                bytes.len() >= start.len() + end.len()
                    && bytes[..start.len()].eq_ignore_ascii_case(start.as_bytes())
                    && bytes[bytes.len() - end.len()..].eq_ignore_ascii_case(end.as_bytes())
            }
            _ => self.pattern.matches_with(path, OPTIONS),
        }
    }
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
            patterns: patterns.into_iter().map(Matcher::new).collect::<Result<_, _>>()?,
            excluded: exclude.iter().copied().map(Matcher::new).collect::<Result<_, _>>()?,
            form: is_hopeless.then_some(HOPELESS),
        })
    }

    pub fn matches(&self, path: &str) -> bool {
        let any = |patterns: &[Matcher]| patterns.iter().any(|pattern| pattern.matches(path));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_shape_matches_as_any_other() {
        let parts = ["a", "A", "a.rs", "b.RS", ".rs", ".a", "é", "É", "rs"];
        let mut paths = Vec::from_iter(parts.map(String::from));
        for _ in 0..2 {
            paths.extend(paths.clone().iter().flat_map(|path| parts.map(|part| format!("{path}/{part}"))));
        }
        for text in ["**/*", "**/*.rs", "a/**/*", "a/**/*.rs", "a/a/**/*a", "é/**/*é", ".a/**/*rs", "a.rs/**/*.rs"] {
            let matcher = Matcher::new(text).unwrap();
            assert!(matcher.ends.is_some(), "{text}");
            for path in &paths {
                assert_eq!(matcher.matches(path), matcher.pattern.matches_with(path, OPTIONS), "{text} {path}");
            }
        }
    }
}
