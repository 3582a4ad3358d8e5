//! Lets one Rust type go by several of Buck2's type names.
//!
//! Starlark's `type(x)` is a constant of the Rust type. So a value whose name varies, such as a label or a built-in
//! provider, is put in a wrapper that has the right name and passes everything else on. The macros at the end make
//! `heap.alloc` add the wrapper and `from_value` see through it.

use starlark::values::{Heap, ProvidesStaticType, Value};

/// What a wrapper gives when asked for its contents.
#[derive(ProvidesStaticType)]
struct Contents<'v>(Value<'v>);

/// `value` without its wrapper, if it has one.
pub(crate) fn untagged(value: Value<'_>) -> Value<'_> {
    value.request_value::<Contents<'_>>().map_or(value, |contents| contents.0)
}

macro_rules! type_tags {
    ($($name:ident)*) => {
        /// `value` in the wrapper called `type_name`. If there is none, its own type has that name, or nothing can tell.
        pub(crate) fn tagged<'v>(type_name: &str, value: Value<'v>, heap: Heap<'v>) -> Value<'v> {
            match type_name {
                $(stringify!($name) => heap.alloc_complex($name::Wrapper(value)),)*
                _ => value,
            }
        }

        $(
            #[allow(non_snake_case, reason = "it is named after the Starlark type")]
            mod $name {
                use std::cmp::Ordering;
                use std::fmt;

                use allocative::Allocative;
                use starlark::collections::StarlarkHasher;
                use starlark::values::{
                    Demand, Freeze, Heap, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
                    starlark_value,
                };

                use super::{Contents, untagged};

                #[derive(Debug, Trace, Freeze, ProvidesStaticType, Allocative)]
                pub struct Wrapper<V: ValueLifetimeless>(pub V);

                impl<'v, V: ValueLike<'v>> fmt::Display for Wrapper<V> {
                    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                        fmt::Display::fmt(&self.0, f)
                    }
                }

                impl<'v, V: ValueLike<'v>> serde::Serialize for Wrapper<V> {
                    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                        self.0.serialize(serializer)
                    }
                }

                #[starlark_value(type = stringify!($name))]
                impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for Wrapper<V>
                where
                    Self: ProvidesStaticType<'v>,
                {
                    fn provide(&'v self, demand: &mut Demand<'_, 'v>) {
                        demand.provide_value(Contents(self.0.to_value()));
                    }

                    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
                        self.0.to_value().get_attr(attribute, heap).ok()?
                    }

                    fn dir_attr(&self) -> Vec<String> {
                        self.0.to_value().dir_attr()
                    }

                    fn at(&self, index: Value<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
                        self.0.to_value().at(index, heap)
                    }

                    fn is_in(&self, other: Value<'v>) -> starlark::Result<bool> {
                        self.0.to_value().is_in(other)
                    }

                    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
                        self.0.equals(untagged(other))
                    }

                    fn compare(&self, other: Value<'v>) -> starlark::Result<Ordering> {
                        self.0.compare(untagged(other))
                    }

                    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
                        self.0.write_hash(hasher)
                    }
                }
            }
        )*
    };
}

type_tags! {
    ConfiguredTargetLabel ProvidersLabel TargetLabel
    CellRoot ProjectRoot
    OutputArtifact
    ProviderCollection
    DynamicValue TaggedCommandLine TransitiveSetJsonProjection WriteJsonCliArgs
    AnalysisContext CommandExecutorConfig
    ConfigurationInfo ConstraintSettingInfo ConstraintValueInfo DefaultInfo DepOnlyIncompatibleInfo ExecutionPlatformInfo
    ExecutionPlatformRegistrationInfo ExternalRunnerTestInfo InstallInfo InternalRunnerTestInfo LocalResourceInfo
    PlatformInfo RunInfo TemplatePlaceholderInfo TransitionInfo ValidationInfo WorkerInfo WorkerRunInfo
}

/// What both kinds of tagged value have besides `from_value`. `$allocate` puts one on a heap.
macro_rules! tagged_value {
    ($type:ty, $allocate:ident) => {
        impl<'v> starlark::values::AllocValue<'v> for $type {
            fn alloc_value(self, heap: starlark::values::Heap<'v>) -> starlark::values::Value<'v> {
                let type_name = self.type_name();
                $crate::values::type_tag::tagged(type_name, heap.$allocate(self), heap)
            }
        }

        impl<'v> starlark::values::type_repr::StarlarkTypeRepr for &'v $type {
            type Canonical = $type;

            fn starlark_type_repr() -> starlark::typing::Ty {
                starlark::typing::Ty::any()
            }
        }

        impl<'v> starlark::values::UnpackValue<'v> for &'v $type {
            type Error = std::convert::Infallible;

            fn unpack_value_impl(value: starlark::values::Value<'v>) -> Result<Option<Self>, Self::Error> {
                Ok(<$type>::from_value(value))
            }
        }
    };
}

/// As `starlark_simple_value!`, for a type with a `type_name` method.
macro_rules! tagged_simple_value {
    ($type:ident) => {
        $crate::values::type_tag::tagged_value!($type, alloc_simple);

        impl $type {
            pub fn from_value(value: starlark::values::Value<'_>) -> Option<&Self> {
                starlark::values::ValueLike::downcast_ref($crate::values::type_tag::untagged(value))
            }
        }
    };
}

/// As `starlark_complex_value!`, for a type with a `type_name` method.
macro_rules! tagged_complex_value {
    ($alias:ident = $generic:ident) => {
        pub(crate) type $alias<'v> = $generic<starlark::values::Value<'v>>;

        $crate::values::type_tag::tagged_value!($alias<'v>, alloc_complex);

        impl<'v> $alias<'v> {
            pub fn from_value(value: starlark::values::Value<'v>) -> Option<&'v Self> {
                use starlark::values::{FrozenValue, ValueLike};
                let value = $crate::values::type_tag::untagged(value);
                let frozen = || value.downcast_ref::<$generic<FrozenValue>>().map(starlark::coerce::coerce);
                value.downcast_ref().or_else(frozen)
            }
        }
    };
}

pub(crate) use {tagged_complex_value, tagged_simple_value, tagged_value};
