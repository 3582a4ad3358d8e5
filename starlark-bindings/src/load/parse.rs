//! Parsing Starlark: a guard against nesting that would overflow the stack, and the documents' older spellings.

use cfgraph_config::{Location, Name};
use cfgraph_graph::Error;
use starlark::codemap::CodeMap;
use starlark::syntax::{AstModule, Dialect, DialectTypes};
use starlark_syntax::lexer::{Lexer, Token};

use crate::run::errors::{convert, explain};
use crate::run::running::Running;

const DIALECT: Dialect = Dialect {
    enable_keyword_only_arguments: true,
    enable_positional_only_arguments: true,
    enable_types: DialectTypes::Enable,
    enable_load_reexport: false,
    enable_top_level_stmt: true,
    enable_f_strings: true,
    ..Dialect::Standard
};

/// A chain such as `a + b + c` may be this many times longer than brackets may be deep.
const CHAIN_FACTOR: usize = 100;

/// A generous bound on the stack that one level of a syntax tree takes to parse, compile or drop.
const STACK_PER_LEVEL: usize = 6 << 10;

/// A parsed file, with the stack that working on it may take.
pub(crate) struct Parsed {
    pub ast: AstModule,
    pub stack: usize,
    pub bytes: usize,
}

pub(super) fn parse(path: Name, text: String, max_nesting: usize) -> Result<Parsed, Error> {
    let depth = depth_bound(text.as_bytes(), max_nesting).map_err(|(at, problem)| {
        let line = text.as_bytes()[..at].split(|&byte| byte == b'\n').count();
        Error::input_at(Location::new(path, line), format!("{problem}; --max-nesting raises the limit"))
    })?;
    let (stack, bytes) = ((1 << 20) + depth * STACK_PER_LEVEL, text.len());
    let parse = || {
        AstModule::parse(&path, text, &DIALECT).or_else(|error| {
            match error.span().and_then(|span| modernize(&span.file)) {
                Some(text) => AstModule::parse(&path, text, &DIALECT),
                None => Err(error),
            }
        })
    };
    let ast = Running::during(path, std::time::Duration::MAX, || stacker::maybe_grow(stack, stack, parse));
    Ok(Parsed { ast: ast.map_err(|error| explain(convert(&error), path))?, stack, bytes })
}

/// The end of the string that starts at `start`.
fn skip_string(text: &[u8], start: usize) -> usize {
    let triple = [text[start]; 3];
    let quote = if text[start..].starts_with(&triple) { &triple[..] } else { &triple[..1] };
    let mut at = start + quote.len();
    while at < text.len() {
        match text[at] {
            b'\\' => at += 1,
            b'\n' if quote.len() == 1 => return at,
            byte if byte == quote[0] && text[at..].starts_with(quote) => return at + quote.len(),
            _ => {}
        }
        at += 1;
    }
    text.len()
}

/// An upper bound on the depth of the syntax tree, or where and how it passes the limit.
///
/// The parser and the compiler recurse on the tree. Each level needs a bracket, an operator or a keyword
/// since the last comma or line, so counting those is enough, and far cheaper than parsing.
fn depth_bound(text: &[u8], max_nesting: usize) -> Result<usize, (usize, String)> {
    // For each open bracket, the depth just inside it.
    let mut floors: Vec<usize> = Vec::new();
    let (mut depth, mut deepest, mut blocks, mut at) = (0, 0, 0, 0);
    // Outside brackets a line can hold any number of commas between lambdas.
    let mut lambdas = 0;
    while at < text.len() {
        let start = at;
        at += 1;
        match text[start] {
            b'"' | b'\'' => {
                at = skip_string(text, start);
                // The expressions in an f-string are parsed too.
                if start > 0 && matches!(text[start - 1], b'f' | b'r') {
                    let opened = text[start..at].iter().filter(|byte| !byte.is_ascii_alphanumeric()).count();
                    deepest = deepest.max(depth + opened);
                }
            }
            b'#' => at += text[at..].iter().position(|&byte| byte == b'\n').unwrap_or(text.len() - at),
            b'\\' => at += 1,
            b'(' | b'[' | b'{' => {
                depth += 2;
                floors.push(depth);
                if floors.len() > max_nesting {
                    return Err((start, format!("brackets nest more than {max_nesting} deep")));
                }
            }
            // The call or index may itself be called or indexed, so one level stays.
            b')' | b']' | b'}' => depth = floors.pop().map_or(0, |floor| floor - 1),
            b',' => depth = floors.last().copied().unwrap_or(0),
            b'\n' if floors.is_empty() => {
                let indent = text[at..].iter().take_while(|&&byte| byte == b' ').count();
                (depth, lambdas, deepest) = (0, 0, deepest.max(indent));
            }
            b'+' | b'-' | b'*' | b'/' | b'%' | b'|' | b'&' | b'^' | b'~' | b'<' | b'>' | b'.' => depth += 1,
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => {
                at += text[at..].iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count();
                match &text[start..at] {
                    b"not" | b"and" | b"or" | b"if" | b"for" => depth += 1,
                    b"lambda" => lambdas += 1,
                    b"elif" => blocks += 1,
                    _ => {}
                }
            }
            _ => continue,
        }
        deepest = deepest.max(depth + lambdas);
        if deepest + blocks > max_nesting.saturating_mul(CHAIN_FACTOR) {
            return Err((start, format!("an expression chains more than {} operations", max_nesting * CHAIN_FACTOR)));
        }
    }
    Ok(deepest + blocks)
}

/// The source with the annotations of its functions in today's spelling: `X.type` becomes `X`, and a
/// string `typing.Any`. Lines stay where they were. `None` if there is nothing to change.
fn modernize(file: &CodeMap) -> Option<String> {
    let source = file.source();
    let tokens: Vec<_> = Lexer::new(source, &DIALECT, file.clone()).map_while(Result::ok).collect();
    let (mut text, mut copied) = (String::new(), 0);
    let (mut in_header, mut in_annotation, mut in_default, mut depth) = (false, false, false, 0);
    for (index, (start, token, end)) in tokens.iter().enumerate() {
        let mut replace = |end: usize, with: &str| {
            text.extend([&source[copied..*start], with]);
            copied = end;
        };
        match token {
            Token::Def => (in_header, depth) = (true, 0),
            _ if !in_header => {}
            Token::OpeningRound | Token::OpeningSquare | Token::OpeningCurly => depth += 1,
            Token::ClosingRound | Token::ClosingSquare | Token::ClosingCurly => depth -= 1,
            Token::Colon if depth == 0 => (in_header, in_annotation, in_default) = (false, false, false),
            Token::Colon if depth == 1 && !in_default => in_annotation = true,
            Token::MinusGreater => in_annotation = true,
            Token::Comma | Token::Equal if depth == 1 => (in_annotation, in_default) = (false, *token == Token::Equal),
            Token::String(_) if in_annotation => replace(*end, "typing.Any"),
            Token::Dot if in_annotation => match tokens.get(index + 1) {
                Some((_, Token::Identifier(name), end)) if name == "type" => replace(*end, ""),
                _ => {}
            },
            _ => {}
        }
    }
    (copied > 0).then(|| text + &source[copied..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_annotations_are_modernized() {
        let old =
            "def f(a: \"X\", b: str.type = \"s\", c = lambda x: \"y\") -> Info.type:\n    return {\"k\": a.type}\n";
        let new = "def f(a: typing.Any, b: str = \"s\", c = lambda x: \"y\") -> Info:\n    return {\"k\": a.type}\n";
        assert_eq!(modernize(&CodeMap::new("f".into(), old.into())).as_deref(), Some(new));
    }

    #[test]
    fn width_and_strings_are_not_depth() {
        let wide = format!("x = [{}] # {}\ny = '{}'", "f(a + b), ".repeat(1000), "(".repeat(99), "[".repeat(99));
        assert!(depth_bound(wide.as_bytes(), 5).unwrap() < 10);
        assert!(depth_bound(format!("x = {}1", "-".repeat(501)).as_bytes(), 5).is_err());
    }
}
