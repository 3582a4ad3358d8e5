//! What a `.bzl` file says, apart from how it is written.

use std::collections::BTreeSet;
use std::fmt::Write;

use cfgraph_config::Name;
use starlark::codemap::CodeMap;
use starlark::syntax::Dialect;
use starlark_syntax::lexer::{Lexer, Token};
use starlark_syntax::syntax::module::AstModuleFields;

use crate::disk::cells::Cells;
use crate::eval::parse::{FileType, parse};

fn tokens(text: &str) -> impl Iterator<Item = Token> {
    let lexer = Lexer::new(text, &Dialect::Extended, CodeMap::new(String::new(), text.to_owned()));
    lexer.map_while(Result::ok).map(|(_, token, _)| token)
}

/// Whether a printed statement is a string and nothing else.
fn is_docstring(line: &str) -> bool {
    let inner = line.trim_start().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.is_some_and(|inner| !inner.replace("\\\\", "").replace("\\\"", "").contains('"'))
}

/// A digest that is blind to comments, docstrings, layout, quotes, needless brackets and the order of loads.
/// `None` if the file does not parse.
pub(super) fn digest(path: Name, text: String, cells: &Cells) -> Option<[u8; 32]> {
    let parsed = parse(path, text, FileType::Library, cells).ok()?;
    let canonical = stacker::maybe_grow(parsed.stack, parsed.stack, move || {
        let ast = parsed.ast;
        let mut loads = BTreeSet::new();
        for load in ast.loads() {
            loads.extend(load.symbols.iter().map(|(local, theirs)| format!("{:?} {local} {theirs}", load.module_id)));
        }
        let mut canonical = format!("{loads:?}\n");
        let printed = ast.statement().node.to_string();
        for line in printed.lines().filter(|line| !line.starts_with("load(") && !is_docstring(line)) {
            canonical.extend([line, "\n"]);
        }
        // The printed tree loses the bounds of a slice, and does not tell 1.0 from 1.
        for token in tokens(ast.codemap().source()) {
            use Token::{ClosingSquare, Colon, Float, Int, OpeningSquare};
            if matches!(token, OpeningSquare | ClosingSquare | Colon | Float(_) | Int(_)) {
                write!(canonical, "{token:?}").ok()?;
            }
        }
        Some(canonical)
    })?;
    Some(*blake3::hash(canonical.as_bytes()).as_bytes())
}

/// A top-level statement.
#[derive(Default)]
pub(super) struct Statement {
    /// The names in it that are no fields, in order. A `def` or an assignment starts with the one that it defines.
    pub mentions: Vec<String>,
}

/// The top-level statements of `text`. Each symbol that a `load` renames is one, as if it were assigned.
pub(super) fn statements(text: &str) -> Vec<Statement> {
    let mut statements = vec![Statement::default()];
    let (mut depth, mut is_in_load) = (0_usize, false);
    let mut previous = Token::Newline;
    for token in tokens(text).filter(|token| !matches!(token, Token::Comment(_))) {
        match token {
            Token::Indent => depth += 1,
            Token::Dedent => depth = depth.saturating_sub(1),
            Token::Newline => {}
            _ if depth == 0 && matches!(previous, Token::Newline | Token::Dedent) => {
                is_in_load = token == Token::Load;
                statements.push(Statement::default());
            }
            Token::Identifier(_) if is_in_load => statements.push(Statement::default()),
            _ => {}
        }
        let name = match (&previous, &token) {
            (Token::Dot, _) => None,
            (_, Token::Identifier(name)) => Some(name),
            (Token::Equal, Token::String(name)) if is_in_load => Some(name),
            _ => None,
        };
        if let (Some(name), Some(statement)) = (name, statements.last_mut()) {
            statement.mentions.push(name.clone());
        }
        previous = token;
    }
    statements
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statements_are_cut_at_the_top_level() {
        let text =
            "load('f', 'a', b = 'c')\n\n# x\ndef f(ctx):\n    if ctx.y:\n        g()\n\n    h()\nr = rule(\n  f)\n";
        let mut found = Vec::from_iter(statements(text).into_iter().map(|statement| statement.mentions.join(" ")));
        found.retain(|names| !names.is_empty());
        assert_eq!(found, ["b c", "f ctx ctx g h", "r rule f"]);
    }
}
