//! Taking plain data out of a build file's text, since compiling it costs many times more than reading it.
//!
//! `lib(name = "a", srcs = glob(["*.c"]))` becomes `lib(**literal(1, glob(literal(0))))`. Data is strings, lists, dicts,
//! `dict()`, `select()` and their sums. All else stays in the text, on its line and in its order, and Starlark evaluates it.
//!
//! **The invariant:** if the shortened text evaluates, it makes what the real text makes. Its errors are never shown:
//! after any error the real text is evaluated. A file with a form that this reader is not sure of is left whole.

use std::fmt::Write;
use std::rc::Rc;
use std::sync::LazyLock;

use starlark::values::FrozenValue;

use crate::eval::literals::{Literals, MAKER, Step};
use crate::eval::scan::{comment_end, is_format_string, is_word_byte, string_end};
use crate::globals::builtin;

/// Deeper brackets are left to the parser, which has a limit and the stack for it.
const DEEPEST: usize = 16;

/// Starlark's keywords and reserved words, which no argument may have as its name.
const KEYWORDS: [&str; 34] = [
    "and", "as", "assert", "async", "await", "break", "class", "continue", "def", "del", "elif", "else", "except",
    "finally", "for", "from", "global", "if", "import", "in", "is", "lambda", "load", "nonlocal", "not", "or", "pass",
    "raise", "return", "try", "while", "with", "yield", MAKER,
];

static DICT: LazyLock<Option<FrozenValue>> = LazyLock::new(|| builtin("dict"));
static SELECT: LazyLock<Option<FrozenValue>> = LazyLock::new(|| builtin("select"));

pub(super) struct Shortened {
    pub text: String,
    pub literals: Literals,
}

/// `None` if the file has to be left whole, or has nothing to take out.
pub(super) fn shorten(source: &Rc<String>) -> Option<Shortened> {
    if memchr::memchr2(b'\t', b'\r', source.as_bytes()).is_some() {
        return None;
    }
    let mut reader = Reader { source, ..Reader::default() };
    reader.literals.source = source.clone();
    reader.copy(Within::File)?;
    let Reader { text, literals, .. } = reader;
    (!literals.spans.is_empty()).then_some(Shortened { text, literals })
}

/// What the text that is being copied is part of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Within {
    File,
    /// Brackets that stay in the text.
    Brackets,
    /// One item of a literal, which ends at a comma too.
    Item,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    List,
    Dict,
    Keywords,
}

/// An item of a literal, or a term of one, that is itself data.
#[derive(Clone, Copy)]
enum Operand {
    Brackets(Shape),
    DictCall,
    SelectCall,
}

/// Where the text and the steps of a literal begin.
#[derive(Clone, Copy)]
struct Start {
    text: usize,
    steps: usize,
}

#[derive(Default)]
struct Reader<'a> {
    source: &'a str,
    at: usize,
    depth: usize,
    text: String,
    /// The steps of the literals that are still open.
    steps: Vec<Step>,
    literals: Literals,
}

impl<'a> Reader<'a> {
    fn byte(&self, at: usize) -> Option<u8> {
        self.source.as_bytes().get(at).copied()
    }

    /// The first place from `at` on that is no white space or comment.
    fn after_space(&self, mut at: usize) -> usize {
        loop {
            match self.byte(at) {
                Some(b' ' | b'\n') => at += 1,
                Some(b'#') => at = comment_end(self.source.as_bytes(), at),
                _ => return at,
            }
        }
    }

    /// Moves on to the next token, and keeps the line breaks.
    fn skip_space(&mut self) -> Option<u8> {
        loop {
            match self.byte(self.at)? {
                b' ' => self.at += 1,
                b'\n' => {
                    self.text.push('\n');
                    self.at += 1;
                }
                b'#' => self.at = comment_end(self.source.as_bytes(), self.at),
                other => return Some(other),
            }
        }
    }

    fn word_at(&self, at: usize) -> &'a str {
        let length = self.source.as_bytes()[at..].iter().take_while(|&&byte| is_word_byte(byte)).count();
        &self.source[at..at + length]
    }

    /// The content of the string at `at`, if it is on one line and has no escape.
    fn plain_string_at(&self, at: usize) -> Option<&'a str> {
        let quote = self.byte(at).filter(|byte| matches!(byte, b'"' | b'\''))?;
        let end = at + 1 + memchr::memchr3(quote, b'\\', b'\n', &self.source.as_bytes()[at + 1..])?;
        (self.byte(end) == Some(quote) && self.byte(end + 1) != Some(quote)).then(|| &self.source[at + 1..end])
    }

    /// The name of the keyword argument at `at`.
    fn keyword_at(&self, at: usize) -> Option<&'a str> {
        let name = self.word_at(at);
        let sign = self.after_space(at + name.len());
        let is_name = name.starts_with(|first: char| !first.is_ascii_digit());
        (is_name && self.byte(sign) == Some(b'=') && self.byte(sign + 1) != Some(b'=')).then_some(name)
    }

    /// The literal that opens at `at`, judged by its first item.
    fn shape_at(&self, at: usize) -> Option<Shape> {
        let first = || self.after_space(at + 1);
        let after_string = || self.byte(self.after_space(first() + self.plain_string_at(first())?.len() + 2));
        match self.byte(at)? {
            b'[' if self.byte(first()) == Some(b']') || matches!(after_string(), Some(b',' | b']')) => {
                Some(Shape::List)
            }
            b'{' if self.byte(first()) == Some(b'}') || after_string() == Some(b':') => Some(Shape::Dict),
            b'(' => self.keyword_at(first()).map(|_| Shape::Keywords),
            _ => None,
        }
    }

    fn operand_at(&self, at: usize) -> Option<Operand> {
        let name = self.word_at(at);
        let open = at + name.len();
        match (name, self.byte(open)?) {
            ("", b'[' | b'{') => self.shape_at(open).map(Operand::Brackets),
            ("dict", b'(') => self.shape_at(open).map(|_| Operand::DictCall),
            ("select", b'(') if self.shape_at(self.after_space(open + 1)) == Some(Shape::Dict) => {
                Some(Operand::SelectCall)
            }
            _ => None,
        }
    }

    fn is_item_end(&self, at: usize) -> bool {
        matches!(self.byte(self.after_space(at)), Some(b',' | b')' | b']' | b'}'))
    }

    fn start(&self) -> Start {
        Start { text: self.text.len(), steps: self.steps.len() }
    }

    /// Reads the name or the plain string that stands here, whose content is `content`.
    fn string(&mut self, content: &str) {
        let quotes = usize::from(matches!(self.byte(self.at), Some(b'"' | b'\'')));
        let start = self.at + quotes;
        self.steps.push(Step::String { start: start as u32, end: (start + content.len()) as u32 });
        self.at = start + content.len() + quotes;
    }

    /// Turns what was read since `start` into a call, which comes after `prefix`.
    fn finish_literal(&mut self, start: Start, prefix: &str) -> Option<()> {
        let first = self.literals.steps.len();
        self.literals.steps.extend(self.steps.drain(start.steps..));
        let arguments = self.text.split_off(start.text);
        write!(self.text, "{prefix}{MAKER}({}{arguments})", self.literals.spans.len()).ok()?;
        self.literals.spans.push(first..self.literals.steps.len());
        Some(())
    }

    /// Reads brackets into steps. The expressions among their items go into the text, each after a comma.
    fn literal(&mut self, shape: Shape) -> Option<()> {
        let closing = match shape {
            Shape::List => b']',
            Shape::Dict => b'}',
            Shape::Keywords => b')',
        };
        self.enter()?;
        let (mut length, mut names) = (0, smallvec::SmallVec::<[&str; 16]>::new());
        while self.skip_space()? != closing {
            match shape {
                Shape::List => {}
                Shape::Dict => {
                    let key = self.plain_string_at(self.at)?;
                    self.key(key, b':')?;
                }
                Shape::Keywords => {
                    // These are errors even in code that never runs.
                    let name =
                        self.keyword_at(self.at).filter(|name| !KEYWORDS.contains(name) && !names.contains(name))?;
                    names.push(name);
                    self.key(name, b'=')?;
                }
            }
            self.item()?;
            length += 1;
            match self.skip_space()? {
                b',' => self.at += 1,
                other if other == closing => {}
                _ => return None,
            }
        }
        (self.at, self.depth) = (self.at + 1, self.depth - 1);
        self.steps.push(if shape == Shape::List { Step::List(length) } else { Step::Dict(length) });
        Some(())
    }

    fn enter(&mut self) -> Option<()> {
        (self.at, self.depth) = (self.at + 1, self.depth + 1);
        (self.depth <= DEEPEST).then_some(())
    }

    fn key(&mut self, key: &str, sign: u8) -> Option<()> {
        self.string(key);
        self.skip_space().filter(|&byte| byte == sign)?;
        self.at += 1;
        Some(())
    }

    fn item(&mut self) -> Option<()> {
        // `*x` and `x = y` would be valid as arguments of the call.
        if matches!(self.skip_space()?, b'*' | b',' | b')' | b']' | b'}') || self.keyword_at(self.at).is_some() {
            return None;
        }
        if let Some(string) =
            self.plain_string_at(self.at).filter(|string| self.is_item_end(self.at + string.len() + 2))
        {
            self.string(string);
            return Some(());
        }
        match self.operand_at(self.at) {
            Some(first) => {
                let start = self.start();
                self.sum(first)?;
                if self.is_item_end(self.at) {
                    return Some(());
                }
                self.finish_literal(start, ",")?;
            }
            None => self.text.push(','),
        }
        self.copy(Within::Item)?;
        self.steps.push(Step::Argument);
        Some(())
    }

    /// Reads `first`, and the data that is added to it.
    fn sum(&mut self, first: Operand) -> Option<()> {
        self.operand(first)?;
        while self.skip_space()? == b'+'
            && let Some(next) = self.operand_at(self.after_space(self.at + 1))
        {
            self.at += 1;
            self.skip_space()?;
            self.operand(next)?;
            self.steps.push(Step::Add);
            // Anything else might bind tighter than the sum.
            if !self.is_item_end(self.at) && self.skip_space()? != b'+' {
                return None;
            }
        }
        Some(())
    }

    fn operand(&mut self, operand: Operand) -> Option<()> {
        match operand {
            Operand::Brackets(shape) => self.literal(shape),
            Operand::DictCall => {
                self.expect_builtin((*DICT)?);
                self.literal(Shape::Keywords)
            }
            Operand::SelectCall => {
                self.expect_builtin((*SELECT)?);
                self.at += 1;
                self.skip_space()?;
                self.literal(Shape::Dict)?;
                if self.skip_space()? == b',' {
                    self.at += 1;
                }
                self.skip_space().filter(|&byte| byte == b')')?;
                self.at += 1;
                self.steps.push(Step::Call((*SELECT)?));
                Some(())
            }
        }
    }

    /// Keeps the name that stands here in the text, to see that it means `function`.
    fn expect_builtin(&mut self, function: FrozenValue) {
        let name = self.word_at(self.at);
        self.text.extend([",", name]);
        self.at += name.len();
        self.steps.push(Step::Expect(function));
    }

    /// Copies text up to the end of what it is `within`, taking out the literals that it has.
    fn copy(&mut self, within: Within) -> Option<()> {
        let bytes = self.source.as_bytes();
        // After an operand, `[` is an index.
        let mut expects_operand = within == Within::Brackets;
        while let Some(byte) = self.byte(self.at) {
            let end = match byte {
                b')' | b']' | b'}' => return (within != Within::File).then_some(()),
                b',' if within == Within::Item => return Some(()),
                b'(' | b'[' | b'{' => {
                    self.brackets(self.shape_at(self.at).filter(|&shape| expects_operand || shape == Shape::Keywords))?;
                    expects_operand = false;
                    continue;
                }
                b'"' | b'\'' if is_format_string(bytes, self.at) => return None,
                b'"' | b'\'' => string_end(bytes, self.at)?,
                b'#' => comment_end(bytes, self.at),
                b'\\' | 0x80.. => return None,
                _ if is_word_byte(byte) => match (self.word_at(self.at), within) {
                    // These bind names, or earn a warning that shows their columns.
                    ("def" | "lambda" | MAKER, _) | ("for", Within::File | Within::Item) | ("if", Within::File) => {
                        return None;
                    }
                    (word, _) => self.at + word.len(),
                },
                _ => self.at + 1,
            };
            if !matches!(byte, b' ' | b'\n' | b'#') {
                expects_operand = matches!(byte, b'=' | b',' | b':' | b'+');
            }
            self.text.push_str(&self.source[self.at..end]);
            self.at = end;
        }
        (within == Within::File).then_some(())
    }

    fn brackets(&mut self, shape: Option<Shape>) -> Option<()> {
        let start = self.start();
        match shape {
            Some(Shape::Keywords) => {
                self.literal(Shape::Keywords)?;
                self.finish_literal(start, "(**")?;
                self.text.push(')');
            }
            Some(shape) => {
                self.literal(shape)?;
                self.finish_literal(start, "")?;
            }
            None => {
                self.text.push(self.byte(self.at)?.into());
                self.enter()?;
                self.copy(Within::Brackets)?;
                self.text.push(self.byte(self.at)?.into());
                (self.at, self.depth) = (self.at + 1, self.depth - 1);
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shortened(source: &str) -> Option<String> {
        shorten(&Rc::new(source.into())).map(|shortened| shortened.text.replace(MAKER, "L"))
    }

    #[test]
    fn expressions_keep_their_lines_and_order() {
        let source = "lib(\n name = 'a', # b\n deps = ['c', D] + select({'e': []}) + g(['f']),\n n = x['k'],\n)\n";
        assert_eq!(shortened(source).unwrap(), "lib(**L(2\n\n,L(0,D,select)+ g(L(1))\n,x['k']\n))\n");
    }

    #[test]
    fn a_file_with_a_doubtful_form_is_left_whole() {
        for source in [
            "f(a = 1, a = 2)",
            "f(a = 1, b)",
            "f(a = 1, **b)",
            "f(a = *b)",
            "f(a = b = 1)",
            "f(if = 1)",
            "f(a = lambda b, c: 1)",
            "f(a = {'k': v for v in w})",
            "f(a = ['b', , 'c'])",
            "f(a = ['b')]",
            "f(a = [] + ['b'] * 2)",
            "f(a = f'{b}')",
            "f(a = 'b'",
        ] {
            assert_eq!(shortened(source), None, "{source}");
        }
    }
}
