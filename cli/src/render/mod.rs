//! Turning data into text.

pub mod buck2;
pub mod comment;
pub mod diagnostic;
pub mod diff;
pub mod explanation;
pub mod hints;
pub mod instances;
pub mod picture;
pub mod progress;
pub mod sarif;
pub mod skipped;
pub mod stats;
pub mod terminal;

use std::borrow::Cow;
use std::io::{self, Write};

use rayon::prelude::*;
use serde_json::Value as Json;

/// Appends a formatted line to a `String`.
macro_rules! say {
    ($text:expr) => {
        $text.push('\n')
    };
    ($text:expr, $($format:tt)*) => {{
        // Writing to a string cannot fail.
        let _ = std::fmt::Write::write_fmt(&mut $text, format_args!($($format)*));
        $text.push('\n');
    }};
}
pub(crate) use say;

/// Writes to standard error, in colour if it is a terminal that wants it.
pub(crate) fn tell(text: &str) {
    // With no stream left there is nobody to tell.
    let _ = anstream::stderr().write_all(text.as_bytes());
}

/// `text` without the control characters that would steer a terminal.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let steers = |c: char| c.is_control() && c != '\n' && c != '\t';
    if text.contains(steers) { text.replace(steers, "\u{FFFD}").into() } else { text.into() }
}

/// `1 target`, `2 targets`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The first `most` of `items`, and how many more there are.
pub(crate) fn some_of<T: ToString>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(most).map(|item| item.to_string()).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// How much of long lists to show.
#[derive(Clone, Copy)]
pub(crate) struct Fold {
    /// Whether `--all` was given.
    pub all: bool,
}

impl Fold {
    pub fn most(self, usual: usize) -> usize {
        if self.all { usize::MAX } else { usual }
    }

    /// The items to show, and a line about the rest that is empty if there are none.
    pub fn split<'a, T>(self, items: &'a [T], usual: usize, indent: &str) -> (&'a [T], String) {
        // Folding one item saves nothing.
        if self.all || items.len() <= usual + 1 {
            return (items, String::new());
        }
        (&items[..usual], format!("{indent}... and {} more; --all shows them\n", items.len() - usual))
    }

    /// `text`, cut to `width` characters.
    pub fn clip(self, text: &str, width: usize) -> String {
        match text.char_indices().nth(self.most(width)) {
            Some((end, _)) => format!("{}... (--all shows the rest)", &text[..end]),
            None => text.to_owned(),
        }
    }
}

/// Words as a POSIX shell must be given them.
pub(crate) fn shell_words(words: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let quote = |word: &str| shlex::try_quote(word).map_or_else(|_| "''".to_owned(), Cow::into_owned);
    words.into_iter().map(|word| quote(word.as_ref())).collect::<Vec<_>>().join(" ")
}

/// Writes the text of each item in order, formatting on all threads and holding only a part at a time.
pub(crate) fn write_each<T: Sync>(
    out: &mut dyn Write,
    items: &[T],
    format: impl Fn(usize, &T, &mut String) + Sync,
) -> io::Result<()> {
    const CHUNK: usize = 128;
    let batch = CHUNK * 32 * rayon::current_num_threads();
    for (round, items) in items.chunks(batch).enumerate() {
        let text = |(chunk, items): (usize, &[T])| {
            let mut text = String::with_capacity(CHUNK * 64);
            items.iter().zip(round * batch + chunk * CHUNK..).for_each(|(item, index)| format(index, item, &mut text));
            text
        };
        let texts: Vec<String> = items.par_chunks(CHUNK).enumerate().map(text).collect();
        texts.iter().try_for_each(|text| out.write_all(text.as_bytes()))?;
    }
    Ok(())
}

/// Writes a JSON array whose members are made as they are needed.
pub(crate) fn write_json_array<T: Sync>(
    out: &mut dyn Write,
    items: &[T],
    member: impl Fn(&T) -> Json + Sync,
) -> io::Result<()> {
    write!(out, "[")?;
    write_members(out, items, |item| format!("{:#}", member(item)))?;
    writeln!(out, "]")
}

/// As [`write_json_array`], for an object.
pub(crate) fn write_json_object<T: Sync>(
    out: &mut dyn Write,
    items: &[T],
    member: impl Fn(&T) -> (String, Json) + Sync,
) -> io::Result<()> {
    write!(out, "{{")?;
    write_members(out, items, |item| {
        let (key, value) = member(item);
        format!("{}: {value:#}", Json::from(key))
    })?;
    writeln!(out, "}}")
}

fn write_members<T: Sync>(out: &mut dyn Write, items: &[T], member: impl Fn(&T) -> String + Sync) -> io::Result<()> {
    write_each(out, items, |index, item, text| {
        text.push_str(if index == 0 { "\n  " } else { ",\n  " });
        text.push_str(&member(item).replace('\n', "\n  "));
    })?;
    if items.is_empty() { Ok(()) } else { writeln!(out) }
}

/// Rows in columns that are as wide as they need to be.
pub(crate) fn table<R: AsRef<[String]>>(rows: &[R], indent: &str) -> String {
    let mut widths = Vec::new();
    for row in rows.iter().map(R::as_ref) {
        widths.resize(widths.len().max(row.len()), 0);
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let mut text = String::new();
    for row in rows {
        text.push_str(indent);
        for (cell, width) in row.as_ref().iter().zip(&widths) {
            text.push_str(cell);
            text.extend(std::iter::repeat_n(' ', width + 2 - cell.chars().count()));
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}
