//! `visibility` and `within_view`, of a target or of a `PACKAGE` file.

use std::fmt;

use allocative::Allocative;
use anyhow::bail;
use cfgraph_config::{Name, Pattern};
use cfgraph_graph::{Visibility, VisibilityEntry};
use starlark::environment::GlobalsBuilder;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use crate::eval::labels::LabelReader;
use crate::strict::Form;
use crate::values::{each, string};

const JUNK_BESIDE_PUBLIC: Form = Form::Tolerated("an invalid pattern in a visibility list, even beside PUBLIC");

/// What `target_name_glob()` returns. Its patterns are read where it is used.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct NameGlob {
    globs: Vec<String>,
    within: Vec<String>,
}
starlark_simple_value!(NameGlob);

impl fmt::Display for NameGlob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "target_name_glob({:?}", self.globs)?;
        if !self.within.is_empty() {
            write!(f, ", within = {:?}", self.within)?;
        }
        f.write_str(")")
    }
}

#[starlark_value(type = "target_name_glob")]
impl<'v> StarlarkValue<'v> for NameGlob {}

fn checked_glob(value: Value<'_>) -> anyhow::Result<String> {
    let glob = string(value)?;
    if glob.chars().all(|c| c == '*') {
        bail!("the glob `{glob}` names nothing in particular; for all targets write \"PUBLIC\"");
    }
    let is_valid = |c: char| c.is_ascii_alphanumeric() || "*_-.,=/\\~@!+$".contains(c);
    if !glob.chars().all(is_valid) || glob.contains("_eqsb_") || glob == "..." {
        bail!("the glob `{glob}` is not a target's name with `*` in it");
    }
    Ok(glob.to_owned())
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    fn target_name_glob<'v>(
        #[starlark(require = pos)] name_globs: Value<'v>,
        #[starlark(require = named)] within: Option<Value<'v>>,
    ) -> anyhow::Result<NameGlob> {
        let globs = each(Some(name_globs), checked_glob)?;
        if globs.is_empty() {
            bail!("`target_name_glob` needs at least one glob");
        }
        Ok(NameGlob { globs, within: each(within, |pattern| string(pattern).map(str::to_owned))? })
    }
}

fn entry(labels: &LabelReader<'_>, value: Value<'_>) -> anyhow::Result<VisibilityEntry> {
    let Some(glob) = NameGlob::from_value(value) else {
        return Ok(VisibilityEntry::Pattern(labels.pattern(string(value)?)?));
    };
    let packages = |text: &String| match labels.pattern(text)? {
        Pattern::Target(_) => bail!("`within` takes `//path:` and `//path/...`, not `{text}`"),
        pattern => Ok(pattern),
    };
    Ok(VisibilityEntry::NameGlob {
        globs: glob.globs.iter().map(|glob| Name::new(glob)).collect(),
        within: glob.within.iter().map(packages).collect::<anyhow::Result<_>>()?,
    })
}

/// A list of patterns, globs or `PUBLIC`.
pub(crate) fn visibility(labels: &LabelReader<'_>, list: Value<'_>) -> anyhow::Result<Visibility> {
    let is_public = |value: &Value<'_>| value.unpack_str() == Some("PUBLIC");
    let values =
        each(
            Some(list),
            |value| if NameGlob::from_value(value).is_some() { Ok(value) } else { string(value).map(|_| value) },
        )?;
    let mut entries = values.iter().filter(|value| !is_public(value)).map(|&value| entry(labels, value));
    if !values.iter().any(is_public) {
        return entries.collect();
    }
    if entries.any(|entry| entry.is_err()) {
        labels.note(JUNK_BESIDE_PUBLIC);
    }
    Ok(Visibility::Public)
}

/// An empty `within_view` restricts nothing.
pub(crate) fn within_view(labels: &LabelReader<'_>, list: Value<'_>) -> anyhow::Result<Visibility> {
    visibility(labels, list).map(|view| if view == Visibility::Only([].into()) { Visibility::Public } else { view })
}
