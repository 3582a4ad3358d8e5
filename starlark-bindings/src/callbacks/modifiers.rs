//! The Starlark functions of modifiers: overrides, the naming function, and a project's cfg constructor.

use std::cell::Cell;
use std::sync::Arc;

use anyhow::anyhow;
use cfgraph_config::{Constraints, Label, Name};
use cfgraph_graph::{Cause, Constructor, ConstructorInput, Error, FunctionId, Plan, Providers};
use cfgraph_modifier::{Draft, Override};
use parking_lot::Mutex;
use starlark::values::dict::AllocDict;
use starlark::values::list::AllocList;
use starlark::values::structs::AllocStruct;
use starlark::values::{Heap, Value};

use super::{to_core, to_starlark};
use crate::eval::errors::plain;
use crate::eval::file_state::CfgConstructor;
use crate::eval::{Context, Runtime};
use crate::values::draft::{DraftValue, Ref};
use crate::values::{each, expected, items, string};

/// Overrides can apply one another, each several times over.
const MOST_APPLICATIONS: usize = 10_000;

thread_local! {
    /// How deep overrides are nested on this thread, and how many the outermost has run.
    static NESTING: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// One `cfg_override` target.
pub(super) struct StarlarkOverride {
    pub runtime: Arc<Runtime>,
    pub label: Label,
    pub function: FunctionId,
    pub refs: Vec<(String, Ref)>,
}

impl StarlarkOverride {
    fn call(&self, draft: &DraftValue) -> Result<(), Error> {
        let function = self.runtime.kept(self.function)?;
        Context::call(&self.runtime, &format!("cfg_override {}", self.label)).run(|eval| {
            let heap = eval.heap();
            let refs =
                heap.alloc(AllocStruct(self.refs.iter().map(|(name, reference)| (name.as_str(), reference.clone()))));
            let result =
                eval.eval_function(heap.access_owned_frozen_value(function), &[heap.alloc(draft.clone()), refs], &[])?;
            Ok(DraftValue::from_value(result)
                .map(drop)
                .ok_or_else(|| expected("the Configuration as its result", result))?)
        })
    }
}

impl Override<Error> for StarlarkOverride {
    fn apply(&self, draft: &mut Draft) -> Result<(), Error> {
        let (depth, applied) = NESTING.get();
        if depth > self.runtime.limits().call_depth || depth > 0 && applied > MOST_APPLICATIONS {
            return Err(Error::input("overrides apply one another too deep or too often"));
        }
        NESTING.set((depth + 1, if depth == 0 { 0 } else { applied + 1 }));
        let shared = DraftValue(Arc::new(Mutex::new(std::mem::take(draft))));
        let result = self.call(&shared);
        NESTING.set((depth, NESTING.get().1));
        *draft = std::mem::take(&mut shared.0.lock());
        result.map_err(|error| match error.cause() {
            Cause::Input { message, location: location @ Some(_), stack } => Cause::Input {
                message: format!("cfg_override {}: {message}", self.label),
                location: *location,
                stack: stack.clone(),
            }
            .into(),
            _ => error,
        })
    }
}

/// What the function of `set_cfg_name` calls a configuration. If it gives no name, the default stands.
pub(crate) fn configuration_name(
    runtime: &Arc<Runtime>,
    function: FunctionId,
    constraints: &Constraints,
) -> Result<String, Error> {
    let function = runtime.kept(function)?;
    let name = Context::call(runtime, "the function of set_cfg_name").run(|eval| {
        let heap = eval.heap();
        let map = heap.alloc(AllocDict(
            constraints.iter().map(|entry| (entry.setting.label.to_string(), entry.value.to_string())),
        ));
        let name = string(eval.eval_function(heap.access_owned_frozen_value(function), &[map], &[])?)?;
        Ok(to_core::check_name(name).map(|()| name.to_owned())?)
    })?;
    Ok(if name.is_empty() { cfgraph_modifier::default_name(constraints) } else { name })
}

fn from_json(text: Option<Name>, heap: Heap<'_>) -> anyhow::Result<Value<'_>> {
    Ok(heap.alloc(serde_json::from_str::<serde_json::Value>(text.as_deref().unwrap_or("null"))?))
}

/// Runs the project's cfg constructor.
pub(crate) struct ProjectConstructor {
    pub runtime: Arc<Runtime>,
    pub registered: Arc<CfgConstructor>,
}

/// The refs and the parameters that the first stage returned.
fn split_result(result: Value<'_>) -> anyhow::Result<(Vec<&str>, Value<'_>)> {
    match items(result) {
        Some(&[refs, params]) => Ok((each(Some(refs), string)?, params)),
        _ => Err(expected("a pair of refs and parameters from stage0", result)),
    }
}

impl Constructor for ProjectConstructor {
    fn metadata_key(&self) -> &str {
        &self.registered.key
    }

    fn plan(&self, input: &ConstructorInput) -> Result<Plan<'_>, Error> {
        let runtime = &self.runtime;
        let context = move || Context::call(runtime, "the cfg constructor");
        let first = context().run_and_freeze(|eval| {
            let heap = eval.heap();
            let kept = |id| runtime.kept(id).map(|value| heap.access_owned_frozen_value(value)).map_err(plain);
            let arguments = [
                (
                    "legacy_platform",
                    input.platform.map_or_else(Value::new_none, |platform| to_starlark::platform_info(platform, heap)),
                ),
                ("package_modifiers", from_json(input.package_modifiers, heap)?),
                ("target_modifiers", from_json(input.target_modifiers, heap)?),
                ("cli_modifiers", heap.alloc(AllocList(input.cli_modifiers.iter().map(|modifier| modifier.as_str())))),
                ("rule_name", heap.alloc(input.rule.as_str())),
                ("aliases", kept(self.registered.aliases)?),
                ("extra_data", kept(self.registered.extra_data)?),
                ("configuring_exec_dep", Value::new_bool(input.for_exec_dep)),
            ];
            let result = eval.eval_function(kept(self.registered.stage0)?, &[], &arguments)?;
            Ok(split_result(result).map(|_| result)?)
        })?;
        let scope = runtime.root_cell()?.scope(runtime.root_package());
        let texts = split_result(first.value()).map(|(texts, _)| texts).unwrap_or_default();
        let refs = texts.into_iter().map(|text| scope.label(text)).collect::<Result<_, _>>()?;
        let finish = move |providers: &[&Providers]| {
            let configuration = context().run(|eval| {
                let heap = eval.heap();
                let (texts, params) = split_result(heap.access_owned_frozen_value(&first))?;
                let entry = |(text, providers): (_, &&Providers)| {
                    Ok((text, heap.access_owned_frozen_value(to_starlark::native(providers)?)))
                };
                let refs = heap
                    .alloc(AllocDict(texts.into_iter().zip(providers).map(entry).collect::<anyhow::Result<Vec<_>>>()?));
                let stage1 = heap.access_owned_frozen_value(runtime.kept(self.registered.stage1).map_err(plain)?);
                let result = eval.eval_function(stage1, &[], &[("refs", refs), ("params", params)])?;
                Ok(to_core::platform(result).map_err(|error| anyhow!("the result of stage1 is invalid: {error}"))?)
            })?;
            to_core::admit(runtime, configuration, None).map(|()| configuration)
        };
        Ok(Plan { refs, finish: Box::new(finish) })
    }
}
