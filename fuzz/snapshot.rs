//! A snapshot that parses is the same after being written and read again.
#![no_main]

use cfgraph_query::Snapshot;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(snapshot) = Snapshot::parse(&format!("cfgraph snapshot 1\n{text}"), "fuzz") {
        assert_eq!(Snapshot::parse(&snapshot.to_string(), "fuzz").ok(), Some(snapshot));
    }
});
