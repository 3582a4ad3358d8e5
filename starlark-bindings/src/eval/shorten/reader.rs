//! Reading one plain statement into steps. It accepts nothing that Starlark's parser refuses.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::steps::{Span, Step, unescaped};
use crate::eval::scan::{comment_end, count_lines, is_word_byte};

/// Deeper brackets and longer chains are left to the parser, which has limits and the stack for them.
const DEEPEST: usize = 16;
const LONGEST_CHAIN: usize = 100;

/// Starlark's keywords and reserved words.
#[rustfmt::skip]
fn is_keyword(word: &str) -> bool {
    matches!(
        word,
        "and" | "as" | "assert" | "async" | "await" | "break" | "class" | "continue" | "def" | "del" | "elif" | "else"
            | "except" | "finally" | "for" | "from" | "global" | "if" | "import" | "in" | "is" | "lambda" | "load"
            | "nonlocal" | "not" | "or" | "pass" | "raise" | "return" | "try" | "while" | "with" | "yield"
    )
}

/// Each method gives `None` if the text is not plain, and leaves the reader anywhere.
pub(super) struct Reader<'a> {
    pub source: &'a str,
    pub at: usize,
    /// The line of `at`, from 1.
    pub line: usize,
    /// How many brackets are open.
    depth: usize,
    pub steps: Vec<Step>,
    /// What each [`Step::Name`] refers to.
    pub names: IndexSet<&'a str, FxBuildHasher>,
}

/// The start of a statement.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    at: usize,
    line: usize,
    pub steps: usize,
    names: usize,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a str) -> Self {
        Self { source, at: 0, line: 1, depth: 0, steps: Vec::new(), names: IndexSet::default() }
    }

    pub fn mark(&self) -> Mark {
        Mark { at: self.at, line: self.line, steps: self.steps.len(), names: self.names.len() }
    }

    pub fn go_back(&mut self, mark: Mark, names_were_drained: bool) {
        (self.at, self.line, self.depth) = (mark.at, mark.line, 0);
        self.steps.truncate(mark.steps);
        self.names.truncate(if names_were_drained { 0 } else { mark.names });
    }

    /// Reads `NAME =` if that stands here.
    pub fn assignment_target(&mut self) -> Option<&'a str> {
        self.name_and_sign().map(|name| name.within(self.source))
    }

    /// Reads an expression, up to the end of its last line.
    pub fn statement_value(&mut self) -> Option<()> {
        self.expression()?;
        matches!(self.peek(), None | Some(b'\n')).then_some(())
    }

    fn byte(&self, at: usize) -> Option<u8> {
        self.source.as_bytes().get(at).copied()
    }

    /// Moves on to the next token, and gives its first byte. Outside brackets a line break is a token.
    fn peek(&mut self) -> Option<u8> {
        loop {
            match self.byte(self.at)? {
                b' ' => self.at += 1,
                b'\n' if self.depth > 0 => (self.at, self.line) = (self.at + 1, self.line + 1),
                b'#' => self.at = comment_end(self.source.as_bytes(), self.at),
                other => return Some(other),
            }
        }
    }

    fn take(&mut self, byte: u8) -> bool {
        let is_there = self.peek() == Some(byte);
        self.at += usize::from(is_there);
        is_there
    }

    fn word(&mut self) -> Span {
        let start = self.at;
        self.at += self.source.as_bytes()[start..].iter().take_while(|&&byte| is_word_byte(byte)).count();
        Span::new(start..self.at)
    }

    fn name(&mut self) -> Option<Span> {
        self.peek().filter(|first| first.is_ascii_alphabetic() || *first == b'_')?;
        Some(self.word()).filter(|word| !is_keyword(word.within(self.source)))
    }

    /// Reads `NAME =` if that stands here, and otherwise nothing.
    fn name_and_sign(&mut self) -> Option<Span> {
        let before = (self.at, self.line);
        let name = self.name().filter(|_| self.take(b'=') && self.byte(self.at) != Some(b'='));
        if name.is_none() {
            (self.at, self.line) = before;
        }
        name
    }

    fn expression(&mut self) -> Option<()> {
        self.chain(b'|', Step::Or, |reader| reader.chain(b'+', Step::Add, Self::operand))
    }

    /// Reads terms with `sign` between them.
    fn chain(&mut self, sign: u8, step: Step, term: impl Fn(&mut Self) -> Option<()>) -> Option<()> {
        term(self)?;
        for _ in 0..LONGEST_CHAIN {
            if !self.take(sign) {
                return Some(());
            }
            term(self)?;
            self.steps.push(step);
        }
        None
    }

    /// Reads a value with the members, indexes and calls that follow it.
    fn operand(&mut self) -> Option<()> {
        let (first, line) = (self.peek()?, self.line);
        let step = match first {
            b'"' | b'\'' => self.string(first)?,
            b'[' => Step::List(self.items(b']', Self::expression)?),
            b'{' => Step::Dict(self.items(b'}', Self::entry)?),
            b'(' => return self.parentheses(),
            b'-' | b'0'..=b'9' => return self.integer(),
            _ => {
                // As a step it would only fail.
                let name = Some(self.name()?.within(self.source)).filter(|&name| name != "load_symbols")?;
                Step::Name(self.names.insert_full(name).0 as u32)
            }
        };
        self.steps.push(step);
        for _ in 0..DEEPEST {
            let step = match self.peek() {
                Some(b'.') => {
                    self.at += 1;
                    Step::Member(self.name()?)
                }
                Some(b'[') => self.index()?,
                Some(b'(') => self.call(line)?,
                _ => return Some(()),
            };
            self.steps.push(step);
        }
        None
    }

    fn string(&mut self, quote: u8) -> Option<Step> {
        let bytes = self.source.as_bytes();
        let triple = [quote; 3];
        let is_triple = bytes[self.at..].starts_with(&triple);
        let quotes = if is_triple { 3 } else { 1 };
        let start = self.at + quotes;
        let (mut end, mut is_escaped) = (start, false);
        loop {
            end += memchr::memchr3(quote, b'\\', if is_triple { quote } else { b'\n' }, bytes.get(end..)?)?;
            match bytes[end] {
                b'\n' => return None,
                b'\\' => {
                    unescaped(char::from(self.byte(end + 1)?))?;
                    (end, is_escaped) = (end + 2, true);
                }
                _ if is_triple && !bytes[end..].starts_with(&triple) => end += 1,
                _ => break,
            }
        }
        if is_triple {
            self.line += count_lines(&self.source[start..end]);
        }
        self.at = end + quotes;
        let content = Span::new(start..end);
        Some(if is_escaped { Step::EscapedString(content) } else { Step::String(content) })
    }

    fn integer(&mut self) -> Option<()> {
        let sign = if self.take(b'-') { -1 } else { 1 };
        let digits = self.word().within(self.source);
        let number = digits.parse::<i32>().ok().filter(|_| digits == "0" || !digits.starts_with('0'))?;
        self.steps.push(Step::Integer(sign * number));
        Some(())
    }

    fn open(&mut self) -> Option<()> {
        (self.at, self.depth) = (self.at + 1, self.depth + 1);
        (self.depth <= DEEPEST).then_some(())
    }

    fn close(&mut self, closing: u8) -> Option<()> {
        self.take(closing).then(|| self.depth -= 1)
    }

    /// Reads brackets with commas between their items, and counts those.
    fn items(&mut self, closing: u8, item: impl FnMut(&mut Self) -> Option<()>) -> Option<u32> {
        self.open()?;
        self.remaining_items(closing, item)
    }

    fn remaining_items(&mut self, closing: u8, mut item: impl FnMut(&mut Self) -> Option<()>) -> Option<u32> {
        let mut count = 0;
        while self.peek()? != closing {
            item(self)?;
            count += 1;
            if !self.take(b',') {
                break;
            }
        }
        self.close(closing).map(|()| count)
    }

    fn entry(&mut self) -> Option<()> {
        self.expression()?;
        self.take(b':').then(|| self.expression())?
    }

    fn parentheses(&mut self) -> Option<()> {
        self.open()?;
        let (start, is_empty) = (self.steps.len(), self.peek()? == b')');
        if !is_empty {
            self.expression()?;
            if !self.take(b',') {
                return self.close(b')');
            }
        }
        let length = u32::from(!is_empty) + self.remaining_items(b')', Self::expression)?;
        let is_constant = self.steps[start..].iter().all(|step| matches!(step, Step::String(_)));
        self.steps.push(if is_constant { Step::ConstantTuple(length) } else { Step::Tuple(length) });
        Some(())
    }

    fn index(&mut self) -> Option<Step> {
        self.open()?;
        self.expression()?;
        let step = if self.take(b',') { self.expression().map(|()| Step::TwoIndexes)? } else { Step::Index };
        self.close(b']').map(|()| step)
    }

    fn call(&mut self, line: usize) -> Option<Step> {
        let (mut positional, mut keywords, mut has_spread) = (0_u16, SmallVec::<[Span; 16]>::new(), false);
        self.items(b')', |reader| {
            reader.peek().filter(|_| !has_spread)?;
            if reader.source[reader.at..].starts_with("**") {
                (reader.at, has_spread) = (reader.at + 2, true);
            } else if let Some(keyword) = reader.name_and_sign() {
                keywords.push(keyword);
            } else {
                positional = positional.checked_add(1).filter(|_| keywords.is_empty())?;
            }
            reader.expression()
        })?;
        // A repeat is an error even in a statement that is never reached.
        let mut sorted = SmallVec::<[&str; 16]>::from_iter(keywords.iter().map(|keyword| keyword.within(self.source)));
        sorted.sort_unstable_by_key(|keyword| (keyword.len(), *keyword));
        if sorted.windows(2).any(|pair| pair[0] == pair[1]) {
            return None;
        }
        self.steps.extend(keywords.into_iter().map(Step::Keyword));
        Some(Step::Call { line: line as u32, positional, has_spread })
    }
}
