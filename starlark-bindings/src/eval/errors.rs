//! Between Starlark's errors and the graph's.

use cfgraph_config::{Location, Name};
use cfgraph_graph::{Cause, Error, Frame, InputKind};
use starlark::ErrorKind;
use starlark::codemap::FileSpan;

/// Endless recursion, or a very long chain of loads, needs no more to be understood.
const MOST_FRAMES: usize = 20;

/// A message can quote a value of any size.
const LONGEST_MESSAGE: usize = 4000;

const CALL_OVERFLOW: &str = "Starlark call stack overflow";

/// How Starlark words each limit, and the flag that raises it.
const LIMITS: [(&str, &str); 4] = [
    (CALL_OVERFLOW, "calls nest too deep, perhaps without end; --max-call-depth raises the limit"),
    ("Execution duration limit", "a loop may be endless; --max-ticks raises the limit"),
    ("Heap memory limit", "--max-heap raises the limit"),
    ("Evaluation cancelled", "it ran out of time; --max-seconds raises the limit"),
];

pub(crate) fn location(span: &FileSpan) -> Location {
    let place = span.resolve_span();
    let end = if place.end.line == place.begin.line { place.end.column } else { usize::MAX };
    Location::new(Name::new(span.filename()), place.begin.line + 1).with_columns(place.begin.column, end)
}

pub(crate) fn convert(error: &starlark::Error) -> Error {
    if let ErrorKind::Native(cause) | ErrorKind::Other(cause) = error.kind()
        && let Some(PassedThrough(whole)) = cause.downcast_ref()
    {
        return whole.clone();
    }
    let place = error.span().map(location);
    let frames = error.call_stack().frames.iter().rev().filter_map(|frame| {
        let location = Some(location(frame.location.as_ref()?)).filter(|&location| Some(location) != place)?;
        Some(Frame { what: format!("in {}, called from", frame.name), location })
    });
    let mut stack: Vec<Frame> = frames.collect();
    stack.dedup();
    // The outermost frame is the user's own line.
    if stack.len() > MOST_FRAMES {
        stack.drain(MOST_FRAMES - 1..stack.len() - 1);
    }
    let mut message = format!("{:#}", error.without_diagnostic());
    if message.len() > LONGEST_MESSAGE {
        message.replace_range(message.floor_char_boundary(LONGEST_MESSAGE).., "...");
    }
    let mut kind = input_kind(error);
    if let Some((_, advice)) = LIMITS.iter().find(|(start, _)| message.starts_with(start)) {
        (message, kind) = (format!("{message}\n{advice}"), InputKind::Limit);
    }
    Error::from(Cause::Input { message, location: place, stack }).of_kind(kind)
}

fn input_kind(error: &starlark::Error) -> InputKind {
    match error.kind() {
        ErrorKind::Parser(_) => InputKind::Syntax,
        ErrorKind::Native(cause) | ErrorKind::Other(cause) => {
            cause.downcast_ref::<Raised>().map_or(InputKind::Evaluation, |raised| raised.kind)
        }
        _ => InputKind::Evaluation,
    }
}

/// `cause` in place of that of `error`, of the same kind.
fn reworded(error: &Error, cause: Cause) -> Error {
    Error::from(cause).of_kind(error.input_kind().unwrap_or(InputKind::Other))
}

pub(super) fn is_call_overflow(error: &Error) -> bool {
    matches!(error.cause(), Cause::Input { message, .. } if message.starts_with(CALL_OVERFLOW))
}

/// Says what was running, if `error` has no place of its own.
pub(crate) fn explain(error: Error, what: Name) -> Error {
    if error.location().is_some() {
        return error;
    }
    reworded(&error, Cause::Input { message: format!("{what}: {}", error.cause()), location: None, stack: Vec::new() })
}

/// `error` as seen from `location`, which becomes its place if it has none.
pub(crate) fn with_frame(error: &Error, what: &str, at: Option<Location>) -> Error {
    let (Cause::Input { message, location, stack }, Some(at)) = (error.cause(), at) else { return error.clone() };
    let mut stack = stack.clone();
    if location.is_some() {
        stack.truncate(MOST_FRAMES);
        stack.push(Frame { what: what.to_owned(), location: at });
    }
    reworded(error, Cause::Input { message: message.clone(), location: location.or(Some(at)), stack })
}

/// One of our errors on its way through Starlark.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Raised {
    kind: InputKind,
    message: String,
}

/// An error for raising in Starlark, which adds the place.
pub(crate) fn raise(kind: InputKind, message: String) -> anyhow::Error {
    Raised { kind, message }.into()
}

/// As [`raise`], for an error that has been made already.
#[allow(clippy::needless_pass_by_value, reason = "made for map_err")]
pub(crate) fn plain(error: Error) -> anyhow::Error {
    raise(error.input_kind().unwrap_or(InputKind::Evaluation), error.to_string())
}

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct PassedThrough(Error);

/// For raising an error that is to come out of Starlark as it went in, with no place or calls added.
pub(crate) fn pass_through(error: Error) -> anyhow::Error {
    PassedThrough(error).into()
}
