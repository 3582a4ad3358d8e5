//! Whether a run gave the expected answer.

use std::fmt::Write;
use std::sync::LazyLock;

use regex::Regex;
use serde_json::{Value as Json, json};

use super::case::{Command, Expectation, Recording};
use crate::sandbox::Run;

const UNORDERED: [&str; 3] = ["buck.deps", "buck.configuration_deps", "buck.inputs"];
/// Only their presence is compared.
const OUR_OWN: [&str; 2] = ["buck.error", "buck.target_hash"];
static TARGET_HASH: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\b[0-9a-f]{32}\b").unwrap());

/// `value` as ASCII JSON with sorted keys and a space after each separator. Recorded lists are sorted by this text.
fn sort_key(value: &Json) -> String {
    match value {
        Json::Array(items) => format!("[{}]", items.iter().map(sort_key).collect::<Vec<_>>().join(", ")),
        Json::Object(fields) => {
            let mut names: Vec<_> = fields.keys().collect();
            names.sort();
            let entry = |name: &String| format!("{}: {}", sort_key(&json!(name)), sort_key(&fields[name]));
            format!("{{{}}}", names.into_iter().map(entry).collect::<Vec<_>>().join(", "))
        }
        scalar => {
            let mut text = String::new();
            for unit in scalar.to_string().encode_utf16() {
                match u8::try_from(unit) {
                    Ok(byte) if byte < 0x7F => text.push(byte.into()),
                    _ => write!(text, "\\u{unit:04x}").unwrap(),
                }
            }
            text
        }
    }
}

fn sort_strings(items: &mut [Json]) {
    items.sort_by(|left, right| left.as_str().cmp(&right.as_str()));
}

fn make_canonical(value: &mut Json) {
    let Json::Object(fields) = value else { return };
    for (name, field) in fields {
        match field {
            _ if OUR_OWN.contains(&name.as_str()) => *field = json!("..."),
            Json::Array(items) if UNORDERED.contains(&name.as_str()) => {
                sort_strings(items);
                items.dedup();
            }
            _ => make_canonical(field),
        }
    }
}

fn normalize_json(mut value: Json) -> Json {
    match &mut value {
        Json::Array(items) => {
            items.iter_mut().for_each(make_canonical);
            items.sort_by_cached_key(sort_key);
        }
        // The answer of a query with `%s`: a set for each argument.
        Json::Object(sets) if sets.values().all(Json::is_array) => {
            sets.values_mut().filter_map(Json::as_array_mut).for_each(|set| sort_strings(set));
        }
        _ => make_canonical(&mut value),
    }
    value
}

/// Standard output without what carries no meaning.
fn normalize(stdout: &str) -> Json {
    let stdout = TARGET_HASH.replace_all(stdout, "<hash>");
    if let Ok(value) = serde_json::from_str(&stdout) {
        return normalize_json(value);
    }
    let mut lines: Vec<&str> = stdout.lines().collect();
    if !lines.is_empty() && lines.iter().all(|line| line.starts_with("{\"") && line.ends_with('}')) {
        return normalize(&format!("[{}]", lines.join(",")));
    }
    if !lines.iter().any(|line| line.starts_with(' ')) {
        lines.sort_unstable();
    }
    json!(lines)
}

fn compare(mut expected: Json, mut actual: Json) -> Result<(), String> {
    if expected == actual {
        return Ok(());
    }
    expected.sort_all_objects();
    actual.sort_all_objects();
    let (expected, actual) = (format!("{expected:#}\n"), format!("{actual:#}\n"));
    Err(similar::TextDiff::from_lines(&expected, &actual).unified_diff().header("expected", "actual").to_string())
}

fn judge_failure(command: &Command, status: i32, run: &Run) -> Result<(), String> {
    if status == 0 {
        return Err(format!("succeeded, but must fail\n{}", run.stdout));
    }
    if matches!(command.expectation, Expectation::Fails) && status != 3 && command.words.is_empty() {
        return Err(format!("failed with status {status}, but a fault in the project is status 3\n{}", run.stderr));
    }
    let absent: Vec<_> = command.words.iter().filter(|word| !run.stderr.contains(*word)).collect();
    if absent.is_empty() { Ok(()) } else { Err(format!("the error does not mention {absent:?}\n{}", run.stderr)) }
}

fn judge_flags(command: &Command, output: &Json) -> Result<(), String> {
    let mut expected: Vec<Json> = command.words.iter().map(|word| word.split(',').collect()).collect();
    let nodes = output.as_object().into_iter().flat_map(|nodes| nodes.values());
    let flags = nodes.filter_map(|node| node.get("flags")).filter(|flags| !flags.is_null() && **flags != json!([]));
    let mut actual: Vec<Json> = flags.cloned().collect();
    expected.sort_by_cached_key(sort_key);
    actual.sort_by_cached_key(sort_key);
    compare(expected.into(), actual.into())
}

/// The error says what is wrong with `run`.
pub fn judge(command: &Command, recorded: &Recording, run: &Run) -> Result<(), String> {
    let status = match run.status {
        Some(status @ 0..=3) if !run.stderr.contains("panicked") => status,
        status => return Err(format!("crashed with status {status:?}\n{}", run.stderr)),
    };
    match command.expectation {
        Expectation::Fails | Expectation::FailsWhenStrict => judge_failure(command, status, run),
        _ if status != 0 => Err(format!("failed with status {status}\n{}", run.stderr)),
        Expectation::Flags => judge_flags(command, &normalize(&run.stdout)),
        Expectation::RecordedOutput => {
            let expected = recorded.get(&command.arguments).ok_or("no answer is recorded for it")?;
            compare(expected.clone(), normalize(&run.stdout))
        }
    }
}

pub fn wrong_answers_are_noticed() {
    let recorded = Recording::from([
        ("lines".to_owned(), json!(["a", "b"])),
        ("node".to_owned(), json!({"n": {"buck.deps": ["a", "b"], "srcs": ["a", "b"]}})),
    ]);
    let passes = |line: &str, status: i32, output: &str| {
        let run = Run { status: Some(status), stdout: output.to_owned(), stderr: output.to_owned() };
        judge(&Command::parse(line).unwrap(), &recorded, &run).is_ok()
    };
    assert!(passes("$ lines", 0, "b\na\n"));
    assert!(!passes("$ lines", 0, "a\n"));
    assert!(!passes("$ lines", 3, "a\nb\n"));
    assert!(!passes("$ unrecorded", 0, ""));
    assert!(passes("$ node", 0, r#"{"n": {"srcs": ["a", "b"], "buck.deps": ["b", "a"]}}"#));
    assert!(!passes("$ node", 0, r#"{"n": {"srcs": ["b", "a"], "buck.deps": ["a", "b"]}}"#));
    assert!(passes("! x ## cycle", 3, "a cycle"));
    assert!(!passes("! x ## cycle", 3, "a typo"));
    assert!(!passes("! x", 2, ""));
    assert!(!passes("! x", 3, "panicked"));
    assert!(!passes("~ x", 0, ""));
    assert!(passes("= x ## a,b", 0, r#"{"n": {"flags": ["a", "b"]}, "m": {"flags": []}}"#));
    assert!(!passes("= x ## a,b", 0, r#"{"n": {"flags": ["b", "a"]}}"#));
}
