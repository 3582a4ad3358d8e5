//! "Did you mean" for mistyped names.

use std::fmt;

/// Edit distance is quadratic, and nobody types a longer name.
const LONGEST_NAME: usize = 256;

/// The known name closest to a mistyped one, if any is close.
/// It prints as the end of a sentence (``; did you mean `x`?``), or as nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq, serde::Serialize)]
pub struct Suggestion(Option<String>);

impl Suggestion {
    /// Looks for `typed` among `known`. The order of `known` does not matter.
    pub fn among<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let tolerance = (typed.len() / 3).clamp(1, 4);
        let near = known
            .into_iter()
            .filter(|name| typed.len() <= LONGEST_NAME && name.len().abs_diff(typed.len()) <= tolerance)
            .map(|name| (strsim::osa_distance(typed, name), name))
            .filter(|&(distance, _)| distance <= tolerance && distance < typed.len());
        Self(near.min().map(|(_, name)| name.to_owned()))
    }

    /// The name, if one was close enough.
    pub fn name(&self) -> Option<&str> {
        self.0.as_deref()
    }
}

impl fmt::Display for Suggestion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name().map_or(Ok(()), |name| write!(f, "; did you mean `{name}`?"))
    }
}
