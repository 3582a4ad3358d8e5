//! What a file defines and loads, and which of its functions can wait.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::eval::scan::{self, Kind, Line, Token, count_lines, for_each_name};

/// One name that a `load` statement binds.
pub(super) struct Symbol {
    pub local: Box<str>,
    pub exported: Box<str>,
    /// Whether code that runs with the file may use it.
    pub is_needed_at_once: bool,
    /// Its whole argument, with the comma before it.
    span: Range<usize>,
}

pub(super) struct Load {
    pub path: Box<str>,
    pub symbols: Vec<Symbol>,
    pub span: Range<usize>,
}

impl Load {
    pub fn is_needed_at_once(&self) -> bool {
        self.symbols.iter().any(|symbol| symbol.is_needed_at_once)
    }
}

/// A `def` at the top of the file that is compiled when it is first called.
pub(super) struct Function {
    pub name: Box<str>,
    pub span: Range<usize>,
}

/// A name that the top of the file may assign, other than by a `load` or as a [`Function`].
#[derive(Clone, Copy)]
pub(super) struct Variable {
    /// Where its only assignment is, if that is a plain `NAME = ...`.
    pub sole_assignment: Option<usize>,
}

pub(super) struct Outline {
    pub text: String,
    pub loads: Vec<Load>,
    pub functions: Vec<Function>,
    pub variables: FxHashMap<Box<str>, Variable>,
}

/// A `def` at the top of the file, before it is known whether it can wait.
struct Def<'a> {
    name: &'a str,
    span: Range<usize>,
    header: Vec<Token<'a>>,
    body: &'a [Line],
}

/// What the statements at the top of a file do with names.
#[derive(Default)]
struct Names<'a> {
    /// How often each may be bound, in any way.
    bindings: FxHashMap<&'a str, usize>,
    /// Where each is bound by `NAME = ...`.
    plain_assignments: FxHashMap<&'a str, usize>,
    variables: FxHashSet<&'a str>,
    /// Where each is first used by code that runs with the file.
    first_uses: FxHashMap<&'a str, usize>,
}

impl<'a> Names<'a> {
    fn bind(&mut self, name: &'a str) {
        *self.bindings.entry(name).or_default() += 1;
    }

    fn is_bound_once(&self, name: &str) -> bool {
        self.bindings.get(name) == Some(&1)
    }

    fn note_uses(&mut self, tokens: &[Token<'a>], at: usize) {
        for_each_name(tokens, |name| _ = self.first_uses.entry(name).or_insert(at));
    }

    /// It errs towards taking a name for assigned.
    fn note_statement(&mut self, tokens: &[Token<'a>], line: &Line) {
        self.note_uses(tokens, line.span.start);
        let binds_anywhere = tokens.iter().any(|token| token.depth == 0 && matches!(token.text, "for" | "def"));
        let last_assign = tokens.iter().rposition(|token| token.depth == 0 && token.kind == Kind::Assign);
        let targets = &tokens[..if binds_anywhere { tokens.len() } else { last_assign.unwrap_or(0) }];
        for token in targets.iter().filter(|token| token.kind == Kind::Word) {
            self.bind(token.text);
            self.variables.insert(token.text);
        }
        if let ([name], false) = (targets, line.is_indented) {
            self.plain_assignments.insert(name.text, line.span.start);
        }
    }

    fn sole_assignment(&self, name: &str) -> Option<usize> {
        self.plain_assignments.get(name).copied().filter(|_| self.is_bound_once(name))
    }
}

impl Def<'_> {
    fn can_wait(&self, names: &Names<'_>, text: &str) -> bool {
        !self.body.is_empty()
            && names.is_bound_once(self.name)
            && names.first_uses.get(self.name).is_none_or(|&at| at > self.span.start)
            && self.header_can_wait(names)
            && !self.may_be_inlined(text)
    }

    /// Whether its defaults and annotations give the same later as now.
    fn header_can_wait(&self, names: &Names<'_>) -> bool {
        let mut in_default = false;
        self.header.windows(3).skip(2).all(|window| {
            let [before, token, after] = window else { return false };
            if matches!((token.depth, token.kind), (1, Kind::Assign | Kind::Other(b',')) | (0, Kind::Close)) {
                in_default = token.kind == Kind::Assign;
            }
            let is_call = after.kind == Kind::Open(b'(') && matches!(token.kind, Kind::Word | Kind::Close);
            let is_parameter = token.depth == 1 && matches!(before.kind, Kind::Open(_) | Kind::Other(b',' | b'*'));
            if is_call || token.kind == Kind::FormatString || token.text == "lambda" {
                return false;
            }
            if token.kind != Kind::Word || is_parameter && !in_default || !names.variables.contains(token.text) {
                return true;
            }
            // A list or a dict may change, so a default may be such a global but not be computed from one.
            let is_whole_default = before.kind == Kind::Assign && matches!(after.kind, Kind::Other(b',') | Kind::Close);
            names.sole_assignment(token.text).is_some_and(|at| at < self.span.start)
                && (!in_default || is_whole_default)
        })
    }

    /// Starlark copies a function that only returns a value into its callers. That can change which cell `read_config`
    /// reads, so such a function has to be there when they are compiled.
    fn may_be_inlined(&self, text: &str) -> bool {
        let is_annotation =
            |token: &Token<'_>| matches!((token.kind, token.depth), (Kind::Other(b':'), 1) | (Kind::Other(b'>'), 0));
        if self.header.iter().any(is_annotation) {
            return false;
        }
        let lines = self.body.iter().map(|line| text[line.span.clone()].trim_start());
        let mut statements = lines.filter(|line| !line.starts_with(['"', '\'']));
        statements.next().is_some_and(|first| first.starts_with("return"))
            || text[self.span.clone()].contains("read_config")
    }
}

/// The text of a plain string token.
fn plain_string<'a>(token: &Token<'a>) -> Option<&'a str> {
    let inside = token.text.get(1..token.text.len() - 1).filter(|_| token.kind == Kind::String)?;
    (!inside.contains(['\\', '"', '\'', '\n'])).then_some(inside)
}

/// `None` unless `tokens`, which start at `offset`, are one `load` in its usual spelling.
fn read_load<'a>(tokens: &[Token<'a>], span: Range<usize>, names: &mut Names<'a>) -> Option<Load> {
    let [_, open, path, arguments @ .., close] = tokens else { return None };
    if open.kind != Kind::Open(b'(') || close.kind != Kind::Close {
        return None;
    }
    let (mut rest, mut symbols) = (arguments, Vec::new());
    while let [comma, first, ..] = rest {
        let last = if first.kind == Kind::Word && rest.get(2)?.kind == Kind::Assign { 3 } else { 1 };
        let exported = plain_string(rest.get(last)?).filter(|_| comma.kind == Kind::Other(b','))?;
        let local = if last == 1 { exported } else { first.text };
        names.bind(local);
        let within = span.start + comma.start..span.start + rest[last].start + rest[last].text.len();
        symbols.push(Symbol { local: local.into(), exported: exported.into(), is_needed_at_once: false, span: within });
        rest = &rest[last + 1..];
    }
    let is_whole = !symbols.is_empty() && rest.iter().all(|token| token.kind == Kind::Other(b','));
    Some(Load { path: plain_string(path).filter(|_| is_whole)?.into(), symbols, span })
}

impl Outline {
    /// `None` if the file has to be loaded whole.
    pub fn of(text: String) -> Option<Self> {
        if memchr::memchr(b'\t', text.as_bytes()).is_some() {
            return None;
        }
        let lines = scan::lines(&text)?;
        let (mut names, mut loads, mut defs) = (Names::default(), Vec::new(), Vec::new());
        for statement in lines.chunk_by(|_, next| next.is_indented) {
            let (first, body) = statement.split_first()?;
            let header = scan::tokens(&text[first.span.clone()]);
            match header[..] {
                [Token { text: "def", .. }, name, ..] if !first.is_indented => {
                    names.bind(name.text);
                    defs.push(Def {
                        name: name.text,
                        span: first.span.start..statement.last()?.span.end,
                        header,
                        body,
                    });
                }
                [Token { text: "load", .. }, ..] if body.is_empty() => {
                    loads.push(read_load(&header, first.span.clone(), &mut names)?);
                }
                _ => {
                    names.note_statement(&header, first);
                    for line in body {
                        names.note_statement(&scan::tokens(&text[line.span.clone()]), line);
                    }
                }
            }
        }
        // A `load` in another place is beyond this, and `load_symbols` may replace any global.
        if names.first_uses.contains_key("load") {
            return None;
        }
        let keeps_globals = memchr::memmem::find(text.as_bytes(), b"load_symbols").is_none();
        let (waiting, at_once): (Vec<_>, Vec<_>) =
            defs.iter().partition(|def| keeps_globals && def.can_wait(&names, &text));
        for def in at_once {
            names.variables.insert(def.name);
            names.note_uses(&scan::tokens(&text[def.span.clone()]), def.span.start);
        }
        for symbol in loads.iter_mut().flat_map(|load| &mut load.symbols) {
            let is_rebound = !names.is_bound_once(&symbol.local);
            symbol.is_needed_at_once = is_rebound || names.first_uses.contains_key(&*symbol.local);
        }
        let functions =
            waiting.into_iter().map(|def| Function { name: def.name.into(), span: def.span.clone() }).collect();
        let variable = |&name: &&str| (name.into(), Variable { sole_assignment: names.sole_assignment(name) });
        let variables = names.variables.iter().map(variable).collect();
        Some(Self { text, loads, functions, variables })
    }

    /// The file without the functions that wait and the loads that only they need. All else stays on its line and column.
    pub fn text_at_once(&self) -> String {
        let mut gaps = Vec::from_iter(self.functions.iter().map(|function| function.span.clone()));
        for load in &self.loads {
            if load.is_needed_at_once() {
                gaps.extend(
                    load.symbols.iter().filter(|symbol| !symbol.is_needed_at_once).map(|symbol| symbol.span.clone()),
                );
            } else {
                gaps.push(load.span.clone());
            }
        }
        gaps.sort_unstable_by_key(|gap| gap.start);
        let (mut text, mut copied) = (String::new(), 0);
        for gap in gaps {
            text.push_str(&self.text[copied..gap.start]);
            let dropped = &self.text[gap.clone()];
            text.extend(std::iter::repeat_n('\n', count_lines(dropped)));
            if !self.text[gap.end..].starts_with('\n') {
                text.extend(std::iter::repeat_n(' ', dropped.rsplit('\n').next().map_or(0, str::len)));
            }
            copied = gap.end;
        }
        text + &self.text[copied..]
    }

    /// The line, from 1, on which the byte `at` lies.
    pub fn line_of(&self, at: usize) -> usize {
        1 + count_lines(&self.text[..at])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn waiting(text: &str) -> Vec<String> {
        Outline::of(text.into()).unwrap().functions.into_iter().map(|function| function.name.into()).collect()
    }

    #[test]
    fn what_stays_keeps_its_place() {
        let text = "load('a', 'x', y = 'z')\nload('b', 'w')\ndef f():\n    w()\n\n    x()\nv = [f, y]\n";
        assert_eq!(Outline::of(text.into()).unwrap().text_at_once(), "load('a'     , y = 'z')\n\n\n\n\n\nv = [f, y]\n");
    }

    #[test]
    fn a_function_waits_only_if_nothing_could_tell() {
        let body = ":\n    work()\n";
        for (before, header, after) in [
            ("", "def f(a = g())", ""),
            ("L = []\n", "def f(a = L + [1])", ""),
            ("L = 1\n", "def f(a = L)", "L = 2\n"),
            ("", "def f()", "f = 1\n"),
            ("", "def f()", "for f in []:\n    pass\n"),
            ("", "def f()", "(a, f) = (1, 2)\n"),
            ("early = f\n", "def f()", ""),
            ("", "def f()", "load_symbols({})\n"),
        ] {
            assert_eq!(waiting(&format!("{before}{header}{body}{after}")), [""; 0], "{before}{header} {after}");
        }
        assert_eq!(waiting("def f(a):\n    '''Doc.'''\n    return g(a)\n"), [""; 0]);
        assert_eq!(
            waiting(&format!("L = []\nT = t()\ndef f(L, a: T | None = L, b = [1]) -> T{body}x = g(f = f)\n")),
            ["f"]
        );
    }
}
