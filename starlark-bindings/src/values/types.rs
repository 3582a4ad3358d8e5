//! Names that stand for types in annotations, and values that exist only so that files load.

use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use anyhow::anyhow;
use pagable::{Pagable, pagable_typetag};
use starlark::collections::StarlarkHasher;
use starlark::eval::{Arguments, Evaluator};
use starlark::typing::{Ty, TyStarlarkValue, TyUser, TyUserFields, TyUserParams};
use starlark::values::typing::{TypeInstanceId, TypeMatcher, TypeMatcherDyn, TypeMatcherFactory};
use starlark::values::{
    AllocFrozenValue, Coerce, Freeze, FrozenHeap, FrozenValue, Heap, NoSerialize, ProvidesStaticType, StarlarkValue,
    Trace, Value, ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{starlark_simple_value, type_matcher};

use super::instance::Instance;
use super::transitive_set::TransitiveSet;
use super::type_tag::{tagged_complex_value, tagged_simple_value};

/// Which values have a type.
#[derive(Debug, Clone, Allocative, Pagable)]
pub(crate) enum Matcher {
    /// Those whose type Buck2 calls this.
    Named(String),
    /// The instances of one provider type.
    Instance(usize),
    AnyProvider,
    /// The sets of one `transitive_set()`.
    TransitiveSet(usize),
}

/// The name that Buck2 has for the type of `value`.
fn type_name(value: Value<'_>) -> &'static str {
    match value.get_type() {
        "opaque" => {
            Shown::from_value(value).map(Shown::type_name).or_else(|| Some(Opaque::from_value(value)?.type_name))
        }
        "unimplemented" => Inert::from_value(value).map(|inert| inert.type_name),
        name => Some(name),
    }
    .unwrap_or_default()
}

#[derive(Debug, Clone, Allocative, Pagable)]
#[pagable_typetag(TypeMatcherDyn)]
struct Tagged(Matcher);

#[type_matcher]
impl TypeMatcher for Tagged {
    fn matches(&self, value: Value) -> bool {
        match &self.0 {
            Matcher::Named(name) => type_name(value) == name,
            Matcher::Instance(id) => Instance::from_value(value).is_some_and(|instance| instance.id().0 == *id),
            Matcher::TransitiveSet(id) => {
                TransitiveSet::from_value(value).is_some_and(|set| set.type_id() == Some(*id))
            }
            Matcher::AnyProvider => Instance::from_value(value).is_some_and(Instance::is_provider),
        }
    }
}

pub(crate) fn new_type(name: &str, matcher: Matcher) -> Ty {
    let params = TyUserParams {
        matcher: Some(TypeMatcherFactory::new(Tagged(matcher))),
        fields: TyUserFields::unknown(),
        ..TyUserParams::default()
    };
    // Only a type that claims to be callable, indexable or iterable can be refused.
    TyUser::new(name.to_owned(), TyStarlarkValue::new::<Shown>(), TypeInstanceId::r#gen(), params)
        .map_or_else(|_| Ty::any(), Ty::custom)
}

pub(crate) fn not_implemented(name: &str) -> starlark::Error {
    anyhow!("cfgraph does not implement `{name}`: it configures targets, and builds nothing").into()
}

/// A name from Buck2's API that works in annotations, and is an error to call.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct TypeName {
    name: &'static str,
    ty: Ty,
}
starlark_simple_value!(TypeName);

impl TypeName {
    pub fn new(name: &'static str, matcher: Matcher) -> Self {
        Self { name, ty: new_type(name, matcher) }
    }

    pub fn named(name: &'static str) -> Self {
        Self::new(name, Matcher::Named(name.into()))
    }
}

impl fmt::Display for TypeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

#[starlark_value(type = "type")]
impl<'v> StarlarkValue<'v> for TypeName {
    fn eval_type(&self) -> Option<Ty> {
        Some(self.ty.clone())
    }

    fn invoke(
        &self,
        _me: Value<'v>,
        _: &Arguments<'v, '_>,
        _: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        Err(not_implemented(self.name))
    }
}

/// What a declaration of the action API gives, such as `bxl_main(...)`. It can be stored and named; using it is an error.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct Inert {
    pub name: String,
    pub type_name: &'static str,
}
starlark_simple_value!(Inert);

impl Inert {
    pub fn function(name: impl Into<String>) -> Self {
        Self { name: name.into(), type_name: "function" }
    }
}

impl fmt::Display for Inert {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[starlark_value(type = "unimplemented")]
impl<'v> StarlarkValue<'v> for Inert {
    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let type_name = match self.type_name {
            "DynamicActionsCallable" => "DynamicActions",
            _ => return Err(not_implemented(&self.name)),
        };
        let contents = eval.heap().alloc(Vec::from_iter(arguments.names_map()?.into_values()));
        Ok(eval.heap().alloc(Opaque { type_name, contents }))
    }

    fn at(&self, _index: Value<'v>, _heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        Err(not_implemented(&self.name))
    }
}

/// A function that declares something of the action API: it takes anything, and gives an [`Inert`].
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct Declaration {
    pub name: String,
    pub gives: &'static str,
}
starlark_simple_value!(Declaration);

impl fmt::Display for Declaration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[starlark_value(type = "function")]
impl<'v> StarlarkValue<'v> for Declaration {
    fn invoke(
        &self,
        _me: Value<'v>,
        _: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        Ok(eval.heap().alloc(Inert { name: self.name.clone(), type_name: self.gives }))
    }
}

/// A value that can only be printed and compared, such as a `CellRoot`.
#[derive(Debug, PartialEq, Eq, Hash, ProvidesStaticType, Allocative)]
pub(crate) struct Shown {
    pub type_name: &'static str,
    pub text: String,
}
tagged_simple_value!(Shown);

impl Shown {
    fn type_name(&self) -> &'static str {
        self.type_name
    }
}

impl AllocFrozenValue for Shown {
    fn alloc_frozen_value(self, heap: &FrozenHeap) -> FrozenValue {
        heap.alloc_simple(self)
    }
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl serde::Serialize for Shown {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[starlark_value(type = "opaque")]
impl<'v> StarlarkValue<'v> for Shown {
    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(Self::from_value(other) == Some(self))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.hash(hasher);
        Ok(())
    }
}

/// A value that only a build looks into, such as a `DynamicValue`. What it holds may name outputs.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct OpaqueGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    pub type_name: &'static str,
    pub contents: V,
}
tagged_complex_value!(Opaque = OpaqueGen);

impl Opaque<'_> {
    fn type_name(&self) -> &'static str {
        self.type_name
    }
}

impl<V: ValueLifetimeless> fmt::Display for OpaqueGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", self.type_name)
    }
}

#[starlark_value(type = "opaque")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for OpaqueGen<V> where Self: ProvidesStaticType<'v> {}
