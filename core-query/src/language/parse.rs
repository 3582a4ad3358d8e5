//! The grammar. All operators have one precedence and group to the left.
//!
//! ```text
//! expr = term (("+" | "union" | "-" | "except" | "^" | "intersect") term)*
//! term = "(" expr ")" | "set(" word* ")" | function "(" expr ("," expr)* ")" | word
//! ```

use cfgraph_config::Suggestion;
use cfgraph_graph::{Error, Remedy};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Operator {
    Union,
    Except,
    Intersect,
}

/// What a function takes at one position, and so what a bare word there means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Targets,
    Files,
    Text,
}

#[derive(Debug)]
pub(super) struct Function {
    pub name: &'static str,
    pub parameters: &'static [Kind],
    required: usize,
}

const FUNCTIONS: &[Function] = {
    use Kind::{Files, Targets, Text};
    const fn function(name: &'static str, parameters: &'static [Kind], required: usize) -> Function {
        Function { name, parameters, required }
    }
    &[
        function("allbuildfiles", &[Targets], 1),
        function("allpaths", &[Targets, Targets, Targets], 2),
        function("attrfilter", &[Text, Text, Targets], 3),
        function("attrregexfilter", &[Text, Text, Targets], 3),
        function("buildfile", &[Targets], 1),
        function("classpath", &[Targets, Text], 1),
        function("configuration_deps", &[], 0),
        function("deps", &[Targets, Text, Targets], 1),
        function("exec_deps", &[], 0),
        function("filter", &[Text, Targets], 2),
        function("first_order_deps", &[], 0),
        function("inputs", &[Targets], 1),
        function("kind", &[Text, Targets], 2),
        function("labels", &[Text, Targets], 2),
        function("nattrfilter", &[Text, Text, Targets], 3),
        function("owner", &[Files], 1),
        function("rbuildfiles", &[Files, Files], 2),
        function("rdeps", &[Targets, Targets, Text, Targets], 2),
        function("somepath", &[Targets, Targets, Targets], 2),
        function("target_deps", &[], 0),
        function("targets_in_buildfile", &[Files], 1),
        function("testsof", &[Targets], 1),
        function("toolchain_deps", &[], 0),
    ]
};

#[derive(Debug, Clone)]
pub(super) enum Expr {
    Word(String),
    Set(Vec<String>),
    Call(&'static Function, Vec<Expr>),
    /// Flat, so that a long chain is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
}

impl Expr {
    /// Whether it yields files whatever its words are.
    pub fn yields_files(&self) -> bool {
        match self {
            Self::Word(_) | Self::Set(_) => false,
            Self::Call(function, arguments) => match function.name {
                "filter" => arguments.last().is_some_and(Self::yields_files),
                name => matches!(name, "allbuildfiles" | "buildfile" | "inputs" | "rbuildfiles"),
            },
            Self::Chain(first, rest) => first.yields_files() || rest.iter().any(|(_, term)| term.yields_files()),
        }
    }

    /// Visits each word with what it stands for, where `kind` is expected of the whole.
    pub fn for_each_word<'a>(&'a self, kind: Kind, visit: &mut impl FnMut(&'a str, Kind)) {
        match self {
            Self::Word(word) => visit(word, kind),
            Self::Set(words) => words.iter().for_each(|word| visit(word, kind)),
            Self::Call(function, arguments) => {
                arguments
                    .iter()
                    .zip(function.parameters)
                    .for_each(|(argument, &kind)| argument.for_each_word(kind, visit));
            }
            Self::Chain(first, rest) => {
                let kind = if self.yields_files() { Kind::Files } else { kind };
                first.for_each_word(kind, visit);
                for (_, term) in rest {
                    term.for_each_word(kind, visit);
                }
            }
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    max_nesting: usize,
}

pub(super) fn parse(text: &str, max_nesting: usize) -> Result<Expr, Error> {
    let mut parser = Parser { text, rest: text, depth: 0, max_nesting };
    let expr = parser.expr()?;
    if parser.peek().is_some() { Err(parser.fail("expected an operator or the end")) } else { Ok(expr) }
}

impl<'a> Parser<'a> {
    fn fail(&self, problem: &str) -> Error {
        let read = &self.text[..self.text.len() - self.rest.len()];
        let visible = |c: char| if c.is_control() { ' ' } else { c };
        let mut before: Vec<char> = read.chars().rev().take(60).map(visible).collect();
        before.reverse();
        let shown: String = before.iter().copied().chain(self.rest.chars().take(30).map(visible)).collect();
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

    fn close(&mut self, expected: &str) -> Result<(), Error> {
        self.depth -= 1;
        if self.eat(')') { Ok(()) } else { Err(self.fail(&format!("expected {expected}"))) }
    }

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

    /// After `?`, `+` separates modifiers, and so does `,` outside parentheses.
    fn bare_word(&mut self) -> &'a str {
        let mut in_modifiers = false;
        let end = self.rest.find(|c: char| {
            in_modifiers |= c == '?';
            let separates = in_modifiers && (c == '+' || c == ',' && self.depth == 0);
            !(separates || c.is_alphanumeric() || "*/@.-_:$#%?[]=~!\\".contains(c))
        });
        let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        word
    }

    fn word(&mut self) -> Result<&'a str, Error> {
        if let Some(quote @ ('"' | '\'')) = self.peek() {
            let (word, rest) = self.rest[1..].split_once(quote).ok_or_else(|| self.fail("the quote is not closed"))?;
            self.rest = rest;
            return Ok(word);
        }
        Some(self.bare_word())
            .filter(|word| !word.is_empty())
            .ok_or_else(|| self.fail("expected a pattern or a function"))
    }

    fn operator(&mut self) -> Option<Operator> {
        let symbols = [('+', Operator::Union), ('-', Operator::Except), ('^', Operator::Intersect)];
        if let Some((_, operator)) = symbols.into_iter().find(|&(symbol, _)| self.eat(symbol)) {
            return Some(operator);
        }
        let before = self.rest;
        match self.bare_word() {
            "union" => Some(Operator::Union),
            "except" => Some(Operator::Except),
            "intersect" => Some(Operator::Intersect),
            _ => {
                self.rest = before;
                None
            }
        }
    }

    fn expr(&mut self) -> Result<Expr, Error> {
        let first = self.term()?;
        let mut rest = Vec::new();
        while let Some(operator) = self.operator() {
            rest.push((operator, self.term()?));
        }
        Ok(if rest.is_empty() { first } else { Expr::Chain(Box::new(first), rest) })
    }

    fn term(&mut self) -> Result<Expr, Error> {
        if self.open()? {
            let inner = self.expr()?;
            return self.close("`)`").map(|()| inner);
        }
        let start = self.rest;
        let word = self.word()?;
        if !self.open()? {
            return Ok(Expr::Word(word.to_owned()));
        }
        if word == "set" {
            let mut words = Vec::new();
            while self.peek().is_some_and(|c| c != ')' && c != ',') {
                words.push(self.word()?.to_owned());
            }
            return self.close("`)`; the members of a set are separated by spaces").map(|()| Expr::Set(words));
        }
        let Some(function) = FUNCTIONS.iter().find(|function| function.name == word) else {
            self.rest = start;
            let suggestion = Suggestion::among(word, FUNCTIONS.iter().map(|function| function.name));
            return Err(self.fail(&format!("there is no function `{word}`{suggestion}")));
        };
        let mut arguments = Vec::new();
        while self.peek() != Some(')') && (arguments.is_empty() || self.eat(',')) {
            arguments.push(self.expr()?);
        }
        self.close("`,` or `)`")?;
        let (least, most) = (function.required, function.parameters.len());
        if !(least..=most).contains(&arguments.len()) {
            self.rest = start;
            let count = if least == most { least.to_string() } else { format!("{least} to {most}") };
            return Err(self.fail(&format!("`{word}` takes {count} arguments, not {}", arguments.len())));
        }
        Ok(Expr::Call(function, arguments))
    }
}

#[cfg(test)]
mod tests {
    use crate::Query;

    fn literals(text: &str) -> Vec<String> {
        Query::parse(text).unwrap().literals().into_iter().map(str::to_owned).collect()
    }

    #[test]
    fn only_words_in_target_positions_are_literals() {
        assert_eq!(literals("kind(lib, deps(//a:b, 2)) except set(x 'y z') ^ owner(f.c)"), ["//a:b", "x", "y z"]);
        assert_eq!(literals("inputs(//:a) - f.c"), ["//:a"]);
    }

    #[test]
    fn plus_and_comma_belong_to_a_word_only_among_modifiers() {
        assert_eq!(literals("//:a+//:b"), ["//:a", "//:b"]);
        assert_eq!(literals("//:a?x,y+z"), ["//:a?x,y+z"]);
        assert_eq!(literals("rdeps(//:a?x+y,//:b)"), ["//:a?x+y", "//:b"]);
    }

    #[test]
    fn errors_point_at_the_place() {
        let error = Query::parse("a + dpes(b)").unwrap_err().to_string();
        assert_eq!(error, "invalid query: there is no function `dpes`; did you mean `deps`?\na + dpes(b)\n----^");
    }
}
