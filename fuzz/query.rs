//! A query holds its literals, or is wrong usage.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| match cfgraph_query::Query::parse(text) {
    Ok(query) => assert!(query.literals().iter().all(|literal| text.contains(literal))),
    Err(error) => assert_eq!(error.cause().kind(), "usage"),
});
