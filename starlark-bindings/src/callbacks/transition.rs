//! Transitions that are Starlark functions.

use std::sync::Arc;

use anyhow::anyhow;
use cfgraph_config::{Configuration, ConfiguredLabel, Location, Name, ProvidersLabel};
use cfgraph_graph::{
    Dep, DepKind, DynTransition, Error, Providers, SourcePath, TransitionAttributes, TransitionDef, Value as Data,
};
use cfgraph_transition::{Output, Transition};
use starlark::eval::Evaluator;
use starlark::values::dict::DictRef;
use starlark::values::structs::AllocStruct;
use starlark::values::{Heap, OwnedFrozenValue, Value};

use super::to_core;
use super::to_starlark::{self, Leaves};
use crate::attrs::AttrType;
use crate::eval::errors::plain;
use crate::eval::{Context, Runtime};
use crate::strict::Form;
use crate::values::instance::platform_reads;
use crate::values::label::LabelValue;
use crate::values::string;

struct StarlarkTransition {
    runtime: Arc<Runtime>,
    /// What messages call it.
    name: String,
    location: Option<Location>,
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
        location: definition.location,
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
    location: Location,
) -> Arc<DynTransition> {
    let name = format!("the transition {}", function.value());
    Arc::new(StarlarkTransition {
        runtime: runtime.clone(),
        name,
        location: Some(location),
        function,
        refs: None,
        reads,
    })
}

const UNREADABLE: Form =
    Form::Tolerated("a transition that reads a source file, an exec dep or a dep with a transition");

/// A transition runs before deps are analysed, so it sees only their labels.
struct AsLabels<'a, 'v> {
    configuration: Configuration,
    transition: &'a StarlarkTransition,
    heap: Heap<'v>,
}

impl AsLabels<'_, '_> {
    fn admit_unreadable(&self) -> anyhow::Result<()> {
        self.transition.runtime.cells.strictness.admit(UNREADABLE, self.transition.location).map_err(plain)
    }
}

impl<'v> Leaves<'v, Dep> for AsLabels<'_, 'v> {
    fn link(&self, dep: &Dep) -> anyhow::Result<Vec<Value<'v>>> {
        let target = dep.label.target();
        let label = match dep.kind() {
            DepKind::Plugin(_) => LabelValue::target(target),
            DepKind::Exec(_) | DepKind::Transition(_) | DepKind::Split(_) => {
                self.admit_unreadable()?;
                LabelValue::providers(dep.label)
            }
            DepKind::Platform(_) => LabelValue::providers(dep.label),
            _ => LabelValue::of_node(ConfiguredLabel::new(target, self.configuration)).with_label(dep.label),
        };
        Ok(vec![self.heap.alloc(label)])
    }

    fn source(&self, source: SourcePath) -> anyhow::Result<Value<'v>> {
        self.admit_unreadable()?;
        Ok(self.heap.alloc(source.path.as_str()))
    }

    fn configuration_dep(&self, label: ProvidersLabel) -> Value<'v> {
        self.heap.alloc(LabelValue::target(label.target()))
    }

    fn text(&self, data: &Data<Dep>, _ty: Option<&AttrType>) -> anyhow::Result<Value<'v>> {
        Ok(self.heap.alloc(data.to_text()))
    }
}

impl StarlarkTransition {
    fn call<'v>(
        &self,
        configuration: Configuration,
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
            let leaves = AsLabels { configuration, transition: self, heap };
            let mut fields = indexmap::IndexMap::new();
            for (name, value) in attributes {
                fields.insert(name.as_str(), to_starlark::attribute(value, None, &leaves, heap)?);
            }
            arguments.push(("attrs", heap.alloc(AllocStruct(fields))));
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
        // The label of a dep tells its configuration.
        let mut has_dep = false;
        for (_, value) in attributes {
            value.for_each_leaf(&mut |leaf| has_dep |= matches!(leaf, Data::Link(_)));
        }
        if has_dep {
            return false;
        }
        let is_untouched = Context::call(&self.runtime, &self.name).run(|eval| {
            let platform = to_starlark::platform_info(Configuration::unspecified(), eval.heap());
            let reads_before = platform_reads();
            Ok(self.call(Configuration::unspecified(), platform, attributes, eval)?.ptr_eq(platform)
                && platform_reads() == reads_before)
        });
        is_untouched.unwrap_or(false)
    }

    fn run(&self, configuration: Configuration, attributes: &TransitionAttributes) -> Result<Output, Error> {
        configuration.constraints()?;
        let output = Context::call(&self.runtime, &self.name).run(|eval| {
            let platform = to_starlark::platform_info(configuration, eval.heap());
            let result = self.call(configuration, platform, attributes, eval)?;
            let output = match DictRef::from_value(result) {
                Some(split) => {
                    let entry = |(marker, platform)| Ok((Name::new(string(marker)?), to_core::platform(platform)?));
                    split.iter().map(entry).collect::<anyhow::Result<_>>().map(Output::Split)
                }
                None => to_core::platform(result).map(Output::Single),
            };
            Ok(output.map_err(|error| anyhow!("its result is invalid: {error}"))?)
        })?;
        let admit = |&result: &Configuration| to_core::admit(&self.runtime, result, self.location);
        match &output {
            Output::Single(result) => admit(result)?,
            Output::Split(results) => results.values().try_for_each(admit)?,
        }
        Ok(output)
    }
}
