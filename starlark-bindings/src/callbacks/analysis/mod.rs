//! Running a rule's implementation.

mod actions;
pub mod anonymous;
mod attributes;
mod macros;
mod tokens;

use std::sync::Arc;

use anyhow::anyhow;
use cfgraph_config::ConfiguredLabel;
use cfgraph_exec::Executor;
use cfgraph_graph::{Analysis, Error, FunctionId, Providers, Resolved, Value as Data};
use starlark::eval::Evaluator;
use starlark::values::Value;
use starlark::values::structs::AllocStruct;

use self::actions::Actions;
use self::attributes::{Analysed, providers_of};
use self::tokens::Plugins;
use super::modifiers::StarlarkOverride;
use super::{to_core, to_starlark};
use crate::eval::{Context, Runtime};
use crate::rules::Implementation;
use crate::values::artifact::Home;
use crate::values::builtin_providers::Builtin;
use crate::values::collection::Collection;
use crate::values::draft::Ref;
use crate::values::label::LabelValue;
use crate::values::promise::Promise;

/// The folder of all outputs, from the project root.
fn buck_out(runtime: &Runtime) -> String {
    let given = runtime.cells.options.isolation_dir.clone().or_else(|| std::env::var("BUCK_ISOLATION_DIR").ok());
    format!("buck-out/{}", given.as_deref().unwrap_or("v2"))
}

/// What an implementation is given as `ctx`.
struct Call<'v> {
    label: ConfiguredLabel,
    /// All but `name`.
    attributes: Vec<(&'v str, Value<'v>)>,
    actions: Actions<'v>,
    plugins: Plugins<'v>,
}

impl<'v> Call<'v> {
    /// Calls `function`, resolves its promises, and gives its `ProviderCollection`.
    fn run(self, function: Value<'v>, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>> {
        let heap = eval.heap();
        let (registry, promises) = (self.actions.registry.clone(), self.actions.promises);
        let name = ("name", heap.alloc(self.label.label.name()));
        let fields = [
            heap.alloc(LabelValue::of_node(self.label)),
            heap.alloc(AllocStruct([name].into_iter().chain(self.attributes))),
            heap.alloc(self.actions),
            heap.alloc(self.plugins),
        ];
        let result = eval.eval_function(function, &[Builtin::AnalysisContext.alloc(fields, heap)], &[])?;
        Promise::resolve_all(promises, eval)?;
        registry.check_all_made()?;
        Ok(heap.alloc(Collection::of_target(result, heap)?))
    }
}

/// The attributes of the node under analysis, in Buck2's order.
fn attributes<'v>(
    leaves: &Analysed<'_, 'v>,
    implementation: &Implementation<'v>,
) -> anyhow::Result<Vec<(&'v str, Value<'v>)>> {
    let (node, heap) = (leaves.analysis.node(), leaves.heap);
    let declared = implementation.attributes()?;
    let mut attributes = Vec::new();
    for (position, attribute) in node.target().rule().spec().attributes.iter().enumerate() {
        let name = attribute.name.as_str();
        if attribute.is_extension {
            continue;
        }
        if name == "metadata" {
            attributes.push(("visibility", heap.alloc(node.target().visibility().entries())));
            attributes.push(("within_view", heap.alloc(node.target().within_view().entries())));
        }
        let ty = declared.binary_search_by_key(&name, |&(known, _)| known).ok().map(|at| &*declared[at].1.ty);
        let value = to_starlark::attribute(&node.value(position).unwrap_or(Data::None), ty, leaves, heap);
        attributes.push((name, value.map_err(|error| anyhow!("attribute `{name}`: {error}"))?));
    }
    Ok(attributes)
}

pub(crate) fn analyze(runtime: &Arc<Runtime>, analysis: &Analysis<'_>) -> Result<Providers, Error> {
    let node = analysis.node();
    let (label, rule) = (node.label(), node.target().rule());
    let implementation = rule.spec().implementation.map(|id| runtime.kept(id)).transpose()?;
    let collection = Context::call(runtime, &format!("the rule `{}`", rule.name())).run_and_freeze(|eval| {
        let heap = eval.heap();
        let Some(implementation) = implementation else {
            return Ok(heap.alloc(Collection { label: None, providers: vec![Builtin::empty_default_info(heap)] }));
        };
        let implementation = Implementation::unpack(heap.access_owned_frozen_value(implementation))?;
        let leaves = Analysed { runtime, analysis, heap };
        let exec = match node.executor() {
            Executor::Unspecified => None,
            executor => Some(executor.tool_configuration(label.configuration)),
        };
        let groups = rule.spec().exec_groups.iter().map(|group| group.name).collect();
        let actions = Actions::new(Home::of_target(label, &buck_out(runtime)), exec, groups, heap);
        let call =
            Call { label, attributes: attributes(&leaves, &implementation)?, actions, plugins: leaves.plugins()? };
        call.run(implementation.function, eval)
    })?;
    let mut providers = to_core::providers(runtime, &collection, node.target().location())?;
    if let Some(function) = runtime.overrides.get(&label.label).map(|function| *function) {
        providers.modifier = Some(Arc::new(cfg_override(runtime, analysis, function)?));
    }
    Ok(providers)
}

fn cfg_override(
    runtime: &Arc<Runtime>,
    analysis: &Analysis<'_>,
    function: FunctionId,
) -> Result<StarlarkOverride, Error> {
    let mut refs = Vec::new();
    if let Some(Data::Dict(entries)) = analysis.node().attribute("refs") {
        for (name, value) in entries {
            if let Data::Link(Resolved::Dep(dep, node)) = value {
                let providers =
                    providers_of(analysis, dep.label, node).map_err(|error| Error::input(error.to_string()))?;
                refs.push((name.to_text(), Ref::new(dep.label, providers)));
            }
        }
    }
    Ok(StarlarkOverride { runtime: runtime.clone(), label: analysis.node().label().label, function, refs })
}
