//! The `plugins` namespace.

use std::fmt;
use std::sync::OnceLock;

use allocative::Allocative;
use anyhow::anyhow;
use cfgraph_graph::PluginKind;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::expected;
use super::types::{Shown, TypeName};
use crate::eval::Context;

pub(crate) const ALL_PLUGINS: &str = "AllPlugins";

#[derive(Debug, Default, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
struct PluginKindValue(OnceLock<PluginKind>);
starlark_simple_value!(PluginKindValue);

impl fmt::Display for PluginKindValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<plugin_kind {}>", self.0.get().map_or("unnamed", |kind| kind.name.as_str()))
    }
}

#[starlark_value(type = "PluginKind")]
impl<'v> StarlarkValue<'v> for PluginKindValue {
    fn export_as(&self, name: &str, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        let file = Context::of(eval)?.path;
        self.0.get_or_init(|| PluginKind { name: name.into(), file });
        Ok(())
    }
}

pub(crate) fn plugin_kind(value: Value<'_>) -> anyhow::Result<PluginKind> {
    let kind = PluginKindValue::from_value(value).ok_or_else(|| expected("a plugin kind", value))?;
    kind.0.get().copied().ok_or_else(|| anyhow!("a plugin kind must be assigned to a global before it is used"))
}

#[starlark_module]
fn plugin_functions(builder: &mut GlobalsBuilder) {
    fn kind() -> anyhow::Result<PluginKindValue> {
        Ok(PluginKindValue::default())
    }
}

pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    builder.namespace("plugins", |builder| {
        plugin_functions(builder);
        builder.set("All", Shown { type_name: ALL_PLUGINS, text: "<all_plugins>".into() });
        builder.set("PluginKind", TypeName::named("PluginKind"));
    });
}
