//! Parsing Starlark: Buck2's dialects, and the documents' older spellings.

use std::sync::Arc;

use cfgraph_config::{Location, Name};
use cfgraph_graph::{Error, InputKind};
use starlark::codemap::CodeMap;
use starlark::syntax::{AstModule, Dialect, DialectTypes};
use starlark_syntax::lexer::{Lexer, Token};
use starlark_syntax::syntax::module::AstModuleFields;

use super::errors::{convert, explain, location};
use super::nesting::depth_bound;
use super::running::Running;
use super::shorten::{TakenOut, shorten};
use crate::disk::cells::Cells;
use crate::options::Options;
use crate::strict::{Departure, Form, Strictness};

const TAB: Form = Form::Tolerated("a tab character anywhere in a Starlark file");
const OLD_ANNOTATION: Form = Form::Addition("`X.type` and strings as type annotations");
const DEF_IN_BUILD_FILE: Form = Form::Addition("`def` in a build file; move the function to a .bzl file");
const DEF_IN_PACKAGE_FILE: Form = Form::Tolerated("`def` in a PACKAGE file; move the function to a .bzl file");
const TOP_LEVEL_STATEMENT: Form =
    Form::Tolerated("`for` and `if` statements at the top of a build file or a PACKAGE file");
const POSITIONAL_ONLY: Form = Form::Tolerated("`/` among a function's parameters");

/// All that cfgraph takes in any file.
const DIALECT: Dialect = Dialect {
    enable_keyword_only_arguments: true,
    enable_positional_only_arguments: true,
    enable_types: DialectTypes::Enable,
    enable_load_reexport: false,
    enable_top_level_stmt: true,
    enable_f_strings: true,
    ..Dialect::Standard
};

/// Buck2 has a dialect for each of these.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileType {
    Build,
    Package,
    Library,
}

/// Something that Buck2's dialect lacks, and how to take it out of ours.
struct Liberty {
    form: Form,
    forbid: fn(&mut Dialect),
}

impl FileType {
    fn liberties(self) -> Vec<Liberty> {
        let mut all =
            vec![Liberty { form: POSITIONAL_ONLY, forbid: |dialect| dialect.enable_positional_only_arguments = false }];
        if self != Self::Library {
            all.push(Liberty { form: TOP_LEVEL_STATEMENT, forbid: |dialect| dialect.enable_top_level_stmt = false });
            all.push(Liberty {
                form: if self == Self::Build { DEF_IN_BUILD_FILE } else { DEF_IN_PACKAGE_FILE },
                forbid: |dialect| {
                    dialect.enable_def = false;
                    dialect.enable_keyword_only_arguments = false;
                    dialect.enable_types = DialectTypes::Disable;
                },
            });
        }
        all
    }
}

/// A generous bound on the stack that one level of a syntax tree takes to parse, compile or drop.
const STACK_PER_LEVEL: usize = 6 << 10;

/// A parsed file, with the stack that working on it may take.
pub(crate) struct Parsed {
    pub ast: AstModule,
    pub stack: usize,
    pub bytes: usize,
    /// What the tree lacks, if the text was shortened.
    pub(super) taken_out: Option<Arc<TakenOut>>,
    file_type: FileType,
}

/// What a file was parsed from. Evaluation uses the syntax tree up, and this is cheaper to keep than a copy.
pub(super) struct Origin {
    file: CodeMap,
    taken_out: Option<Arc<TakenOut>>,
    file_type: FileType,
}

impl Origin {
    fn real_text(&self) -> &str {
        self.taken_out.as_ref().map_or(self.file.source(), |taken_out| &taken_out.source)
    }

    /// Parses the real text.
    pub fn parse_again(&self, cells: &Cells) -> Result<Parsed, Error> {
        parse(self.file.filename().into(), self.real_text().to_owned(), self.file_type, cells)
    }
}

impl Parsed {
    pub(super) fn origin(&self) -> Origin {
        Origin { file: self.ast.codemap().clone(), taken_out: self.taken_out.clone(), file_type: self.file_type }
    }

    /// Whether it is what parsing `text` gives.
    pub fn is_of(&self, text: &str, file_type: FileType) -> bool {
        self.file_type == file_type && self.origin().real_text() == text
    }

    /// Drops the syntax tree, which recurses, with the stack that needs; and passes `error` on.
    pub fn discard<E>(self, error: E) -> E {
        stacker::maybe_grow(self.stack, self.stack, || drop(self));
        error
    }
}

pub(crate) fn parse(path: Name, text: String, file_type: FileType, cells: &Cells) -> Result<Parsed, Error> {
    Parser { options: &cells.options, strictness: &cells.strictness }.parse(path, text, file_type)
}

#[derive(Clone, Copy)]
pub(crate) struct Parser<'a> {
    pub options: &'a Options,
    pub strictness: &'a Strictness,
}

impl Parser<'_> {
    /// As [`parse`](Self::parse), but plain statements are taken out of the text. The result is for [`Runtime::evaluate_file`].
    ///
    /// [`Runtime::evaluate_file`]: super::Runtime::evaluate_file
    pub fn parse_shortened(self, path: Name, text: String, file_type: FileType) -> Result<Parsed, Error> {
        let (text, taken_out) = shorten(text);
        match (self.parse(path, text, file_type), taken_out) {
            (result, None) => result,
            (Err(_), Some(taken_out)) => self.parse(path, taken_out.source, file_type),
            (Ok(parsed), Some(taken_out)) => {
                Ok(Parsed { bytes: taken_out.source.len(), taken_out: Some(Arc::new(taken_out)), ..parsed })
            }
        }
    }

    pub fn parse(self, path: Name, text: String, file_type: FileType) -> Result<Parsed, Error> {
        let line_at = |at: usize| Location::new(path, text.as_bytes()[..at].split(|&byte| byte == b'\n').count());
        let depth = depth_bound(text.as_bytes(), self.options.limits.nesting).map_err(|(at, problem)| {
            Error::input_at(line_at(at), format!("{problem}; --max-nesting raises the limit")).of_kind(InputKind::Limit)
        })?;
        let mut departures =
            Vec::from_iter(text.find('\t').map(|at| Departure { form: TAB, location: Some(line_at(at)) }));
        let (stack, bytes) = ((1 << 20) + depth * STACK_PER_LEVEL, text.len());
        let mut ours = DIALECT;
        if self.options.disable_starlark_types {
            ours.enable_types = DialectTypes::ParseOnly;
        }
        let parse = || parse_leniently(&path, text, &ours, &file_type.liberties(), &mut departures);
        let ast = Running::during(path, std::time::Duration::MAX, || stacker::maybe_grow(stack, stack, parse));
        let parsed = Parsed {
            ast: ast.map_err(|error| explain(convert(&error), path))?,
            stack,
            bytes,
            taken_out: None,
            file_type,
        };
        match self.strictness.admit_all(departures) {
            Ok(()) => Ok(parsed),
            Err(error) => Err(parsed.discard(error)),
        }
    }
}

/// Parses as Buck2 would. Only if that fails is the file parsed again, to learn which `liberties` it takes.
fn parse_leniently(
    path: &str,
    text: String,
    ours: &Dialect,
    liberties: &[Liberty],
    departures: &mut Vec<Departure>,
) -> starlark::Result<AstModule> {
    let mut buck2 = ours.clone();
    for liberty in liberties {
        (liberty.forbid)(&mut buck2);
    }
    let refusal = match AstModule::parse(path, text, &buck2) {
        Ok(ast) => return Ok(ast),
        Err(refusal) => refusal,
    };
    let Some(file) = refusal.span().map(|span| span.file.clone()) else { return Err(refusal) };
    let mut depart =
        |form, error: &starlark::Error| departures.push(Departure { form, location: error.span().map(location) });
    let mut text = file.source().to_owned();
    let ast = match AstModule::parse(path, text.clone(), ours) {
        Ok(ast) => ast,
        Err(error) => {
            let Some(modern) = modernize(&file) else { return Err(error) };
            depart(OLD_ANNOTATION, &error);
            text = modern;
            AstModule::parse(path, text.clone(), ours)?
        }
    };
    for liberty in liberties {
        let mut without = ours.clone();
        (liberty.forbid)(&mut without);
        if let Err(error) = AstModule::parse(path, text.clone(), &without) {
            depart(liberty.form, &error);
        }
    }
    Ok(ast)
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
