//! `rule()`, `exec_group()` and `cfg_override()`.

use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Name, ProvidersLabel, Suggestion};
use cfgraph_exec::Group;
use cfgraph_graph::{Attr, DepKind, FunctionId, Incoming, Rule, RuleKind, RuleSpec};
use parking_lot::Mutex;
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::values::dict::DictRef;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, StringValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::Implementation;
use super::target::CallableRule;
use crate::attrs::AttrType;
use crate::attrs::declare::AttrDef;
use crate::eval::file_state::{GlobalName, MIXED_SCHEMES};
use crate::eval::{Context, Phase, Variation};
use crate::strict::Form;
use crate::values::function::{name_of, takes};
use crate::values::plugin::plugin_kind;
use crate::values::transition::{Arity, transition};
use crate::values::{each, expected, string};

const UNNAMED: Form = Form::Tolerated("a rule that is kept but not assigned to a global");
const RULE_COMPATIBILITY: Form = Form::Addition("`target_compatible_with` on a rule");
const EXEC_GROUPS: Form = Form::Addition("execution groups");
const CFG_OVERRIDE: Form = Form::Addition("cfg_override");
const IMPL_SIGNATURE: Form = Form::Tolerated("a rule whose `impl` is no function of one argument");
const CFG_ARGUMENT: Form =
    Form::Tolerated("a rule's `cfg` that is no transition(), or stands beside `supports_incoming_transition`");
const TRANSITIONED_CONFIGURATION: Form = Form::Tolerated("an incoming transition on a configuration rule");

#[derive(ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct RuleValue {
    spec: RuleSpec,
    attributes: Vec<(Name, AttrDef)>,
    /// The file that declares it.
    file: Name,
    /// The last global of that file to which it was assigned.
    name: GlobalName,
    /// Made at the first call: a project uses few of its prelude's rules.
    callable: OnceLock<CallableRule>,
}
starlark_simple_value!(RuleValue);

impl RuleValue {
    /// What an `anon_rule()` is in a build file: a rule with nothing but an implementation and attributes.
    pub(crate) fn plain<'v>(
        implementation: Value<'v>,
        attrs: &DictRef<'v>,
        name: GlobalName,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Self> {
        let context = Context::of(eval)?;
        let mut spec = RuleSpec::default();
        spec.implementation = Some(context.keep(Implementation::pack(implementation, attrs, eval.heap()), eval)?);
        spec.file = Some(declaring_file(context));
        let attributes = declared_attributes(attrs, &[])?;
        Ok(Self { spec, attributes, file: context.path, name, callable: OnceLock::new() })
    }

    fn callable(&self) -> anyhow::Result<&CallableRule> {
        if let Some(callable) = self.callable.get() {
            return Ok(callable);
        }
        let name = self
            .name
            .lock()
            .ok_or_else(|| anyhow!("a rule must be assigned to a global of a .bzl file before it is called"))?;
        Ok(self.callable.get_or_init(|| CallableRule::new(name, self.spec.clone(), &self.attributes)))
    }
}

/// The name of the `rule()` `value`, and where its [`Implementation`] is kept.
pub(crate) fn named_implementation(value: Value<'_>) -> Option<(Name, FunctionId)> {
    let rule = RuleValue::from_value(value)?;
    Some(((*rule.name.lock())?, rule.spec.implementation?))
}

impl fmt::Display for RuleValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self.name.lock() {
            Some(name) => write!(f, "{name}()"),
            None => f.write_str("<unbound rule>"),
        }
    }
}

impl fmt::Debug for RuleValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[starlark_value(type = "Rule")]
impl<'v> StarlarkValue<'v> for RuleValue {
    fn export_as(&self, name: &str, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        let context = Context::of(eval)?;
        if context.path == self.file && matches!(context.phase, Phase::Library) {
            *self.name.lock() = Some(name.into());
        }
        Ok(())
    }

    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        arguments.no_positional_args(eval.heap())?;
        self.callable()?.add_target(&arguments.names_map()?, eval)?;
        Ok(Value::new_none())
    }
}

/// What `exec_group()` returns.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct GroupValue(Vec<ProvidersLabel>);
starlark_simple_value!(GroupValue);

impl fmt::Display for GroupValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("exec_group(...)")
    }
}

#[starlark_value(type = "ExecGroup")]
impl<'v> StarlarkValue<'v> for GroupValue {}

fn labels(context: &Context, list: Option<Value<'_>>) -> anyhow::Result<Vec<ProvidersLabel>> {
    each(list, |label| Ok(context.scope()?.label(string(label)?)?))
}

fn declared_attributes(attrs: &DictRef<'_>, groups: &[Group]) -> anyhow::Result<Vec<(Name, AttrDef)>> {
    let attribute = |(name, definition)| {
        let (name, definition) = (string(name)?, AttrDef::unpack(definition)?);
        if Rule::RESERVED.contains(&name) {
            bail!("every rule has the attribute `{name}`, so none may declare it");
        }
        if let Some(group) = definition.ty.find_group(&|used| groups.iter().all(|known| known.name != used)) {
            let suggestion = Suggestion::among(&group, groups.iter().map(|known| known.name.as_str()));
            bail!("the attribute `{name}` names the execution group `{group}`, which exec_groups lacks{suggestion}");
        }
        Ok((Name::new(name), definition.clone()))
    };
    attrs.iter().map(attribute).collect()
}

/// The file as `buck.type` names it: with `@` and the cell that loads it, if that is not its own.
fn declaring_file(context: &Context) -> Name {
    context.note_variation(Variation::InIdentity);
    if context.config_cell == context.folder.cell() {
        Name::new(&context.cell_path())
    } else {
        Name::new(&format!("{}@{}", context.cell_path(), context.config_cell))
    }
}

/// The rule behind `cfg_override`. Its refs are deps, so the engine finds any loop among them.
static OVERRIDE: LazyLock<RuleValue> = LazyLock::new(|| {
    let required = |ty: AttrType| AttrDef { ty: ty.into(), default: None, default_only: false };
    let refs =
        AttrType::Dict { key: AttrType::String.into(), value: AttrType::dep(DepKind::Target).into(), sorted: false };
    let refs = AttrDef { default: Some(Attr::Dict([].into()).into()), ..required(refs) };
    let mut spec = RuleSpec::default();
    spec.kind = RuleKind::Configuration;
    let attributes = vec![("impl".into(), required(AttrType::String)), ("refs".into(), refs)];
    RuleValue {
        spec,
        attributes,
        file: "".into(),
        name: Arc::new(Mutex::new(Some("cfg_override".into()))),
        callable: OnceLock::new(),
    }
});

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    fn rule<'v>(
        #[starlark(require = named)] r#impl: Value<'v>,
        #[starlark(require = named)] attrs: DictRef<'v>,
        #[starlark(require = named)] cfg: Option<Value<'v>>,
        #[starlark(require = named)] supports_incoming_transition: Option<Value<'v>>,
        #[starlark(require = named)] doc: Option<Value<'v>>,
        #[starlark(require = named, default = false)] is_configuration_rule: bool,
        #[starlark(require = named, default = false)] is_toolchain_rule: bool,
        #[starlark(require = named)] uses_plugins: Option<Value<'v>>,
        #[starlark(require = named)] target_compatible_with: Option<Value<'v>>,
        #[starlark(require = named)] exec_groups: Option<DictRef<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<RuleValue> {
        let (context, _) = (Context::of(eval)?, doc);
        context.require_library("rule")?;
        let takes_context = takes(r#impl, 1, &[], eval)?;
        let is_odd_cfg =
            |cfg: Value<'v>| cfg.is_none() || cfg.unpack_str().is_some() || supports_incoming_transition.is_some();
        for (form, applies) in [
            (RULE_COMPATIBILITY, target_compatible_with.is_some()),
            (EXEC_GROUPS, exec_groups.is_some()),
            (IMPL_SIGNATURE, !takes_context),
            (CFG_ARGUMENT, cfg.is_some_and(is_odd_cfg)),
        ] {
            if applies {
                context.admit(form, eval)?;
            }
        }
        let mut spec = RuleSpec::default();
        spec.kind = match (is_configuration_rule, is_toolchain_rule) {
            (false, false) => RuleKind::Normal,
            (true, false) => RuleKind::Configuration,
            (false, true) => RuleKind::Toolchain,
            (true, true) => Err(anyhow!("a rule cannot be both a configuration rule and a toolchain rule"))?,
        };
        spec.incoming =
            match (cfg.filter(|cfg| !cfg.is_none()), supports_incoming_transition.is_some_and(Value::to_bool)) {
                (None, false) => Incoming::Never,
                (None, true) => Incoming::FromAttribute,
                (Some(cfg), false) => Incoming::Fixed(transition(cfg, Arity::Single, context)?),
                (Some(_), true) => Err(anyhow!("a rule cannot have both `cfg` and `supports_incoming_transition`"))?,
            };
        for (name, group) in exec_groups.iter().flat_map(|groups| groups.iter()) {
            let group = GroupValue::from_value(group).ok_or_else(|| expected("`exec_group(...)`", group))?;
            spec.exec_groups.push(Group::new(string(name)?.into(), group.0.clone()));
        }
        if is_toolchain_rule && spec.incoming != Incoming::Never {
            Err(anyhow!("a toolchain takes its user's configuration, so it cannot have an incoming transition"))?;
        }
        if is_toolchain_rule && !spec.exec_groups.is_empty() {
            Err(anyhow!("a toolchain takes its user's execution platform, so it cannot have exec_groups"))?;
        }
        if is_configuration_rule && spec.incoming != Incoming::Never {
            context.admit(TRANSITIONED_CONFIGURATION, eval)?;
        }
        spec.uses_plugins = each(uses_plugins, plugin_kind)?;
        spec.target_compatible_with = labels(context, target_compatible_with)?;
        spec.implementation = Some(context.keep(Implementation::pack(r#impl, &attrs, eval.heap()), eval)?);
        spec.file = Some(declaring_file(context));
        let name = context.expect_global(UNNAMED, eval);
        let attributes = declared_attributes(&attrs, &spec.exec_groups)?;
        Ok(RuleValue { spec, attributes, file: context.path, name, callable: OnceLock::new() })
    }

    fn exec_group<'v>(
        #[starlark(require = named)] exec_compatible_with: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<GroupValue> {
        labels(Context::of(eval)?, exec_compatible_with).map(GroupValue)
    }

    fn cfg_override<'v>(
        #[starlark(require = named)] r#impl: Value<'v>,
        #[starlark(kwargs)] mut others: SmallMap<StringValue<'v>, Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let context = Context::of(eval)?;
        context.admit(CFG_OVERRIDE, eval)?;
        if context.build_file("cfg_override")?.tree.constructor.is_some() {
            Err(anyhow!("cfg_override has no effect here\n{MIXED_SCHEMES}"))?;
        }
        let name = name_of(r#impl).ok_or_else(|| expected("a function as `impl`", r#impl))?;
        others.insert(eval.heap().alloc_str("impl"), eval.heap().alloc(name));
        let label = OVERRIDE.callable()?.add_target(&others, eval)?;
        context.runtime.overrides.insert(label, context.keep(r#impl, eval)?);
        Ok(Value::new_none())
    }
}
