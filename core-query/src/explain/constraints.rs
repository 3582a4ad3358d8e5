//! Where each constraint of a configuration came from.

use std::collections::BTreeMap;
use std::fmt;

use cfgraph_config::{Change, Configuration, Label, Location, Name, ProvidersLabel};
use cfgraph_graph::{ConstructorInput, EdgeKind, Root, Start, Target, TransitionRef};
use cfgraph_modifier::{Layer, Origin};
use serde::Serialize;

use super::constructor::{Tracer, WrittenModifier};
use crate::Graph;

/// What set a constraint.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Provenance {
    /// The target platform.
    Platform { platform: ProvidersLabel, location: Option<Location> },
    /// A modifier of another layer.
    Modifier(Origin),
    /// The project's cfg constructor.
    Constructor,
    /// A modifier that the project's cfg constructor applied.
    #[serde(rename = "constructor")]
    ConstructorModifier(WrittenModifier),
    /// `--unset`
    Request,
    /// The target's incoming transition.
    Transition { transition: TransitionRef, location: Option<Location> },
    /// Nothing did; it is the setting's default.
    Default { location: Option<Location> },
}

impl fmt::Display for Provenance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let at = |location: Option<Location>| location.map(|location| format!(" ({location})")).unwrap_or_default();
        match *self {
            Self::Platform { platform, location } => write!(f, "platform {platform}{}", at(location)),
            Self::Modifier(origin) => WrittenModifier::from(origin).fmt(f),
            Self::Constructor => f.write_str("the cfg constructor"),
            Self::ConstructorModifier(modifier) => modifier.fmt(f),
            Self::Request => f.write_str("the request to unset it"),
            Self::Transition { transition, location } => write!(f, "transition {transition}{}", at(location)),
            Self::Default { location } => write!(f, "the setting's default{}", at(location)),
        }
    }
}

/// A value that something gave a setting, or tried to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Attempt {
    /// The value; `None` for unset.
    pub value: Option<ProvidersLabel>,
    /// What gave it.
    pub source: Provenance,
}

/// The history of one setting.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ConstraintStory {
    /// The setting.
    pub setting: Label,
    /// What stands in the end.
    #[serde(flatten)]
    pub last: Attempt,
    /// What that replaced, latest first.
    pub overrode: Vec<Attempt>,
    /// What a required constraint kept out.
    pub blocked: Vec<Attempt>,
}

/// A buckconfig value that a configuration holds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ValueStory {
    /// `section.key`
    pub key: Name,
    /// The value, which outranks the buckconfig's.
    pub value: Name,
    /// What gave it.
    pub source: Provenance,
}

#[derive(Default)]
pub(super) struct Stories(BTreeMap<Label, ConstraintStory>);

impl Stories {
    pub fn into_stories(self) -> impl Iterator<Item = ConstraintStory> {
        self.0.into_values()
    }

    fn record(&mut self, changes: &[Change], source: Provenance) {
        for &Change { setting, after, .. } in changes {
            let last = Attempt { value: after, source };
            let new = ConstraintStory { setting, last, overrode: Vec::new(), blocked: Vec::new() };
            self.0
                .entry(setting)
                .and_modify(|story| story.overrode.insert(0, std::mem::replace(&mut story.last, last)))
                .or_insert(new);
        }
    }
}

impl Graph<'_> {
    fn incoming_provenance(self, target: &Target) -> Option<Provenance> {
        let transition = target.incoming_transition()?;
        Some(Provenance::Transition { transition, location: self.definition(EdgeKind::Forward(transition)) })
    }

    /// No modifier can set a buckconfig value, so each comes from the platform, the constructor or the transition.
    pub(super) fn value_stories(self, target: &Target, start: &Start, end: Configuration) -> Vec<ValueStory> {
        let story = |(&key, &value): (&Name, &Name)| {
            let holds = |configuration: Configuration| configuration.values().get(&key) == Some(&value);
            let platform = start.platform.map(|(platform, _)| platform);
            let source = match platform.filter(|&platform| self.engine.platform(platform).is_ok_and(holds)) {
                _ if !holds(start.configuration) => self.incoming_provenance(target),
                Some(platform) => {
                    Some(Provenance::Platform { platform, location: self.engine.location(platform.target()) })
                }
                None => None,
            };
            ValueStory { key, value, source: source.unwrap_or(Provenance::Constructor) }
        };
        end.values().iter().map(story).collect()
    }
}

impl Tracer<'_> {
    fn record_constructor(&self, stories: &mut Stories, target: &Target, input: &ConstructorInput) {
        for effect in self.effects(target, input) {
            stories.record(
                &effect.changes,
                effect.modifier.map_or(Provenance::Constructor, Provenance::ConstructorModifier),
            );
        }
        for (setting, modifier) in self.deciders(target, input) {
            if let Some(story) = stories.0.get_mut(&setting) {
                story.last.source = Provenance::ConstructorModifier(modifier);
            }
        }
    }

    /// The history of each setting up to the target's incoming transition.
    pub(super) fn start_stories(&self, target: &Target, root: &Root, start: &Start) -> Stories {
        let mut stories = Stories::default();
        for step in &start.steps {
            let source = match step.origin {
                Origin { layer: Layer::Platform, modifier, location } => {
                    Provenance::Platform { platform: modifier, location }
                }
                origin => Provenance::Modifier(origin),
            };
            stories.record(&step.changes, source);
            for change in &step.blocked {
                stories
                    .0
                    .entry(change.setting)
                    .and_modify(|story| story.blocked.push(Attempt { value: change.after, source }));
            }
        }
        if let Some(input) = &start.constructor {
            self.record_constructor(&mut stories, target, input);
        }
        let was_set = |setting: &&Label| stories.0.get(setting).is_some_and(|story| story.last.value.is_some());
        let unset = root.request.unset.iter().filter(was_set);
        let unset: Vec<_> = unset.map(|&setting| Change { setting, before: None, after: None }).collect();
        stories.record(&unset, Provenance::Request);
        stories
    }

    pub(super) fn constraint_stories(
        &self,
        target: &Target,
        root: &Root,
        start: &Start,
        end: Option<Configuration>,
    ) -> Vec<ConstraintStory> {
        let graph = self.graph;
        let mut stories = self.start_stories(target, root, start);
        let end = end.unwrap_or(start.configuration).constraints_or_none();
        if let Some(source) = graph.incoming_provenance(target) {
            stories.record(&start.configuration.constraints_or_none().changes_to(end), source);
        }
        let tested: std::collections::BTreeSet<_> =
            graph.tested_by([target.label()]).into_iter().map(|tested| tested.setting).collect();
        for setting in
            tested.into_iter().filter(|setting| setting.default.is_some() && end.get(setting.label).is_none())
        {
            let change = Change { setting: setting.label, before: None, after: setting.default };
            stories.record(&[change], Provenance::Default { location: graph.engine.location(setting.label) });
        }
        stories.into_stories().collect()
    }
}
