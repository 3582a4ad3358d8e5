//! Provider types and their instances.

use std::cell::Cell;
use std::fmt;
use std::sync::{Arc, OnceLock};

use allocative::Allocative;
use anyhow::anyhow;
use cfgraph_config::Name;
use cfgraph_graph::ProviderId;
use starlark::collections::StarlarkHasher;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::typing::Ty;
use starlark::values::dict::DictRef;
use starlark::values::typing::TypeCompiled;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use super::builtin_providers::{self, Builtin};
use super::types::{Matcher, new_type};
use super::{bind, each, expected, string};
use crate::eval::Context;

/// What the instances of one type share.
#[derive(Debug, Allocative)]
pub(crate) struct Shape {
    pub name: Name,
    pub id: ProviderId,
    pub fields: Vec<&'static str>,
}

/// Set when the type is assigned to a global.
#[derive(Debug, Default)]
pub(crate) struct Exported {
    shape: OnceLock<Arc<Shape>>,
    ty: OnceLock<Ty>,
}

/// A field as `provider_field` declares it.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct FieldGen<V: ValueLifetimeless> {
    /// `None` for any.
    ty: V,
    default: V,
    #[trace(static)]
    #[freeze(identity)]
    has_default: bool,
}
starlark_complex_value!(pub(crate) Field);

impl<V: ValueLifetimeless> fmt::Display for FieldGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("provider_field(...)")
    }
}

#[starlark_value(type = "ProviderField")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for FieldGen<V> where Self: ProvidesStaticType<'v> {}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct ProviderTypeGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    exported: Exported,
    #[trace(static)]
    #[freeze(identity)]
    names: Vec<&'static str>,
    /// A `Field` for each name.
    fields: Vec<V>,
}
starlark_complex_value!(pub(crate) ProviderType);

impl<V: ValueLifetimeless> ProviderTypeGen<V> {
    pub fn builtin(builtin: Builtin) -> Self {
        let exported = Exported { shape: builtin.shape().into(), ty: OnceLock::new() };
        Self { exported, names: Vec::new(), fields: Vec::new() }
    }

    fn shape(&self) -> anyhow::Result<&Arc<Shape>> {
        self.exported
            .shape
            .get()
            .ok_or_else(|| anyhow!("a provider type must be assigned to a global before it is used"))
    }
}

/// The shape of the provider type `value`.
pub(crate) fn shape_of(value: Value<'_>) -> anyhow::Result<&Arc<Shape>> {
    ProviderType::from_value(value).ok_or_else(|| expected("a provider type", value))?.shape()
}

impl<V: ValueLifetimeless> fmt::Display for ProviderTypeGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.shape().map_or("unnamed provider", |shape| shape.name.as_str()))
    }
}

#[starlark_value(type = "provider_callable")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for ProviderTypeGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn export_as(&self, name: &str, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        let context = Context::of(eval)?;
        self.exported.shape.get_or_init(|| {
            let name = Name::new(name);
            Arc::new(Shape { name, id: context.runtime.provider_id(context.path, name), fields: self.names.clone() })
        });
        Ok(())
    }

    fn eval_type(&self) -> Option<Ty> {
        let shape = self.shape().ok()?;
        Some(self.exported.ty.get_or_init(|| new_type(&shape.name, Matcher::Instance(shape.id.0))).clone())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(self.shape().is_ok_and(|own| shape_of(other).is_ok_and(|other| own.id == other.id)))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        std::hash::Hash::hash(&self.shape()?.id, hasher);
        Ok(())
    }

    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let (shape, heap) = (self.shape()?, eval.heap());
        if let Some(builtin) = Builtin::of(shape.id) {
            return builtin_providers::construct(builtin, arguments, heap);
        }
        let mut values = Vec::with_capacity(shape.fields.len());
        let fields = self.fields.iter().filter_map(|field| Field::from_value(field.to_value()));
        for ((given, field), name) in
            bind(&shape.name, &shape.fields, 0, arguments, heap)?.into_iter().zip(fields).zip(&shape.fields)
        {
            if let Some(value) = given.filter(|_| !field.ty.is_none())
                && !TypeCompiled::new(field.ty, heap)?.matches(value)
            {
                return Err(expected(&format!("`{}` for the field `{name}` of {}", field.ty, shape.name), value).into());
            }
            let default = field.has_default.then_some(field.default);
            values.push(given.or(default).ok_or_else(|| anyhow!("{} needs the field `{name}`", shape.name))?);
        }
        Ok(heap.alloc(Instance { shape: shape.clone(), values }))
    }
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, Allocative)]
#[repr(C)]
pub(crate) struct InstanceGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    pub shape: Arc<Shape>,
    pub values: Vec<V>,
}
starlark_complex_value!(pub(crate) Instance);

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
        self.field(attribute).or_else(|| builtin_providers::method(self, attribute, heap))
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

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    fn provider<'v>(fields: Value<'v>, doc: Option<Value<'v>>, heap: Heap<'v>) -> anyhow::Result<ProviderType<'v>> {
        let _ = doc;
        let untyped = heap.alloc(Field { ty: Value::new_none(), default: Value::new_none(), has_default: true });
        let entries = match DictRef::from_value(fields) {
            Some(dict) => dict.iter().collect(),
            None => each(Some(fields), |name| Ok((name, untyped)))?,
        };
        let field = |declared: Value<'v>| match Field::from_value(declared) {
            Some(_) => declared,
            // A string is the field's documentation.
            None if declared.unpack_str().is_some() => untyped,
            None => heap.alloc(Field { ty: declared, default: Value::new_none(), has_default: false }),
        };
        Ok(ProviderType {
            exported: Exported::default(),
            names: entries
                .iter()
                .map(|&(name, _)| Ok(Name::new(string(name)?).as_str()))
                .collect::<anyhow::Result<_>>()?,
            fields: entries.into_iter().map(|(_, declared)| field(declared)).collect(),
        })
    }

    fn provider_field<'v>(
        #[starlark(require = pos)] ty: Value<'v>,
        #[starlark(require = named)] default: Option<Value<'v>>,
    ) -> anyhow::Result<Field<'v>> {
        Ok(Field { ty, default: default.unwrap_or_else(Value::new_none), has_default: default.is_some() })
    }
}
