//! What loading a project has learnt, besides its targets.

use cfgraph_config::{Label, Name, Package};
use cfgraph_graph::{Error, Visibility};

use super::Project;
use crate::disk::settings::steers_loading;
use crate::eval::json;
use crate::strict::Form;

/// What the `PACKAGE` files of a folder, and of those above it, add up to.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PackageValues {
    /// From `write_package_value`.
    pub values: serde_json::Map<String, serde_json::Value>,
    /// The default for its targets.
    pub visibility: Visibility,
    /// The default for its targets.
    pub within_view: Visibility,
    /// From `enforce_visibility_intersection`, topmost first.
    pub visibility_caps: Vec<Visibility>,
    /// The files, by path from the project root, nearest first.
    pub files: Vec<Name>,
}

impl Project {
    /// What `PACKAGE` files give `folder`, which need not be a package.
    pub fn package_values(&self, folder: Package) -> Result<PackageValues, Error> {
        let tree = self.loader.tree(folder)?;
        let mut values = serde_json::Map::new();
        for (key, &id) in &tree.values {
            let value = json::of_value(self.loader.runtime.kept(id)?.value());
            values.insert(
                key.clone(),
                value.map_err(|error| Error::input(format!("the package value `{key}`: {error}")))?,
            );
        }
        Ok(PackageValues {
            values,
            visibility: tree.visibility.clone(),
            within_view: tree.within_view.clone(),
            visibility_caps: tree.visibility_caps.clone(),
            files: tree.files.iter().rev().copied().collect(),
        })
    }

    /// The calls that made a target that has been loaded, if [`Options::call_stacks`](crate::Options::call_stacks) is set.
    pub fn call_stack(&self, label: Label) -> Option<String> {
        self.loader.runtime.call_stacks.get(&label).map(|stack| stack.clone())
    }

    /// Whether it refuses all that open-source Buck2 refuses.
    pub fn is_strict(&self) -> bool {
        self.cells().strictness.is_strict()
    }

    /// Whether a file that has been loaded asked about the host.
    #[doc(hidden)]
    pub fn reads_host(&self) -> bool {
        self.loader.runtime.host_info.get().is_some()
    }

    /// Deals with a form that Buck2 refuses: a warning, or in strict mode an error. `what` completes "Buck2 refuses".
    #[doc(hidden)]
    pub fn refused_by_buck2(&self, what: &str) -> Result<(), Error> {
        self.cells().strictness.admit(Form::Tolerated(Name::new(what).as_str()), None)
    }

    /// As [`refused_by_buck2`](Self::refused_by_buck2), with no warning, for what the design documents add.
    #[doc(hidden)]
    pub fn addition(&self, what: &str) -> Result<(), Error> {
        self.cells().strictness.admit(Form::Addition(Name::new(what).as_str()), None)
    }

    /// Whether what has been loaded so far depends on `section.key`, in any cell.
    pub(super) fn loading_read(&self, name: &str) -> bool {
        let Some((section, key)) = name.split_once('.') else { return false };
        steers_loading(section, key)
            || self.loader.runtime.config_reads.contains(&(section.into(), key.into()))
            || self.cells().opened().any(|cell| cell.config.refers_to(name))
    }
}
