//! What calling a rule does: it adds a target to the package.

use std::collections::hash_map::Entry;
use std::fmt;
use std::sync::Arc;

use anyhow::{anyhow, bail};
use cfgraph_config::{Label, Location, Name};
use cfgraph_graph::{
    Attr, Attribute, DepKind, InputKind, Pending, Role, Rule, RuleSpec, Target, TargetBuilder, TransitionRef,
    Visibility,
};
use starlark::collections::SmallMap;
use starlark::eval::Evaluator;
use starlark::values::{StringValue, Value};

use crate::attrs::declare::AttrDef;
use crate::attrs::visibility::{visibility, within_view};
use crate::attrs::{AttrType, Coercer};
use crate::eval::Context;
use crate::eval::errors::{plain, raise};
use crate::eval::file_state::{BuildFile, MIXED_SCHEMES};
use crate::strict::Form;
use crate::values::string;

const ADDED_ATTRIBUTE: Form = Form::Addition("`cfg` and `default_cfg` on a target");
const OUTSIDE_VIEW: Form = Form::Tolerated("a dep's platform, or a transition target, that is outside `within_view`");
const REQUIRED_NONE: Form = Form::Tolerated("None for an attribute that has no default");

/// How the value of one attribute is read.
struct Slot {
    definition: AttrDef,
    is_selectable: bool,
    is_extension: bool,
}

impl Slot {
    /// For an attribute that rules do not declare.
    fn common(attribute: &Attribute) -> Self {
        let optional = |role| AttrType::Option(AttrType::Label(role).into());
        let list = |ty: AttrType| AttrType::List(ty.into());
        let name = attribute.name.as_str();
        let ty = match name {
            "default_target_platform" => optional(Role::Platform),
            "incoming_transition" | "cfg" => optional(Role::Transition),
            "default_cfg" => list(AttrType::Label(Role::Modifier)),
            "metadata" => {
                AttrType::Dict { key: AttrType::MetadataKey.into(), value: AttrType::Json.into(), sorted: true }
            }
            "modifiers" => AttrType::Json,
            "tests" => list(AttrType::dep(DepKind::Mention)),
            _ => list(AttrType::Label(Role::Condition)),
        };
        Self {
            definition: AttrDef { ty: ty.into(), default: attribute.default.clone(), default_only: false },
            is_selectable: name == "tests" || name.ends_with("compatible_with"),
            is_extension: attribute.is_extension,
        }
    }
}

/// A rule that is ready to make targets.
pub(super) struct CallableRule {
    rule: Arc<Rule>,
    /// In the order of the rule's attributes.
    slots: Vec<Slot>,
}

/// One call of a rule.
struct Call<'a> {
    context: &'a Context,
    file: &'a BuildFile,
    coercer: Coercer<'a>,
    location: Location,
    target: TargetBuilder,
}

impl CallableRule {
    pub fn new(name: Name, mut spec: RuleSpec, declared: &[(Name, AttrDef)]) -> Self {
        spec.attributes =
            declared.iter().map(|(name, definition)| Attribute::new(*name, definition.default.clone())).collect();
        let rule = Rule::new(name, spec);
        let slot = |attribute: &Attribute| match declared.iter().find(|(name, _)| *name == attribute.name) {
            Some((_, definition)) => Slot { definition: definition.clone(), is_selectable: true, is_extension: false },
            None => Slot::common(attribute),
        };
        Self { slots: rule.spec().attributes.iter().map(slot).collect(), rule: Arc::new(rule) }
    }

    pub fn add_target<'v>(
        &self,
        arguments: &SmallMap<StringValue<'v>, Value<'v>>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Label> {
        let context = Context::of(eval)?;
        let file = context.build_file(&self.rule.name())?;
        let coercer = Coercer::new(context)?.sharing_selects(file);
        let name = arguments.iter().find_map(|(key, &value)| (key.as_str() == "name").then_some(value));
        let name = name.ok_or_else(|| anyhow!("`{}` needs a `name`", self.rule.name()))?;
        let label = coercer.labels.target(string(name).map_err(|error| anyhow!("attribute `name`: {error}"))?)?;
        let location = context.calling_line(eval);
        let mut target = TargetBuilder::new(label, self.rule.clone());
        target.line = location.line;
        target.visibility = file.tree.visibility.clone();
        target.within_view = file.tree.within_view.clone();
        let mut call = Call { context, file, coercer, location, target };
        for (key, &value) in arguments {
            call.set(key.as_str(), value, &self.slots)?;
        }
        context.admit_all(&call.coercer.labels, eval)?;
        let target = call.target.build(file.info.borrow().clone()).map_err(plain)?;
        if names_configuration_outside_view(&target) {
            context.admit(OUTSIDE_VIEW, eval)?;
        }
        let options = &context.runtime.cells.options;
        match file.targets.borrow_mut().entry(label) {
            Entry::Vacant(slot) => _ = slot.insert(Arc::new(target)),
            Entry::Occupied(_) if options.skip_duplicate_targets => return Ok(label),
            Entry::Occupied(first) => bail!("the target {label} is defined twice, first at {}", first.get().location()),
        }
        if options.call_stacks {
            context.runtime.call_stacks.insert(label, eval.call_stack().to_string());
        }
        Ok(label)
    }
}

/// Like deps, the platforms and transitions that a target names must be within its view, unless its rule names them too.
fn names_configuration_outside_view(target: &Target) -> bool {
    let view = target.within_view();
    if *view == Visibility::Public {
        return false;
    }
    let is_outside = |label: &Label| label.package() != target.label().package() && !view.covers(*label);
    target.live_attributes().any(|(attribute, value)| {
        let by_default = attribute.default.as_deref().map(platforms_and_transitions).unwrap_or_default();
        platforms_and_transitions(value).iter().any(|label| is_outside(label) && !by_default.contains(label))
    })
}

fn platforms_and_transitions(value: &Attr) -> Vec<Label> {
    let mut labels = Vec::new();
    value.for_each_possible(&mut |leaf| match leaf {
        Attr::Label(label, Role::Transition) => labels.push(label.target()),
        Attr::Link(Pending::Dep(dep)) => match dep.kind() {
            DepKind::Platform(label) | DepKind::Transition(TransitionRef::Target(label)) => labels.push(label.target()),
            _ => {}
        },
        _ => {}
    });
    labels
}

impl Call<'_> {
    fn set(&mut self, key: &str, value: Value<'_>, slots: &[Slot]) -> anyhow::Result<()> {
        let (label, labels) = (self.target.label(), &self.coercer.labels);
        let blame =
            |error: &dyn fmt::Display| raise(InputKind::Attribute, format!("attribute `{key}` of {label}: {error}"));
        match key {
            "name" => {}
            "visibility" | "within_view" if value.is_none() => {}
            "visibility" => self.target.visibility = visibility(labels, value).map_err(|error| blame(&error))?,
            "within_view" => self.target.within_view = within_view(labels, value).map_err(|error| blame(&error))?,
            _ => {
                let position = self.target.position(key).map_err(plain)?;
                if let Some(coerced) = self.coerce(key, &slots[position], value).map_err(|problem| blame(&problem))? {
                    if let Some(types) = slots[position].definition.ty.mixed_sum(&coerced) {
                        self.target.add_mixed_sum(key.into(), types);
                    }
                    self.target.set_at(position, coerced);
                }
            }
        }
        Ok(())
    }

    /// `None` if the attribute keeps its default.
    fn coerce(&self, key: &str, slot: &Slot, value: Value<'_>) -> Result<Option<Attr>, String> {
        let AttrDef { ty, default, default_only } = &slot.definition;
        if slot.is_extension {
            self.coercer.labels.note(ADDED_ATTRIBUTE);
        }
        if value.is_none() {
            if default.is_some() {
                return Ok(None);
            }
            self.coercer.labels.note(REQUIRED_NONE);
        }
        if *default_only {
            return Err("it is default_only, so it cannot be set".into());
        }
        let coerced = self.coercer.attribute(ty, value, default.as_deref()).map_err(|error| error.to_string())?;
        if slot.is_selectable {
            return Ok(Some(coerced));
        }
        if coerced.is_selectable() {
            return Err("it is read before there is a configuration, so it cannot be a select".into());
        }
        if coerced != Attr::List([].into()) {
            match (key, &self.file.tree.constructor) {
                ("default_cfg", Some(_)) => return Err(MIXED_SCHEMES.into()),
                ("modifiers", None) => self.context.runtime.note_ignored_modifiers(self.location),
                _ => {}
            }
        }
        Ok(Some(coerced))
    }
}
