//! `provider()` and `provider_field()`.

use std::fmt;
use std::sync::{Arc, OnceLock};

use allocative::Allocative;
use anyhow::anyhow;
use cfgraph_config::Name;
use starlark::collections::StarlarkHasher;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::typing::Ty;
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::tuple::UnpackTuple;
use starlark::values::typing::TypeCompiled;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use super::builtin_providers::Builtin;
use super::instance::{Instance, Shape};
use super::types::{Matcher, new_type};
use super::{bind, each, expected, string};
use crate::eval::Context;
use crate::eval::file_state::GlobalName;
use crate::strict::Form;

const UNNAMED: Form = Form::Tolerated("a provider that is kept but not assigned to a global");
const POSITIONAL: Form = Form::Tolerated("positional arguments of `provider`; write `fields = `");
const REPEATED_FIELD: Form = Form::Tolerated("a provider that has one field twice");
const NO_TYPE: Form = Form::Tolerated("a provider's field whose value is neither a type nor a provider_field");
const WRONG_DEFAULT: Form = Form::Tolerated("a provider_field whose default does not have its type");
const MUTABLE_DEFAULT: Form =
    Form::Tolerated("a provider_field whose default is not frozen, nor an empty list or dict");

/// A field as `provider_field` declares it.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct FieldGen<V: ValueLifetimeless> {
    /// A compiled type.
    ty: V,
    default: V,
    #[trace(static)]
    #[freeze(identity)]
    has_default: bool,
}
starlark_complex_value!(pub(crate) Field);

impl<'v> Field<'v> {
    fn untyped(heap: Heap<'v>) -> Self {
        Self { ty: heap.alloc(TypeCompiled::any()), default: Value::new_none(), has_default: true }
    }

    fn new(ty: Value<'v>, default: Option<Value<'v>>, eval: &Evaluator<'v, '_, '_>) -> anyhow::Result<Self> {
        let context = Context::of(eval)?;
        let Ok(ty) = TypeCompiled::new(ty, eval.heap()) else {
            context.admit(NO_TYPE, eval)?;
            return Ok(Self { default: default.unwrap_or_else(Value::new_none), ..Self::untyped(eval.heap()) });
        };
        if let Some(default) = default {
            let is_collection = ListRef::from_value(default).is_some() || DictRef::from_value(default).is_some();
            if default.unpack_frozen().is_none() && (!is_collection || default.to_bool()) {
                context.admit(MUTABLE_DEFAULT, eval)?;
            }
            if !ty.matches(default) {
                context.admit(WRONG_DEFAULT, eval)?;
            }
        }
        Ok(Self {
            ty: eval.heap().alloc(ty),
            default: default.unwrap_or_else(Value::new_none),
            has_default: default.is_some(),
        })
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for FieldGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.has_default {
            write!(f, "ProviderField({}, default = {})", self.ty, self.default)
        } else {
            write!(f, "ProviderField({}, required)", self.ty)
        }
    }
}

#[starlark_value(type = "ProviderField")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for FieldGen<V> where Self: ProvidesStaticType<'v> {}

/// Set when the type is assigned to a global.
#[derive(Debug)]
struct Exported {
    name: GlobalName,
    shape: OnceLock<Arc<Shape>>,
    ty: OnceLock<Ty>,
}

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

impl<'v, V: ValueLike<'v>> ProviderTypeGen<V> {
    fn shape(&self) -> anyhow::Result<&Arc<Shape>> {
        self.exported
            .shape
            .get()
            .ok_or_else(|| anyhow!("a provider type must be assigned to a global before it is used"))
    }

    fn fields(&self) -> impl Iterator<Item = (&'static str, &'v Field<'v>)> {
        self.names.iter().copied().zip(self.fields.iter().filter_map(|field| Field::from_value(field.to_value())))
    }
}

/// The shape of the provider type `value`.
pub(crate) fn shape_of(value: Value<'_>) -> anyhow::Result<&Arc<Shape>> {
    match value.request_value::<Builtin>() {
        Some(builtin) => Ok(builtin.shape()),
        None => ProviderType::from_value(value).ok_or_else(|| expected("a provider type", value))?.shape(),
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for ProviderTypeGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let field = |(name, field): (_, &Field<'_>)| {
            let default = if field.has_default { format!(", default={}", field.default) } else { String::new() };
            format!("\"{name}\": provider_field({}{default})", field.ty)
        };
        let name = self.shape().map(|shape| format!("[{}]", shape.name)).unwrap_or_default();
        write!(f, "provider{name}(fields={{{}}})", Vec::from_iter(self.fields().map(field)).join(", "))
    }
}

#[starlark_value(type = "ProviderCallable")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for ProviderTypeGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn export_as(&self, name: &str, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        let context = Context::of(eval)?;
        self.exported.shape.get_or_init(|| {
            let name = *self.exported.name.lock().insert(Name::new(name));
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
        let given = bind(&shape.name, &shape.fields, 0, arguments, heap)?;
        let values =
            self.fields().zip(given).map(|((name, field), given)| field_value(shape, name, field, given, heap));
        Ok(heap.alloc(Instance { shape: shape.clone(), values: values.collect::<anyhow::Result<_>>()? }))
    }
}

fn field_value<'v>(
    shape: &Shape,
    name: &str,
    field: &Field<'v>,
    given: Option<Value<'v>>,
    heap: Heap<'v>,
) -> anyhow::Result<Value<'v>> {
    match given {
        Some(value) if TypeCompiled::new(field.ty, heap)?.matches(value) => Ok(value),
        Some(value) => Err(expected(&format!("`{}` for the field `{name}` of {}", field.ty, shape.name), value)),
        None if field.has_default => Ok(field.default),
        None => Err(anyhow!("{} needs the field `{name}`", shape.name)),
    }
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    fn provider<'v>(
        #[starlark(args)] unnamed: UnpackTuple<Value<'v>>,
        #[starlark(require = named)] fields: Option<Value<'v>>,
        #[starlark(require = named)] doc: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<ProviderType<'v>> {
        let (context, heap, _) = (Context::of(eval)?, eval.heap(), doc);
        if !unnamed.items.is_empty() {
            context.admit(POSITIONAL, eval)?;
        }
        let fields = fields.or(unnamed.items.first().copied()).ok_or_else(|| anyhow!("`provider` needs `fields`"))?;
        let exported =
            Exported { name: context.expect_global(UNNAMED, eval), shape: OnceLock::new(), ty: OnceLock::new() };
        let name = |name| string(name).map(|name| Name::new(name).as_str());
        let Some(dict) = DictRef::from_value(fields) else {
            let names = each(Some(fields), name)?;
            if rustc_hash::FxHashSet::from_iter(&names).len() < names.len() {
                context.admit(REPEATED_FIELD, eval)?;
            }
            return Ok(ProviderType { exported, fields: vec![heap.alloc(Field::untyped(heap)); names.len()], names });
        };
        let field = |declared| match Field::from_value(declared) {
            Some(_) => Ok(declared),
            None => Field::new(declared, None, eval).map(|field| heap.alloc(field)),
        };
        Ok(ProviderType {
            exported,
            names: dict.keys().map(name).collect::<anyhow::Result<_>>()?,
            fields: dict.values().map(field).collect::<anyhow::Result<_>>()?,
        })
    }

    fn provider_field<'v>(
        #[starlark(require = pos)] ty: Value<'v>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Field<'v>> {
        Field::new(ty, default, eval)
    }
}
