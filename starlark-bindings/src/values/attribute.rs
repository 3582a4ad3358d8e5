//! `attrs.*`, and the things that they refer to: transitions and plugin kinds.

use std::fmt;
use std::sync::{Arc, OnceLock};

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Interned, Name};
use cfgraph_graph::{Attr, DepKind, DepSpec, FunctionId, PluginFlow, PluginKind, TransitionDef, TransitionRef};
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::values::dict::DictRef;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::provider::shape_of;
use super::types::{Shown, TypeName};
use super::{bind, each, expected, string};
use crate::coerce::{AttrType, Coercer};
use crate::run::Context;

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
                    spec.plugins.extend(each(kinds, |kind| Ok(PluginFlow { kind: Some(plugin_kind(kind)?), pushes }))?)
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
            "split_transition_dep" => dep(DepKind::Split(transition(self.needed("cfg")?, true, self.context)?))?,
            "transition_dep" => match self.given("cfg") {
                Some(cfg) => dep(DepKind::Transition(transition(cfg, false, self.context)?))?,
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

/// What `transition()` returns.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
struct TransitionValue {
    function: FunctionId,
    refs: Vec<(Name, cfgraph_config::ProvidersLabel)>,
    reads: Option<Vec<Name>>,
    split: bool,
    location: cfgraph_config::Location,
    exported: OnceLock<TransitionRef>,
}
starlark_simple_value!(TransitionValue);

impl fmt::Display for TransitionValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("transition")
    }
}

#[starlark_value(type = "Transition")]
impl<'v> StarlarkValue<'v> for TransitionValue {
    fn export_as(&self, name: &str, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        let context = Context::of(eval)?;
        self.exported.get_or_init(|| {
            let mut definition =
                TransitionDef::new(Name::new(&format!("{}#{name}", context.cell_path())), self.function);
            (definition.refs, definition.reads, definition.split) = (self.refs.clone(), self.reads.clone(), self.split);
            definition.location = Some(self.location);
            definition.into()
        });
        Ok(())
    }
}

/// A `cfg` argument: a `transition()` that must be split or not, or the label of a transition target.
pub(crate) fn transition(value: Value<'_>, split: bool, context: &Context) -> anyhow::Result<TransitionRef> {
    if let Some(label) = value.unpack_str() {
        return Ok(TransitionRef::Target(context.scope()?.label(label)?));
    }
    let object = TransitionValue::from_value(value).ok_or_else(|| expected("a transition or its label", value))?;
    let transition =
        *object.exported.get().ok_or_else(|| anyhow!("a transition must be assigned to a global before it is used"))?;
    let violation = if split {
        cfgraph_transition::Violation::ExpectedSplit
    } else {
        cfgraph_transition::Violation::UnexpectedSplit
    };
    if object.split == split { Ok(transition) } else { bail!("the transition {transition} {violation}") }
}

const ALL_PLUGINS: &str = "AllPlugins";

#[derive(Debug, Default, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
struct PluginKindValue(OnceLock<PluginKind>);
starlark_simple_value!(PluginKindValue);

impl fmt::Display for PluginKindValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<plugin_kind {}>", self.0.get().map_or("unnamed", |kind| kind.name.as_str()))
    }
}

#[starlark_value(type = "PluginKind")]
impl<'v> StarlarkValue<'v> for PluginKindValue {
    fn export_as(&self, name: &str, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        let file = Context::of(eval)?.path;
        self.0.get_or_init(|| PluginKind { name: name.into(), file });
        Ok(())
    }
}

pub(crate) fn plugin_kind(value: Value<'_>) -> anyhow::Result<PluginKind> {
    let kind = PluginKindValue::from_value(value).ok_or_else(|| expected("a plugin kind", value))?;
    kind.0.get().copied().ok_or_else(|| anyhow!("a plugin kind must be assigned to a global before it is used"))
}

#[starlark_module]
fn plugin_functions(builder: &mut GlobalsBuilder) {
    fn kind() -> anyhow::Result<PluginKindValue> {
        Ok(PluginKindValue::default())
    }
}

#[starlark_module]
fn transition_function(builder: &mut GlobalsBuilder) {
    fn transition<'v>(
        r#impl: Option<Value<'v>>,
        refs: Option<DictRef<'v>>,
        #[starlark(default = false)] split: bool,
        #[starlark(require = named)] attrs: Option<Value<'v>>,
        #[starlark(require = named)] implementation: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<TransitionValue> {
        let context = Context::of(eval)?;
        context.require_library("transition")?;
        let function = r#impl.or(implementation).ok_or_else(|| anyhow!("`transition` needs `impl`"))?;
        let reference = |(name, label)| Ok((Name::new(string(name)?), context.scope()?.label(string(label)?)?));
        let name = |name| string(name).map(Name::new);
        let names = |attrs| {
            DictRef::from_value(attrs).map_or_else(|| each(Some(attrs), name), |dict| dict.keys().map(name).collect())
        };
        Ok(TransitionValue {
            function: context.keep(function, eval)?,
            refs: refs.iter().flat_map(|refs| refs.iter()).map(reference).collect::<anyhow::Result<_>>()?,
            reads: attrs.filter(|attrs| !attrs.is_none()).map(names).transpose()?,
            split,
            location: super::rule::calling_line(context, eval),
            exported: OnceLock::new(),
        })
    }
}

pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    // `attr` is the documents' older spelling.
    for namespace in ["attrs", "attr"] {
        builder.namespace(namespace, |builder| {
            CONSTRUCTORS.iter().for_each(|&(name, parameters)| builder.set(name, Constructor { name, parameters }));
        });
    }
    builder.namespace("plugins", |builder| {
        plugin_functions(builder);
        builder.set("All", Shown { type_name: ALL_PLUGINS, text: "<all_plugins>".into() });
        builder.set("PluginKind", TypeName::named("PluginKind"));
    });
    transition_function(builder);
}
