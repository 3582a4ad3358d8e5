//! The types that Buck2 adds to Starlark.

pub mod arg;
pub mod artifact;
pub mod builtin_providers;
pub mod collection;
pub mod command;
mod configuration_info;
pub mod draft;
pub mod function;
pub mod instance;
pub mod label;
pub mod named_type;
pub mod path;
pub mod plugin;
pub mod promise;
pub mod provider;
pub mod regex;
pub mod select;
pub mod transition;
pub mod transitive_set;
mod type_tag;
pub mod types;

use anyhow::{anyhow, bail};
use cfgraph_config::Suggestion;
use starlark::eval::Arguments;
use starlark::values::list::ListRef;
use starlark::values::tuple::TupleRef;
use starlark::values::{Heap, Value};

/// The items of a list or a tuple.
pub(crate) fn items(value: Value<'_>) -> Option<&[Value<'_>]> {
    ListRef::from_value(value).map(ListRef::content).or_else(|| TupleRef::from_value(value).map(TupleRef::content))
}

/// A value as a message quotes it. Containers are only named: they can be of any size and depth.
pub(crate) fn describe(value: Value<'_>) -> String {
    match value.get_type() {
        "NoneType" => "None".into(),
        kind @ ("string" | "int" | "bool" | "float") => {
            format!("the {kind} {}", value.to_repr().chars().take(200).collect::<String>())
        }
        kind => format!("a value of type `{kind}`"),
    }
}

pub(crate) fn expected(what: &str, found: Value<'_>) -> anyhow::Error {
    anyhow!("expected {what}, but got {}", describe(found))
}

pub(crate) fn string(value: Value<'_>) -> anyhow::Result<&str> {
    value.unpack_str().ok_or_else(|| expected("a string", value))
}

/// Converts each item of an optional list; `None` counts as absent.
pub(crate) fn each<'v, T>(
    list: Option<Value<'v>>,
    convert: impl FnMut(Value<'v>) -> anyhow::Result<T>,
) -> anyhow::Result<Vec<T>> {
    let Some(list) = list.filter(|list| !list.is_none()) else { return Ok(Vec::new()) };
    items(list).ok_or_else(|| expected("a list", list))?.iter().copied().map(convert).collect()
}

/// Matches the arguments of `function` to `parameters`, of which the first `positional` may go unnamed.
pub(crate) fn bind<'v>(
    function: &str,
    parameters: &[&str],
    positional: usize,
    arguments: &Arguments<'v, '_>,
    heap: Heap<'v>,
) -> starlark::Result<Vec<Option<Value<'v>>>> {
    let mut bound: Vec<_> = arguments.positions(heap)?.map(Some).collect();
    let named = arguments.names_map()?;
    let mut place = || {
        if bound.len() > positional {
            bail!("`{function}` takes {positional} positional arguments, not {}", bound.len());
        }
        bound.resize(parameters.len(), None);
        for (name, value) in &named {
            let name = name.as_str();
            let Some(at) = parameters.iter().position(|parameter| *parameter == name) else {
                bail!("`{function}` has no parameter `{name}`{}", Suggestion::among(name, parameters.iter().copied()));
            };
            if bound[at].replace(*value).is_some() {
                bail!("`{function}` got `{name}` twice");
            }
        }
        Ok(())
    };
    place()?;
    Ok(bound)
}
