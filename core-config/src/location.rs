//! Places in source files.

use std::fmt;

use allocative::Allocative;

use crate::Name;
use crate::text::as_text;

/// A line of a file, and optionally some of its columns.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
#[non_exhaustive]
pub struct Location {
    /// The path from the project root, with `/`.
    pub file: Name,
    /// Counted from 1.
    pub line: u32,
    /// A half-open range of characters, counted from 0. Empty for the whole line.
    pub columns: (u16, u16),
}

impl Location {
    /// The whole of `line` in `file`.
    pub fn new(file: Name, line: usize) -> Self {
        Self { file, line: u32::try_from(line).unwrap_or(u32::MAX), columns: (0, 0) }
    }

    /// Narrows it to the characters `start..end`.
    #[must_use]
    pub fn with_columns(self, start: usize, end: usize) -> Self {
        let clamp = |column| u16::try_from(column).unwrap_or(u16::MAX);
        Self { columns: (clamp(start), clamp(end)), ..self }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

as_text!(Location);
