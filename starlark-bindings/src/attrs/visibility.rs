//! `visibility` and `within_view`, of a target or of a `PACKAGE` file.

use cfgraph_graph::Visibility;
use starlark::values::Value;

use crate::eval::labels::LabelReader;
use crate::strict::Form;
use crate::values::{each, string};

const JUNK_BESIDE_PUBLIC: Form = Form::Tolerated("an invalid pattern in a visibility list, even beside PUBLIC");

/// A list of patterns or `PUBLIC`.
pub(crate) fn visibility(labels: &LabelReader<'_>, list: Value<'_>) -> anyhow::Result<Visibility> {
    let entries = each(Some(list), string)?;
    let patterns = entries.iter().filter(|&&entry| entry != "PUBLIC").map(|entry| labels.pattern(entry));
    if !entries.contains(&"PUBLIC") {
        return Ok(Visibility::Only(patterns.collect::<Result<_, _>>()?));
    }
    if patterns.collect::<Result<Vec<_>, _>>().is_err() {
        labels.note(JUNK_BESIDE_PUBLIC);
    }
    Ok(Visibility::Public)
}

/// An empty `within_view` restricts nothing.
pub(crate) fn within_view(labels: &LabelReader<'_>, list: Value<'_>) -> anyhow::Result<Visibility> {
    visibility(labels, list).map(|view| if view == Visibility::Only([].into()) { Visibility::Public } else { view })
}
