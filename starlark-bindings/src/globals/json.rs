//! The `json` namespace. It is Starlark's, but `decode` sorts keys as it does in Buck2.

use starlark::environment::GlobalsBuilder;
use starlark::starlark_module;
use starlark::values::Value;

#[starlark_module]
pub(super) fn members(builder: &mut GlobalsBuilder) {
    fn encode(#[starlark(require = pos)] value: Value) -> anyhow::Result<String> {
        value.to_json()
    }

    fn decode(#[starlark(require = pos)] text: &str) -> anyhow::Result<serde_json::Value> {
        Ok(crate::eval::json::sorted(serde_json::from_str(text)?))
    }
}
