//! A buckconfig is read, or refused at a line.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = cfgraph_starlark::parsers::check_buckconfig(text) {
        assert!(error.location().is_some());
    }
});
