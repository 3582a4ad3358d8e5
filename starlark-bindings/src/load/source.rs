//! What the engine asks of a project.

use std::sync::Arc;

use cfgraph_config::{Cell, Constraints, Label, Location, Name, Pattern, ProvidersLabel};
use cfgraph_graph::{Analysis, Constructor, Departure, DynTransition, Error, Providers, Source, Target, TransitionDef};

use super::{Detector, Loader};
use crate::callbacks;
use crate::callbacks::modifiers::ProjectConstructor;
use crate::strict::Form;

const DETECTOR_RULE: Form =
    Form::Tolerated("a rule of `target_platform_detector_spec` other than `target://path/...->//path:platform`");
const SUBTARGET_EXECUTORS: Form = Form::Tolerated("a relative label or a subtarget as `build.execution_platforms`");
const EMPTY_EXECUTORS: Form = Form::Tolerated("an empty `build.execution_platforms`; leave the key out");

/// Whether `label`, written as `text`, is as Buck2 wants one in a buckconfig.
fn is_whole_target(text: &str, label: ProvidersLabel) -> bool {
    text.contains("//") && text.contains(':') && label.subtargets().is_empty()
}

impl Loader {
    fn read_detector(&self) -> Result<Detector, Error> {
        let root = self.runtime.root_cell()?;
        let Some(entry) = root.config.get("parser", "target_platform_detector_spec") else { return Ok(Vec::new()) };
        let scope = root.scope(self.runtime.root_package());
        let rule = |text: &str| {
            let fail = |problem: String| entry.error(format!("parser.target_platform_detector_spec: {problem}"));
            let parts = text.strip_prefix("target:").and_then(|rule| rule.split_once("->"));
            let (pattern, platform) =
                parts.ok_or_else(|| fail(format!("`{text}` is not of the form target:PATTERN->PLATFORM")))?;
            let targets = scope.pattern(pattern).map_err(|error| fail(error.to_string()))?;
            let label = scope.label(platform).map_err(|error| fail(error.to_string()))?;
            if !matches!(targets, Pattern::Recursive(_)) || !pattern.contains("//") || !is_whole_target(platform, label)
            {
                self.runtime.cells.strictness.admit(DETECTOR_RULE, entry.location)?;
            }
            Ok((targets, label))
        };
        entry.value.split_whitespace().map(rule).collect()
    }
}

impl Source for Loader {
    fn target(&self, label: Label) -> Result<Arc<Target>, Error> {
        self.targets.slot(label).get().map_or_else(|| self.package(label.package())?.target(label), Ok).cloned()
    }

    fn analyze(&self, analysis: &Analysis<'_>) -> Result<Providers, Error> {
        callbacks::analysis::analyze(&self.runtime, analysis)
    }

    fn buckconfig(&self, cell: Cell, key: &str) -> Option<Name> {
        let (section, key) = key.split_once('.')?;
        Some(Name::new(&self.runtime.cells.open(cell).ok()?.config.get(section, key)?.value))
    }

    fn default_platform(&self, label: Label) -> Result<Option<ProvidersLabel>, Error> {
        let rules = self.detector.get_or_init(|| self.read_detector()).as_ref().map_err(Clone::clone)?;
        Ok(rules.iter().find(|(pattern, _)| pattern.matches(label)).map(|&(_, platform)| platform))
    }

    fn platform_named(&self, name: &str, location: Option<Location>) -> Result<Option<Label>, Error> {
        callbacks::departures::platform_named(&self.runtime, name, location)
    }

    fn allow(&self, departure: &Departure, location: Option<Location>) -> Result<(), Error> {
        callbacks::departures::allow(&self.runtime, departure, location)
    }

    fn execution_platforms(&self) -> Result<Option<ProvidersLabel>, Error> {
        let root = self.runtime.root_cell()?;
        let Some(entry) = root.config.get("build", "execution_platforms") else { return Ok(None) };
        if entry.value.is_empty() {
            return self.runtime.cells.strictness.admit(EMPTY_EXECUTORS, entry.location).map(|()| None);
        }
        let label = root.scope(self.runtime.root_package()).label(&entry.value);
        let label = label.map_err(|error| entry.error(format!("build.execution_platforms: {error}")))?;
        if !is_whole_target(&entry.value, label) {
            self.runtime.cells.strictness.admit(SUBTARGET_EXECUTORS, entry.location)?;
        }
        Ok(Some(label))
    }

    fn transition(&self, definition: &TransitionDef, refs: &[&Providers]) -> Result<Arc<DynTransition>, Error> {
        callbacks::transition::defined(&self.runtime, definition, refs)
    }

    fn constructor(&self) -> Result<Option<&dyn Constructor>, Error> {
        let Some(registered) = &self.root_tree()?.constructor else { return Ok(None) };
        let runner = || ProjectConstructor { runtime: self.runtime.clone(), registered: registered.clone() };
        Ok(Some(self.constructor.get_or_init(runner)))
    }

    fn configuration_name(&self, constraints: &Constraints) -> Result<String, Error> {
        match self.root_tree()?.namer {
            Some(function) => callbacks::modifiers::configuration_name(&self.runtime, function, constraints),
            None => Ok(cfgraph_modifier::default_name(constraints)),
        }
    }
}
