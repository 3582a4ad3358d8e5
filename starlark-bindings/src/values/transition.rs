//! `transition()`, and the `cfg` arguments that take one.

use std::fmt;
use std::sync::OnceLock;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::Name;
use cfgraph_graph::{FunctionId, TransitionDef, TransitionRef};
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::dict::DictRef;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::{each, expected, string};
use crate::eval::Context;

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
            location: context.calling_line(eval),
            exported: OnceLock::new(),
        })
    }
}
