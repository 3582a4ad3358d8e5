//! Labels as Starlark sees them: with or without subtargets, with or without a configuration.

use std::cmp::Ordering;
use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Configuration, ConfiguredLabel, Label, Name, ProvidersLabel};
use starlark::collections::StarlarkHasher;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::list::AllocList;
use starlark::values::{Heap, ProvidesStaticType, StarlarkValue, Value, ValueError, starlark_value};
use starlark::{methods_static, starlark_module};

use super::path::{CellPath, ConfigurationValue, PackagePath};
use super::type_tag::tagged_simple_value;
use super::types::Shown;
use super::{each, expected, string};
use crate::eval::Context;
use crate::strict::Form;

const ODD_SUBTARGET: Form = Form::Tolerated("a label whose subtarget is empty, or that has an unusual character");

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, ProvidesStaticType, Allocative)]
pub(crate) struct LabelValue {
    pub label: ProvidersLabel,
    configuration: Option<Configuration>,
    /// The second configuration of a toolchain.
    exec: Option<Configuration>,
    /// Whether its type can have subtargets, even if it has none.
    names_providers: bool,
}
tagged_simple_value!(LabelValue);

impl LabelValue {
    pub fn target(label: Label) -> Self {
        Self { label: label.into(), configuration: None, exec: None, names_providers: false }
    }

    pub fn providers(label: ProvidersLabel) -> Self {
        Self { label, configuration: None, exec: None, names_providers: true }
    }

    pub fn of_node(node: ConfiguredLabel) -> Self {
        Self {
            label: node.label.into(),
            configuration: Some(node.configuration),
            exec: node.exec,
            names_providers: true,
        }
    }

    /// `label` in the same configuration.
    pub fn with_label(self, label: ProvidersLabel) -> Self {
        Self { label, names_providers: true, ..self }
    }

    pub fn unpack(value: Value<'_>) -> anyhow::Result<ProvidersLabel> {
        Self::from_value(value)
            .map(|label| label.label)
            .ok_or_else(|| expected("a label, such as `ctx.label.raw_target()`", value))
    }

    pub fn type_name(&self) -> &'static str {
        match (self.configuration.is_some(), self.names_providers) {
            (false, false) => "TargetLabel",
            (false, true) => "ProvidersLabel",
            (true, false) => "ConfiguredTargetLabel",
            (true, true) => "Label",
        }
    }
}

impl fmt::Display for LabelValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.label.fmt(f)?;
        self.configuration.map_or(Ok(()), |configuration| write!(f, " ({configuration})"))
    }
}

impl serde::Serialize for LabelValue {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[starlark_value(type = "Label")]
impl<'v> StarlarkValue<'v> for LabelValue {
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }

    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        let target = self.label.target();
        Some(match attribute {
            "name" => heap.alloc(target.name()),
            "cell" => heap.alloc(target.cell().as_str()),
            "package" => heap.alloc(target.package().path()),
            "path" => heap.alloc(CellPath(target.package())),
            "package_path" => heap.alloc(PackagePath(target.package())),
            "cell_root" => heap.alloc(Shown { type_name: "CellRoot", text: format!("{}//", target.cell()) }),
            "project_root" => heap.alloc(Shown { type_name: "ProjectRoot", text: "StarlarkProjectRoot".to_owned() }),
            "sub_target" if self.label.subtargets().is_empty() => Value::new_none(),
            "sub_target" => heap.alloc(AllocList(self.label.subtargets().iter().map(|name| name.as_str()))),
            _ => return None,
        })
    }

    fn dir_attr(&self) -> Vec<String> {
        ["cell", "cell_root", "name", "package", "package_path", "path", "project_root", "sub_target"]
            .map(String::from)
            .into()
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(Self::from_value(other) == Some(self))
    }

    fn compare(&self, other: Value<'v>) -> starlark::Result<Ordering> {
        Self::from_value(other)
            .map_or_else(|| ValueError::unsupported_with(self, "compare", other), |other| Ok(self.cmp(other)))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.hash(hasher);
        Ok(())
    }
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    fn raw_target(this: &LabelValue) -> anyhow::Result<LabelValue> {
        Ok(LabelValue::target(this.label.target()))
    }

    fn configured_target(this: &LabelValue) -> anyhow::Result<LabelValue> {
        Ok(LabelValue { label: this.label.target().into(), names_providers: false, ..*this })
    }

    fn config(this: &LabelValue) -> anyhow::Result<ConfigurationValue> {
        let configuration = this.configuration.ok_or_else(|| anyhow!("{this} has no configuration"))?;
        Ok(ConfigurationValue(configuration))
    }

    fn with_sub_target<'v>(
        this: &LabelValue,
        subtarget_name: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<LabelValue> {
        let names = match subtarget_name.and_then(Value::unpack_str) {
            Some(name) => vec![Name::new(name)],
            None => each(subtarget_name, |name| string(name).map(Name::new))?,
        };
        if let Some(name) = names.iter().find(|name| name.starts_with('#')) {
            bail!("a subtarget's name may not start with `#`, as `{name}` does");
        }
        let label = ProvidersLabel::new(this.label.target(), &names);
        if label.irregularity().is_some() || names.iter().any(|name| name.is_empty()) {
            Context::of(eval)?.admit(ODD_SUBTARGET, eval)?;
        }
        Ok(this.with_label(label))
    }
}
