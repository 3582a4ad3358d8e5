//! What a package gives its targets.

use allocative::Allocative;
use cfgraph_config::{Location, Name, Package, ProvidersLabel};

use crate::Visibility;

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
