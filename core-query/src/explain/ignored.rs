//! Modifiers that have no effect because their target is a dep. Only a top-level target's count.

use cfgraph_config::{Configuration, Label, ProvidersLabel};
use cfgraph_graph::{EdgeKind, Hop, Outcome, Request, Root, Target};
use cfgraph_modifier::Layer;
use serde::Serialize;

use super::constructor::{Tracer, WrittenModifier};
use super::{ConstraintStory, Provenance};
use crate::Graph;
use crate::paths::Paths;

/// A dep's modifier, which would have changed its configuration if it were the top-level target.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct IgnoredModifier {
    /// The dep.
    pub target: Label,
    /// Its own modifier, or one of its `PACKAGE` files.
    #[serde(flatten)]
    pub modifier: WrittenModifier,
    /// The setting that the modifier sets.
    pub setting: Label,
    /// The value that it gives.
    pub wanted: Option<ProvidersLabel>,
    /// The value that the dep has.
    pub actual: Option<ProvidersLabel>,
}

/// The modifier of a target or a `PACKAGE` file that has the last word in `story`.
fn own_modifier(story: &ConstraintStory) -> Option<WrittenModifier> {
    let modifier = match story.last.source {
        Provenance::ConstructorModifier(modifier) => modifier,
        Provenance::Modifier(origin) => origin.into(),
        _ => return None,
    };
    matches!(modifier.layer, Layer::Package | Layer::Target).then_some(modifier)
}

impl Tracer<'_> {
    fn has_modifiers(&self, target: &Target) -> bool {
        match self.graph.engine.source().constructor() {
            Ok(Some(constructor)) => {
                target.package().constructor_modifiers.is_some()
                    || target.constructor_modifiers(constructor.metadata_key()).is_some()
            }
            _ => !target.package().default_cfg.is_empty() || !target.default_cfg().is_empty(),
        }
    }

    /// Every modifier that `top` has, whatever became of it.
    fn modifiers_of(&self, top: &Root) -> Option<Vec<WrittenModifier>> {
        let start = self.graph.engine.start(top).ok()?;
        let target = self.graph.engine.source().target(top.label).ok()?;
        let mut modifiers: Vec<_> = start.steps.iter().map(|step| step.origin.into()).collect();
        modifiers.extend(start.constructor.iter().flat_map(|input| self.written(&target, input)));
        Some(modifiers)
    }

    /// The ignored modifiers of `deps`, which lie below `top`. One that several share is given for the first.
    pub fn ignored(&self, top: &Root, deps: impl Iterator<Item = (Label, Configuration)>) -> Vec<IgnoredModifier> {
        let engine = self.graph.engine;
        let (Ok(start), Some(applied)) = (engine.start(top), self.modifiers_of(top)) else { return Vec::new() };
        let mut request = Request::clone(&top.request);
        request.platform = start.platform.map(|(platform, _)| platform);
        let mut found = indexmap::IndexMap::new();
        for (label, configuration) in deps.filter(|&(label, _)| label != top.label) {
            let Some(target) = engine.source().target(label).ok().filter(|target| self.has_modifiers(target)) else {
                continue;
            };
            let alone = Root::new(label, request.clone());
            let Ok(start) = engine.start(&alone) else { continue };
            for story in self.start_stories(&target, &alone, &start).into_stories() {
                let (setting, wanted) = (story.setting, story.last.value);
                let actual = configuration.constraints_or_none().get(setting).map(|constraint| constraint.value);
                if let Some(modifier) = own_modifier(&story).filter(|own| wanted != actual && !applied.contains(own)) {
                    let ignored = IgnoredModifier { target: label, modifier, setting, wanted, actual };
                    found.entry((modifier, setting)).or_insert(ignored);
                }
            }
        }
        found.into_values().collect()
    }

    /// Whether a dep that is reached by `edge` has its modifiers applied: a cfg constructor runs for exec deps.
    pub fn applies_modifiers(&self, edge: Option<EdgeKind>) -> bool {
        matches!(edge, Some(EdgeKind::Exec(_))) && matches!(self.graph.engine.source().constructor(), Ok(Some(_)))
    }

    /// The ignored modifiers below `top` or, if it has no graph, along the chain that stopped it.
    pub(super) fn ignored_below(&self, top: &Root, outcome: &Outcome<'_>) -> Vec<IgnoredModifier> {
        let configured = |hop: Hop| Some((hop.target, hop.configuration?));
        match outcome {
            Outcome::Configured(node) => {
                let paths = Paths::from(std::iter::once(*node));
                let deps =
                    paths.nodes().filter(|&dep| !self.applies_modifiers(paths.parent(dep).map(|(_, edge)| edge)));
                self.ignored(top, deps.map(|dep| (dep.label().label, dep.label().configuration)))
            }
            Outcome::Incompatible(incompatible) => self.ignored(top, incompatible.chain().filter_map(configured)),
            Outcome::Failed(error) => self.ignored(top, error.chain().filter_map(configured)),
        }
    }
}

impl Graph<'_> {
    /// The modifiers of `dep` that would have changed the `configuration` that it has below `top`.
    pub fn ignored_modifiers(self, top: &Root, dep: Label, configuration: Configuration) -> Vec<IgnoredModifier> {
        Tracer::new(self).ignored(top, std::iter::once((dep, configuration)))
    }
}
