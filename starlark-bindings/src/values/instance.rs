//! Instances of providers, built in or not.

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::Name;
use cfgraph_graph::ProviderId;
use starlark::collections::StarlarkHasher;
use starlark::values::{
    Coerce, Freeze, Heap, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike, starlark_value,
};

use super::builtin_providers::Builtin;
use super::configuration_info;
use super::type_tag::tagged_complex_value;

/// What the instances of one type share.
#[derive(Debug, Allocative)]
pub(crate) struct Shape {
    pub name: Name,
    pub id: ProviderId,
    pub fields: Vec<&'static str>,
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, Allocative)]
#[repr(C)]
pub(crate) struct InstanceGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    pub shape: Arc<Shape>,
    pub values: Vec<V>,
}
tagged_complex_value!(Instance = InstanceGen);

thread_local! {
    static PLATFORM_READS: Cell<usize> = const { Cell::new(0) };
}

/// How often this thread has looked inside a `PlatformInfo`. While it stays the same, no result can depend on one.
pub(crate) fn platform_reads() -> usize {
    PLATFORM_READS.get()
}

impl<'v, V: ValueLike<'v>> InstanceGen<V> {
    /// The values of its fields. Every read goes through here, so that [`platform_reads`] misses none.
    fn contents(&self) -> &[V] {
        if self.id() == Builtin::PlatformInfo.id() {
            PLATFORM_READS.set(PLATFORM_READS.get().wrapping_add(1));
        }
        &self.values
    }

    pub fn id(&self) -> ProviderId {
        self.shape.id
    }

    fn type_name(&self) -> &'static str {
        Builtin::of(self.id()).map_or("Provider", Builtin::name)
    }

    /// Some built-in records share this type without being providers.
    pub fn is_provider(&self) -> bool {
        Builtin::of(self.id()).is_none_or(Builtin::is_provider)
    }

    fn entries(&self) -> impl Iterator<Item = (&'static str, Value<'v>)> {
        self.shape.fields.iter().copied().zip(self.contents().iter().map(|value| value.to_value()))
    }

    pub fn field(&self, name: &str) -> Option<Value<'v>> {
        self.entries().find(|&(known, _)| known == name).map(|(_, value)| value)
    }

    /// A field that its constructor always fills in.
    pub fn get(&self, name: &str) -> Value<'v> {
        self.field(name).unwrap_or_else(Value::new_none)
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for InstanceGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display_container::fmt_keyed_container(f, &format!("{}(", self.shape.name), ")", "=", self.entries())
    }
}

impl<'v, V: ValueLike<'v>> serde::Serialize for InstanceGen<V> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.entries())
    }
}

#[starlark_value(type = "Provider")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for InstanceGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        self.field(attribute).or_else(|| configuration_info::method(self, attribute, heap))
    }

    fn dir_attr(&self) -> Vec<String> {
        self.shape.fields.iter().map(ToString::to_string).collect()
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        let same_shape = |other: &&Instance<'_>| other.id() == self.id() && other.shape.fields == self.shape.fields;
        let Some(other) = Instance::from_value(other).filter(same_shape) else { return Ok(false) };
        let mut pairs = self.contents().iter().zip(other.contents());
        pairs.try_fold(true, |equal, (own, other)| Ok(equal && own.equals(*other)?))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.contents().iter().try_for_each(|value| value.write_hash(hasher))
    }
}
