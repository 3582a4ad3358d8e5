//! An attribute's value as a snapshot keeps it.

use cfgraph_graph::{Dep, Value};
use serde_json::Value as Json;

/// JSON text, cut at its top level so that a file can give each item a line.
///
/// It is text because two parsed objects are equal in any order, and the order of a dict can matter to a rule.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum StoredValue {
    Scalar(String),
    List(Vec<String>),
    /// Each entry is `"key":value`.
    Dict(Vec<String>),
}

impl StoredValue {
    pub fn of(value: &Value<Dep>) -> Self {
        Self::from_json(&value.to_json())
    }

    pub fn from_json(value: &Json) -> Self {
        match value {
            Json::Array(items) => Self::List(items.iter().map(Json::to_string).collect()),
            Json::Object(entries) => {
                Self::Dict(entries.iter().map(|(key, value)| format!("{}:{value}", quoted(key))).collect())
            }
            scalar => Self::Scalar(scalar.to_string()),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Scalar(text) => text.clone(),
            Self::List(items) => format!("[{}]", items.join(",")),
            Self::Dict(entries) => format!("{{{}}}", entries.join(",")),
        }
    }

    /// A value that nests too deep for the JSON parser becomes a string of its text.
    pub fn to_json(&self) -> Json {
        let text = self.text();
        serde_json::from_str(&text).unwrap_or(Json::String(text))
    }

    /// Whether it is `None`, `False`, or an empty string, list or dict.
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Scalar(text) => matches!(text.as_str(), "null" | "false" | "\"\""),
            Self::List(items) | Self::Dict(items) => items.is_empty(),
        }
    }
}

/// `text` as a JSON string.
pub(super) fn quoted(text: &str) -> String {
    Json::from(text).to_string()
}
