//! Our own parsers, on text pieced together from their tokens. `fuzz/` tries the same things for longer.

use cfgraph_config::{Pattern, ProvidersLabel};
use cfgraph_query::{Query, Snapshot};
use cfgraph_starlark::parsers::{check_buckconfig, check_macros};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Up to a dozen of `tokens`, which are separated by `|`, and now and then any character.
fn pieces(tokens: &'static str) -> impl Strategy<Value = String> {
    let token = prop::sample::select(Vec::from_iter(tokens.split('|'))).prop_map(str::to_owned);
    let piece = prop_oneof![20 => token, 1 => any::<char>().prop_map(String::from)];
    prop::collection::vec(piece, 0..12).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn labels_and_patterns_print_as_they_parse(text in pieces("a|é|/|:|:a|...|..|[s]|[|]|#|@|.")) {
        let text = format!("cell//{text}");
        if let Ok(label) = text.parse::<ProvidersLabel>() {
            prop_assert_eq!(label.to_string().parse(), Ok(label));
            prop_assert!(label.target().package().path().split('/').all(|part| part != ".."));
        }
        if let Ok(pattern) = text.parse::<Pattern>() {
            prop_assert_eq!(pattern.to_string().parse(), Ok(pattern));
        }
    }

    #[test]
    fn a_buckconfig_is_read_or_refused_at_a_line(text in pieces("[a]\n|[|]|x=|y = |\n|\\\n|$(config a.x)|$(config a.y)|$(config |)|#|<file:|>|é")) {
        match check_buckconfig(&text) {
            Ok(config) => prop_assert!(config.section("a").all(|(key, _)| text.replace("\\\n", "").contains(&key[..key.ceil_char_boundary(1)]))),
            Err(error) => prop_assert!((1..=text.lines().count()).contains(&(error.location().unwrap().line as usize))),
        }
    }

    #[test]
    fn a_query_holds_its_literals_or_is_wrong_usage(text in pieces("deps(|set(|kind(|(|)|,| |+|^|-| union |//:a|?m|'|\"|é|1")) {
        match Query::parse(&text) {
            Ok(query) => prop_assert!(query.literals().iter().all(|literal| text.contains(literal))),
            Err(error) => prop_assert_eq!(error.cause().kind(), "usage"),
        }
    }

    #[test]
    fn text_without_macros_stays_as_it_is(text in pieces("$(|$|(|)|\\| |exe |location |query_targets |@|:a|deps(:a)|'|\"|é")) {
        let result = check_macros(&text);
        prop_assert!(text.contains("$(") || result == Ok(text));
    }

    #[test]
    fn a_snapshot_of_format_2_that_parses_survives_being_written(
        text in pieces("\ntarget :b r|\ndefaults r c|\n  top c|\n  in d|\n  in c+d|\n  forward d c t|\n  dep :a|\n  @c edge k :a d|\n  executor e|\n  no-executor|\n  attr x 1|\n  @d attr y []|\n  list l|\n  dep-list m|\n    \":a\"|\n    @c \":b\"|\n  dict n\n    \"k\":1|\nskipped :b why s"),
    ) {
        let head = "cfgraph snapshot 2\nsection s S\nconfiguration c C\n  executor e\nconfiguration d D\ntarget :a r\n  in c d";
        if let Ok(snapshot) = Snapshot::parse(&format!("{head}{text}"), "test") {
            prop_assert_eq!(Snapshot::parse(&snapshot.to_string(), "test").unwrap(), snapshot);
        }
    }

    #[test]
    fn a_snapshot_that_parses_survives_being_written(
        text in pieces("\nnode a c|\nconfiguration c|\nsection s|\n  target a c|\n  rule r|\n  edge dep a c|\n  attr x |\n    |[1]|\"a b\"|\"| |\n  set k v|\narguments x"),
    ) {
        if let Ok(snapshot) = Snapshot::parse(&format!("cfgraph snapshot 1{text}"), "test") {
            prop_assert_eq!(Snapshot::parse(&snapshot.to_string(), "test").unwrap(), snapshot);
        }
    }
}
