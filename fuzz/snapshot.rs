//! A snapshot that parses is the same after being written and read again.
#![no_main]

use cfgraph_query::Snapshot;

libfuzzer_sys::fuzz_target!(|text: &str| {
    for format in 1..=Snapshot::FORMAT {
        if let Ok(snapshot) = Snapshot::parse(&format!("cfgraph snapshot {format}\n{text}"), "fuzz") {
            assert_eq!(Snapshot::parse(&snapshot.to_string(), "fuzz").ok(), Some(snapshot));
        }
    }
});
