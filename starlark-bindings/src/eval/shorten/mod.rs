//! Taking plain statements out of a file's text, since compiling one costs many times more than running it once.
//!
//! A statement is plain if it stands at the top of the file, is a call or `NAME = ...`, and is made of names, strings,
//! small integers, lists, tuples, dicts, members, indexes, calls, `+` and `|`. It is read into steps that act on
//! Starlark's own values. One call takes the place of a run of them. It is given the names that they use, and a `lambda`
//! for each item that is something else:
//!
//! ```text
//! A = ["a.c"] + glob(["*.h"])         [A,] = _cfgraph_steps(0,glob,lib)
//! lib(name = "a", srcs = A)           _cfgraph_steps(1,lib,lambda:(
//! lib(name = "b%d" % 1)                          "b%d" % 1))
//! B = [f for f in A]                  B = [f for f in A]
//! ```
//!
//! What stays in the text keeps its line and column.
//!
//! **The invariant:** if the shortened text evaluates, it makes what the real text makes. Its errors are never shown:
//! after any error the real text is evaluated. So whatever could tell the two apart only has to fail.

mod reader;
#[allow(clippy::unnecessary_wraps, reason = "`starlark_module` fixes the signatures")]
mod steps;

use std::fmt::Write;
use std::iter::repeat_n;

use self::reader::Reader;
pub(crate) use self::steps::{Activity, RUNNER, TakenOut, runner};
use self::steps::{Call, Step};
use super::scan::{comment_end, count_lines, line_end};

/// Starlark collects garbage only between statements, so no more than this is made into one.
const MOST_STEPS_TOGETHER: usize = 4096;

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
    if shortener.read_file().is_none() || shortener.calls.is_empty() {
        return (source, None);
    }
    let Shortener { text, calls, reader: Reader { steps, .. }, .. } = shortener;
    (text, Some(TakenOut { source, steps, calls }))
}

/// Whether a value is unlikely to be refused as a constant, which would have the file evaluated twice.
fn is_worth_assigning(steps: &[Step]) -> bool {
    match steps {
        [Step::String(_) | Step::EscapedString(_) | Step::Integer(_)] | [.., Step::List(_) | Step::Dict(_)] => true,
        [Step::String(_) | Step::EscapedString(_), ..] | [.., Step::Tuple(_) | Step::Index] => false,
        // As in `enum("a", "b", "c", "d")`.
        [_, arguments @ .., Step::Call { positional: 4.., .. }]
            if arguments.iter().all(|step| matches!(step, Step::String(_))) =>
        {
            true
        }
        _ => steps.iter().any(|step| matches!(step, Step::List(_) | Step::Dict(_) | Step::Keyword(_))),
    }
}

struct Shortener<'a> {
    reader: Reader<'a>,
    text: String,
    calls: Vec<Call>,
}

impl<'a> Shortener<'a> {
    fn new(source: &'a str) -> Self {
        Self { reader: Reader::new(source), text: String::new(), calls: Vec::new() }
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
        self.write_call();
        Some(())
    }

    /// Takes out the statement that starts here, if it is plain and that pays.
    fn take_statement(&mut self) -> bool {
        let start = self.reader.mark();
        let target = self.reader.name_and_sign();
        let is_taken = self.reader.statement_value().is_some() && {
            let steps = &self.reader.steps[start.steps..];
            if target.is_some() { is_worth_assigning(steps) } else { matches!(steps.last(), Some(Step::Call { .. })) }
        };
        let Reader { source, assigned, compiled, .. } = &self.reader;
        // The compiler has to see the values of all earlier globals, and how often each is assigned.
        let needs_own_call = compiled.len() > start.compiled && !assigned.is_empty()
            || target.is_some_and(|name| assigned.contains(name.within(source)));
        if !is_taken || needs_own_call {
            self.reader.go_back(start);
            self.write_call();
            return is_taken && self.take_statement();
        }
        if let Some(name) = target {
            self.reader.steps.push(Step::Assign(name));
            self.reader.assigned.insert(name.within(self.reader.source));
        }
        if self.reader.steps.len() - self.written_steps() > MOST_STEPS_TOGETHER {
            self.write_call();
        }
        true
    }

    fn written_steps(&self) -> usize {
        self.calls.last().map_or(0, |call| call.steps.end)
    }

    /// Writes the call that runs the steps that have been read since the last one, if there are any.
    fn write_call(&mut self) {
        if self.reader.steps.len() == self.written_steps() {
            return;
        }
        if !self.reader.assigned.is_empty() {
            self.text.push('[');
            self.text.extend(self.reader.assigned.drain(..).flat_map(|name| [name, ","]));
            self.text.push_str("] = ");
        }
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{RUNNER}({}", self.calls.len());
        self.calls.push(Call { steps: self.written_steps()..self.reader.steps.len(), names: self.reader.names.len() });
        self.text.extend(self.reader.names.drain(..).flat_map(|name| [",", name]));
        for item in self.reader.compiled.drain(..) {
            self.text.push_str(",lambda:(");
            self.text.extend(repeat_n('\n', item.line - self.reader.line_of_text).chain(repeat_n(' ', item.column)));
            self.text.extend([item.text, ")"]);
            self.reader.line_of_text = item.last_line();
        }
        self.text.push_str(")\n");
        self.reader.line_of_text += 1;
    }

    /// Copies the logical line that starts here, to the line that it had.
    fn keep_line(&mut self) -> Option<()> {
        self.write_call();
        let Reader { source, at, line, .. } = self.reader;
        let kept = &source[at..line_end(source.as_bytes(), at)?];
        self.text.extend(repeat_n('\n', line - self.reader.line_of_text));
        self.text.extend([kept, "\n"]);
        self.reader.at += kept.len();
        self.reader.line += count_lines(kept);
        self.reader.line_of_text = self.reader.line + 1;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use starlark::syntax::{AstModule, Dialect};

    use super::*;

    fn shortened(source: &str) -> Option<String> {
        let (text, taken_out) = shorten(source.into());
        taken_out.map(|_| text.replace(RUNNER, "S"))
    }

    #[test]
    fn what_stays_keeps_its_place() {
        let source =
            "f(\n a = '''\n''', # b\n)\n\ng(f, [X])\nX = 1\nY = f(X, [1, 2], c = X | Z)\nif Y:\n  # d\n  g()\nh()";
        assert_eq!(shortened(source).unwrap(), "[X,Y,] = S(0,f,g,X,Z)\n\n\n\n\n\n\n\nif Y:\n\n  g()\nS(1,h)\n");
    }

    #[test]
    fn items_that_are_not_plain_keep_their_place() {
        let source = "f(\n  a = -b, # c\n  d = 'é' | {k: 1\n    for k in e},\n  g = h if i else 1)\nx = -y";
        let items = "lambda:(\n      -b),lambda:(\n            {k: 1\n    for k in e}),lambda:(\n      h if i else 1)";
        assert_eq!(shortened(source).unwrap(), format!("S(0,f,{items})\nx = -y\n"));
    }

    fn parses(text: &str) -> bool {
        AstModule::parse("", text.to_owned(), &Dialect::AllOptionsInternal).is_ok()
    }

    /// The other way round is harmless, since the real text is then parsed.
    #[test]
    fn shortening_never_mends_a_file() {
        let valid = "X = f ( \n a . b , [ 1 , - 2 ] [ 0 ] , \n k = { 'c' : ( d , ) } | e + '''g''' , \n ** h ) \n \
                     f ( \n [ i for i in j ] , \n k = l if m else n , \n o = p [ q , r ] )";
        let others =
            ["if", "lambda", "load", "01", "1.", "*", "==", ";", "\\", "'", "'\\x'", "r", "#", "$", "k", "é", "\n "];
        let tokens = Vec::from_iter(valid.split(' '));
        let (random, mut taken) = (&mut fastrand::Rng::with_seed(0), 0);
        for _ in 0..20_000 {
            let mut mutated = tokens.clone();
            for _ in 0..random.usize(1..4) {
                let (at, other) = (
                    random.usize(..mutated.len()),
                    random.choice(tokens.iter().chain(&others).collect::<Vec<_>>()).unwrap(),
                );
                mutated.splice(at..at + random.usize(..2), random.bool().then_some(*other));
            }
            let source = mutated.join(if random.bool() { " " } else { "" }).replace("\n f", "\nf");
            if shortened(&source).is_some_and(|text| parses(&text)) {
                assert!(parses(&source), "{source}");
                taken += 1;
            }
        }
        assert!(taken > 500, "{taken}");
    }
}
