use cfgraph_config::{Condition, Configuration, Constraint, Label, ProvidersLabel};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Each bit of a mask stands for one setting being on.
fn constraints(mask: u8) -> impl Iterator<Item = Constraint> {
    let label = |name: String| format!("t//:{name}").parse::<Label>().unwrap();
    (0..4)
        .filter(move |bit| mask >> bit & 1 == 1)
        .map(move |bit| Constraint::new(label(format!("s{bit}")), label(format!("on{bit}"))))
}

fn key(mask: u8) -> ProvidersLabel {
    format!("t//:k{mask}").parse().unwrap()
}

fn matches(mask: u8) -> Matches {
    let conditions = (0..16).map(|mask| (key(mask), Condition::from_iter(constraints(mask))));
    Matches::new(conditions, Configuration::new("t", constraints(mask).collect()), |_| None).unwrap()
}

fn select<V: Clone>(branches: &[(Option<u8>, V)]) -> Select<V> {
    let branches = branches.iter().map(|(mask, value)| Branch { key: mask.map(key), value: value.clone() });
    Select::new(branches.collect::<Vec<_>>()).unwrap()
}

#[test]
fn the_most_refined_key_wins_and_every_branch_gets_a_verdict() {
    let select = select(&[(Some(0b01), 'a'), (Some(0b11), 'b'), (Some(0b100), 'c'), (None, 'd')]);
    assert_eq!(select.choose(&matches(0b11)).unwrap().value, 'b');
    let verdicts: Vec<_> = select.verdicts(&matches(0b11)).unwrap().iter().map(ToString::to_string).collect();
    assert_eq!(verdicts, ["matches, but t//:k3 refines it", "taken", "wants on2, but t//:s2 is not set", "not needed"]);
}

#[test]
fn unrefined_matches_must_agree() {
    assert_eq!(select(&[(Some(1), 'a'), (Some(2), 'a')]).choose(&matches(3)).unwrap().value, 'a');
    let error = select(&[(Some(1), 'a'), (Some(2), 'b')]).choose(&matches(3)).unwrap_err();
    assert_eq!(error, SelectError::Ambiguous { keys: vec![key(1), key(2)] });
}

#[test]
fn a_repeated_key_is_refused_at_any_size() {
    for size in [1, 40] {
        let branches: Vec<_> = (0..size).chain([0]).map(|mask| Branch { key: Some(key(mask)), value: () }).collect();
        assert_eq!(Select::new(branches), Err(SelectError::DuplicateKey { key: Some(key(0)) }));
    }
}

#[test]
fn compatibility_lists() {
    let matches = matches(0b01);
    assert_eq!(matches.all_of(&[key(1), key(2)]).unwrap().unwrap().misses()[0].key, key(2));
    assert_eq!(matches.any_of(&[key(1), key(2)]), Ok(None));
    assert_eq!(matches.any_of(&[]), Ok(None));
    assert_eq!(matches.any_of(&[key(2), key(4)]).unwrap().unwrap().misses().len(), 2);
}

#[test]
fn a_repeated_key_is_refused_when_read() {
    let error = serde_json::from_str::<Select<u8>>(r#"[{"key": null, "value": 1}, {"key": null, "value": 2}]"#);
    assert!(error.unwrap_err().to_string().starts_with("the select has DEFAULT twice"));
}

fn any_selectable() -> impl Strategy<Value = Selectable<String>> {
    let leaf = prop_oneof![
        ".{0,3}".prop_map(Selectable::Value),
        ".{0,3}".prop_map(|message| Selectable::Fail(message.into())),
        ".{0,3}".prop_map(|message| Selectable::Incompatible(message.into())),
    ];
    leaf.prop_recursive(3, 16, 3, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(|parts| Selectable::Concat(parts.into())),
            prop::collection::btree_map(prop::option::of(0..16u8), inner, 0..3)
                .prop_map(|branches| Selectable::Select(select(&Vec::from_iter(branches)))),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn selects_round_trip(value in any_selectable()) {
        let text = serde_json::to_string(&value).unwrap();
        prop_assert_eq!(serde_json::from_str::<Selectable<String>>(&text).unwrap(), value);
    }

    #[test]
    fn key_order_does_not_matter(
        (written, shuffled) in prop::collection::btree_map(prop::option::of(0..16u8), 0..3u8, 1..7)
            .prop_map(Vec::from_iter)
            .prop_flat_map(|branches| (Just(branches.clone()), Just(branches).prop_shuffle())),
        configuration in 0..16u8,
    ) {
        let matches = matches(configuration);
        let result = |branches| select(branches).choose(&matches).map(|branch| branch.value).map_err(|error| std::mem::discriminant(&error));
        prop_assert_eq!(result(&written), result(&shuffled));
    }
}
