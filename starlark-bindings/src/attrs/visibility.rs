//! `visibility` and `within_view`, of a target or of a `PACKAGE` file.

use cfgraph_graph::Visibility;
use starlark::values::Value;

use crate::eval::Context;
use crate::values::{each, string};

/// A list of patterns or `PUBLIC`.
pub(crate) fn visibility(context: &Context, list: Value<'_>) -> anyhow::Result<Visibility> {
    let entries = each(Some(list), string)?;
    if entries.contains(&"PUBLIC") {
        return Ok(Visibility::Public);
    }
    let scope = context.scope()?;
    Ok(Visibility::Only(entries.into_iter().map(|entry| scope.pattern(entry)).collect::<Result<_, _>>()?))
}

/// An empty `within_view` restricts nothing.
pub(crate) fn within_view(context: &Context, list: Value<'_>) -> anyhow::Result<Visibility> {
    visibility(context, list).map(|view| if view == Visibility::Only([].into()) { Visibility::Public } else { view })
}
