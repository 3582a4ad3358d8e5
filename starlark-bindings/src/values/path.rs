//! What labels give besides text: their folder, and their configuration.

use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use cfgraph_config::{Configuration, Package};
use starlark::collections::StarlarkHasher;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::{ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use super::artifact::check_relative;

/// A Starlark type that holds one `$inner`, and prints, compares and hashes as that does.
macro_rules! printed_value {
    ($name:ident($inner:ty), $type_name:literal, $methods:ident) => {
        #[derive(Debug, PartialEq, Eq, ProvidesStaticType, Allocative)]
        pub(crate) struct $name(pub $inner);
        starlark_simple_value!($name);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.0, f)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        #[starlark_value(type = $type_name)]
        impl<'v> StarlarkValue<'v> for $name {
            fn get_methods() -> Option<&'static Methods> {
                Some($methods.methods())
            }

            fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
                Ok(Self::from_value(other) == Some(self))
            }

            fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
                self.0.hash(hasher);
                Ok(())
            }
        }
    };
}

printed_value!(CellPath(Package), "CellPath", CELL_PATH_METHODS);
printed_value!(PackagePath(Package), "PackagePath", PACKAGE_PATH_METHODS);
printed_value!(ConfigurationValue(Configuration), "Configuration", CONFIGURATION_METHODS);

methods_static!(CELL_PATH_METHODS = cell_path_methods);
methods_static!(PACKAGE_PATH_METHODS = package_path_methods);
methods_static!(CONFIGURATION_METHODS = configuration_methods);

#[starlark_module]
fn cell_path_methods(builder: &mut MethodsBuilder) {
    fn add(this: &CellPath, arg: &str) -> anyhow::Result<CellPath> {
        let mut parts = Vec::from_iter(this.0.path().split('/').filter(|part| !part.is_empty()));
        for part in arg.split('/') {
            match part {
                "" | "." => {}
                ".." if !parts.is_empty() => _ = parts.pop(),
                _ => parts.push(part),
            }
        }
        let path = parts.join("/");
        check_relative(&path)?;
        Ok(CellPath(Package::new(this.0.cell(), &path)))
    }
}

#[starlark_module]
fn package_path_methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn cell(this: &PackagePath) -> starlark::Result<&'static str> {
        Ok(this.0.cell().as_str())
    }
}

#[starlark_module]
fn configuration_methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn name(this: &ConfigurationValue) -> starlark::Result<&'static str> {
        Ok(this.0.name())
    }

    #[starlark(attribute)]
    fn hash(this: &ConfigurationValue) -> starlark::Result<String> {
        Ok(this.0.output_hash())
    }
}
