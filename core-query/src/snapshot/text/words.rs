//! The words of a line.

use std::fmt::{self, Write};

use crate::snapshot::value::quoted;

/// A word as it stands or, if it has spaces or could be mistaken, as a JSON string.
pub(super) struct Word<'a>(pub &'a str);

impl fmt::Display for Word<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_special = |character: char| character == '"' || character.is_whitespace() || character.is_control();
        if self.0.is_empty() || self.0.contains(is_special) {
            f.write_str(&quoted(self.0))
        } else {
            f.write_str(self.0)
        }
    }
}

/// Each word after a space.
pub(super) fn spaced(words: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut text = String::new();
    for word in words {
        // Writing to a string cannot fail.
        let _ = write!(text, " {}", Word(word.as_ref()));
    }
    text
}

/// The first word of `text`, and the rest.
pub(super) fn first(text: &str) -> Result<(String, &str), String> {
    if !text.starts_with('"') {
        let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
        return Ok((word.to_owned(), rest.trim_start_matches(' ')));
    }
    let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
    let word = strings.next().and_then(Result::ok).ok_or("a quoted word is not a JSON string")?;
    Ok((word, text[strings.byte_offset()..].trim_start_matches(' ')))
}

pub(super) fn split(mut text: &str) -> Result<Vec<String>, String> {
    let mut words = Vec::new();
    while !text.is_empty() {
        let (next, rest) = first(text)?;
        words.push(next);
        text = rest;
    }
    Ok(words)
}
