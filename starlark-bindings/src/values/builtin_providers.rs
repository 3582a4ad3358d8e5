//! Buck2's own provider types. Their constructors check their fields, so that what reads them need not.

use std::fmt;
use std::sync::{Arc, LazyLock};

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::Name;
use cfgraph_graph::ProviderId;
use starlark::collections::SmallMap;
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_complex_value;
use starlark::values::dict::{AllocDict, Dict, DictMut, DictRef};
use starlark::values::list::AllocList;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};

use super::actions::Artifact;
use super::collection::Collection;
use super::command::CommandLine;
use super::label::LabelValue;
use super::provider::{Instance, InstanceGen, Shape};
use super::{bind, each, expected, string};

macro_rules! builtins {
    ($($name:ident $([$($field:ident),*])?,)*) => {
        /// A built-in provider or record. One with no fields listed holds whatever it is given, since configuration never reads it.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Builtin { $($name),* }

        impl Builtin {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$name => stringify!($name)),* }
            }

            fn fields(self) -> &'static [&'static str] {
                match self { $(Self::$name => &[$($(stringify!($field)),*)?]),* }
            }
        }
    };
}

builtins! {
    DefaultInfo[sub_targets, default_outputs, other_outputs],
    RunInfo[args],
    ConstraintSettingInfo[label, default],
    ConstraintValueInfo[setting, label],
    ConfigurationInfo[constraints, values],
    PlatformInfo[label, configuration],
    TransitionInfo[impl, attrs],
    ExecutionPlatformInfo[label, configuration, executor_config],
    ExecutionPlatformRegistrationInfo[platforms, fallback, exec_marker_constraint],
    DepOnlyIncompatibleInfo,
    ExternalRunnerTestInfo,
    InstallInfo,
    InternalRunnerTestInfo,
    LocalResourceInfo,
    TemplatePlaceholderInfo,
    ValidationInfo,
    WorkerInfo,
    WorkerRunInfo,
    AnalysisContext[label, attrs, actions, plugins],
    CommandExecutorConfig,
    DepOnlyIncompatibleRollout,
    RequiredTestLocalResource,
    ValidationSpec,
}

const _: () = assert!(Builtin::ALL.len() <= crate::eval::runtime::FIRST_USER_PROVIDER);

impl Builtin {
    pub fn id(self) -> ProviderId {
        ProviderId(self as usize)
    }

    pub fn of(id: ProviderId) -> Option<Self> {
        Self::ALL.get(id.0).copied()
    }

    /// The records that are no providers are listed last.
    pub fn is_provider(self) -> bool {
        (self as usize) < Self::AnalysisContext as usize
    }

    fn shape_with(self, fields: Vec<&'static str>) -> Arc<Shape> {
        Arc::new(Shape { name: self.name().into(), id: self.id(), fields })
    }

    pub fn shape(self) -> Arc<Shape> {
        static SHAPES: LazyLock<Vec<Arc<Shape>>> =
            LazyLock::new(|| Builtin::ALL.iter().map(|builtin| builtin.shape_with(builtin.fields().into())).collect());
        SHAPES[self as usize].clone()
    }

    /// An instance with `values` in the order of its fields.
    pub fn alloc<'v>(self, values: impl Into<Vec<Value<'v>>>, heap: Heap<'v>) -> Value<'v> {
        heap.alloc(Instance { shape: self.shape(), values: values.into() })
    }

    pub fn unpack(self, value: Value<'_>) -> anyhow::Result<&Instance<'_>> {
        Instance::from_value(value)
            .filter(|instance| instance.id() == self.id())
            .ok_or_else(|| expected(self.name(), value))
    }

    pub fn empty_default_info(heap: Heap<'_>) -> Value<'_> {
        Self::DefaultInfo
            .alloc([heap.alloc(AllocDict::EMPTY), heap.alloc(AllocList::EMPTY), heap.alloc(AllocList::EMPTY)], heap)
    }
}

/// A new dict with the entries of `dict`, each value replaced by what `check` gives.
fn copy_dict<'v>(
    dict: Value<'v>,
    heap: Heap<'v>,
    check: impl Fn(Value<'v>, Value<'v>) -> anyhow::Result<Value<'v>>,
) -> anyhow::Result<Value<'v>> {
    let entries = DictRef::from_value(dict).ok_or_else(|| expected("a dict", dict))?;
    let mut copy = SmallMap::with_capacity(entries.len());
    for (key, value) in entries.iter_hashed() {
        copy.insert_hashed(key, check(*key.key(), value)?);
    }
    Ok(heap.alloc(Dict::new(copy)))
}

fn setting_label(value: Value<'_>) -> anyhow::Result<Value<'_>> {
    Ok(Builtin::ConstraintSettingInfo.unpack(Builtin::ConstraintValueInfo.unpack(value)?.get("setting"))?.get("label"))
}

fn configuration_info<'v>(constraints: Value<'v>, values: Value<'v>, heap: Heap<'v>) -> anyhow::Result<Vec<Value<'v>>> {
    let constraint = |key, value| match (LabelValue::unpack(key)?, LabelValue::unpack(setting_label(value)?)?) {
        (key, setting) if key == setting => Ok(value),
        (key, setting) => bail!("the key {key} holds a value of another setting, {setting}"),
    };
    let buckconfig = |key, value| {
        if string(key)?.contains('.') {
            string(value).map(|_| value)
        } else {
            Err(expected("a key of the form section.key", key))
        }
    };
    Ok(vec![copy_dict(constraints, heap, constraint)?, copy_dict(values, heap, buckconfig)?])
}

fn default_info<'v>(given: &[Option<Value<'v>>], heap: Heap<'v>) -> anyhow::Result<Vec<Value<'v>>> {
    let &[single, several, others, subtargets] = given else { bail!("DefaultInfo has four parameters") };
    let artifact = |value| Artifact::from_value(value).map(|_| value).ok_or_else(|| expected("an artifact", value));
    if single.is_some() && several.is_some() {
        bail!("give default_output or default_outputs, not both");
    }
    let outputs = single.map_or_else(|| each(several, artifact), |single| Ok(vec![artifact(single)?]))?;
    let subtarget =
        |name, providers| string(name).and_then(|_| Ok(heap.alloc(Collection::gather(providers, true, heap)?)));
    let subtargets =
        subtargets.map_or_else(|| Ok(heap.alloc(AllocDict::EMPTY)), |dict| copy_dict(dict, heap, subtarget))?;
    Ok(vec![subtargets, heap.alloc(outputs), heap.alloc(each(others, Ok)?)])
}

/// The checked fields of `builtin`, from arguments in which `None` counts as absent.
fn checked<'v>(builtin: Builtin, given: &[Option<Value<'v>>], heap: Heap<'v>) -> anyhow::Result<Vec<Value<'v>>> {
    let needed = |at: usize| given[at].ok_or_else(|| anyhow!("`{}` is missing", builtin.fields()[at]));
    let optional = |at: usize| given[at].unwrap_or_else(Value::new_none);
    let of_type = |at, wanted: Builtin| needed(at).and_then(|value| wanted.unpack(value).map(|_| value));
    let target = |at| Ok::<_, anyhow::Error>(heap.alloc(LabelValue::target(LabelValue::unpack(needed(at)?)?.target())));
    let providers_label =
        |value| Ok::<_, anyhow::Error>(heap.alloc(LabelValue::providers(LabelValue::unpack(value)?, None)));
    Ok(match builtin {
        Builtin::DefaultInfo => default_info(given, heap)?,
        Builtin::RunInfo => vec![heap.alloc(CommandLine::of(given[0], heap))],
        Builtin::ConstraintSettingInfo => vec![target(0)?, given[1].map_or(Ok(Value::new_none()), providers_label)?],
        Builtin::ConstraintValueInfo => vec![of_type(0, Builtin::ConstraintSettingInfo)?, providers_label(needed(1)?)?],
        Builtin::ConfigurationInfo => configuration_info(needed(0)?, needed(1)?, heap)?,
        Builtin::PlatformInfo => vec![string(needed(0)?).and(needed(0))?, of_type(1, Builtin::ConfigurationInfo)?],
        Builtin::TransitionInfo => vec![needed(0)?, each(given[1], string).map(|_| optional(1))?],
        Builtin::ExecutionPlatformInfo => vec![target(0)?, of_type(1, Builtin::ConfigurationInfo)?, needed(2)?],
        Builtin::ExecutionPlatformRegistrationInfo => {
            let platforms =
                each(Some(needed(0)?), |platform| Builtin::ExecutionPlatformInfo.unpack(platform).map(|_| platform))?;
            vec![heap.alloc(platforms), optional(1), optional(2)]
        }
        _ => bail!("only Buck2 makes one"),
    })
}

pub(crate) fn construct<'v>(
    builtin: Builtin,
    arguments: &Arguments<'v, '_>,
    heap: Heap<'v>,
) -> starlark::Result<Value<'v>> {
    let parameters = match builtin {
        Builtin::DefaultInfo => &["default_output", "default_outputs", "other_outputs", "sub_targets"],
        _ => builtin.fields(),
    };
    if parameters.is_empty() {
        let first = if builtin == Builtin::ExternalRunnerTestInfo { "type" } else { "name" };
        let unnamed = [first].into_iter().zip(arguments.positions(heap)?);
        let named = arguments.names_map()?.into_iter().map(|(name, value)| (Name::new(&name).as_str(), value));
        let (fields, values) = unnamed.chain(named).unzip();
        return Ok(heap.alloc(Instance { shape: builtin.shape_with(fields), values }));
    }
    let given = bind(builtin.name(), parameters, parameters.len(), arguments, heap)?;
    let given: Vec<_> = given.into_iter().map(|value| value.filter(|value| !value.is_none())).collect();
    let values = checked(builtin, &given, heap).map_err(|error| anyhow!("{}: {error}", builtin.name()))?;
    Ok(builtin.alloc(values, heap))
}

/// A method of one `ConfigurationInfo`. It cannot be a method of the Rust type, which users' providers share.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct MethodGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    name: &'static str,
    constraints: V,
    values: V,
}
starlark_complex_value!(pub(crate) Method);

pub(crate) fn method<'v, V: ValueLike<'v>>(this: &InstanceGen<V>, name: &str, heap: Heap<'v>) -> Option<Value<'v>> {
    let name = ["copy", "get", "insert", "pop"].into_iter().find(|known| *known == name)?;
    let method = || heap.alloc(Method { name, constraints: this.get("constraints"), values: this.get("values") });
    (this.id() == Builtin::ConfigurationInfo.id()).then(method)
}

impl<V: ValueLifetimeless> fmt::Display for MethodGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ConfigurationInfo.{}", self.name)
    }
}

#[starlark_value(type = "function")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for MethodGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let (constraints, heap) = (self.constraints.to_value(), eval.heap());
        if self.name == "copy" {
            return Ok(
                Builtin::ConfigurationInfo.alloc(configuration_info(constraints, self.values.to_value(), heap)?, heap)
            );
        }
        let argument = arguments.positional1(heap)?;
        let setting = if self.name == "insert" {
            Builtin::ConstraintValueInfo.unpack(argument)?.get("setting")
        } else {
            argument
        };
        let info = Builtin::ConstraintSettingInfo.unpack(setting)?;
        let key = info.get("label").get_hashed()?;
        let previous = match self.name {
            "insert" => DictMut::from_value(constraints)?.aref.insert_hashed(key, argument),
            "pop" => DictMut::from_value(constraints)?.aref.remove_hashed(key),
            _ => DictRef::from_value(constraints).and_then(|dict| dict.get_hashed(key)),
        };
        let default = Some(info.get("default")).filter(|default| !default.is_none());
        let default = || default.map(|label| Builtin::ConstraintValueInfo.alloc([setting, label], heap));
        Ok(previous.or_else(default).unwrap_or_else(Value::new_none))
    }
}
