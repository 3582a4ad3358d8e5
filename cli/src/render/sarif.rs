//! Findings as SARIF 2.1.0, which code review tools read.

use std::collections::BTreeSet;

use cfgraph_query::check::{Finding, Novelty};
use serde_json::{Value as Json, json};

/// A path as a relative URI.
fn uri(path: &str) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    path.bytes().map(encode).collect()
}

/// SARIF reads `{0}` as a placeholder, and `[text](target)` as a link.
fn escape(message: &str) -> String {
    message.replace('{', "{{").replace('}', "}}").replace("](", "] (")
}

fn result(finding: &Finding, message: &str) -> Json {
    let location = finding.location.map(|location| {
        let artifact = json!({"uri": uri(&location.file)});
        json!({"physicalLocation": {"artifactLocation": artifact, "region": {"startLine": location.line}}})
    });
    let mut result = json!({
        "ruleId": finding.kind,
        "level": finding.severity,
        "message": {"text": escape(message)},
        "locations": Vec::from_iter(location),
        "partialFingerprints": {"cfgraph/v1": finding.fingerprint},
        "properties": {
            "target": finding.target,
            "constraints": finding.constraints,
            "targets": finding.targets,
            "condition": finding.condition,
            "platforms": finding.platforms,
        },
    });
    if let Some(novelty) = finding.novelty {
        result["baselineState"] = match novelty {
            Novelty::Known => "unchanged",
            Novelty::Wider => "updated",
            _ => "new",
        }
        .into();
    }
    result
}

/// `describe` gives the message of each finding.
pub(crate) fn log(findings: &[Finding], describe: impl Fn(&Finding) -> String) -> Json {
    let kinds: BTreeSet<&str> = findings.iter().map(|finding| finding.kind).collect();
    let rules: Vec<Json> = kinds.into_iter().map(|kind| json!({"id": kind})).collect();
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "cfgraph", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "results": Vec::from_iter(findings.iter().map(|finding| result(finding, &describe(finding)))),
        }],
    })
}
