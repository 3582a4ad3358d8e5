//! Taking plain statements out of a file's text, since compiling one costs many times more than running it once.
//!
//! A statement is plain if it stands at the top of the file, is a call or `NAME = ...`, and has only names, strings,
//! small integers, lists, tuples, dicts, members, indexes, calls, `+` and `|`. It is read into steps that act on
//! Starlark's own values, and its place is taken by a call that is given the names that it uses:
//!
//! ```text
//! A = ["a.c"] + glob(["*.h"])         A = _cfgraph_steps(0,glob)
//! lib(name = "a", srcs = A)           _cfgraph_steps(1,lib,A)
//! lib(name = "b")
//! B = [f for f in A]                  B = [f for f in A]
//! ```
//!
//! All else keeps its line and column, and Starlark evaluates it.
//!
//! **The invariant:** if the shortened text evaluates, it makes what the real text makes. Its errors are never shown:
//! after any error the real text is evaluated. So whatever could tell the two apart only has to fail.

mod reader;
#[allow(clippy::unnecessary_wraps, reason = "`starlark_module` fixes the signatures")]
mod steps;

use std::fmt::Write;

use self::reader::Reader;
use self::steps::Step;
pub(crate) use self::steps::{RUNNER, TakenOut, runner};
use super::scan::{comment_end, count_lines, line_end};

/// Starlark collects garbage only between statements, so no more than this is made into one.
const MOST_STEPS_TOGETHER: usize = 4096;

/// A shorter value is as quick to compile as the call that would stand for it.
const FEWEST_STEPS_ASSIGNED: usize = 8;

/// The shortened text and what was taken out of it; or `source` as it is, if that has to be left whole.
pub(super) fn shorten(source: String) -> (String, Option<TakenOut>) {
    let has = |word: &str| memchr::memmem::find(source.as_bytes(), word.as_bytes()).is_some();
    // The comment asks for a check of types, which reads the syntax tree.
    let is_beyond_this = memchr::memchr2(b'\t', b'\r', source.as_bytes()).is_some()
        || has("@starlark-rust")
        || has(RUNNER)
        || u32::try_from(source.len()).is_err();
    if is_beyond_this {
        return (source, None);
    }
    let mut shortener = Shortener::new(&source);
    if shortener.read_file().is_none() || shortener.ends.is_empty() {
        return (source, None);
    }
    let Shortener { text, ends, reader: Reader { steps, .. }, .. } = shortener;
    (text, Some(TakenOut { source, steps, ends }))
}

/// Whether the value is long, and is unlikely to be refused as a constant.
fn is_worth_assigning(steps: &[Step]) -> bool {
    steps.len() >= FEWEST_STEPS_ASSIGNED
        && steps.iter().any(|step| matches!(step, Step::List(_) | Step::Dict(_) | Step::Keyword(_)))
        && !matches!(steps, [.., Step::Tuple(_)] | [Step::String(_) | Step::EscapedString(_), Step::Member(_), ..])
}

struct Shortener<'a> {
    reader: Reader<'a>,
    text: String,
    /// The line, from 1, that `text` has reached.
    line_of_text: usize,
    /// Where the steps of each call in `text` end.
    ends: Vec<usize>,
}

impl<'a> Shortener<'a> {
    fn new(source: &'a str) -> Self {
        Self { reader: Reader::new(source), text: String::new(), line_of_text: 1, ends: Vec::new() }
    }

    fn read_file(&mut self) -> Option<()> {
        let source = self.reader.source.as_bytes();
        while self.reader.at < source.len() {
            let start = self.reader.at;
            let first = start + source[start..].iter().take_while(|&&byte| byte == b' ').count();
            if matches!(source.get(first), None | Some(b'\n' | b'#')) {
                self.reader.at = comment_end(source, first);
            } else if first > start || !self.take_statement() {
                self.keep_line()?;
            }
            self.reader.at += 1;
            self.reader.line += 1;
        }
        self.write_call("");
        Some(())
    }

    /// Takes out the statement that starts here, if it is plain and that pays.
    fn take_statement(&mut self) -> bool {
        let start = self.reader.mark();
        let target = self.reader.assignment_target();
        if target.is_some() {
            // The statements before it may not see the new value, and those after it must.
            self.write_call("");
        }
        let is_taken = self.reader.statement_value().is_some() && {
            let steps = &self.reader.steps[start.steps..];
            if target.is_some() { is_worth_assigning(steps) } else { matches!(steps.last(), Some(Step::Call { .. })) }
        };
        if !is_taken {
            self.reader.go_back(start, target.is_some());
        } else if let Some(name) = target {
            self.reader.steps.push(Step::RefuseConstant);
            self.write_call(&format!("{name} = "));
        } else if self.reader.steps.len() - self.written_steps() > MOST_STEPS_TOGETHER {
            self.write_call("");
        }
        is_taken
    }

    fn written_steps(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    /// Writes the call that runs the steps that have been read since the last one, if there are any.
    fn write_call(&mut self, prefix: &str) {
        if self.reader.steps.len() == self.written_steps() {
            return;
        }
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{prefix}{RUNNER}({}", self.ends.len());
        self.text.extend(self.reader.names.drain(..).flat_map(|name| [",", name]));
        self.text.push_str(")\n");
        self.line_of_text += 1;
        self.ends.push(self.reader.steps.len());
    }

    /// Copies the logical line that starts here, to the line that it had.
    fn keep_line(&mut self) -> Option<()> {
        self.write_call("");
        let Reader { source, at, line, .. } = self.reader;
        let kept = &source[at..line_end(source.as_bytes(), at)?];
        self.text.extend(std::iter::repeat_n('\n', line - self.line_of_text));
        self.text.extend([kept, "\n"]);
        self.reader.at += kept.len();
        self.reader.line += count_lines(kept);
        self.line_of_text = self.reader.line + 1;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shortened(source: &str) -> Option<String> {
        let (text, taken_out) = shorten(source.into());
        taken_out.map(|_| text.replace(RUNNER, "S"))
    }

    #[test]
    fn what_stays_keeps_its_place() {
        let source =
            "f(\n a = '''\n''', # b\n)\n\ng(f, [X])\nX = 1\nY = f(X, [1, 2], c = X | Z)\nif Y:\n  # d\n  g()\nh()";
        assert_eq!(shortened(source).unwrap(), "S(0,f,g,X)\n\n\n\n\n\nX = 1\nY = S(1,f,X,Z)\nif Y:\n\n  g()\nS(2,h)\n");
    }

    #[test]
    fn a_statement_that_is_not_plain_or_not_valid_stays() {
        for source in [
            "f(a = 1, a = 2)",
            "f(a = 1, b)",
            "f(**a, b = 1)",
            "f(*b)",
            "f(a = b = 1)",
            "f(a == 1)",
            "f(if = 1)",
            "f(a.if)",
            "f(lambda: 1)",
            "f({'k': v for v in w})",
            "f(['b', , 'c'])",
            "f(,)",
            "f(['b')]",
            "f([] + ['b'] * 2)",
            "f(f'{b}')",
            "f('a' 'b')",
            "f('a\nb')",
            "f('\\x41')",
            "f(01)",
            "f(1.5)",
            "f(-a)",
            "f(99999999999)",
            "f(a[1:])",
            "f(a[1,])",
            "f(a); g()",
            "f(a) +\n g()",
            "f\n(a)",
            "f(a = 'b'",
            "load('a', 'b')",
            "a += [1, 2, 3, 4, 5, 6, 7, 8]",
        ] {
            assert_eq!(shortened(source), None, "{source}");
        }
    }
}
