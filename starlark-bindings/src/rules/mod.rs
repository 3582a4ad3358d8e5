//! `rule()`, and what calling a rule does: it adds a target to the package.

use std::collections::hash_map::Entry;
use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Name, ProvidersLabel, Suggestion};
use cfgraph_exec::Group;
use cfgraph_graph::{Attr, Attribute, DepKind, Incoming, Role, Rule, RuleKind, RuleSpec, TargetBuilder};
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::values::dict::DictRef;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, StringValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use crate::attrs::declare::AttrDef;
use crate::attrs::visibility::{visibility, within_view};
use crate::attrs::{AttrType, Coercer};
use crate::eval::Context;
use crate::eval::errors::plain;
use crate::eval::file_state::MIXED_SCHEMES;
use crate::values::plugin::plugin_kind;
use crate::values::transition::{Arity, transition};
use crate::values::{each, expected, string};

/// How the value of one attribute is read.
struct Slot {
    definition: AttrDef,
    selectable: bool,
}

/// A rule that is ready to make targets.
struct Ready {
    rule: Arc<Rule>,
    /// In the order of the rule's attributes.
    slots: Vec<Slot>,
}

#[derive(ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct RuleValue {
    spec: RuleSpec,
    attributes: Vec<(Name, AttrDef)>,
    name: OnceLock<Name>,
    /// Made at the first call: a project uses few of its prelude's rules.
    ready: OnceLock<Ready>,
}
starlark_simple_value!(RuleValue);

/// The type of an attribute that rules do not declare, and whether it can be selected.
fn common_type(name: &str) -> (AttrType, bool) {
    let optional = |role| AttrType::Option(AttrType::Label(role).into());
    let list = |ty: AttrType| AttrType::List(ty.into());
    match name {
        "default_target_platform" => (optional(Role::Platform), false),
        "incoming_transition" | "cfg" => (optional(Role::Transition), false),
        "default_cfg" => (list(AttrType::Label(Role::Modifier)), false),
        "metadata" => {
            (AttrType::Dict { key: AttrType::MetadataKey.into(), value: AttrType::Json.into(), sorted: true }, false)
        }
        "modifiers" => (list(AttrType::Json), false),
        "tests" => (list(AttrType::dep(DepKind::Mention)), true),
        _ => (list(AttrType::Label(Role::Condition)), true),
    }
}

impl RuleValue {
    fn ready(&self) -> anyhow::Result<&Ready> {
        let name = *self
            .name
            .get()
            .ok_or_else(|| anyhow!("a rule must be assigned to a global of a .bzl file before it is called"))?;
        Ok(self.ready.get_or_init(|| {
            let mut spec = self.spec.clone();
            spec.attributes = self
                .attributes
                .iter()
                .map(|(name, declared)| Attribute::new(*name, declared.default.clone()))
                .collect();
            let rule = Rule::new(name, spec);
            let slot = |attribute: &Attribute| {
                if let Some((_, declared)) = self.attributes.iter().find(|(name, _)| *name == attribute.name) {
                    Slot { definition: declared.clone(), selectable: true }
                } else {
                    let (ty, selectable) = common_type(&attribute.name);
                    Slot {
                        definition: AttrDef { ty: ty.into(), default: attribute.default.clone(), default_only: false },
                        selectable,
                    }
                }
            };
            Ready { slots: rule.spec().attributes.iter().map(slot).collect(), rule: Arc::new(rule) }
        }))
    }
}

impl fmt::Display for RuleValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name.get().map_or("<unnamed rule>", |name| name.as_str()))
    }
}

impl fmt::Debug for RuleValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[starlark_value(type = "Rule")]
impl<'v> StarlarkValue<'v> for RuleValue {
    fn export_as(&self, name: &str, _eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.name.get_or_init(|| name.into());
        Ok(())
    }

    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        arguments.no_positional_args(eval.heap())?;
        add_target(self.ready()?, &arguments.names_map()?, eval)?;
        Ok(Value::new_none())
    }
}

fn add_target<'v>(
    ready: &Ready,
    arguments: &SmallMap<StringValue<'v>, Value<'v>>,
    eval: &Evaluator<'v, '_, '_>,
) -> anyhow::Result<cfgraph_config::Label> {
    let context = Context::of(eval)?;
    let file = context.build_file(&ready.rule.name())?;
    let coercer = Coercer::new(context)?.sharing_selects(file);
    let name = arguments
        .iter()
        .find(|(key, _)| key.as_str() == "name")
        .ok_or_else(|| anyhow!("`{}` needs a `name`", ready.rule.name()))?;
    let label = coercer.scope.target(string(*name.1).map_err(|error| anyhow!("attribute `name`: {error}"))?)?;
    let location = context.calling_line(eval);
    let mut target = TargetBuilder::new(label, ready.rule.clone());
    (target.line, target.visibility, target.within_view) =
        (location.line, file.tree.visibility.clone(), file.tree.within_view.clone());
    for (key, &value) in arguments {
        let key = key.as_str();
        let blame = |error: &dyn fmt::Display| anyhow!("attribute `{key}` of {label}: {error}");
        match key {
            "name" => {}
            "visibility" | "within_view" if value.is_none() => {}
            "visibility" => target.visibility = visibility(context, value).map_err(|error| blame(&error))?,
            "within_view" => target.within_view = within_view(context, value).map_err(|error| blame(&error))?,
            _ => {
                let position = target.position(key).map_err(plain)?;
                let Slot { definition, selectable } = &ready.slots[position];
                if value.is_none() && definition.default.is_some() {
                    continue;
                }
                if definition.default_only {
                    return Err(blame(&"it is default_only, so it cannot be set"));
                }
                let coerced = coercer
                    .attribute(&definition.ty, value, definition.default.as_deref())
                    .map_err(|error| blame(&error))?;
                if !selectable && coerced.is_selectable() {
                    return Err(blame(&"it is read before there is a configuration, so it cannot be a select"));
                }
                if !selectable && coerced != Attr::List([].into()) {
                    match (key, &file.tree.constructor) {
                        ("default_cfg", Some(_)) => return Err(blame(&MIXED_SCHEMES)),
                        ("modifiers", None) => context.runtime.note_ignored_modifiers(location),
                        _ => {}
                    }
                }
                target.set_at(position, coerced);
            }
        }
    }
    let target = target.build(file.info.borrow().clone()).map_err(plain)?;
    match file.targets.borrow_mut().entry(label) {
        Entry::Vacant(slot) => _ = slot.insert(Arc::new(target)),
        Entry::Occupied(first) => bail!("the target {label} is defined twice, first at {}", first.get().location()),
    }
    Ok(label)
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

/// The rule behind `cfg_override`. Its refs are deps, so the engine finds any loop among them.
static OVERRIDE: LazyLock<RuleValue> = LazyLock::new(|| {
    let required = |ty: AttrType| AttrDef { ty: ty.into(), default: None, default_only: false };
    let refs =
        AttrType::Dict { key: AttrType::String.into(), value: AttrType::dep(DepKind::Target).into(), sorted: false };
    let refs = AttrDef { default: Some(Attr::Dict([].into()).into()), ..required(refs) };
    let mut spec = RuleSpec::default();
    spec.kind = RuleKind::Configuration;
    let attributes = vec![("impl".into(), required(AttrType::String)), ("refs".into(), refs)];
    RuleValue { spec, attributes, name: Name::new("cfg_override").into(), ready: OnceLock::new() }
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
        spec.uses_plugins = each(uses_plugins, plugin_kind)?;
        spec.target_compatible_with = labels(context, target_compatible_with)?;
        spec.implementation = Some(context.keep(r#impl, eval)?);
        spec.file = Some(Name::new(&context.cell_path()));
        Ok(RuleValue {
            attributes: declared_attributes(&attrs, &spec.exec_groups)?,
            spec,
            name: OnceLock::new(),
            ready: OnceLock::new(),
        })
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
        if context.build_file("cfg_override")?.tree.constructor.is_some() {
            Err(anyhow!("cfg_override has no effect here\n{MIXED_SCHEMES}"))?;
        }
        let name = r#impl.function_name().ok_or_else(|| expected("a function as `impl`", r#impl))?;
        others.insert(eval.heap().alloc_str("impl"), eval.heap().alloc(name));
        let label = add_target(OVERRIDE.ready()?, &others, eval)?;
        context.runtime.overrides.insert(label, context.keep(r#impl, eval)?);
        Ok(Value::new_none())
    }
}
