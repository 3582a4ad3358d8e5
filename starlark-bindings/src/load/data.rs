//! JSON and TOML files, which load as a module with the one name `value`.

use cfgraph_config::{Location, Name};
use cfgraph_graph::{Error, InputKind};

use crate::eval::json::sorted;

/// The content of the file `path`, or `None` if it is no data file.
pub(super) fn parse(path: Name, text: &str) -> Result<Option<serde_json::Value>, Error> {
    let invalid = |line, problem: &str| {
        Error::input_at(Location::new(path, line), format!("invalid data file: {problem}")).of_kind(InputKind::Syntax)
    };
    let data = match path.rsplit('.').next() {
        Some("json") => serde_json::from_str(text).map_err(|error| invalid(error.line(), &error.to_string()))?,
        Some("toml") => toml_json(toml::Value::Table(text.parse().map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            invalid(before.split('\n').count(), error.message())
        })?)),
        _ => return Ok(None),
    };
    Ok(Some(sorted(data)))
}

fn toml_json(value: toml::Value) -> serde_json::Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(toml_json).collect(),
        toml::Value::Table(entries) => entries.into_iter().map(|(key, value)| (key, toml_json(value))).collect(),
    }
}
