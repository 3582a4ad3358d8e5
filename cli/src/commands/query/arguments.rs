//! `%s` and `%Ss`: a query as a template for its arguments.

use cfgraph_graph::Error;
use cfgraph_query::Query;

use crate::session::Session;

const EACH: &str = "%s";
const ALL: &str = "%Ss";

/// The queries to run.
pub(super) struct Queries<'a> {
    pub queries: Vec<Query>,
    /// With `%s`, the argument of each.
    pub arguments: Option<&'a [String]>,
}

pub(super) fn fill<'a>(session: &Session<'_>, template: &str, arguments: &'a [String]) -> Result<Queries<'a>, Error> {
    let nesting = session.global.options().limits.nesting;
    let single = |text: &str| Ok(Queries { queries: vec![Query::parse_within(text, nesting)?], arguments: None });
    if template.contains(ALL) {
        let members: Vec<String> = arguments.iter().map(|argument| quoted(argument)).collect();
        return single(&template.replace(ALL, &format!("set({})", members.join(" "))));
    }
    if template.contains(EACH) {
        let queries = arguments.iter().map(|argument| with_argument(session, template, argument, nesting));
        return Ok(Queries { queries: queries.collect::<Result<_, _>>()?, arguments: Some(arguments) });
    }
    if !arguments.is_empty() {
        return Err(Error::usage("the query has no `%s` for its arguments; to name several patterns write `set(a b)`"));
    }
    single(template)
}

fn quoted(word: &str) -> String {
    if word.contains('"') { format!("'{word}'") } else { format!("\"{word}\"") }
}

/// Buck2 pastes the argument in as text, so it may be an expression. Where that makes no sense, as for the path
/// `my file.c`, it is taken as one word.
fn with_argument(session: &Session<'_>, template: &str, argument: &str, nesting: usize) -> Result<Query, Error> {
    if argument.contains(EACH) {
        session.project.refused_by_buck2("`%s` in an argument of a query")?;
    }
    let pasted = Query::parse_within(&template.replace(EACH, argument), nesting);
    if argument.contains('(') || !stands_alone(template) {
        return pasted;
    }
    let Ok(as_word) = Query::parse_within(&template.replace(EACH, &quoted(argument)), nesting) else { return pasted };
    let is_sensible = |pasted: &Query| {
        let known = as_word.literals();
        let is_pattern = |literal: &&str| literal.contains(':') || literal.ends_with("...") || known.contains(literal);
        pasted.departures().all(|departure| as_word.departures().any(|other| other == departure))
            && pasted.literals().iter().all(is_pattern)
    };
    match pasted {
        Ok(pasted) if is_sensible(&pasted) => Ok(pasted),
        _ => {
            session.project.refused_by_buck2("an argument for `%s` that needs quotes; write `\"%s\"`")?;
            Ok(as_word)
        }
    }
}

/// Whether each `%s` is a whole word.
fn stands_alone(template: &str) -> bool {
    let separates = |c: char| c.is_whitespace() || "(,)".contains(c);
    template.match_indices(EACH).all(|(at, _)| {
        let (before, after) = (&template[..at], &template[at + EACH.len()..]);
        before.chars().next_back().is_none_or(separates) && after.chars().next().is_none_or(separates)
    })
}
