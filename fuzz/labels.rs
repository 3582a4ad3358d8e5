//! Labels and patterns print as they parse.
#![no_main]

use cfgraph_config::{Pattern, ProvidersLabel};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(label) = text.parse::<ProvidersLabel>() {
        assert_eq!(label.to_string().parse(), Ok(label));
    }
    if let Ok(pattern) = text.parse::<Pattern>() {
        assert_eq!(pattern.to_string().parse(), Ok(pattern));
    }
});
