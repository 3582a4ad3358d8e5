//! `transitive_set()`, the sets that `ctx.actions.tset` makes, and their projections.

mod ordering;

use std::fmt;
use std::sync::OnceLock;

use allocative::Allocative;
use anyhow::anyhow;
use cfgraph_config::{Name, Suggestion};
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::typing::Ty;
use starlark::values::tuple::UnpackTuple;
use starlark::values::{
    Coerce, Freeze, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use self::ordering::Ordering;
use super::expected;
use super::type_tag::tagged_complex_value;
use super::types::{Matcher, new_type};
use crate::eval::file_state::GlobalName;
use crate::eval::{Context, Variation};
use crate::strict::Form;

const ODD_ARGUMENT: Form = Form::Tolerated("an argument that `transitive_set` does not have");
const UNNAMED: Form = Form::Tolerated("a transitive_set that is kept but not assigned to a global");

#[derive(Debug, Clone, Copy, PartialEq, Eq, Allocative)]
enum Operation {
    ArgsProjection,
    JsonProjection,
    Reduction,
}

/// A definition as a type in annotations. Like a provider, that is told by its file and name.
#[derive(Debug)]
struct AsType {
    id: usize,
    ty: OnceLock<Ty>,
}

/// What `transitive_set()` returns.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct DefinitionGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    name: GlobalName,
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    as_type: OnceLock<AsType>,
    #[trace(static)]
    #[freeze(identity)]
    operations: Vec<(Operation, String)>,
    /// One for each operation.
    functions: Vec<V>,
}
starlark_complex_value!(pub(crate) Definition);

impl<V: ValueLifetimeless> DefinitionGen<V> {
    fn position(&self, operation: Operation, name: &str) -> anyhow::Result<usize> {
        self.operations.iter().position(|(kind, known)| *kind == operation && known == name).ok_or_else(|| {
            let known = self.operations.iter().filter(|(kind, _)| *kind == operation).map(|(_, name)| name.as_str());
            let what = if operation == Operation::Reduction { "reduction" } else { "such projection" };
            anyhow!("{self} has no {what} `{name}`{}", Suggestion::among(name, known))
        })
    }
}

impl<V: ValueLifetimeless> fmt::Display for DefinitionGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name.lock().map_or("unnamed transitive set", Name::as_str))
    }
}

#[starlark_value(type = "TransitiveSetDefinition")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for DefinitionGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn export_as(&self, name: &str, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        let context = Context::of(eval)?;
        let name = *self.name.lock().get_or_insert_with(|| name.into());
        self.as_type
            .get_or_init(|| AsType { id: context.runtime.provider_id(context.path, name).0, ty: OnceLock::new() });
        Ok(())
    }

    fn eval_type(&self) -> Option<Ty> {
        let AsType { id, ty } = self.as_type.get()?;
        Some(ty.get_or_init(|| new_type(&self.to_string(), Matcher::TransitiveSet(*id))).clone())
    }
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct TransitiveSetGen<V: ValueLifetimeless> {
    definition: V,
    /// Empty, or its one value.
    value: Vec<V>,
    /// What each operation of the definition gave. A set with no value has `None` for its projections.
    results: Vec<V>,
    children: Vec<V>,
}
starlark_complex_value!(pub(crate) TransitiveSet);

impl<'v> TransitiveSet<'v> {
    /// Runs the projections and reductions of `definition`.
    pub fn new(
        definition: Value<'v>,
        value: Option<Value<'v>>,
        children: Vec<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Self> {
        let kind = Definition::from_value(definition).ok_or_else(|| expected("a transitive_set", definition))?;
        let mut child_sets = Vec::new();
        for &child in &children {
            let set = Self::from_value(child).filter(|set| set.definition.ptr_eq(definition));
            child_sets.push(
                set.ok_or_else(|| expected(&format!("as a child a {kind}, of the file as this cell loads it"), child))?,
            );
        }
        let mut results = Vec::new();
        for (at, (&(operation, _), &function)) in kind.operations.iter().zip(&kind.functions).enumerate() {
            results.push(match (operation, value) {
                (Operation::Reduction, _) => {
                    let below = Vec::from_iter(child_sets.iter().filter_map(|child| child.results.get(at).copied()));
                    eval.eval_function(
                        function,
                        &[eval.heap().alloc(below), value.unwrap_or_else(Value::new_none)],
                        &[],
                    )?
                }
                (_, Some(value)) => eval.eval_function(function, &[value], &[])?,
                (_, None) => Value::new_none(),
            });
        }
        Ok(Self { definition, value: Vec::from_iter(value), results, children })
    }

    pub fn type_id(&self) -> Option<usize> {
        Some(self.kind().ok()?.as_type.get()?.id)
    }

    fn kind(&self) -> anyhow::Result<&'v Definition<'v>> {
        Definition::from_value(self.definition).ok_or_else(|| expected("a transitive_set", self.definition))
    }

    fn unpack(value: Value<'v>) -> anyhow::Result<&'v Self> {
        Self::from_value(value).ok_or_else(|| expected("a transitive set", value))
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for TransitiveSetGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.value.iter().map(|value| display_container::display_pair("value", "=", value));
        let parts = display_container::iter_display_chain(value, [format!("{} children", self.children.len())]);
        display_container::fmt_container(f, &format!("{}(", self.definition), ")", parts)
    }
}

#[starlark_value(type = "TransitiveSet")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for TransitiveSetGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(SET_METHODS.methods())
    }
}

methods_static!(SET_METHODS = set_methods);

#[starlark_module]
fn set_methods(builder: &mut MethodsBuilder) {
    fn project_as_args<'v>(
        this: Value<'v>,
        projection: &str,
        #[starlark(require = named, default = "preorder")] ordering: &str,
    ) -> anyhow::Result<Projection<'v>> {
        Projection::new(this, Operation::ArgsProjection, projection, ordering)
    }

    fn project_as_json<'v>(
        this: Value<'v>,
        projection: &str,
        #[starlark(require = named, default = "preorder")] ordering: &str,
    ) -> anyhow::Result<Projection<'v>> {
        Projection::new(this, Operation::JsonProjection, projection, ordering)
    }

    fn reduce<'v>(this: &TransitiveSet<'v>, reduction: &str) -> anyhow::Result<Value<'v>> {
        Ok(this.results[this.kind()?.position(Operation::Reduction, reduction)?])
    }

    fn traverse<'v>(
        this: Value<'v>,
        #[starlark(require = named, default = "preorder")] ordering: &str,
    ) -> anyhow::Result<Vec<Value<'v>>> {
        Ok(Ordering::named(ordering)?.sets_with_values(this).map(|set| set.value[0]).collect())
    }

    #[starlark(attribute)]
    fn definition<'v>(this: &TransitiveSet<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.definition)
    }

    #[starlark(attribute)]
    fn value<'v>(this: &TransitiveSet<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.value.first().copied().unwrap_or_else(Value::new_none))
    }

    #[starlark(attribute)]
    fn children<'v>(this: &TransitiveSet<'v>) -> starlark::Result<Vec<Value<'v>>> {
        Ok(this.children.clone())
    }
}

#[derive(Debug, Clone, Allocative)]
struct Choice {
    operation: Operation,
    name: String,
    position: usize,
    ordering: Ordering,
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct ProjectionGen<V: ValueLifetimeless> {
    set: V,
    #[trace(static)]
    #[freeze(identity)]
    choice: Choice,
}
tagged_complex_value!(Projection = ProjectionGen);

impl<'v> Projection<'v> {
    fn new(set: Value<'v>, operation: Operation, name: &str, ordering: &str) -> anyhow::Result<Self> {
        let position = TransitiveSet::unpack(set)?.kind()?.position(operation, name)?;
        Ok(Self {
            set,
            choice: Choice { operation, name: name.to_owned(), position, ordering: Ordering::named(ordering)? },
        })
    }

    fn type_name(&self) -> &'static str {
        match self.choice.operation {
            Operation::JsonProjection => "TransitiveSetJsonProjection",
            _ => "TransitiveSetArgsProjection",
        }
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for ProjectionGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let set = display_container::display_pair("TransitiveSet", "=", &self.set);
        let parts = display_container::iter_display_chain([&self.choice.name], [set]);
        display_container::fmt_container(f, "TransitiveSetProjection(", ")", parts)
    }
}

#[starlark_value(type = "TransitiveSetArgsProjection")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for ProjectionGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(PROJECTION_METHODS.methods())
    }
}

methods_static!(PROJECTION_METHODS = projection_methods);

#[starlark_module]
fn projection_methods(builder: &mut MethodsBuilder) {
    fn traverse<'v>(this: &Projection<'v>) -> anyhow::Result<Vec<Value<'v>>> {
        let sets = this.choice.ordering.sets_with_values(this.set);
        Ok(sets.filter_map(|set| set.results.get(this.choice.position).copied()).collect())
    }

    #[starlark(attribute)]
    fn projection_name<'v>(this: &Projection<'v>) -> starlark::Result<String> {
        Ok(this.choice.name.clone())
    }

    #[starlark(attribute)]
    fn transitive_set<'v>(this: &Projection<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.set)
    }
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    fn transitive_set<'v>(
        #[starlark(args)] unnamed: UnpackTuple<Value<'v>>,
        #[starlark(kwargs)] tables: SmallMap<&'v str, Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Definition<'v>> {
        let context = Context::of(eval)?;
        // To Buck2 it is another type for each cell that loads the file.
        context.note_variation(Variation::InIdentity);
        let name = context.expect_global(UNNAMED, eval);
        let mut definition =
            Definition { name, as_type: OnceLock::new(), operations: Vec::new(), functions: Vec::new() };
        let mut is_odd = !unnamed.items.is_empty();
        for (parameter, table) in tables {
            let operation = match parameter {
                "args_projections" => Some(Operation::ArgsProjection),
                "json_projections" => Some(Operation::JsonProjection),
                "reductions" => Some(Operation::Reduction),
                _ => None,
            };
            let (Some(operation), Some(table)) = (operation, starlark::values::dict::DictRef::from_value(table)) else {
                is_odd = true;
                continue;
            };
            for (name, function) in table.iter() {
                definition.operations.push((operation, name.to_str()));
                definition.functions.push(function);
            }
        }
        if is_odd {
            context.admit(ODD_ARGUMENT, eval)?;
        }
        Ok(definition)
    }
}
