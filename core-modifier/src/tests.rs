use std::convert::Infallible;
use std::sync::Arc;

use cfgraph_config::{Constraint, Constraints, Label};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn label(name: &str) -> Label {
    format!("c//:{name}").parse().unwrap()
}

fn constraint((setting, value): (u8, u8)) -> Constraint {
    Constraint::new(label(&format!("s{setting}")), label(&format!("v{setting}{value}")))
}

fn origin(layer: Layer) -> Origin {
    Origin::new(layer, label("modifier"))
}

/// An override that sets each constraint marked `true` and unsets the others.
fn edits(edits: Vec<(Constraint, bool)>) -> Modifier<Infallible> {
    Modifier::Override(Arc::new(move |draft: &mut Draft| {
        for &(constraint, set) in &edits {
            if set {
                draft.insert(constraint);
            } else {
                draft.pop(constraint.setting.label);
            }
        }
        Ok(())
    }))
}

#[test]
fn the_trace_shows_what_changed_and_what_was_blocked() {
    let mut resolver = Resolver::default();
    resolver.require(label("modifier").into(), &[constraint((0, 0))].into_iter().collect());
    resolver
        .apply(origin(Layer::Package), &edits(vec![(constraint((0, 1)), true), (constraint((1, 1)), true)]))
        .unwrap();
    let (constraints, steps) = resolver.finish();
    assert_eq!(default_name(&constraints), "cfg:v00-v11");
    assert_eq!(steps[1].changes[0].to_string(), "c//:s1: (unset) -> v11");
    assert_eq!(steps[1].blocked[0].to_string(), "c//:s0: v00 -> v01");
}

fn setting_to(layer: Layer, value: u8) -> (Origin, Modifier<Infallible>) {
    (origin(layer), Modifier::Constraints(Constraints::from_iter([constraint((0, value))])))
}

#[test]
fn layers_apply_in_their_own_order_and_modifiers_within_one_as_given() {
    let stack = [
        setting_to(Layer::Target, 3),
        setting_to(Layer::Package, 1),
        setting_to(Layer::Platform, 0),
        setting_to(Layer::Package, 2),
    ];
    let resolution = resolve(stack).unwrap();
    let values = resolution.steps.iter().map(|step| step.changes[0].after.unwrap().short_name());
    assert_eq!(Vec::from_iter(values), ["v00", "v01", "v02", "v03"]);
    assert!(resolution.has_modifiers());
    assert!(!resolve([setting_to(Layer::Platform, 0)]).unwrap().has_modifiers());
}

#[test]
fn an_override_cannot_be_required() {
    let result = resolve([(origin(Layer::Required), edits(Vec::new()))]);
    assert_eq!(result, Err(ResolveError::RequiredOverride(label("modifier").into())));
}

#[test]
fn a_name_of_very_many_values_is_cut_short() {
    let constraints = (0..2000).map(|at| Constraint::new(label(&format!("s{at}")), label("value"))).collect();
    let name = default_name(&constraints);
    assert_eq!((name.len(), &name[..10], &name[2048..]), (2051, "cfg:value-", "..."));
}

fn any_constraint() -> impl Strategy<Value = Constraint> {
    (0..5u8, 0..3u8).prop_map(constraint)
}

fn any_constraints() -> impl Strategy<Value = Constraints> {
    prop::collection::vec(any_constraint(), 0..4).prop_map(Constraints::from_iter)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn required_constraints_survive_anything(
        required in prop::collection::vec(any_constraints(), 0..3),
        later in prop::collection::vec((any_constraints(), prop::collection::vec((any_constraint(), any::<bool>()), 0..5)), 0..5),
    ) {
        let mut resolver = Resolver::default();
        for constraints in &required {
            resolver.require(label("modifier").into(), constraints);
        }
        for (constraints, changes) in later {
            resolver.apply::<Infallible>(origin(Layer::Package), &Modifier::Constraints(constraints)).unwrap();
            resolver.apply(origin(Layer::Target), &edits(changes)).unwrap();
        }
        let (result, _) = resolver.finish();
        let expected: Constraints = required.iter().flat_map(Constraints::iter).collect();
        for constraint in expected.iter() {
            prop_assert_eq!(result.get(constraint.setting.label), Some(constraint));
        }
    }

    #[test]
    fn a_platform_alone_is_unchanged(platform in any_constraints()) {
        let mut resolver = Resolver::default();
        resolver.apply::<Infallible>(origin(Layer::Platform), &Modifier::Constraints(platform.clone())).unwrap();
        prop_assert_eq!(resolver.finish().0, platform);
    }
}
