//! `transition()`, and the `cfg` arguments that take one.

use std::fmt;
use std::sync::OnceLock;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Location, Name, ProvidersLabel};
use cfgraph_graph::{FunctionId, TransitionDef, TransitionRef};
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::dict::DictRef;
use starlark::values::tuple::UnpackTuple;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::function::takes;
use super::{each, expected, string};
use crate::eval::Context;
use crate::eval::file_state::GlobalName;
use crate::strict::Form;

const OLDER_SPELLING: Form =
    Form::Addition("a transition with positional arguments, `implementation`, or `attrs` as a dict");
const UNNAMED: Form = Form::Tolerated("a transition that is kept but not assigned to a global");
const NO_REFS: Form = Form::Tolerated("a transition without `refs`");
const REPEATED_ATTRIBUTE: Form = Form::Tolerated("a transition that has one name twice in `attrs`");
const SIGNATURE: Form =
    Form::Tolerated("a transition whose `impl` does not take `platform`, `refs` and, if it has any, `attrs`");

/// What `transition()` returns.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
struct TransitionValue {
    function: FunctionId,
    refs: Vec<(Name, ProvidersLabel)>,
    reads: Option<Vec<Name>>,
    split: bool,
    location: Location,
    name: GlobalName,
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
            *self.name.lock() = Some(name.into());
            definition.refs.clone_from(&self.refs);
            definition.reads.clone_from(&self.reads);
            definition.split = self.split;
            definition.location = Some(self.location);
            definition.into()
        });
        Ok(())
    }
}

/// How many configurations a transition gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arity {
    Single,
    Split,
}

/// A `cfg` argument: a `transition()`, or the label of a transition target.
pub(crate) fn transition(value: Value<'_>, wanted: Arity, context: &Context) -> anyhow::Result<TransitionRef> {
    if let Some(label) = value.unpack_str() {
        return Ok(TransitionRef::Target(context.scope()?.label(label)?));
    }
    let object = TransitionValue::from_value(value).ok_or_else(|| expected("a transition or its label", value))?;
    let transition =
        *object.exported.get().ok_or_else(|| anyhow!("a transition must be assigned to a global before it is used"))?;
    let split = wanted == Arity::Split;
    let violation = if split {
        cfgraph_transition::Violation::ExpectedSplit
    } else {
        cfgraph_transition::Violation::UnexpectedSplit
    };
    if object.split == split { Ok(transition) } else { bail!("the transition {transition} {violation}") }
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    fn transition<'v>(
        #[starlark(args)] unnamed: UnpackTuple<Value<'v>>,
        #[starlark(require = named)] r#impl: Option<Value<'v>>,
        #[starlark(require = named)] refs: Option<Value<'v>>,
        #[starlark(require = named)] split: Option<bool>,
        #[starlark(require = named)] attrs: Option<Value<'v>>,
        #[starlark(require = named)] implementation: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<TransitionValue> {
        let context = Context::of(eval)?;
        context.require_library("transition")?;
        let positional = |at: usize| unnamed.items.get(at).copied();
        let function =
            r#impl.or(implementation).or(positional(0)).ok_or_else(|| anyhow!("`transition` needs `impl`"))?;
        let refs = refs.or(positional(1));
        let reads = attrs.filter(|attrs| !attrs.is_none()).map(attribute_names).transpose()?;
        let parameters = if reads.is_some() { &["platform", "refs", "attrs"][..] } else { &["platform", "refs"] };
        let is_older =
            !unnamed.items.is_empty() || implementation.is_some() || attrs.and_then(DictRef::from_value).is_some();
        let has_repeat = |names: &Vec<Name>| rustc_hash::FxHashSet::from_iter(names).len() < names.len();
        for (form, applies) in [
            (OLDER_SPELLING, is_older),
            (NO_REFS, refs.is_none()),
            (REPEATED_ATTRIBUTE, reads.as_ref().is_some_and(has_repeat)),
            (SIGNATURE, !takes(function, 0, parameters, eval)?),
        ] {
            if applies {
                context.admit(form, eval)?;
            }
        }
        Ok(TransitionValue {
            function: context.keep(function, eval)?,
            refs: refs.map(|refs| references(refs, eval)).transpose()?.unwrap_or_default(),
            reads,
            split: split.or(positional(2).map(Value::to_bool)).unwrap_or(false),
            location: context.calling_line(eval),
            name: context.expect_global(UNNAMED, eval),
            exported: OnceLock::new(),
        })
    }
}

fn attribute_names(attrs: Value<'_>) -> anyhow::Result<Vec<Name>> {
    let name = |name| string(name).map(Name::new);
    match DictRef::from_value(attrs) {
        Some(dict) => dict.keys().map(name).collect(),
        None => each(Some(attrs), name),
    }
}

fn references(refs: Value<'_>, eval: &Evaluator<'_, '_, '_>) -> anyhow::Result<Vec<(Name, ProvidersLabel)>> {
    let dict = DictRef::from_value(refs).ok_or_else(|| expected("a dict as `refs`", refs))?;
    dict.iter()
        .map(|(name, label)| Ok((Name::new(string(name)?), Context::of(eval)?.label(string(label)?, eval)?)))
        .collect()
}
