//! What a project makes of the forms that the engine meets and Buck2 refuses.

use cfgraph_config::{Label, Location, Pattern};
use cfgraph_graph::{Departure, Error};

use crate::eval::Runtime;
use crate::strict::Form;

const PLATFORM_LABEL: Form = Form::Tolerated("a platform whose PlatformInfo is not labelled with a target");

fn form(departure: &Departure) -> Form {
    match departure {
        Departure::DepOnlyIncompatible { .. } => Form::Addition("a target that is incompatible only through a dep"),
        Departure::ModifiersInMetadata { .. } => {
            Form::Tolerated("modifiers in `metadata`; use the `modifiers` attribute")
        }
        Departure::ConstructorRefNotConfigurationRule { .. } => {
            Form::Tolerated("a modifier, or another ref of the cfg constructor, that is no configuration rule")
        }
        Departure::SelectIncompatibleInConditions { .. } => {
            Form::Tolerated("select_incompatible in target_compatible_with, compatible_with or exec_compatible_with")
        }
        Departure::ToolchainWithTransitionDep { .. } => Form::Tolerated("a toolchain that has a dep with a transition"),
        Departure::TopLevelToolchainIncompatible { .. } => {
            Form::Tolerated("to skip a toolchain that is incompatible through a dep or select_incompatible")
        }
        Departure::ToolchainOnFallbackPlatform { .. } => {
            Form::Tolerated("a toolchain on a fallback execution platform that is not also in `platforms`")
        }
        Departure::TransitionReadsDep { .. } => {
            Form::Tolerated("an incoming transition that reads an attribute with a dep")
        }
        Departure::SumOfDifferentTypes { .. } => {
            Form::Tolerated("a sum whose parts fit different members of an attrs.one_of; an empty list fits the first")
        }
        _ => Form::Tolerated("what this target does"),
    }
}

pub(crate) fn allow(runtime: &Runtime, departure: &Departure, location: Option<Location>) -> Result<(), Error> {
    if let Departure::DepOnlyIncompatible { target } = *departure
        && !is_listed(runtime, "error_on_dep_only_incompatible_excluded", target)?
        && is_listed(runtime, "error_on_dep_only_incompatible", target)?
    {
        return Err(Error::input("buck2.error_on_dep_only_incompatible makes this an error"));
    }
    runtime.cells.strictness.admit(form(departure), location)
}

/// Whether one of the patterns in `buck2.KEY` of the root buckconfig covers `target`.
fn is_listed(runtime: &Runtime, key: &str, target: Label) -> Result<bool, Error> {
    let root = runtime.root_cell()?;
    let Some(entry) = root.config.get("buck2", key) else { return Ok(false) };
    let scope = root.scope(runtime.root_package());
    let patterns =
        entry.value.split(',').map(str::trim).filter(|text| !text.is_empty()).map(|text| scope.pattern(text));
    let patterns =
        patterns.collect::<Result<Vec<Pattern>, _>>().map_err(|error| entry.error(format!("buck2.{key}: {error}")))?;
    Ok(patterns.iter().any(|pattern| pattern.matches(target)))
}

/// The target that the label of a `PlatformInfo` names.
pub(crate) fn platform_named(
    runtime: &Runtime,
    name: &str,
    location: Option<Location>,
) -> Result<Option<Label>, Error> {
    let label = runtime.root_cell()?.scope(runtime.root_package()).inferring_names(false).label(name).ok();
    let label = label.filter(|label| label.subtargets().is_empty() && name.contains("//"));
    if label.is_none() {
        runtime.cells.strictness.admit(PLATFORM_LABEL, location)?;
    }
    Ok(label.map(cfgraph_config::ProvidersLabel::target))
}
