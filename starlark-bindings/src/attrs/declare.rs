//! `attrs.*`: the declarations of attributes.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Interned, Name};
use cfgraph_graph::{Attr, DepKind, DepSpec, Pending, PluginFlow};
use cfgraph_select::Selectable;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_simple_value;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};

use super::display::Declaration;
use super::function::Function;
use super::{AttrType, Coercer};
use crate::eval::Context;
use crate::strict::Form;
use crate::values::plugin::{ALL_PLUGINS, plugin_kind};
use crate::values::provider::shape_of;
use crate::values::transition::{Arity, transition};
use crate::values::types::Shown;
use crate::values::{bind, each, expected, string};

const OLD_NAMESPACE: Form = Form::Addition("the namespace `attr`; write `attrs`");
const EXEC_GROUP: Form = Form::Addition("execution groups");
const MISPLACED_ARGUMENT: Form =
    Form::Tolerated("an argument of `attrs.*` by position that it takes by name, or the reverse");
const MISTYPED_ARGUMENT: Form = Form::Tolerated("an argument of `attrs.*` of this type");
const SPLIT_BY_LABEL: Form = Form::Tolerated("a label as the `cfg` of attrs.split_transition_dep");
const INNER_DEFAULT_ONLY: Form = Form::Tolerated("attrs.default_only inside another attribute");
const OPTION_DEFAULT: Form = Form::Tolerated("attrs.option with a default that can never be None");
const ENUM_VARIANTS: Form = Form::Tolerated("attrs.enum with a variant that is repeated or not in lower case");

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
        Declaration { ty: &self.ty, default: self.default.as_deref() }.fmt(f)
    }
}

#[starlark_value(type = "Attr")]
impl<'v> StarlarkValue<'v> for AttrDef {}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
struct Constructor {
    function: Function,
    /// Set if it was reached by a name that Buck2 lacks.
    form: Option<Form>,
}
starlark_simple_value!(Constructor);

impl fmt::Display for Constructor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "attrs.{}", self.function.signature().name)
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
        let signature = self.function.signature();
        let positional: Vec<Value<'v>> = arguments.positions(heap)?.collect();
        let members = if matches!(self.function, Function::OneOf | Function::Tuple) { &positional[..] } else { &[] };
        let parameters: Vec<&str> = members.iter().map(|_| "").chain(signature.parameters.iter().copied()).collect();
        let values = bind(signature.name, &parameters, parameters.len(), arguments, heap)?;
        let coercer = Coercer::new(context)?;
        if !signature.positional.contains(&(positional.len() - members.len())) {
            coercer.labels.note(MISPLACED_ARGUMENT);
        }
        self.form.into_iter().for_each(|form| coercer.labels.note(form));
        let call =
            Call { function: self.function, parameters: &parameters, values, members, context, coercer: &coercer };
        let definition = call.define()?;
        context.admit_all(&coercer.labels, eval)?;
        Ok(heap.alloc(definition))
    }
}

/// One call of an `attrs` function.
struct Call<'a, 'v> {
    function: Function,
    parameters: &'a [&'static str],
    values: Vec<Option<Value<'v>>>,
    members: &'a [Value<'v>],
    context: &'a Context,
    coercer: &'a Coercer<'a>,
}

impl<'v> Call<'_, 'v> {
    fn get(&self, parameter: &str) -> Option<Value<'v>> {
        self.values[self.parameters.iter().position(|known| *known == parameter)?]
    }

    fn given(&self, parameter: &str) -> Option<Value<'v>> {
        self.get(parameter).filter(|value| !value.is_none())
    }

    fn needed(&self, parameter: &str) -> anyhow::Result<Value<'v>> {
        self.get(parameter).ok_or_else(|| anyhow!("attrs.{} needs `{parameter}`", self.function.signature().name))
    }

    fn note(&self, form: Form) {
        self.coercer.labels.note(form);
    }

    fn flag(&self, parameter: &str) -> bool {
        self.get(parameter).is_some_and(Value::to_bool)
    }

    fn check_argument_types(&self) {
        for (parameter, value) in self.parameters.iter().zip(&self.values) {
            let Some(value) = value else { continue };
            let fits = match *parameter {
                "doc" => value.unpack_str().is_some(),
                "sorted" | "json" | "allow_directory" | "anon_target_compatible" => value.unpack_bool().is_some(),
                "providers" | "pulls_plugins" | "pulls_and_pushes_plugins" | "cfg" => !value.is_none(),
                _ => true,
            };
            if !fits {
                self.note(MISTYPED_ARGUMENT);
            }
        }
    }

    fn member(&self, value: Value<'v>) -> anyhow::Result<Arc<AttrType>> {
        let member = AttrDef::unpack(value)?;
        if member.default_only {
            self.note(INNER_DEFAULT_ONLY);
        }
        Ok(member.ty.clone())
    }

    fn inner(&self, parameter: &str) -> anyhow::Result<Arc<AttrType>> {
        self.member(self.needed(parameter)?)
    }

    fn variants(&self) -> anyhow::Result<Vec<String>> {
        let written = each(Some(self.needed("variants")?), string)?;
        let variants = Vec::from_iter(written.iter().map(|variant| variant.to_lowercase()));
        if variants != written || rustc_hash::FxHashSet::from_iter(&written).len() < written.len() {
            self.note(ENUM_VARIANTS);
        }
        Ok(variants)
    }

    fn exec_group(&self) -> anyhow::Result<Option<Name>> {
        let Some(group) = self.given("exec_group") else { return Ok(None) };
        self.note(EXEC_GROUP);
        Ok(Some(string(group)?.into()))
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
        let members = || self.members.iter().map(|&member| self.member(member)).collect::<anyhow::Result<_>>();
        let text = || Arc::new(AttrType::String);
        let dict = |key, value| AttrType::Dict { key, value, sorted: self.flag("sorted") };
        Ok(match self.function {
            Function::Any => AttrType::Any,
            Function::Arg => AttrType::Arg,
            Function::Bool => AttrType::Bool,
            Function::Int => AttrType::Int,
            Function::Query => AttrType::Query,
            Function::String | Function::Regex => AttrType::String,
            Function::Source => AttrType::source(self.flag("allow_directory")),
            Function::Enum => AttrType::Enum(self.variants()?),
            Function::List => AttrType::List(self.inner("inner")?),
            Function::Set => AttrType::List(self.inner("value_type")?),
            Function::Option => AttrType::Option(self.inner("inner")?),
            Function::Dict => dict(self.inner("key")?, self.inner("value")?),
            Function::OneOf => AttrType::OneOf(members()?),
            Function::Tuple => AttrType::Tuple(members()?),
            Function::NamedSet => {
                let value = self.inner("value_type")?;
                AttrType::OneOf(vec![dict(text(), value.clone()).into(), AttrType::List(value).into()])
            }
            Function::Versioned => {
                AttrType::List(AttrType::Tuple(vec![dict(text(), text()).into(), self.inner("value_type")?]).into())
            }
            Function::Dep | Function::ConfigurationLabel => dep(DepKind::Target)?,
            Function::Label => dep(DepKind::Mention)?,
            Function::ExecDep => dep(DepKind::Exec(self.exec_group()?))?,
            Function::ToolchainDep => dep(DepKind::Toolchain(self.exec_group()?))?,
            Function::PluginDep => dep(DepKind::Plugin(plugin_kind(self.needed("kind")?)?))?,
            Function::ConfiguredDep => AttrType::DepWithPlatform(self.spec(DepKind::Target)?),
            Function::SplitTransitionDep => {
                let cfg = self.needed("cfg")?;
                if cfg.unpack_str().is_some() {
                    self.note(SPLIT_BY_LABEL);
                }
                dep(DepKind::Split(transition(cfg, Arity::Split, self.context)?))?
            }
            Function::TransitionDep => match self.given("cfg") {
                Some(cfg) => dep(DepKind::Transition(transition(cfg, Arity::Single, self.context)?))?,
                None => AttrType::DepWithTransition(self.spec(DepKind::Target)?),
            },
            Function::DefaultOnly => bail!("attrs.default_only has the type of the attribute inside it"),
        })
    }

    fn define(&self) -> anyhow::Result<AttrDef> {
        self.check_argument_types();
        if self.function == Function::DefaultOnly {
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
        let default = match self.get("default") {
            Some(value) => Some(
                self.coercer
                    .attribute(&ty, value, None)
                    .map_err(|error| anyhow!("the default does not fit: {error}"))?,
            ),
            None => (self.function == Function::Versioned).then(|| Attr::List([].into())),
        };
        if self.function == Function::Option && default.as_ref().is_some_and(|default| !may_be_none(default)) {
            self.note(OPTION_DEFAULT);
        }
        Ok(AttrDef { default: default.map(Arc::new), ty, default_only: false })
    }
}

fn may_be_none(value: &Attr) -> bool {
    fn in_branches(selectable: &Selectable<Attr>) -> bool {
        match selectable {
            Selectable::Value(value) => may_be_none(value),
            Selectable::Select(select) => select.branches().iter().any(|branch| in_branches(&branch.value)),
            _ => false,
        }
    }
    match value {
        Attr::Link(Pending::Select(selectable)) => in_branches(selectable),
        other => *other == Attr::None,
    }
}

pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    // `attr` is the documents' older spelling.
    for (namespace, form) in [("attrs", None), ("attr", Some(OLD_NAMESPACE))] {
        builder.namespace(namespace, |builder| {
            for &function in Function::ALL {
                builder.set(function.signature().name, Constructor { function, form });
            }
        });
    }
}
