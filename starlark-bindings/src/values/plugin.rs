//! The `plugins` namespace.

use std::fmt;

use allocative::Allocative;
use anyhow::anyhow;
use cfgraph_config::Name;
use cfgraph_graph::PluginKind;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::expected;
use super::types::{Shown, TypeName};
use crate::eval::Context;
use crate::eval::file_state::GlobalName;
use crate::strict::Form;

pub(crate) const ALL_PLUGINS: &str = "AllPlugins";

const UNNAMED: Form = Form::Tolerated("a plugin kind that is kept but not assigned to a global");

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
struct PluginKindValue {
    name: GlobalName,
    file: Name,
}
starlark_simple_value!(PluginKindValue);

impl fmt::Display for PluginKindValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name.lock().map_or("<unbound plugin kind>", Name::as_str))
    }
}

#[starlark_value(type = "PluginKind")]
impl<'v> StarlarkValue<'v> for PluginKindValue {
    fn export_as(&self, name: &str, _eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.name.lock().get_or_insert_with(|| name.into());
        Ok(())
    }
}

pub(crate) fn plugin_kind(value: Value<'_>) -> anyhow::Result<PluginKind> {
    let kind = PluginKindValue::from_value(value).ok_or_else(|| expected("a plugin kind", value))?;
    let name =
        kind.name.lock().ok_or_else(|| anyhow!("a plugin kind must be assigned to a global before it is used"))?;
    Ok(PluginKind { name, file: kind.file })
}

#[starlark_module]
fn plugin_functions(builder: &mut GlobalsBuilder) {
    fn kind<'v>(eval: &mut Evaluator<'v, '_, '_>) -> anyhow::Result<PluginKindValue> {
        let context = Context::of(eval)?;
        Ok(PluginKindValue { name: context.expect_global(UNNAMED, eval), file: context.path })
    }
}

pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    builder.namespace("plugins", |builder| {
        plugin_functions(builder);
        builder.set("All", Shown { type_name: ALL_PLUGINS, text: "<all_plugins>".into() });
        builder.set("PluginKind", TypeName::named("PluginKind"));
    });
}
