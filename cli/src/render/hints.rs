//! The command line's words for the remedies that the core gives as values.

use cfgraph_graph::{Error, Remedy};
use cfgraph_query::Fault;
use serde_json::{Value as Json, json};

/// `message` with the advice for `remedy`.
pub(crate) fn with_hint(message: &str, remedy: Option<Remedy>) -> String {
    match remedy {
        Some(Remedy::GivePlatform) => format!(
            "{message}\ngive a platform with --target-platforms, default_target_platform or parser.target_platform_detector_spec"
        ),
        Some(Remedy::ExplainDependent) => format!("{message}; `cfgraph explain` on it says why"),
        Some(Remedy::RaiseConfigurationLimit) => format!("{message}\nraise the limit with --max-configurations"),
        Some(Remedy::RaiseNestingLimit) => after_headline(message, "; --max-nesting raises the limit"),
        Some(Remedy::CheckInstead) => after_headline(message, "; `check` examines large spaces"),
        _ => message.to_owned(),
    }
}

fn after_headline(message: &str, hint: &str) -> String {
    let (headline, details) = message.split_at(message.find('\n').unwrap_or(message.len()));
    format!("{headline}{hint}{details}")
}

/// The cause of `error`, with its hint.
pub(crate) fn message(error: &Error) -> String {
    with_hint(&error.cause().to_string(), error.remedy())
}

/// As [`message`], after the file and line.
pub(crate) fn located_message(error: &Error) -> String {
    with_hint(&error.to_string(), error.remedy())
}

/// `error` as JSON, with its hint in the message.
pub(crate) fn error_json(error: &Error) -> Json {
    let mut json = json!(error);
    json["message"] = message(error).into();
    json
}

/// `fault` as JSON, with its hint in the message.
pub(crate) fn fault_json(fault: &Fault) -> Json {
    let mut json = json!(fault);
    json["message"] = message(&fault.error).into();
    json
}
