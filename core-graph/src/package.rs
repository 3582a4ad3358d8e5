//! What a package gives its targets, and who may see them.

use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::{Label, Location, Name, Package, Pattern, ProvidersLabel};

/// A set of targets, for `visibility` and `within_view`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Allocative)]
#[non_exhaustive]
pub enum Visibility {
    /// All of them.
    #[default]
    Public,
    /// Those that one of these patterns covers.
    Only(Arc<[Pattern]>),
}

impl Visibility {
    /// Whether `label` is in the set.
    pub fn covers(&self, label: Label) -> bool {
        match self {
            Self::Public => true,
            Self::Only(patterns) => patterns.iter().any(|pattern| pattern.matches(label)),
        }
    }

    /// The entries, as they print.
    pub fn entries(&self) -> Vec<String> {
        match self {
            Self::Public => vec!["PUBLIC".to_owned()],
            Self::Only(patterns) => patterns.iter().map(ToString::to_string).collect(),
        }
    }
}

/// What the targets of one package share.
#[derive(Debug, Clone, Allocative)]
#[non_exhaustive]
pub struct PackageInfo {
    /// The package.
    pub package: Package,
    /// The path of its build file from the project root.
    pub build_file: Name,
    /// Who answers for it.
    pub oncall: Option<Name>,
    /// The modifiers that `PACKAGE` files add, topmost first.
    pub default_cfg: Vec<(ProvidersLabel, Option<Location>)>,
    /// What `PACKAGE` files give the project's cfg constructor, as JSON.
    pub constructor_modifiers: Option<Name>,
    /// Sets that a user must be in too, whatever a target's own visibility.
    pub visibility_caps: Vec<Visibility>,
}

impl PackageInfo {
    /// A package with nothing special.
    pub fn new(package: Package, build_file: Name) -> Self {
        Self {
            package,
            build_file,
            oncall: None,
            default_cfg: Vec::new(),
            constructor_modifiers: None,
            visibility_caps: Vec::new(),
        }
    }
}
