//! The checked targets, grouped by how they get their top-level configuration.

use std::sync::Arc;

use cfgraph_config::{Constraints, Name, ProvidersLabel};
use cfgraph_graph::{Attr, Engine, Error, Request, Root, RuleKind, Start, Target};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::report::Opaque;

/// Roots that get the same configuration as each other, whatever is required on top.
pub(super) struct StartGroup {
    /// Their positions among all roots. Never empty.
    pub roots: Vec<usize>,
    /// What they get when nothing is varied.
    pub usual: Result<Start, Error>,
    /// The project's own function that has a say in their configuration, if there is one.
    pub function: Option<Opaque>,
}

impl StartGroup {
    pub fn usual_constraints(&self) -> Option<&'static Constraints> {
        self.usual.as_ref().ok()?.configuration.constraints().ok()
    }

    pub fn usual_platform(&self) -> Option<ProvidersLabel> {
        let (platform, _) = self.usual.as_ref().ok()?.platform?;
        Some(platform)
    }
}

/// All that a root's configuration depends on.
#[derive(PartialEq, Eq, Hash)]
struct Inputs {
    request: Arc<Request>,
    default_platform: Option<ProvidersLabel>,
    default_cfg: Vec<ProvidersLabel>,
    for_constructor: Option<ConstructorInputs>,
}

#[derive(PartialEq, Eq, Hash)]
struct ConstructorInputs {
    rule: Name,
    package_modifiers: Option<Name>,
    target_modifiers: Option<Attr>,
    /// Otherwise they stand in `metadata`, which strict mode refuses.
    sets_modifiers_attribute: bool,
}

/// Groups the roots that load, except for configuration targets, which have no configuration.
pub(super) fn group(engine: &Engine, roots: &[Root]) -> Vec<StartGroup> {
    let mut groups = IndexMap::<Inputs, Vec<usize>, FxBuildHasher>::default();
    for (at, root) in roots.iter().enumerate() {
        if let Ok(target) = engine.source().target(root.label)
            && target.rule().spec().kind != RuleKind::Configuration
        {
            groups.entry(inputs(engine, root, &target)).or_default().push(at);
        }
    }
    let describe = |(inputs, members): (Inputs, Vec<usize>)| StartGroup {
        usual: engine.start(&roots[members[0]]),
        function: function(engine, &inputs),
        roots: members,
    };
    groups.into_iter().map(describe).collect()
}

fn inputs(engine: &Engine, root: &Root, target: &Target) -> Inputs {
    let source = engine.source();
    let from_packages = target.package().default_cfg.iter().map(|&(label, _)| label);
    Inputs {
        request: root.request.clone(),
        default_platform: target.default_target_platform().or_else(|| source.default_platform(root.label).ok()?),
        default_cfg: from_packages.chain(target.default_cfg()).collect(),
        for_constructor: source.constructor().ok().flatten().map(|constructor| ConstructorInputs {
            rule: target.rule().name(),
            package_modifiers: target.package().constructor_modifiers,
            target_modifiers: target.constructor_modifiers(constructor.metadata_key()).cloned(),
            sets_modifiers_attribute: target.is_set("modifiers"),
        }),
    }
}

fn function(engine: &Engine, inputs: &Inputs) -> Option<Opaque> {
    if inputs.for_constructor.is_some() {
        return Some(Opaque::Constructor);
    }
    let is_override = |&label: &ProvidersLabel| engine.providers(label).is_ok_and(|own| own.modifier.is_some());
    inputs.default_cfg.iter().any(is_override).then_some(Opaque::Override)
}
