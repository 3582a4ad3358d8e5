//! Parsing Starlark: Buck2's dialects, and the documents' older spellings.

use cfgraph_config::{Location, Name};
use cfgraph_graph::Error;
use starlark::codemap::CodeMap;
use starlark::syntax::{AstModule, Dialect, DialectTypes};
use starlark_syntax::lexer::{Lexer, Token};

use super::errors::{convert, explain};
use super::nesting::depth_bound;
use super::running::Running;

const DIALECT: Dialect = Dialect {
    enable_keyword_only_arguments: true,
    enable_positional_only_arguments: true,
    enable_types: DialectTypes::Enable,
    enable_load_reexport: false,
    enable_top_level_stmt: true,
    enable_f_strings: true,
    ..Dialect::Standard
};

/// A generous bound on the stack that one level of a syntax tree takes to parse, compile or drop.
const STACK_PER_LEVEL: usize = 6 << 10;

/// A parsed file, with the stack that working on it may take.
pub(crate) struct Parsed {
    pub ast: AstModule,
    pub stack: usize,
    pub bytes: usize,
}

impl Parsed {
    /// Drops the syntax tree, which recurses, with the stack that needs; and passes `error` on.
    pub fn discard(self, error: Error) -> Error {
        stacker::maybe_grow(self.stack, self.stack, || drop(self));
        error
    }
}

pub(crate) fn parse(path: Name, text: String, max_nesting: usize) -> Result<Parsed, Error> {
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
}
