//! `attrs.*`: the declarations of attributes.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Interned, Name};
use cfgraph_graph::{Attr, DepKind, DepSpec, PluginFlow};
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_simple_value;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};

use super::{AttrType, Coercer};
use crate::eval::Context;
use crate::values::plugin::{ALL_PLUGINS, plugin_kind};
use crate::values::provider::shape_of;
use crate::values::transition::{Arity, transition};
use crate::values::types::Shown;
use crate::values::{bind, each, expected, string};

/// What `attrs.*` returns.
#[derive(Debug, Clone, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct AttrDef {
    pub ty: Arc<AttrType>,
    pub default: Option<Arc<Attr>>,
    pub default_only: bool,
}
starlark_simple_value!(AttrDef);

impl AttrDef {
    pub fn unpack(value: Value<'_>) -> anyhow::Result<&Self> {
        Self::from_value(value).ok_or_else(|| expected("an attribute, such as `attrs.string()`", value))
    }
}

impl fmt::Display for AttrDef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<attribute that takes {}>", self.ty)
    }
}

#[starlark_value(type = "Attr")]
impl<'v> StarlarkValue<'v> for AttrDef {}

/// The name of each `attrs` function, and its parameters.
const CONSTRUCTORS: &[(&str, &[&str])] = &[
    ("any", &["doc", "default"]),
    ("arg", &["json", "default", "doc", "anon_target_compatible"]),
    ("bool", &["default", "doc"]),
    ("configuration_label", &["doc"]),
    ("configured_dep", &["providers", "default", "doc"]),
    ("default_only", &["inner", "doc"]),
    ("dep", &["providers", "pulls_plugins", "pulls_and_pushes_plugins", "default", "doc"]),
    ("dict", &["key", "value", "sorted", "default", "doc"]),
    ("enum", &["variants", "default", "doc"]),
    ("exec_dep", &["providers", "default", "doc", "exec_group"]),
    ("int", &["default", "doc"]),
    ("label", &["default", "doc"]),
    ("list", &["inner", "default", "doc"]),
    ("named_set", &["value_type", "sorted", "default", "doc"]),
    ("one_of", &["default", "doc"]),
    ("option", &["inner", "default", "doc"]),
    ("plugin_dep", &["kind", "default", "doc"]),
    ("query", &["doc"]),
    ("regex", &["default", "doc"]),
    ("set", &["value_type", "sorted", "default", "doc"]),
    ("source", &["allow_directory", "default", "doc"]),
    ("split_transition_dep", &["providers", "cfg", "default", "doc"]),
    ("string", &["default", "validate", "doc"]),
    ("toolchain_dep", &["providers", "default", "doc", "exec_group"]),
    ("transition_dep", &["providers", "cfg", "default", "doc"]),
    ("tuple", &["default", "doc"]),
    ("versioned", &["value_type", "doc"]),
];

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
struct Constructor {
    name: &'static str,
    parameters: &'static [&'static str],
}
starlark_simple_value!(Constructor);

impl fmt::Display for Constructor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "attrs.{}", self.name)
    }
}

#[starlark_value(type = "function")]
impl<'v> StarlarkValue<'v> for Constructor {
    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let (heap, context) = (eval.heap(), Context::of(eval)?);
        let variadic = matches!(self.name, "one_of" | "tuple");
        let members: Vec<Value<'v>> = if variadic { arguments.positions(heap)?.collect() } else { Vec::new() };
        let mut parameters = std::borrow::Cow::Borrowed(self.parameters);
        if variadic {
            parameters = std::iter::repeat_n("", members.len()).chain(self.parameters.iter().copied()).collect();
        }
        let values = bind(self.name, &parameters, parameters.len(), arguments, heap)?;
        Ok(heap.alloc(Call { name: self.name, parameters: &parameters, values, members, context }.define()?))
    }
}

/// One call of an `attrs` function.
struct Call<'a, 'v> {
    name: &'static str,
    parameters: &'a [&'static str],
    values: Vec<Option<Value<'v>>>,
    members: Vec<Value<'v>>,
    context: &'a Context,
}

impl<'v> Call<'_, 'v> {
    fn get(&self, parameter: &str) -> Option<Value<'v>> {
        self.values[self.parameters.iter().position(|known| *known == parameter)?]
    }

    fn given(&self, parameter: &str) -> Option<Value<'v>> {
        self.get(parameter).filter(|value| !value.is_none())
    }

    fn needed(&self, parameter: &str) -> anyhow::Result<Value<'v>> {
        self.get(parameter).ok_or_else(|| anyhow!("attrs.{} needs `{parameter}`", self.name))
    }

    fn flag(&self, parameter: &str) -> bool {
        self.get(parameter).is_some_and(Value::to_bool)
    }

    fn inner(&self, parameter: &str) -> anyhow::Result<Arc<AttrType>> {
        Ok(AttrDef::unpack(self.needed(parameter)?)?.ty.clone())
    }

    fn spec(&self, kind: DepKind) -> anyhow::Result<Interned<DepSpec>> {
        let mut spec = DepSpec::from(kind);
        spec.providers = each(self.get("providers"), |provider| Ok(shape_of(provider)?.id))?;
        for (parameter, pushes) in [("pulls_plugins", false), ("pulls_and_pushes_plugins", true)] {
            match self.get(parameter) {
                Some(all) if Shown::from_value(all).is_some_and(|shown| shown.type_name == ALL_PLUGINS) => {
                    spec.plugins.push(PluginFlow { kind: None, pushes });
                }
                kinds => {
                    spec.plugins.extend(each(kinds, |kind| Ok(PluginFlow { kind: Some(plugin_kind(kind)?), pushes }))?);
                }
            }
        }
        Ok(Interned::new(spec))
    }

    fn ty(&self) -> anyhow::Result<AttrType> {
        let dep = |kind| self.spec(kind).map(AttrType::Dep);
        let group = || self.given("exec_group").map(|group| string(group).map(Name::new)).transpose();
        let members = || {
            self.members.iter().map(|&member| Ok(AttrDef::unpack(member)?.ty.clone())).collect::<anyhow::Result<_>>()
        };
        let text = || Arc::new(AttrType::String);
        let dict = |key, value| AttrType::Dict { key, value, sorted: self.flag("sorted") };
        Ok(match self.name {
            "any" => AttrType::Any,
            "arg" => AttrType::Arg,
            "bool" => AttrType::Bool,
            "int" => AttrType::Int,
            "query" => AttrType::Query,
            "source" => AttrType::source(self.flag("allow_directory")),
            "enum" => {
                AttrType::Enum(each(Some(self.needed("variants")?), |variant| string(variant).map(str::to_lowercase))?)
            }
            "list" => AttrType::List(self.inner("inner")?),
            "set" => AttrType::List(self.inner("value_type")?),
            "option" => AttrType::Option(self.inner("inner")?),
            "dict" => dict(self.inner("key")?, self.inner("value")?),
            "one_of" => AttrType::OneOf(members()?),
            "tuple" => AttrType::Tuple(members()?),
            "named_set" => {
                let value = self.inner("value_type")?;
                AttrType::OneOf(vec![dict(text(), value.clone()).into(), AttrType::List(value).into()])
            }
            "versioned" => {
                AttrType::List(AttrType::Tuple(vec![dict(text(), text()).into(), self.inner("value_type")?]).into())
            }
            "dep" | "configuration_label" => dep(DepKind::Target)?,
            "label" => dep(DepKind::Mention)?,
            "exec_dep" => dep(DepKind::Exec(group()?))?,
            "toolchain_dep" => dep(DepKind::Toolchain(group()?))?,
            "plugin_dep" => dep(DepKind::Plugin(plugin_kind(self.needed("kind")?)?))?,
            "configured_dep" => AttrType::DepWithPlatform(self.spec(DepKind::Target)?),
            "split_transition_dep" => {
                dep(DepKind::Split(transition(self.needed("cfg")?, Arity::Split, self.context)?))?
            }
            "transition_dep" => match self.given("cfg") {
                Some(cfg) => dep(DepKind::Transition(transition(cfg, Arity::Single, self.context)?))?,
                None => AttrType::DepWithTransition(self.spec(DepKind::Target)?),
            },
            _ => AttrType::String,
        })
    }

    fn define(&self) -> anyhow::Result<AttrDef> {
        if self.name == "default_only" {
            let inner = AttrDef::unpack(self.needed("inner")?)?;
            if inner.default.is_none() {
                bail!("attrs.default_only needs an attribute with a default");
            }
            return Ok(AttrDef { default_only: true, ..inner.clone() });
        }
        let ty = Arc::new(self.ty()?);
        let nesting = self.context.runtime.limits().nesting;
        if ty.size() > nesting {
            bail!("the attribute's type has more than {nesting} parts; --max-nesting raises the limit");
        }
        let default = self.get("default").map(|default| {
            let coerced = Coercer::new(self.context)?.attribute(&ty, default, None);
            coerced.map(Arc::new).map_err(|error| anyhow!("the default does not fit: {error}"))
        });
        let implied = || (self.name == "versioned").then(|| Arc::new(Attr::List([].into())));
        Ok(AttrDef { default: default.transpose()?.or_else(implied), ty, default_only: false })
    }
}

pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    // `attr` is the documents' older spelling.
    for namespace in ["attrs", "attr"] {
        builder.namespace(namespace, |builder| {
            for &(name, parameters) in CONSTRUCTORS {
                builder.set(name, Constructor { name, parameters });
            }
        });
    }
}
