//! Reading one plain statement into steps. It accepts nothing that Starlark's parser refuses.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::steps::{Span, Step, unescaped};
use crate::eval::scan::{brackets_end, comment_end, count_lines, item_end, word_end};

/// Deeper brackets and longer chains are left to the parser, which has limits and the stack for them.
const DEEPEST: usize = 16;
const LONGEST_CHAIN: usize = 100;

/// Each is compared with all before it.
const MOST_KEYWORDS: usize = 500;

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
    /// The line that the shortened text has reached.
    pub line_of_text: usize,
    /// How many brackets are open.
    depth: usize,
    pub steps: Vec<Step>,
    /// What each [`Step::Name`] refers to.
    pub names: IndexSet<&'a str, FxBuildHasher>,
    /// What each [`Step::Assigned`] refers to.
    pub assigned: IndexSet<&'a str, FxBuildHasher>,
    /// What each [`Step::Compiled`] refers to.
    pub compiled: Vec<Compiled<'a>>,
}

/// An item that is not plain, within a statement that is.
pub(super) struct Compiled<'a> {
    pub text: &'a str,
    pub line: usize,
    /// In characters, from 0.
    pub column: usize,
}

impl Compiled<'_> {
    pub fn last_line(&self) -> usize {
        self.line + count_lines(self.text)
    }
}

/// A place to go back to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    at: usize,
    line: usize,
    depth: usize,
    pub steps: usize,
    names: usize,
    pub compiled: usize,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a str) -> Self {
        Self {
            source,
            at: 0,
            line: 1,
            line_of_text: 1,
            depth: 0,
            steps: Vec::new(),
            names: IndexSet::default(),
            assigned: IndexSet::default(),
            compiled: Vec::new(),
        }
    }

    pub fn mark(&self) -> Mark {
        let Self { at, line, depth, .. } = *self;
        Mark { at, line, depth, steps: self.steps.len(), names: self.names.len(), compiled: self.compiled.len() }
    }

    pub fn go_back(&mut self, mark: Mark) {
        (self.at, self.line, self.depth) = (mark.at, mark.line, mark.depth);
        self.steps.truncate(mark.steps);
        self.names.truncate(mark.names);
        self.compiled.truncate(mark.compiled);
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
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        match self.byte(self.at)? {
            b' ' | b'\n' | b'#' => self.skip_space(),
            other => Some(other),
        }
    }

    fn skip_space(&mut self) -> Option<u8> {
        let (bytes, mut at) = (self.source.as_bytes(), self.at);
        loop {
            match bytes.get(at) {
                Some(b' ') => at += 1,
                Some(b'\n') if self.depth > 0 => (at, self.line) = (at + 1, self.line + 1),
                Some(b'#') => at = comment_end(bytes, at),
                other => {
                    self.at = at;
                    return other.copied();
                }
            }
        }
    }

    #[inline]
    fn take(&mut self, byte: u8) -> bool {
        let is_there = self.peek() == Some(byte);
        self.at += usize::from(is_there);
        is_there
    }

    fn word(&mut self) -> Span {
        let start = self.at;
        self.at = word_end(self.source.as_bytes(), start);
        Span::new(start..self.at)
    }

    fn name(&mut self) -> Option<Span> {
        self.peek().filter(|first| first.is_ascii_alphabetic() || *first == b'_')?;
        Some(self.word()).filter(|word| !is_keyword(word.within(self.source)))
    }

    /// Reads `NAME =` if that stands here, and otherwise nothing.
    pub fn name_and_sign(&mut self) -> Option<Span> {
        let before = (self.at, self.line);
        let name = self.name().filter(|_| self.take(b'=') && self.byte(self.at) != Some(b'='));
        if name.is_none() {
            (self.at, self.line) = before;
        }
        name
    }

    fn expression(&mut self) -> Option<()> {
        // A `|` waits for the sum on its right.
        let mut is_or_open = false;
        self.operand()?;
        for _ in 0..LONGEST_CHAIN {
            let sign = self.peek();
            if sign != Some(b'+') && is_or_open {
                self.steps.push(Step::Or);
                is_or_open = false;
            }
            if !matches!(sign, Some(b'+' | b'|')) {
                return Some(());
            }
            self.at += 1;
            self.operand()?;
            if sign == Some(b'+') {
                self.steps.push(Step::Add);
            } else {
                is_or_open = true;
            }
        }
        None
    }

    /// Reads a value with the members, indexes and calls that follow it.
    fn operand(&mut self) -> Option<()> {
        let (first, line) = (self.peek()?, self.line);
        let step = match first {
            b'"' | b'\'' => self.string(first)?,
            b'[' | b'{' => self.collection(first)?,
            b'(' => return self.parentheses(),
            b'-' | b'0'..=b'9' => return self.integer(),
            _ => {
                // As a step it would only fail.
                let name = Some(self.name()?.within(self.source)).filter(|&name| name != "load_symbols")?;
                match self.assigned.get_index_of(name) {
                    Some(position) => Step::Assigned(position as u32),
                    None => Step::Name(self.names.insert_full(name).0 as u32),
                }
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

    /// Reads an expression that a comma or a bracket ends. If it is not plain, it is left to the compiler.
    fn item(&mut self) -> Option<()> {
        self.peek().filter(|&first| first != b'*')?;
        let start = self.mark();
        if self.expression().is_some() && matches!(self.peek(), Some(b',' | b')' | b']' | b'}')) {
            return Some(());
        }
        let step = self.leave_to_compiler(start, item_end)?;
        self.steps.push(step);
        Some(())
    }

    /// Reads again from `start`, up to where `find_end` says, as an item that is not plain.
    fn leave_to_compiler(&mut self, start: Mark, find_end: fn(&[u8], usize) -> Option<usize>) -> Option<Step> {
        self.go_back(start);
        // It can keep its column only if its `lambda` fits on an earlier line.
        if self.line <= self.compiled.last().map_or(self.line_of_text, Compiled::last_line) {
            return None;
        }
        let end = find_end(self.source.as_bytes(), self.at).filter(|&end| end > self.at)?;
        // A function can outlive the statement, and `call_stack()` would then quote the shortened line.
        if self.source[self.at..end].contains("lambda") {
            return None;
        }
        let before = self.source[..self.at].rsplit('\n').next()?;
        let item = Compiled { text: &self.source[self.at..end], line: self.line, column: before.chars().count() };
        (self.at, self.line) = (end, item.last_line());
        self.compiled.push(item);
        Some(Step::Compiled(self.compiled.len() as u32 - 1))
    }

    /// Reads a list or a dict. A comprehension is left to the compiler.
    fn collection(&mut self, opening: u8) -> Option<Step> {
        let start = self.mark();
        let step = match opening {
            b'[' => self.items(b']', Self::item).map(Step::List),
            _ => self.items(b'}', Self::entry).map(Step::Dict),
        };
        step.or_else(|| self.leave_to_compiler(start, brackets_end))
    }

    fn entry(&mut self) -> Option<()> {
        self.expression()?;
        self.take(b':').then(|| self.item())?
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
                // A repeat is an error even in a statement that is never reached.
                let is_repeat = |known: &Span| known.within(reader.source) == keyword.within(reader.source);
                if keywords.len() == MOST_KEYWORDS
                    || keywords.iter().any(|known| known.len() == keyword.len() && is_repeat(known))
                {
                    return None;
                }
                keywords.push(keyword);
            } else {
                positional = positional.checked_add(1).filter(|_| keywords.is_empty())?;
            }
            reader.item()
        })?;
        self.steps.extend(keywords.into_iter().map(Step::Keyword));
        Some(Step::Call { line: line as u32, positional, has_spread })
    }
}
