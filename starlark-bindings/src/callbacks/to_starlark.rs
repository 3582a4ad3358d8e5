//! From the core's data to Starlark values.

use std::sync::Arc;

use anyhow::bail;
use cfgraph_config::{Configuration, Constraint, ProvidersLabel};
use cfgraph_graph::{Link, Providers, SourcePath, Value as Data};
use starlark::collections::SmallMap;
use starlark::values::dict::{AllocDict, Dict};
use starlark::values::tuple::AllocTuple;
use starlark::values::{Heap, OwnedFrozenValue, Value};

use crate::attrs::AttrType;
use crate::values::builtin_providers::Builtin;
use crate::values::label::LabelValue;

/// The `ProviderCollection` behind `providers`.
pub(crate) fn native(providers: &Providers) -> anyhow::Result<&OwnedFrozenValue> {
    providers
        .native
        .as_ref()
        .and_then(|native| native.downcast_ref())
        .ok_or_else(|| anyhow::anyhow!("the target has no Starlark providers"))
}

pub(super) fn platform_info(configuration: Configuration, heap: Heap<'_>) -> Value<'_> {
    let entry = |Constraint { setting, value }| {
        let label = |label| heap.alloc(LabelValue::providers(label));
        let key = heap.alloc(LabelValue::target(setting.label));
        let setting =
            Builtin::ConstraintSettingInfo.alloc([key, setting.default.map_or_else(Value::new_none, label)], heap);
        (key, Builtin::ConstraintValueInfo.alloc([setting, label(value)], heap))
    };
    let constraints = heap.alloc(AllocDict(configuration.constraints_or_none().iter().map(entry)));
    let values = AllocDict(configuration.values().iter().map(|(key, value)| (key.as_str(), value.as_str())));
    let info = Builtin::ConfigurationInfo.alloc([constraints, heap.alloc(values)], heap);
    Builtin::PlatformInfo.alloc([heap.alloc(configuration.name()), info], heap)
}

/// What the leaves of an attribute become. That differs between analysis and transitions.
pub(super) trait Leaves<'v, L> {
    /// Several values stand for a target whose outputs are listed among sources.
    fn link(&self, link: &L) -> anyhow::Result<Vec<Value<'v>>>;
    fn source(&self, source: SourcePath) -> anyhow::Result<Value<'v>>;
    fn configuration_dep(&self, label: ProvidersLabel) -> Value<'v>;
    /// A string, with or without macros, of the type `ty` if that is known.
    fn text(&self, data: &Data<L>, ty: Option<&AttrType>) -> anyhow::Result<Value<'v>>;
}

pub(super) fn attribute<'v, L: Link>(
    data: &Data<L>,
    ty: Option<&AttrType>,
    leaves: &impl Leaves<'v, L>,
    heap: Heap<'v>,
) -> anyhow::Result<Value<'v>> {
    let ty = ty.and_then(|ty| ty.of_value(data));
    Ok(match data {
        Data::Bool(flag) => Value::new_bool(*flag),
        Data::Int(number) => heap.alloc(*number),
        Data::String(_) | Data::Text(_) => leaves.text(data, ty)?,
        Data::List(items) => {
            let inner = if let Some(AttrType::List(inner)) = ty { Some(&**inner) } else { None };
            let mut list = Vec::with_capacity(items.len());
            for item in items {
                match item {
                    Data::Link(link) => list.extend(leaves.link(link)?),
                    _ => list.push(attribute(item, inner, leaves, heap)?),
                }
            }
            heap.alloc(list)
        }
        Data::Tuple(items) => {
            let members = if let Some(AttrType::Tuple(members)) = ty { &members[..] } else { &[] };
            let item = |(at, item)| attribute(item, members.get(at).map(|member: &Arc<_>| &**member), leaves, heap);
            heap.alloc(AllocTuple(items.iter().enumerate().map(item).collect::<anyhow::Result<Vec<_>>>()?))
        }
        Data::Dict(entries) => {
            let (key_type, value_type) = match ty {
                Some(AttrType::Dict { key, value, .. }) => (Some(&**key), Some(&**value)),
                _ => (None, None),
            };
            let mut dict = SmallMap::with_capacity(entries.len());
            for (key, value) in entries {
                let key = attribute(key, key_type, leaves, heap)?.get_hashed().map_err(starlark::Error::into_anyhow)?;
                dict.insert_hashed(key, attribute(value, value_type, leaves, heap)?);
            }
            heap.alloc(Dict::new(dict))
        }
        Data::Label(label, _) => leaves.configuration_dep(*label),
        Data::Source(source) => leaves.source(*source)?,
        Data::Link(link) => match leaves.link(link)?[..] {
            [one] => one,
            ref many => bail!("{} must have exactly one output here, not {}", link.to_json(), many.len()),
        },
        other => heap.alloc(other.to_json()),
    })
}
