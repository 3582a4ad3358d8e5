//! Text without macros stays as it is, and no other text panics.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let result = cfgraph_starlark::parsers::check_macros(text);
    assert!(text.contains("$(") || result.as_deref() == Ok(text));
});
