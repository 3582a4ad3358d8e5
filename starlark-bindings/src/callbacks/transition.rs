//! Transitions that are Starlark functions.

use std::sync::Arc;

use anyhow::anyhow;
use cfgraph_config::{Configuration, Name};
use cfgraph_graph::{Dep, DynTransition, Error, Providers, SourcePath, TransitionAttributes, TransitionDef};
use cfgraph_transition::{Output, Transition};
use starlark::eval::Evaluator;
use starlark::values::dict::DictRef;
use starlark::values::structs::AllocStruct;
use starlark::values::{Heap, OwnedFrozenValue, Value};

use super::to_core;
use super::to_starlark::{self, Links};
use crate::eval::{Context, Runtime};
use crate::values::label::LabelValue;
use crate::values::provider::platform_reads;
use crate::values::string;

struct StarlarkTransition {
    runtime: Arc<Runtime>,
    /// What messages call it.
    name: String,
    function: OwnedFrozenValue,
    /// Each is passed only if it is set.
    refs: Option<Vec<(Name, OwnedFrozenValue)>>,
    reads: Option<Vec<Name>>,
}

/// The function of a `transition()`.
pub(crate) fn defined(
    runtime: &Arc<Runtime>,
    definition: &TransitionDef,
    refs: &[&Providers],
) -> Result<Arc<DynTransition>, Error> {
    let refs = definition
        .refs
        .iter()
        .zip(refs)
        .map(|(&(name, _), providers)| Ok((name, to_starlark::native(providers)?.clone())));
    Ok(Arc::new(StarlarkTransition {
        runtime: runtime.clone(),
        name: format!("the transition {}", definition.name),
        function: runtime.kept(definition.function)?.clone(),
        refs: Some(refs.collect::<anyhow::Result<_>>().map_err(|error| Error::input(error.to_string()))?),
        reads: definition.reads.clone(),
    }))
}

/// The function of a `TransitionInfo`.
pub(super) fn provided(
    runtime: &Arc<Runtime>,
    function: OwnedFrozenValue,
    reads: Option<Vec<Name>>,
) -> Arc<DynTransition> {
    let name = format!("the transition {}", function.value());
    Arc::new(StarlarkTransition { runtime: runtime.clone(), name, function, refs: None, reads })
}

/// A transition runs before deps are analysed, so it sees only their labels.
struct AsLabels<'v>(Heap<'v>);

impl<'v> Links<'v, Dep> for AsLabels<'v> {
    fn link(&self, dep: &Dep) -> anyhow::Result<Vec<Value<'v>>> {
        Ok(vec![self.0.alloc(LabelValue::providers(dep.label, None))])
    }

    fn source(&self, source: SourcePath) -> Value<'v> {
        self.0.alloc(source.path.as_str())
    }
}

impl StarlarkTransition {
    fn call<'v>(
        &self,
        platform: Value<'v>,
        attributes: &TransitionAttributes,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let heap = eval.heap();
        let mut arguments = vec![("platform", platform)];
        if let Some(refs) = &self.refs {
            let refs = refs.iter().map(|(name, providers)| (name.as_str(), heap.access_owned_frozen_value(providers)));
            arguments.push(("refs", heap.alloc(AllocStruct(refs))));
        }
        if self.reads.is_some() {
            let fields = attributes
                .iter()
                .map(|(name, value)| Ok((name.as_str(), to_starlark::attribute(value, &AsLabels(heap), heap)?)));
            arguments.push((
                "attrs",
                heap.alloc(AllocStruct(fields.collect::<starlark::Result<indexmap::IndexMap<_, _>>>()?)),
            ));
        }
        eval.eval_function(heap.access_owned_frozen_value(&self.function), &[], &arguments)
    }
}

impl Transition<TransitionAttributes> for StarlarkTransition {
    type Error = Error;

    fn reads(&self) -> &[Name] {
        self.reads.as_deref().unwrap_or_default()
    }

    /// A function that returns its platform without having looked inside does so for every platform.
    fn changes_nothing(&self, attributes: &TransitionAttributes) -> bool {
        let is_untouched = Context::call(&self.runtime, &self.name).run(|eval| {
            let platform = to_starlark::platform_info(Configuration::unspecified(), eval.heap());
            let reads_before = platform_reads();
            Ok(self.call(platform, attributes, eval)?.ptr_eq(platform) && platform_reads() == reads_before)
        });
        is_untouched.unwrap_or(false)
    }

    fn run(&self, configuration: Configuration, attributes: &TransitionAttributes) -> Result<Output, Error> {
        configuration.constraints()?;
        Context::call(&self.runtime, &self.name).run(|eval| {
            let platform = to_starlark::platform_info(configuration, eval.heap());
            let result = self.call(platform, attributes, eval)?;
            let output = match DictRef::from_value(result) {
                Some(split) => {
                    let entry = |(marker, platform)| Ok((Name::new(string(marker)?), to_core::platform(platform)?));
                    split.iter().map(entry).collect::<anyhow::Result<_>>().map(Output::Split)
                }
                None => to_core::platform(result).map(Output::Single),
            };
            Ok(output.map_err(|error| anyhow!("its result is invalid: {error}"))?)
        })
    }
}
