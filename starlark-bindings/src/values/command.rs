//! `cmd_args`: command lines that are put together and never run.

use std::fmt;

use allocative::Allocative;
use anyhow::bail;
use display_container::{fmt_container, iter_display_chain};
use rustc_hash::FxHashSet;
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::dict::{AllocDict, DictMut, DictRef};
use starlark::values::list::ListRef;
use starlark::values::tuple::{TupleRef, UnpackTuple};
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, StringValue, Trace, Value, ValueLifetimeless,
    ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::arg::StringWithMacros;
use super::artifact::Artifact;
use super::items;
use super::types::Opaque;
use crate::eval::Context;
use crate::strict::Form;

const ODD_ARGUMENT: Form = Form::Tolerated("an argument of a command line that is no text, artifact, label or list");
const ODD_OPTION: Form = Form::Tolerated("an option that `cmd_args` does not have");

/// In the order in which Buck2 prints them.
const OPTIONS: [&str; 11] = [
    "hidden",
    "relative_to",
    "absolute_prefix",
    "absolute_suffix",
    "parent",
    "ignore_artifacts",
    "delimiter",
    "format",
    "prepend",
    "quote",
    "replace_regex",
];

/// Lists can hold one another many times over, or themselves.
const MOST_ARGUMENTS: usize = 1 << 22;

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct CommandLineGen<V: ValueLifetimeless> {
    /// A list, which makes it mutable until it is frozen.
    pub arguments: V,
    /// A dict of `hidden`, `format` and the like.
    pub options: V,
}
starlark_complex_value!(pub(crate) CommandLine);

/// `values`, with every list among them replaced by its items.
fn flattened<'v>(
    values: impl IntoIterator<Item = Value<'v>>,
    eval: &Evaluator<'v, '_, '_>,
) -> anyhow::Result<Vec<Value<'v>>> {
    let mut pending = Vec::from_iter(values);
    pending.reverse();
    let (mut flat, mut visited) = (Vec::new(), 0);
    while let Some(value) = pending.pop() {
        if matches!(
            value.get_type(),
            "NoneType" | "bool" | "int" | "float" | "dict" | "tuple" | "struct" | "Dependency"
        ) {
            Context::of(eval)?.admit(ODD_ARGUMENT, eval)?;
        }
        let Some(inner) = items(value) else {
            flat.push(value);
            continue;
        };
        visited += inner.len();
        if visited > MOST_ARGUMENTS {
            bail!("a command line has more than {MOST_ARGUMENTS} arguments");
        }
        pending.extend(inner.iter().rev());
    }
    Ok(flat)
}

impl<'v> CommandLine<'v> {
    pub fn of(arguments: impl IntoIterator<Item = Value<'v>>, eval: &Evaluator<'v, '_, '_>) -> anyhow::Result<Self> {
        Ok(Self {
            arguments: eval.heap().alloc(flattened(arguments, eval)?),
            options: eval.heap().alloc(AllocDict::EMPTY),
        })
    }
}

impl<'v, V: ValueLike<'v>> CommandLineGen<V> {
    fn option(&self, name: &str) -> Option<Value<'v>> {
        DictRef::from_value(self.options.to_value())?.get_str(name)
    }

    /// The options that differ from their defaults, as Buck2 prints them.
    fn shown_options(&self) -> Vec<ShownOption<'v>> {
        let mut shown = Vec::new();
        for name in OPTIONS {
            let Some(value) = self.option(name) else { continue };
            match (name, TupleRef::from_value(value).map(TupleRef::content)) {
                ("relative_to", Some(&[origin, parent])) => {
                    shown.push(ShownOption::Plain(name, origin));
                    shown.extend(parent.to_bool().then_some(ShownOption::Plain("relative_to_parent", parent)));
                }
                ("hidden" | "parent" | "ignore_artifacts" | "replace_regex", _) if !value.to_bool() => {}
                ("replace_regex", Some(_)) => shown.push(ShownOption::Replacements(vec![value])),
                ("replace_regex", None) => {
                    shown.push(ShownOption::Replacements(items(value).unwrap_or_default().to_vec()));
                }
                _ => shown.push(ShownOption::Plain(name, value)),
            }
        }
        shown
    }
}

enum ShownOption<'v> {
    Plain(&'static str, Value<'v>),
    /// Pairs of a pattern and its replacement.
    Replacements(Vec<Value<'v>>),
}

impl fmt::Display for ShownOption<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Plain(name, value) => {
                write!(f, "{name}=")?;
                fmt::Display::fmt(value, f)
            }
            Self::Replacements(pairs) => {
                let pair = |pair: &Value<'_>| match items(*pair) {
                    Some([pattern, replacement]) => {
                        // A `regex("...")` prints as its text.
                        let pattern = pattern.to_repr();
                        let text = pattern.strip_prefix("regex(").and_then(|text| text.strip_suffix(')'));
                        format!("({}, {replacement})", text.unwrap_or(&pattern))
                    }
                    _ => pair.to_repr(),
                };
                f.write_str("replacements=")?;
                fmt_container(f, "[", "]", pairs.iter().map(pair))
            }
        }
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for CommandLineGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments = items(self.arguments.to_value()).unwrap_or_default();
        fmt_container(f, "cmd_args(", ")", iter_display_chain(arguments, self.shown_options()))
    }
}

#[starlark_value(type = "cmd_args")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for CommandLineGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }
}

/// Each value at or below `roots` that `enter` lets in, once.
fn walk<'v>(
    roots: impl IntoIterator<Item = Value<'v>>,
    enter: impl Fn(Value<'v>) -> bool,
    heap: Heap<'v>,
) -> impl Iterator<Item = Value<'v>> {
    let mut pending = Vec::from_iter(roots);
    pending.reverse();
    let mut seen = FxHashSet::default();
    std::iter::from_fn(move || {
        let value =
            std::iter::from_fn(|| pending.pop()).find(|&value| enter(value) && seen.insert(value.identity()))?;
        pending.extend(parts_of(value, heap).into_iter().rev());
        Some(value)
    })
}

/// The `OutputArtifact`s anywhere in `roots`, one for each declared output.
pub(crate) fn outputs_in<'v>(roots: impl IntoIterator<Item = Value<'v>>, heap: Heap<'v>) -> Vec<&'v Artifact> {
    // What another target made and froze holds none of this target's outputs.
    let artifacts = walk(roots, |value| value.unpack_frozen().is_none(), heap).filter_map(Artifact::from_value);
    let mut declared = FxHashSet::default();
    artifacts.filter(|artifact| artifact.is_output && declared.insert(&artifact.declared)).collect()
}

/// The values directly in a command line, or in what `write_json` takes.
fn parts_of<'v>(value: Value<'v>, heap: Heap<'v>) -> Vec<Value<'v>> {
    if let Some(command) = CommandLine::from_value(value) {
        if command.option("ignore_artifacts").is_some_and(Value::to_bool) {
            return Vec::new();
        }
        return [command.arguments].into_iter().chain(command.option("hidden")).collect();
    }
    if let Some(dict) = DictRef::from_value(value) {
        return dict.values().collect();
    }
    if let Some(string) = StringWithMacros::from_value(value) {
        return string.contents.clone();
    }
    if let Some(opaque) = Opaque::from_value(value) {
        return vec![opaque.contents];
    }
    if matches!(value.get_type(), "struct" | "record" | "Provider" | "RunInfo") {
        return value.dir_attr().iter().filter_map(|field| value.get_attr(field, heap).ok()?).collect();
    }
    items(value).unwrap_or_default().to_vec()
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    fn add<'v>(
        this: Value<'v>,
        #[starlark(args)] more: UnpackTuple<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        if let Some(command) = CommandLine::from_value(this) {
            let extend = command.arguments.get_attr_error("extend", eval.heap())?;
            eval.eval_function(extend, &[eval.heap().alloc(flattened(more, eval)?)], &[])?;
        }
        Ok(this)
    }

    fn relative_to<'v>(
        this: Value<'v>,
        #[starlark(require = pos)] directory: Value<'v>,
        #[starlark(require = named, default = 0)] parent: u32,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        if let Some(command) = CommandLine::from_value(this) {
            let key = heap.alloc("relative_to").get_hashed()?;
            DictMut::from_value(command.options)?.aref.insert_hashed(key, heap.alloc((directory, parent)));
        }
        Ok(this)
    }

    fn copy<'v>(this: &CommandLine<'v>, heap: Heap<'v>) -> anyhow::Result<CommandLine<'v>> {
        let arguments = ListRef::from_value(this.arguments).map(ListRef::content).unwrap_or_default();
        let options = DictRef::from_value(this.options).map(|options| Vec::from_iter(options.iter()));
        Ok(CommandLine {
            arguments: heap.alloc(arguments.to_vec()),
            options: heap.alloc(AllocDict(options.unwrap_or_default())),
        })
    }

    /// As in Buck2, a projection of a transitive set counts as one.
    #[starlark(attribute)]
    fn inputs<'v>(this: Value<'v>, heap: Heap<'v>) -> starlark::Result<Vec<Value<'v>>> {
        let mut seen = FxHashSet::default();
        let is_input = |value: &Value<'v>| match Artifact::from_value(*value) {
            Some(artifact) => !artifact.is_output && seen.insert(artifact),
            None => value.get_type() == "TransitiveSetArgsProjection",
        };
        Ok(walk([this], |_| true, heap).filter(is_input).collect())
    }

    #[starlark(attribute)]
    fn outputs<'v>(this: Value<'v>, heap: Heap<'v>) -> starlark::Result<Vec<Artifact>> {
        Ok(outputs_in([this], heap).into_iter().cloned().collect())
    }
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    #[starlark(as_type = FrozenCommandLine)]
    fn cmd_args<'v>(
        #[starlark(args)] arguments: UnpackTuple<Value<'v>>,
        #[starlark(kwargs)] mut options: SmallMap<StringValue<'v>, Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<CommandLine<'v>> {
        for (name, value) in &mut options {
            match name.as_str() {
                "hidden" => *value = eval.heap().alloc(flattened([*value], eval)?),
                known if OPTIONS.contains(&known) => {}
                _ => Context::of(eval)?.admit(ODD_OPTION, eval)?,
            }
        }
        Ok(CommandLine { options: eval.heap().alloc(AllocDict(options)), ..CommandLine::of(arguments, eval)? })
    }
}
