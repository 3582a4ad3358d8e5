//! What needs no search of the space: broken configuration targets, and the warnings about selects and compatibility.

use cfgraph_config::{Label, Name, ProvidersLabel};
use cfgraph_graph::{Error, Hop, Outcome};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cause::CauseId;
use super::evidence::{Evidence, OutsideFault};
use super::key::{FindingKind, Key};
use super::occurrence::Occurrence;
use super::report::Finding;
use super::runner::Setup;
use super::scope::Scope;
use super::symbolic::BranchUse;
use super::variable::Wording;

/// A warning about the target of `key`.
pub(super) fn warning(scope: &Scope<'_>, key: Key, message: String, see: Vec<String>) -> Occurrence {
    let location = key.target.and_then(|label| scope.graph.engine.location(label));
    let finding = Finding { reproduce: see, ..Finding::warning(key.kind.as_str(), key.target, location, message) };
    Occurrence::described(key, finding)
}

/// Roots such as a `platform` or a `config_setting` that configure, but that fail as soon as something uses them.
pub(super) fn broken_configuration_targets(evidence: &Evidence<'_>) -> Vec<Occurrence> {
    let scope = evidence.scope;
    let engine = scope.graph.engine;
    let mut broken = IndexMap::<Key, Occurrence>::new();
    for root in scope.roots.iter().filter(|root| scope.is_configuration_target(root.label)) {
        if !matches!(engine.configure(root), Outcome::Configured(_)) {
            continue;
        }
        let Some((error, reproduce)) = analysis_error(scope, root.label) else { continue };
        let key = Key::of(&error, root.label);
        if !evidence.faults.contains_key(&key) {
            let cause = CauseId::of(scope, key, &error);
            let finding = Finding { reproduce, ..Finding::error(key.target, error) };
            broken.entry(key).or_insert(Occurrence { cause, ..Occurrence::described(key, finding) });
        }
    }
    broken.into_values().collect()
}

/// What is wrong with the providers of a configuration target, and the arguments of `cfgraph` that show it.
fn analysis_error(scope: &Scope<'_>, label: Label) -> Option<(Error, Vec<String>)> {
    let engine = scope.graph.engine;
    let hop = Hop::new(label, engine.location(label));
    let providers = match engine.providers(label.into()) {
        Ok(providers) => providers,
        Err(error) => return Some((error, vec!["audit".to_owned(), "providers".to_owned(), label.to_string()])),
    };
    if providers.platform.is_some()
        && let Err(error) = engine.platform(label.into())
    {
        // Only a target that is configured for it shows this.
        let on_it =
            scope.starts.first().map(|group| Setup::on(label.into()).arguments(scope, "configure", group.roots[0]));
        return Some((error.via(hop), on_it.unwrap_or_default()));
    }
    let error = providers.registration.as_ref()?.as_ref().err()?;
    Some((error.clone().via(hop), Vec::new()))
}

pub(super) fn never_compatible(evidence: &Evidence<'_>) -> Vec<Occurrence> {
    let scope = evidence.scope;
    let may_be_compatible = |at: usize| evidence.statuses[at].is_ever_compatible || !evidence.is_proven(at);
    let roots = || scope.roots.iter().enumerate();
    // A target can be a root several times, with different requests.
    let mut settled: FxHashSet<Label> =
        roots().filter(|&(at, _)| may_be_compatible(at)).map(|(_, root)| root.label).collect();
    let setup = scope.options.platforms.first().map(|&platform| Setup::on(platform)).unwrap_or_default();
    let mut warnings = Vec::new();
    for (at, root) in roots().filter(|(_, root)| settled.insert(root.label)) {
        let key = Key::new(FindingKind::NeverCompatible, root.label, "");
        let message = "the target is incompatible in every configuration that was checked".to_owned();
        warnings.push(warning(scope, key, message, setup.arguments(scope, "explain", at)));
    }
    warnings
}

/// Branches of the roots that no configuration takes.
pub(super) fn dead_branches(scope: &Scope<'_>, uses: &[BranchUse]) -> Vec<Occurrence> {
    // A macro gives the same select to targets that suit different platforms. A branch is dead only if it is so in all.
    let live: FxHashSet<_> =
        uses.iter().filter(|branch| branch.is_taken).map(|branch| (branch.select, branch.key)).collect();
    let mut dead = IndexMap::<(Label, Name), IndexSet<Option<ProvidersLabel>>>::new();
    for branch in uses.iter().filter(|branch| !live.contains(&(branch.select, branch.key))) {
        // With every setting set, a DEFAULT that guards against an unset one is no mistake.
        if branch.key.is_some() || scope.options.allow_unset {
            dead.entry((branch.target, branch.attribute)).or_default().insert(branch.key);
        }
    }
    if dead.is_empty() {
        return Vec::new();
    }
    let positions: FxHashMap<Label, usize> =
        scope.roots.iter().enumerate().map(|(at, root)| (root.label, at)).collect();
    let mut warnings = Vec::new();
    for ((label, attribute), keys) in dead {
        let keys: Vec<String> =
            keys.iter().map(|key| key.map_or("DEFAULT".to_owned(), |key| key.to_string())).collect();
        let message = format!(
            "attribute `{attribute}`: no configuration that suits the target takes the branch {}",
            keys.join(" or ")
        );
        let mut see = Setup::default().arguments(scope, "explain", positions[&label]);
        see.extend(["--attr".to_owned(), attribute.to_string()]);
        warnings.push(warning(scope, Key::new(FindingKind::DeadBranch, label, attribute), message, see));
    }
    warnings
}

/// Faults on the project's platforms that the space misses, mostly because a platform leaves a setting unset.
pub(super) fn outside_space(evidence: &Evidence<'_>) -> Vec<Occurrence> {
    let scope = evidence.scope;
    let space = scope.space.to_choices();
    let mut warnings = Vec::new();
    for (key, OutsideFault { sighting, setup, platform }) in &evidence.outside {
        if evidence.faults.contains_key(key) {
            continue;
        }
        let outside = Wording::new(&space).condition(&[scope.values_outside(sighting.root, *platform)]);
        let message =
            format!("it fails on {platform}, which lies outside the space: {outside}\n{}", sighting.error.cause());
        let subject = format!("{} {}", key.kind, key.subject);
        let key = Key { kind: FindingKind::OutsideSpace, subject: subject.trim_end().into(), ..*key };
        let mut see = setup.arguments(scope, "configure", sighting.root);
        see.push("--keep-going".to_owned());
        warnings.push(Occurrence {
            on_own_platform: true,
            platforms: vec![*platform],
            ..warning(scope, key, message, see)
        });
    }
    warnings
}
