//! From the core's data to Starlark values.

use cfgraph_config::{Configuration, Constraint};
use cfgraph_graph::{Link, Providers, SourcePath, Value as Data};
use starlark::values::dict::AllocDict;
use starlark::values::tuple::AllocTuple;
use starlark::values::{Heap, OwnedFrozenValue, Value};

use crate::values::builtin_providers::Builtin;
use crate::values::label::LabelValue;
use crate::values::types::Shown;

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
        let label = |label| heap.alloc(LabelValue::providers(label, None));
        let key = heap.alloc(LabelValue::target(setting.label));
        let setting =
            Builtin::ConstraintSettingInfo.alloc([key, setting.default.map_or_else(Value::new_none, label)], heap);
        (key, Builtin::ConstraintValueInfo.alloc([setting, label(value)], heap))
    };
    let constraints = heap.alloc(AllocDict(configuration.constraints_or_none().iter().map(entry)));
    let info = Builtin::ConfigurationInfo.alloc([constraints, heap.alloc(AllocDict::EMPTY)], heap);
    Builtin::PlatformInfo.alloc([heap.alloc(configuration.name()), info], heap)
}

/// What the references in an attribute become.
pub(super) trait Links<'v, L> {
    /// Several values stand for a target whose outputs are listed among sources.
    fn link(&self, link: &L) -> anyhow::Result<Vec<Value<'v>>>;
    fn source(&self, source: SourcePath) -> Value<'v>;
}

pub(super) fn attribute<'v, L: Link>(
    data: &Data<L>,
    links: &impl Links<'v, L>,
    heap: Heap<'v>,
) -> starlark::Result<Value<'v>> {
    Ok(match data {
        Data::Bool(flag) => Value::new_bool(*flag),
        Data::Int(number) => heap.alloc(*number),
        Data::String(text) => heap.alloc(&**text),
        Data::List(items) => {
            let mut list = Vec::with_capacity(items.len());
            for item in items {
                match item {
                    Data::Link(link) => list.extend(links.link(link)?),
                    _ => list.push(attribute(item, links, heap)?),
                }
            }
            heap.alloc(list)
        }
        Data::Tuple(items) => heap
            .alloc(AllocTuple(items.iter().map(|item| attribute(item, links, heap)).collect::<Result<Vec<_>, _>>()?)),
        Data::Dict(entries) => {
            let mut dict = starlark::collections::SmallMap::with_capacity(entries.len());
            for (key, value) in entries {
                dict.insert_hashed(attribute(key, links, heap)?.get_hashed()?, attribute(value, links, heap)?);
            }
            heap.alloc(starlark::values::dict::Dict::new(dict))
        }
        Data::Label(label, _) => heap.alloc(LabelValue::providers(*label, None)),
        Data::Source(source) => links.source(*source),
        Data::Text(_) => heap.alloc(Shown { type_name: "ResolvedStringWithMacros", text: data.to_text() }),
        Data::Link(link) => match links.link(link)?[..] {
            [one] => one,
            ref many => {
                Err(anyhow::anyhow!("{} must have exactly one output here, not {}", link.to_json(), many.len()))?
            }
        },
        other => heap.alloc(other.to_json()),
    })
}
