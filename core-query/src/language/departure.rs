//! What a query may do here, and may not in Buck2.

use std::fmt;

/// A form that cfgraph answers and Buck2 refuses.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Departure {
    /// `filter(ba[s]e, ...)`
    UnquotedSymbol,
    /// `attrfilter(count, 1, ...)`
    UnquotedNumber,
    /// `filter(None, ...)`
    UnquotedNone,
    /// `deps (x)`
    SpaceBeforeArguments,
    /// `target_deps( )` or `set("a""b")`
    SpacingOfArguments,
    /// `(a)union(b)`
    KeywordWithoutSpaces,
    /// `deps(x, -1)`
    IrregularDepth,
    /// `owner(set(a.c))` or `owner(a.c + b.c)`
    PatternsAsFiles,
    /// `inputs(x) - a.c` in a `cquery` with no universe of its own.
    FileInUniverse,
    /// `deps(x, 1, y)`
    PatternAsFilter,
    /// `labels(deps, x)`
    Labels,
    /// `targets_in_buildfile(BUCK)` in a `cquery`.
    ConfiguredBuildFile,
    /// `testsof(x)`, where a test is incompatible.
    IncompatibleTest,
    /// `owner(a/b/c.rs)`, where the package `a/b` loads and `a` does not.
    BrokenOuterPackage,
    /// `gone/...` in a `cquery`, or `targets_in_buildfile(gone/BUCK)`
    MissingFolder,
}

impl Departure {
    /// Whether Buck2 cannot even parse it. Only such a form keeps an attribute that holds the query from loading.
    pub fn is_syntax(self) -> bool {
        matches!(
            self,
            Self::UnquotedSymbol | Self::SpaceBeforeArguments | Self::SpacingOfArguments | Self::KeywordWithoutSpaces
        )
    }

    /// A phrase that completes "Buck2 refuses".
    pub fn as_str(self) -> &'static str {
        match self {
            Self::UnquotedSymbol => "a word of a query that has no quotes and a symbol outside `*/@.-_:$#%`",
            Self::UnquotedNumber => "a word of a query that has no quotes and starts with a digit",
            Self::UnquotedNone => "`None` without quotes as a word of a query",
            Self::SpaceBeforeArguments => "a space or a quote between a query function and its `(`",
            Self::SpacingOfArguments => "a space in a call with no arguments, or none between the members of a set",
            Self::KeywordWithoutSpaces => "`union`, `except` or `intersect` without a space on each side",
            Self::IrregularDepth => "a depth that is neither a plain number nor `None`",
            Self::PatternsAsFiles => {
                "`set(...)` or a sum of words where a query needs files, in place of `fileset(...)`"
            }
            Self::FileInUniverse => "a bare path among the operands of a cquery that has no universe",
            Self::PatternAsFilter => "a bare pattern as the filter of deps, rdeps or a path function",
            Self::MissingFolder => "a `...` or a build file in a query whose folder is missing or in no package",
            Self::Labels => "the query function `labels`",
            Self::ConfiguredBuildFile => "`targets_in_buildfile` in a cquery",
            Self::IncompatibleTest => "`testsof` a target that has an incompatible test",
            Self::BrokenOuterPackage => "`owner` of a file that lies below a package that does not load",
        }
    }
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
