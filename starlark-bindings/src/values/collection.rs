//! A target's providers: a `ProviderCollection`, or with a label a `Dependency`.

use std::fmt;

use allocative::Allocative;
use anyhow::anyhow;
use cfgraph_config::{Name, ProvidersLabel};
use cfgraph_graph::{InputKind, ProviderId};
use starlark::collections::StarlarkHasher;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::dict::DictRef;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{methods_static, starlark_module};

use super::builtin_providers::Builtin;
use super::instance::Instance;
use super::label::LabelValue;
use super::promise::Promise;
use super::provider::shape_of;
use super::type_tag::tagged_complex_value;
use super::{describe, items};
use crate::eval::errors::raise;

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct CollectionGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    pub label: Option<LabelValue>,
    pub providers: Vec<V>,
}
tagged_complex_value!(Collection = CollectionGen);

impl<'v> Collection<'v> {
    /// From what a rule returns.
    pub fn of_target(value: Value<'v>, heap: Heap<'v>) -> anyhow::Result<Self> {
        let collection = Self::gather(value, heap)?;
        match collection.builtin(Builtin::DefaultInfo) {
            Some(_) => Ok(collection),
            None => Err(raise(InputKind::Provider, "a rule must provide DefaultInfo".into())),
        }
    }

    /// From an entry of `sub_targets`, which may leave out `DefaultInfo`.
    pub fn of_subtarget(value: Value<'v>, heap: Heap<'v>) -> anyhow::Result<Self> {
        let mut collection = Self::gather(value, heap)?;
        if collection.builtin(Builtin::DefaultInfo).is_none() {
            collection.providers.push(Builtin::empty_default_info(heap));
        }
        Ok(collection)
    }

    fn gather(value: Value<'v>, heap: Heap<'v>) -> anyhow::Result<Self> {
        let wrong = |what, found| raise(InputKind::Provider, format!("expected {what}, but got {}", describe(found)));
        let value = Promise::final_value(value, heap);
        let providers = Self::from_value(value).map(|collection| &collection.providers[..]).or_else(|| items(value));
        let mut collection = Self { label: None, providers: Vec::new() };
        for &provider in providers.ok_or_else(|| wrong("a list of providers", value))? {
            let instance = Instance::from_value(provider).filter(|instance| instance.is_provider());
            let instance = instance.ok_or_else(|| wrong("a provider", provider))?;
            if collection.find(instance.id()).is_some() {
                return Err(raise(InputKind::Provider, format!("{} is provided twice", instance.shape.name)));
            }
            collection.providers.push(provider);
        }
        Ok(collection)
    }

    pub fn as_dependency(&self, label: LabelValue) -> Self {
        Self { label: Some(label), providers: self.providers.clone() }
    }
}

impl<'v, V: ValueLike<'v>> CollectionGen<V> {
    pub fn type_name(&self) -> &'static str {
        if self.label.is_some() { "Dependency" } else { "ProviderCollection" }
    }

    pub fn instances(&self) -> impl Iterator<Item = (Value<'v>, &'v Instance<'v>)> {
        self.providers
            .iter()
            .filter_map(|provider| Some((provider.to_value(), Instance::from_value(provider.to_value())?)))
    }

    pub fn find(&self, id: ProviderId) -> Option<Value<'v>> {
        self.instances().find(|(_, instance)| instance.id() == id).map(|(value, _)| value)
    }

    pub fn builtin(&self, builtin: Builtin) -> Option<&'v Instance<'v>> {
        self.find(builtin.id()).and_then(Instance::from_value)
    }

    pub fn default_outputs(&self) -> &'v [Value<'v>] {
        self.builtin(Builtin::DefaultInfo).and_then(|info| items(info.get("default_outputs"))).unwrap_or_default()
    }

    pub fn subtargets(&self) -> Vec<(&'v str, Value<'v>)> {
        let dict = self.builtin(Builtin::DefaultInfo).and_then(|info| DictRef::from_value(info.get("sub_targets")));
        dict.iter()
            .flat_map(|dict| dict.iter())
            .filter_map(|(name, providers)| Some((name.unpack_str()?, providers)))
            .collect()
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for CollectionGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.label {
            Some(label) => write!(f, "<dependency {label}>"),
            None => display_container::fmt_container(f, "Providers([", "])", &self.providers),
        }
    }
}

#[starlark_value(type = "Dependency")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for CollectionGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }

    fn at(&self, index: Value<'v>, _heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let wanted = shape_of(index)?;
        Ok(self.find(wanted.id).ok_or_else(|| {
            let owner = self.label.map_or_else(|| "the target".to_owned(), |label| label.label.to_string());
            let names: Vec<&str> = self.instances().map(|(_, instance)| instance.shape.name.as_str()).collect();
            raise(
                InputKind::Provider,
                format!("{owner} does not provide {}; it provides {}", wanted.name, names.join(", ")),
            )
        })?)
    }

    fn is_in(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(self.find(shape_of(other)?.id).is_some())
    }

    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        match attribute {
            "label" => self.label.map(|label| heap.alloc(label)),
            "providers" => Some(heap.alloc(Vec::from_iter(self.providers.iter().map(|provider| provider.to_value())))),
            _ => None,
        }
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(self.label.is_some() && Collection::from_value(other).is_some_and(|other| other.label == self.label))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        std::hash::Hash::hash(&self.label, hasher);
        Ok(())
    }
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    fn get<'v>(this: &Collection<'v>, #[starlark(require = pos)] provider: Value<'v>) -> anyhow::Result<Value<'v>> {
        Ok(this.find(shape_of(provider)?.id).unwrap_or_else(Value::new_none))
    }

    fn sub_target<'v>(this: &Collection<'v>, #[starlark(require = pos)] name: &str) -> anyhow::Result<Collection<'v>> {
        let found = this
            .subtargets()
            .into_iter()
            .find(|&(known, _)| known == name)
            .and_then(|(_, found)| Collection::from_value(found));
        let label = this.label.map(|outer| {
            let path = [outer.label.subtargets(), &[Name::new(name)]].concat();
            outer.with_label(ProvidersLabel::new(outer.label.target(), &path))
        });
        Ok(Collection {
            label,
            providers: found.ok_or_else(|| anyhow!("there is no subtarget `{name}`"))?.providers.clone(),
        })
    }
}
