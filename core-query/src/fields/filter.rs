//! Choosing attributes by name.

use cfgraph_graph::Error;
use regex::RegexSet;

/// Which attributes to print.
///
/// ```
/// let filter = cfgraph_query::FieldFilter::matching(&["^deps$", "flags"])?;
/// assert!(filter.wants("linker_flags") && !filter.wants("exported_deps"));
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
#[derive(Debug, Clone)]
#[doc(alias = "output-attribute")]
pub struct FieldFilter(Names);

#[derive(Debug, Clone)]
enum Names {
    All,
    Matching(RegexSet),
    Only(String),
}

impl FieldFilter {
    /// Those whose name one of the regular expressions finds a match in.
    pub fn matching(patterns: &[impl AsRef<str>]) -> Result<Self, Error> {
        let invalid = |error| Error::usage(format!("invalid attribute pattern: {error}"));
        RegexSet::new(patterns).map(|patterns| Self(Names::Matching(patterns))).map_err(invalid)
    }

    /// All that Buck2 has.
    pub(crate) fn all() -> Self {
        Self(Names::All)
    }

    pub(crate) fn only(name: &str) -> Self {
        Self(Names::Only(name.to_owned()))
    }

    /// Whether it lets the attribute `name` through.
    pub fn wants(&self, name: &str) -> bool {
        match &self.0 {
            Names::All => true,
            Names::Matching(patterns) => patterns.is_match(name),
            Names::Only(only) => only == name,
        }
    }

    /// Whether it spells `name` out. What Buck2 lacks is printed only then, and not for a catch-all pattern.
    pub(super) fn spells_out(&self, name: &str) -> bool {
        match &self.0 {
            Names::All => false,
            Names::Matching(patterns) => {
                patterns.is_match(name) && patterns.patterns().iter().any(|text| text.replace('\\', "").contains(name))
            }
            Names::Only(only) => only == name,
        }
    }
}
