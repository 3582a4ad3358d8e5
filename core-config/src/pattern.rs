//! Sets of targets, as the command line and `visibility` name them.

use std::fmt;

use allocative::Allocative;

use crate::text::as_text;
use crate::{Label, Package, ProvidersLabel};

/// One target, one package, or a tree of packages.
///
/// ```
/// let pattern: cfgraph_config::Pattern = "root//app/...".parse()?;
/// assert!(pattern.matches("root//app/server:main".parse()?));
/// assert!(!pattern.matches("root//apple:main".parse()?));
/// # Ok::<(), cfgraph_config::LabelError>(())
/// ```
#[doc(alias = "ParsedPattern", alias = "target pattern")]
#[derive(Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub enum Pattern {
    /// `cell//path:name`
    Target(ProvidersLabel),
    /// `cell//path:`
    Package(Package),
    /// `cell//path/...`
    Recursive(Package),
}

impl Pattern {
    /// Whether the pattern covers `label`.
    pub fn matches(self, label: Label) -> bool {
        match self {
            Self::Target(target) => target.target() == label,
            Self::Package(package) => package == label.package(),
            Self::Recursive(top) => top.contains(label.package()),
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Target(target) => target.fmt(f),
            Self::Package(package) => write!(f, "{package}:"),
            Self::Recursive(top) if top.path().is_empty() => write!(f, "{top}..."),
            Self::Recursive(top) => write!(f, "{top}/..."),
        }
    }
}

as_text!(Pattern);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_ends_at_folder_boundaries() {
        let tree: Pattern = "root//app/...".parse().unwrap();
        let covered = ["root//app:a", "root//app/x:a", "root//apple:a", "other//app:a"];
        assert_eq!(covered.map(|label| tree.matches(label.parse().unwrap())), [true, true, false, false]);
    }
}
