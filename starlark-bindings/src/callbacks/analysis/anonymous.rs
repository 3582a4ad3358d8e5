//! Anonymous targets: rules that an implementation applies to values of its own.
//!
//! Buck2 analyses them afterwards, and shares equal ones. Here each is analysed at once, in the caller's evaluation and
//! within its limits. Only the functions that are mapped over its promise wait.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Cell, Configuration, ConfiguredLabel, Label, Name, Package, Scope, Suggestion};
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::{Arguments, Evaluator};
use starlark::values::dict::{AllocDict, DictRef};
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::actions::Actions;
use super::attributes::default_value;
use super::tokens::Plugins;
use super::{Call, buck_out};
use crate::attrs::AttrType;
use crate::attrs::declare::AttrDef;
use crate::eval::Context;
use crate::eval::errors::plain;
use crate::eval::file_state::GlobalName;
use crate::rules::{Implementation, RuleValue, named_implementation};
use crate::strict::Form;
use crate::values::arg::StringWithMacros;
use crate::values::artifact::{Artifact, Home};
use crate::values::label::LabelValue;
use crate::values::promise::Promise;
use crate::values::{each, expected, items};

const UNNAMED: Form = Form::Tolerated("an anon_rule that is kept but not assigned to a global");
const ODD_ARGUMENTS: Form =
    Form::Tolerated("an anon_rule whose arguments are not `impl`, `attrs`, `artifact_promise_mappings` and `doc`");

/// What `anon_rule()` returns.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
struct AnonRuleGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    name: GlobalName,
    function: V,
    attrs: V,
    /// A dict of functions, each of which picks an artifact from the providers.
    artifacts: V,
    /// What a build file calls. It is missing if the arguments make no rule.
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    ordinary: Option<Arc<RuleValue>>,
}
starlark_complex_value!(AnonRule);

impl<V: ValueLifetimeless> fmt::Display for AnonRuleGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self.name.lock() {
            Some(name) => write!(f, "{name}()"),
            None => f.write_str("<unbound rule>"),
        }
    }
}

#[starlark_value(type = "Rule")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for AnonRuleGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn export_as(&self, name: &str, _eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.name.lock().get_or_insert_with(|| name.into());
        Ok(())
    }

    fn invoke(
        &self,
        me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let rule = self.ordinary.as_deref().ok_or_else(|| anyhow!("`{self}` has no valid `attrs`"))?;
        StarlarkValue::invoke(rule, me, arguments, eval)
    }
}

/// What an anonymous target needs of an `anon_rule()` or a `rule()`.
struct RuleParts<'v> {
    name: Name,
    implementation: Implementation<'v>,
    artifacts: Option<DictRef<'v>>,
}

impl<'v> RuleParts<'v> {
    fn of(rule: Value<'v>, context: &Context, heap: Heap<'v>) -> anyhow::Result<Self> {
        if let Some(anonymous) = AnonRule::from_value(rule) {
            let name = anonymous.name.lock().ok_or_else(|| anyhow!("an anon_rule must be assigned to a global"))?;
            let implementation = Implementation { function: anonymous.function, attrs: anonymous.attrs };
            return Ok(Self { name, implementation, artifacts: DictRef::from_value(anonymous.artifacts) });
        }
        let (name, id) = named_implementation(rule).ok_or_else(|| expected("a rule", rule))?;
        let kept = heap.access_owned_frozen_value(context.runtime.kept(id).map_err(plain)?);
        Ok(Self { name, implementation: Implementation::unpack(kept)?, artifacts: None })
    }

    /// The target that `name` stands for. It need not exist, nor need its cell.
    fn label(&self, name: Option<Value<'v>>) -> anyhow::Result<Label> {
        let nowhere = Scope::new(Package::new(Cell::new("anon"), ""));
        Ok(match name {
            None => nowhere.target(&self.name)?,
            Some(name) => match name.unpack_str() {
                Some(text) => nowhere.label(text)?.target(),
                None => LabelValue::unpack(name)?.target(),
            },
        })
    }

    /// Its attributes by name, each as `given` or else its default.
    fn attributes(&self, given: &DictRef<'v>, heap: Heap<'v>) -> starlark::Result<Vec<(&'v str, Value<'v>)>> {
        let declared = self.implementation.attributes()?;
        let is_known = |name: &str| name == "name" || declared.iter().any(|&(known, _)| known == name);
        if let Some(unknown) = given.keys().map(Value::to_str).find(|name| !is_known(name)) {
            let suggestion = Suggestion::among(&unknown, declared.iter().map(|&(name, _)| name));
            return Err(anyhow!("the rule `{}` has no attribute `{unknown}`{suggestion}", self.name).into());
        }
        let mut attributes = Vec::new();
        for (name, definition) in declared {
            let value = attribute(definition, given.get_str(name), heap);
            attributes.push((name, value.map_err(|error| anyhow!("attribute `{name}` of `{}`: {error}", self.name))?));
        }
        Ok(attributes)
    }
}

fn attribute<'v>(definition: &AttrDef, given: Option<Value<'v>>, heap: Heap<'v>) -> anyhow::Result<Value<'v>> {
    match (given, &definition.default) {
        (Some(value), _) if fits(&definition.ty, value) => Ok(value),
        (Some(value), _) => Err(expected(&what_fits(&definition.ty), value)),
        (None, Some(default)) => default_value(default, &definition.ty, heap),
        (None, None) => bail!("it is missing"),
    }
}

/// An anonymous target takes what analysis gives, not what a build file writes.
fn fits(ty: &AttrType, value: Value<'_>) -> bool {
    match ty {
        AttrType::Any => true,
        AttrType::Bool => value.unpack_bool().is_some(),
        AttrType::Int => value.get_type() == "int",
        AttrType::String => value.unpack_str().is_some(),
        AttrType::Enum(variants) => value.unpack_str().is_some_and(|text| variants.contains(&text.to_lowercase())),
        AttrType::Arg => value.unpack_str().is_some() || StringWithMacros::from_value(value).is_some(),
        AttrType::Source { .. } => Artifact::from_value(value).is_some(),
        AttrType::Dep(spec) if spec.kind == cfgraph_graph::DepKind::Mention => LabelValue::from_value(value).is_some(),
        AttrType::Dep(_) => value.get_type() == "Dependency",
        AttrType::Option(inner) => value.is_none() || fits(inner, value),
        AttrType::OneOf(members) => members.iter().any(|member| fits(member, value)),
        AttrType::List(inner) => items(value).is_some_and(|items| items.iter().all(|&item| fits(inner, item))),
        AttrType::Tuple(members) => items(value).is_some_and(|items| {
            items.len() <= members.len() && members.iter().zip(items).all(|(member, &item)| fits(member, item))
        }),
        AttrType::Dict { key: key_type, value: value_type, .. } => DictRef::from_value(value)
            .is_some_and(|dict| dict.iter().all(|(key, value)| fits(key_type, key) && fits(value_type, value))),
        _ => false,
    }
}

fn what_fits(ty: &AttrType) -> String {
    match ty {
        AttrType::Source { .. } => "an artifact".to_owned(),
        AttrType::Dep(spec) if spec.kind != cfgraph_graph::DepKind::Mention => "a dependency".to_owned(),
        AttrType::List(inner) => format!("a list, each item {}", what_fits(inner)),
        _ => ty.to_string(),
    }
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct AnonTargetGen<V: ValueLifetimeless> {
    providers: V,
    promise: V,
    /// A dict by name.
    artifacts: V,
}
starlark_complex_value!(pub(super) AnonTarget);

impl<'v> AnonTarget<'v> {
    pub fn analyze(
        caller: &Actions<'v>,
        rule: Value<'v>,
        attrs: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Self> {
        let (context, heap) = (Context::of(eval)?, eval.heap());
        let rule = RuleParts::of(rule, context, heap)?;
        let given = DictRef::from_value(attrs).ok_or_else(|| expected("a dict of attributes", attrs))?;
        let exec = caller.registry.exec;
        let label = ConfiguredLabel::new(
            rule.label(given.get_str("name"))?,
            exec.unwrap_or_else(Configuration::unspecified_exec),
        );
        let attributes = rule.attributes(&given, heap)?;
        drop(given);

        let mut key = DefaultHasher::new();
        (rule.name.as_str(), Vec::from_iter(attributes.iter().map(|(_, value)| value.to_repr()))).hash(&mut key);
        let home = Home::of_anonymous(label, key.finish(), &buck_out(&context.runtime));
        let actions = Actions::new(home, exec, Vec::new(), heap);
        let call = Call { label, attributes, actions, plugins: Plugins { kinds: Vec::new(), lists: Vec::new() } };
        let providers = call.run(rule.implementation.function, eval)?;

        let mut artifacts = Vec::new();
        for (name, pick) in rule.artifacts.iter().flat_map(|mappings| mappings.iter()) {
            let artifact = eval.eval_function(pick, &[providers], &[])?;
            Artifact::from_value(artifact).ok_or_else(|| expected(&format!("an artifact for {name}"), artifact))?;
            artifacts.push((name, artifact));
        }
        Ok(Self {
            providers,
            promise: Promise::of(providers, caller.promises, heap)?,
            artifacts: heap.alloc(AllocDict(artifacts)),
        })
    }
}

impl<V: ValueLifetimeless> fmt::Display for AnonTargetGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<anon target>")
    }
}

#[starlark_value(type = "AnonTarget")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for AnonTargetGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn promise<'v>(this: &AnonTarget<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.promise)
    }

    fn artifacts<'v>(this: &AnonTarget<'v>) -> anyhow::Result<Value<'v>> {
        Ok(this.artifacts)
    }

    fn artifact<'v>(this: &AnonTarget<'v>, name: &str) -> anyhow::Result<Value<'v>> {
        let artifact = DictRef::from_value(this.artifacts).and_then(|artifacts| artifacts.get_str(name));
        artifact.ok_or_else(|| anyhow!("the rule's `artifact_promise_mappings` have no `{name}`"))
    }
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct AnonTargetsGen<V: ValueLifetimeless> {
    targets: V,
    promise: V,
}
starlark_complex_value!(pub(super) AnonTargets);

impl<'v> AnonTargets<'v> {
    pub fn analyze(caller: &Actions<'v>, rules: Value<'v>, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<Self> {
        let pairs = each(Some(rules), |pair| match items(pair) {
            Some(&[rule, attrs]) => Ok((rule, attrs)),
            _ => Err(expected("a pair of a rule and its attributes", pair)),
        })?;
        let mut targets = Vec::new();
        for (rule, attrs) in pairs {
            targets.push(AnonTarget::analyze(caller, rule, attrs, eval)?);
        }
        let heap = eval.heap();
        let providers = heap.alloc(Vec::from_iter(targets.iter().map(|target| target.providers)));
        Ok(Self { targets: heap.alloc(targets), promise: Promise::of(providers, caller.promises, heap)? })
    }
}

impl<V: ValueLifetimeless> fmt::Display for AnonTargetsGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<anon targets>")
    }
}

#[starlark_value(type = "AnonTargets")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for AnonTargetsGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_attr(&self, attribute: &str, _heap: Heap<'v>) -> Option<Value<'v>> {
        match attribute {
            "anon_targets" => Some(self.targets.to_value()),
            "promise" => Some(self.promise.to_value()),
            _ => None,
        }
    }
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    fn anon_rule<'v>(
        #[starlark(kwargs)] mut arguments: SmallMap<&'v str, Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        let context = Context::of(eval)?;
        arguments.shift_remove("doc");
        let needed = ["impl", "attrs", "artifact_promise_mappings"].map(|name| arguments.shift_remove(name));
        if needed.iter().any(Option::is_none) || !arguments.is_empty() {
            context.admit(ODD_ARGUMENTS, eval)?;
        }
        let [function, attrs, artifacts] = needed.map(|value| value.unwrap_or_else(Value::new_none));
        let name = context.expect_global(UNNAMED, eval);
        let ordinary =
            DictRef::from_value(attrs).and_then(|attrs| RuleValue::plain(function, &attrs, name.clone(), eval).ok());
        Ok(eval.heap().alloc(AnonRule { name, function, attrs, artifacts, ordinary: ordinary.map(Arc::new) }))
    }
}
