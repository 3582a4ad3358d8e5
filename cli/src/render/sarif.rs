//! Findings as SARIF 2.1.0, which code review tools read.

use std::collections::BTreeSet;

use cfgraph_query::check::{Finding, Severity};
use serde_json::{Value as Json, json};

/// The configurations in which an error happens, in words.
pub(crate) fn trigger(finding: &Finding) -> String {
    let unset = finding.unset.iter().map(|setting| format!("{setting} unset"));
    let parts: Vec<String> = finding.constraints.iter().map(ToString::to_string).chain(unset).collect();
    match (parts.is_empty(), finding.is_general) {
        (true, true) => "always".to_owned(),
        (true, false) => "in the usual configuration".to_owned(),
        (false, true) => parts.join(" and "),
        (false, false) => format!("{}, on top of the usual configuration", parts.join(" and ")),
    }
}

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

fn result(finding: &Finding) -> Json {
    let mut message = finding.target.map_or(finding.message.clone(), |target| format!("{target}: {}", finding.message));
    if finding.severity == Severity::Error && !finding.reproduce.is_empty() {
        message.extend([
            "\nwhen: ",
            &trigger(finding),
            "\nreproduce: cfgraph ",
            &super::shell_words(&finding.reproduce),
        ]);
    }
    let location = finding.location.map(|location| json!({"physicalLocation": {"artifactLocation": {"uri": uri(&location.file)}, "region": {"startLine": location.line}}}));
    json!({
        "ruleId": finding.kind,
        "level": finding.severity,
        // SARIF reads `[text](target)` as a link.
        "message": {"text": message.replace("](", "] (")},
        "locations": Vec::from_iter(location),
        "properties": {"target": finding.target, "constraints": finding.constraints},
    })
}

pub(crate) fn log(findings: &[Finding]) -> Json {
    let kinds: BTreeSet<&str> = findings.iter().map(|finding| finding.kind).collect();
    let rules: Vec<Json> = kinds.into_iter().map(|kind| json!({"id": kind})).collect();
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "cfgraph", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "results": Vec::from_iter(findings.iter().map(result)),
        }],
    })
}
