//! JSON as Buck2 holds it: with the keys of every object sorted.
//!
//! That order shows wherever a project loops over decoded JSON, and decides which conditional modifier matches first.

use starlark::values::Value;

pub(crate) fn sorted(mut json: serde_json::Value) -> serde_json::Value {
    json.sort_all_objects();
    json
}

pub(crate) fn of_value(value: Value<'_>) -> anyhow::Result<serde_json::Value> {
    value.to_json_value().map(sorted)
}
