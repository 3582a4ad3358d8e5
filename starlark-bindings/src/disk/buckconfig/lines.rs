//! The lines of one buckconfig file.

use crate::strict::Form;

const LOOSE_HEADER: Form = Form::Tolerated("this text after a section header; start a comment there with ` #`");
const COMMENT_IN_VALUE: Form = Form::Tolerated("a comment between the continued lines of a buckconfig value");

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Content {
    Section(String),
    Assignment { key: String, value: String },
    Include { path: String, is_optional: bool },
    Invalid(&'static str),
}

#[derive(Debug)]
pub(super) struct Line {
    pub number: usize,
    pub content: Content,
    pub form: Option<Form>,
}

/// The lines that say something, with continued ones joined.
pub(super) fn parse(text: &str) -> Vec<Line> {
    let numbered = || text.lines().map(str::trim).zip(1..);
    let is_invalid = |line: &Line| matches!(line.content, Content::Invalid(_));
    // Lines are joined before comments are dropped, so a comment that ends in a backslash takes the next line with it.
    let lines = join(numbered());
    let Some(first_invalid) = lines.iter().find(|line| is_invalid(line)).map(|line| line.number) else { return lines };
    let mut without_comments = join(numbered().filter(|(line, _)| !is_comment(line)));
    if without_comments.iter().any(is_invalid) {
        return lines;
    }
    if let Some(line) = without_comments.iter_mut().rfind(|line| line.number <= first_invalid) {
        line.form = Some(COMMENT_IN_VALUE);
    }
    without_comments
}

fn is_comment(line: &str) -> bool {
    line.starts_with(['#', ';'])
}

fn join<'a>(mut physical: impl Iterator<Item = (&'a str, usize)>) -> Vec<Line> {
    let mut lines = Vec::new();
    while let Some((first, number)) = physical.next() {
        let mut text = first.to_owned();
        while text.ends_with('\\')
            && let Some((next, _)) = physical.next()
        {
            text.pop();
            text.push_str(next);
        }
        if !text.is_empty() && !is_comment(&text) {
            lines.push(classify(&text, number));
        }
    }
    lines
}

fn classify(text: &str, number: usize) -> Line {
    let line = |content| Line { number, content, form: None };
    if let Some(header) = text.strip_prefix('[') {
        let uncommented = header.split_once(" #").map_or(header, |(before, _)| before);
        return match (uncommented.strip_suffix(']'), header.split_once(']')) {
            (Some(name), _) => line(Content::Section(name.to_owned())),
            (None, Some((name, rest))) if is_comment(rest.trim_start()) => {
                Line { form: Some(LOOSE_HEADER), ..line(Content::Section(name.trim().to_owned())) }
            }
            _ => line(Content::Invalid("a section is written `[name]`, alone on its line")),
        };
    }
    line(match text.split_once('=') {
        Some((key, value)) if !key.trim().is_empty() => {
            Content::Assignment { key: key.trim().to_owned(), value: value.trim().to_owned() }
        }
        None if text.contains('<') => include(text),
        _ => Content::Invalid("expected `key = value`, `[section]` or `<file:path>`"),
    })
}

/// An include may have any text around it, and runs to the last `>`.
fn include(text: &str) -> Content {
    let found = text.match_indices('<').find_map(|(at, _)| {
        let inside = &text[at + 1..];
        let (path, _) = inside.strip_prefix('?').unwrap_or(inside).strip_prefix("file:")?.rsplit_once('>')?;
        (!path.is_empty()).then(|| Content::Include { path: path.to_owned(), is_optional: inside.starts_with('?') })
    });
    found.unwrap_or(Content::Invalid("an include is written `<file:path>` or `<?file:path>`"))
}
