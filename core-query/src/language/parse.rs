//! The grammar. All operators have one precedence and group to the left.
//!
//! ```text
//! expr = term (("+" | "union" | "-" | "except" | "^" | "intersect") term)*
//! term = "(" expr ")" | "set(" word* ")" | "fileset(" word* ")" | function "(" expr ("," expr)* ")" | word
//! ```

use std::collections::BTreeSet;

use cfgraph_config::Suggestion;
use cfgraph_graph::{Error, Remedy};

use super::Departure;
use super::function::{SIGNATURES, Signature};
use super::tree::Operator;

/// Besides letters and digits, what Buck2 takes in a word without quotes.
pub(super) const BUCK2_SYMBOLS: &str = "*/@.-_:$#%";
/// What cfgraph takes too.
const MORE_SYMBOLS: &str = "?[]=~!\\";

/// How much of the query an error shows on each side of the fault.
const SHOWN_BEFORE: usize = 60;
const SHOWN_AFTER: usize = 30;

#[derive(Debug, Clone, Copy)]
pub(super) struct Word<'a> {
    pub text: &'a str,
    pub is_quoted: bool,
}

/// A query as written. What a word means depends on where it stands.
#[derive(Debug)]
pub(super) enum Syntax<'a> {
    Word(Word<'a>),
    Set(Vec<Word<'a>>),
    FileSet(Vec<Word<'a>>),
    Call(&'static Signature, Vec<Syntax<'a>>),
    /// Flat, so that a long chain is not a deep tree.
    Chain(Box<Syntax<'a>>, Vec<(Operator, Syntax<'a>)>),
}

pub(super) struct Parsed<'a> {
    pub syntax: Syntax<'a>,
    pub departures: BTreeSet<Departure>,
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    max_nesting: usize,
    departures: BTreeSet<Departure>,
}

pub(super) fn parse(text: &str, max_nesting: usize) -> Result<Parsed<'_>, Error> {
    let mut parser = Parser { text, rest: text, depth: 0, max_nesting, departures: BTreeSet::new() };
    let syntax = parser.expr()?;
    if parser.peek().is_some() {
        return Err(parser.fail("expected an operator or the end"));
    }
    Ok(Parsed { syntax, departures: parser.departures })
}

impl<'a> Parser<'a> {
    fn read_so_far(&self) -> &'a str {
        &self.text[..self.text.len() - self.rest.len()]
    }

    fn fail(&self, problem: &str) -> Error {
        let visible = |c: char| if c.is_control() { ' ' } else { c };
        let mut before: Vec<char> = self.read_so_far().chars().rev().take(SHOWN_BEFORE).map(visible).collect();
        before.reverse();
        let shown: String = before.iter().copied().chain(self.rest.chars().take(SHOWN_AFTER).map(visible)).collect();
        Error::usage(format!("invalid query: {problem}\n{shown}\n{}^", "-".repeat(before.len())))
    }

    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        if found {
            self.rest = &self.rest[wanted.len_utf8()..];
        }
        found
    }

    /// Reads a `(`, if one comes next.
    fn open(&mut self) -> Result<bool, Error> {
        if !self.eat('(') {
            return Ok(false);
        }
        self.depth += 1;
        if self.depth > self.max_nesting {
            let error = self.fail(&format!("it nests more than {} deep", self.max_nesting));
            return Err(error.with_remedy(Remedy::RaiseNestingLimit));
        }
        Ok(true)
    }

    fn close(&mut self, expected: &str) -> Result<(), Error> {
        self.depth -= 1;
        if self.eat(')') { Ok(()) } else { Err(self.fail(&format!("expected {expected}"))) }
    }

    /// After `?`, `+` separates modifiers, and so does `,` outside parentheses.
    fn bare_word(&mut self) -> &'a str {
        let mut in_modifiers = false;
        let end = self.rest.find(|c: char| {
            in_modifiers |= c == '?';
            let separates_modifiers = in_modifiers && (c == '+' || c == ',' && self.depth == 0);
            !(separates_modifiers || c.is_alphanumeric() || BUCK2_SYMBOLS.contains(c) || MORE_SYMBOLS.contains(c))
        });
        let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        word
    }

    fn word(&mut self) -> Result<Word<'a>, Error> {
        if let Some(quote @ ('"' | '\'')) = self.peek() {
            let (text, rest) = self.rest[1..].split_once(quote).ok_or_else(|| self.fail("the quote is not closed"))?;
            self.rest = rest;
            return Ok(Word { text, is_quoted: true });
        }
        match self.bare_word() {
            "" => Err(self.fail("expected a pattern or a function")),
            text => Ok(Word { text, is_quoted: false }),
        }
    }

    fn operator(&mut self) -> Option<Operator> {
        for (symbol, operator) in [('+', Operator::Union), ('-', Operator::Except), ('^', Operator::Intersect)] {
            if self.eat(symbol) {
                return Some(operator);
            }
        }
        let (start, follows_space) = (self.rest, self.read_so_far().ends_with(char::is_whitespace));
        let operator = match self.bare_word() {
            "union" => Operator::Union,
            "except" => Operator::Except,
            "intersect" => Operator::Intersect,
            _ => {
                self.rest = start;
                return None;
            }
        };
        if !follows_space || !self.rest.starts_with(char::is_whitespace) {
            self.departures.insert(Departure::KeywordWithoutSpaces);
        }
        Some(operator)
    }

    fn expr(&mut self) -> Result<Syntax<'a>, Error> {
        let first = self.term()?;
        let mut rest = Vec::new();
        while let Some(operator) = self.operator() {
            rest.push((operator, self.term()?));
        }
        Ok(if rest.is_empty() { first } else { Syntax::Chain(Box::new(first), rest) })
    }

    fn term(&mut self) -> Result<Syntax<'a>, Error> {
        if self.open()? {
            let inner = self.expr()?;
            self.close("`)`")?;
            return Ok(inner);
        }
        let start = self.rest;
        let word = self.word()?;
        let is_plain_call = !word.is_quoted && self.rest.starts_with('(');
        if !self.open()? {
            return Ok(Syntax::Word(word));
        }
        if !is_plain_call {
            self.departures.insert(Departure::SpaceBeforeArguments);
        }
        match word.text {
            "set" => self.members().map(Syntax::Set),
            "fileset" => self.members().map(Syntax::FileSet),
            name => self.call(name, start),
        }
    }

    fn members(&mut self) -> Result<Vec<Word<'a>>, Error> {
        let mut words = Vec::new();
        while self.peek().is_some_and(|c| c != ')' && c != ',') {
            if !words.is_empty() && !self.read_so_far().ends_with(char::is_whitespace) {
                self.departures.insert(Departure::SpacingOfArguments);
            }
            words.push(self.word()?);
        }
        self.close("`)`; the members of a set are separated by spaces")?;
        Ok(words)
    }

    /// `start` is the text from the function's name on, for errors to point at.
    fn call(&mut self, name: &str, start: &'a str) -> Result<Syntax<'a>, Error> {
        let Some(signature) = SIGNATURES.iter().find(|signature| signature.name == name) else {
            self.rest = start;
            let suggestion = Suggestion::among(name, SIGNATURES.iter().map(|signature| signature.name));
            return Err(self.fail(&format!("there is no function `{name}`{suggestion}")));
        };
        let mut arguments = Vec::new();
        while self.peek() != Some(')') && (arguments.is_empty() || self.eat(',')) {
            arguments.push(self.expr()?);
        }
        if arguments.is_empty() && self.read_so_far().ends_with(char::is_whitespace) {
            self.departures.insert(Departure::SpacingOfArguments);
        }
        self.close("`,` or `)`")?;
        if !signature.arity.contains(&arguments.len()) {
            self.rest = start;
            let (least, most) = (signature.arity.start(), signature.arity.end());
            let count = if least == most { least.to_string() } else { format!("{least} to {most}") };
            return Err(self.fail(&format!("`{name}` takes {count} arguments, not {}", arguments.len())));
        }
        Ok(Syntax::Call(signature, arguments))
    }
}
