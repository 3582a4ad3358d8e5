//! Running a rule's implementation.

use std::sync::Arc;

use anyhow::{anyhow, bail};
use cfgraph_config::ConfiguredLabel;
use cfgraph_graph::{Analysis, Dep, DepKind, Error, Providers, Resolved, SourcePath, Value as Data};
use starlark::values::dict::AllocDict;
use starlark::values::structs::AllocStruct;
use starlark::values::{Heap, Value};

use super::modifiers::StarlarkOverride;
use super::to_core;
use super::to_starlark::{self, Links};
use crate::disk::paths::join;
use crate::eval::errors::plain;
use crate::eval::{Context, Runtime};
use crate::values::actions::{Actions, Artifact};
use crate::values::builtin_providers::Builtin;
use crate::values::collection::Collection;
use crate::values::draft::Ref;
use crate::values::label::LabelValue;
use crate::values::types::Inert;

const MOST_SUBTARGETS: usize = 1_000_000;

fn providers_of<'a>(analysis: &Analysis<'a>, dep: Dep, node: ConfiguredLabel) -> Result<&'a Providers, Error> {
    analysis.dep(node).ok_or_else(|| Error::input(format!("{node} was not analysed")))?.subtarget(dep.label)
}

/// Turns deps into their providers, and sources into artifacts.
struct Analysed<'a, 'v> {
    runtime: &'a Runtime,
    analysis: &'a Analysis<'a>,
    heap: Heap<'v>,
}

impl<'v> Analysed<'_, 'v> {
    fn dependency(&self, dep: Dep, node: ConfiguredLabel) -> anyhow::Result<Collection<'v>> {
        let native = to_starlark::native(providers_of(self.analysis, dep, node).map_err(plain)?)?;
        let collection = Collection::from_value(self.heap.access_owned_frozen_value(native));
        let collection = collection.ok_or_else(|| anyhow!("{node} has no providers"))?;
        if let Some(&missing) = dep.spec.providers.iter().find(|&&id| collection.find(id).is_none()) {
            let name =
                Builtin::of(missing).map(|builtin| builtin.name().into()).or(self.runtime.provider_name(missing));
            bail!("{} does not provide {}", dep.label, name.as_deref().unwrap_or_default());
        }
        Ok(collection.as_dependency(LabelValue::providers(dep.label, Some(node.configuration))))
    }
}

impl<'v> Links<'v, Resolved> for Analysed<'_, 'v> {
    fn link(&self, link: &Resolved) -> anyhow::Result<Vec<Value<'v>>> {
        let heap = self.heap;
        Ok(vec![match link {
            Resolved::Dep(dep, node) if dep.kind() == DepKind::Mention => {
                heap.alloc(LabelValue::providers(dep.label, Some(node.configuration)))
            }
            Resolved::Dep(dep, node) if dep.spec.as_source => {
                return Ok(self.dependency(*dep, *node)?.default_outputs().to_vec());
            }
            Resolved::Dep(dep, node) => heap.alloc(self.dependency(*dep, *node)?),
            Resolved::Split(dep, nodes) => {
                let entries = nodes.iter().map(|&(marker, node)| Ok((marker.as_str(), self.dependency(*dep, node)?)));
                heap.alloc(AllocDict(entries.collect::<anyhow::Result<Vec<_>>>()?))
            }
            Resolved::Plugin(dep) => heap.alloc(LabelValue::target(dep.label.target())),
            other => bail!("{other:?} cannot be analysed"),
        }])
    }

    fn source(&self, source: SourcePath) -> Value<'v> {
        self.heap.alloc(Artifact::source(join(&self.runtime.cells.path(source.package), &source.path), &source.path))
    }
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
        let links = Analysed { runtime, analysis, heap };
        let mut attrs = vec![("name", heap.alloc(label.label.name()))];
        for (position, attribute) in
            rule.spec().attributes.iter().enumerate().filter(|(_, attribute)| !attribute.is_extension)
        {
            let value = to_starlark::attribute(&node.value(position).unwrap_or(Data::None), &links, heap);
            attrs.push((
                attribute.name.as_str(),
                value.map_err(|error| anyhow!("attribute `{}`: {error}", attribute.name))?,
            ));
        }
        attrs.push(("visibility", heap.alloc(node.target().visibility().entries())));
        attrs.push(("within_view", heap.alloc(node.target().within_view().entries())));
        let actions = Actions::new(label, rule.spec().exec_groups.iter().map(|group| group.name).collect());
        let fields = [
            heap.alloc(LabelValue::providers(label.label.into(), Some(label.configuration))),
            heap.alloc(AllocStruct(attrs)),
            heap.alloc(actions.clone()),
            heap.alloc(Inert::function("ctx.plugins")),
        ];
        let context = Builtin::AnalysisContext.alloc(fields, heap);
        let result = eval.eval_function(heap.access_owned_frozen_value(implementation), &[context], &[])?;
        actions.check_all_made()?;
        Ok(heap.alloc(Collection::gather(result, false, heap)?))
    })?;
    let mut providers = to_core::providers(runtime, &collection, 0, &mut { MOST_SUBTARGETS })
        .map_err(|error| Error::input(error.to_string()))?;
    if let Some(function) = runtime.overrides.get(&label.label).map(|function| *function) {
        let mut refs = Vec::new();
        if let Some(Data::Dict(entries)) = node.attribute("refs") {
            for (name, value) in entries {
                if let Data::Link(Resolved::Dep(dep, node)) = value {
                    refs.push((name.to_text(), Ref::new(dep.label, providers_of(analysis, dep, node)?)));
                }
            }
        }
        providers.modifier =
            Some(Arc::new(StarlarkOverride { runtime: runtime.clone(), label: label.label, function, refs }));
    }
    Ok(providers)
}
