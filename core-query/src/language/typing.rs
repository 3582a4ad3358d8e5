//! From syntax to the typed tree. This is where each function's parameters are defined.

use std::collections::BTreeSet;

use cfgraph_graph::Error;

use super::function::{Function, Signature};
use super::parse::{BUCK2_SYMBOLS, Parsed, Syntax, Word};
use super::tree::{AttrTest, Edges, Expr, Files, Targets, TraversalFilter};
use super::{Departure, Query};

/// It goes on after an error, so that the patterns of an ill-typed query are still known.
#[derive(Default)]
struct Checker {
    first_error: Option<Error>,
    literals: Vec<String>,
    /// Those of the literals that are a whole filter. Buck2 resolves one only if it also stands elsewhere.
    filter_literals: Vec<String>,
    departures: BTreeSet<Departure>,
    combines_word_with_files: bool,
    /// How many traversal filters enclose the part being checked.
    filter_depth: usize,
}

pub(super) fn check(Parsed { syntax, departures }: Parsed<'_>) -> Query {
    let mut checker = Checker { departures, ..Checker::default() };
    let tree = if yields_files(&syntax) {
        Expr::Files(checker.files(&syntax))
    } else {
        Expr::Targets(checker.targets(&syntax))
    };
    let count = |word: &String, words: &[String]| words.iter().filter(|other| *other == word).count();
    let Checker { first_error, literals, filter_literals, mut departures, combines_word_with_files, .. } = checker;
    if filter_literals.iter().any(|word| count(word, &literals) == count(word, &filter_literals)) {
        departures.insert(Departure::PatternAsFilter);
    }
    Query { tree: first_error.map_or(Ok(tree), Err), literals, departures, combines_word_with_files }
}

/// Whether it yields files whatever its words are.
fn yields_files(syntax: &Syntax<'_>) -> bool {
    match syntax {
        Syntax::Word(_) | Syntax::Set(_) => false,
        Syntax::FileSet(_) => true,
        Syntax::Call(signature, arguments) => match signature.function {
            Function::Filter => arguments.last().is_some_and(yields_files),
            Function::AllBuildFiles | Function::BuildFile | Function::Inputs | Function::RBuildFiles => true,
            _ => false,
        },
        Syntax::Chain(first, rest) => yields_files(first) || rest.iter().any(|(_, term)| yields_files(term)),
    }
}

fn is_none(word: Word<'_>) -> bool {
    !word.is_quoted && word.text == "None"
}

/// An optional argument, unless it is left out or `None`.
fn given<'s, 'a>(argument: Option<&'s Syntax<'a>>) -> Option<&'s Syntax<'a>> {
    argument.filter(|syntax| !matches!(syntax, Syntax::Word(word) if is_none(*word)))
}

impl Checker {
    fn fail(&mut self, problem: &str) {
        self.first_error.get_or_insert_with(|| Error::usage(format!("invalid query: {problem}")));
    }

    fn no_targets(&mut self, problem: &str) -> Targets {
        self.fail(problem);
        Targets::Patterns(Vec::new())
    }

    /// The text of a member of a set.
    fn member(&mut self, word: Word<'_>) -> String {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || BUCK2_SYMBOLS.contains(c);
        if !word.is_quoted && !word.text.chars().all(is_plain) {
            self.departures.insert(Departure::UnquotedSymbol);
        }
        word.text.to_owned()
    }

    /// The text of a word that stands alone, where Buck2 also reads numbers and `None`.
    fn word(&mut self, word: Word<'_>) -> String {
        if is_none(word) {
            self.departures.insert(Departure::UnquotedNone);
        } else if !word.is_quoted && word.text.starts_with(|c: char| c.is_ascii_digit()) {
            self.departures.insert(Departure::UnquotedNumber);
        }
        self.member(word)
    }

    /// `read` is [`word`](Self::word) or [`member`](Self::member).
    fn pattern(&mut self, word: Word<'_>, read: fn(&mut Self, Word<'_>) -> String) -> String {
        // The modifier RFC writes `target?modifier` without quotes, and Buck2 takes it in no query at all.
        let text = read(self, Word { is_quoted: word.is_quoted || word.text.contains('?'), ..word });
        self.literals.push(text.clone());
        text
    }

    fn text(&mut self, syntax: &Syntax<'_>) -> String {
        if let Syntax::Word(word) = syntax {
            return self.word(*word);
        }
        self.fail("expected a word, not an expression");
        String::new()
    }

    /// A negative depth, like none, means no limit.
    fn depth(&mut self, argument: Option<&Syntax<'_>>) -> Option<usize> {
        let Syntax::Word(word) = given(argument)? else {
            self.fail("expected a word, not an expression");
            return None;
        };
        let Ok(number) = word.text.parse::<i128>() else {
            self.fail(&format!("the depth `{}` is not an integer", word.text));
            return None;
        };
        if word.is_quoted || u64::try_from(number).is_err() || number.to_string() != word.text {
            self.departures.insert(Departure::IrregularDepth);
        }
        usize::try_from(number).ok()
    }

    fn filter(&mut self, argument: Option<&Syntax<'_>>) -> TraversalFilter {
        let syntax = given(argument)?;
        if let Syntax::Word(word) = syntax {
            self.filter_literals.push(word.text.to_owned());
        }
        self.filter_depth += 1;
        let earlier_error = self.first_error.take();
        let filter = self.targets(syntax);
        let own_error = std::mem::replace(&mut self.first_error, earlier_error);
        self.filter_depth -= 1;
        Some(Box::new(own_error.map_or(filter, |error| Targets::IllTyped(error.to_string()))))
    }

    fn current_deps(&mut self, signature: &Signature, edges: Edges) -> Targets {
        if self.filter_depth == 0 {
            let name = signature.name;
            return self
                .no_targets(&format!("`{name}()` belongs in the last argument of deps, rdeps or a path function"));
        }
        Targets::CurrentDeps(edges)
    }

    fn targets(&mut self, syntax: &Syntax<'_>) -> Targets {
        match syntax {
            Syntax::Word(word) => Targets::Patterns(vec![self.pattern(*word, Self::word)]),
            Syntax::Set(words) => {
                Targets::Patterns(words.iter().map(|word| self.pattern(*word, Self::member)).collect())
            }
            Syntax::FileSet(_) => self.no_targets("`fileset` gives files, but targets are needed here"),
            Syntax::Chain(first, rest) => Targets::Chain(
                self.operand(first),
                rest.iter().map(|(operator, term)| (*operator, self.targets(term))).collect(),
            ),
            Syntax::Call(signature, _) if yields_files(syntax) => {
                self.fail(&format!("`{}` gives files, but targets are needed here", signature.name));
                self.files(syntax);
                Targets::Patterns(Vec::new())
            }
            Syntax::Call(signature, arguments) => self.call(signature, arguments),
        }
    }

    #[allow(clippy::unnecessary_box_returns, reason = "the tree holds its operands in boxes")]
    fn operand(&mut self, syntax: &Syntax<'_>) -> Box<Targets> {
        Box::new(self.targets(syntax))
    }

    /// A call that yields targets. The parser has checked the number of arguments.
    fn call(&mut self, signature: &Signature, arguments: &[Syntax<'_>]) -> Targets {
        match (signature.function, arguments) {
            (Function::Deps, [roots, rest @ ..]) => Targets::Deps {
                roots: self.operand(roots),
                depth: self.depth(rest.first()),
                filter: self.filter(rest.get(1)),
            },
            (Function::Rdeps, [universe, of, rest @ ..]) => Targets::Rdeps {
                universe: self.operand(universe),
                of: self.operand(of),
                depth: self.depth(rest.first()),
                filter: self.filter(rest.get(1)),
            },
            (Function::AllPaths, [from, to, rest @ ..]) => Targets::Rdeps {
                universe: self.operand(from),
                of: self.operand(to),
                depth: None,
                filter: self.filter(rest.first()),
            },
            (Function::SomePath, [from, to, rest @ ..]) => {
                Targets::SomePath { from: self.operand(from), to: self.operand(to), filter: self.filter(rest.first()) }
            }
            (Function::Kind, [regex, of]) => Targets::Kind { regex: self.text(regex), of: self.operand(of) },
            (Function::Filter, [regex, of]) => Targets::Filter { regex: self.text(regex), of: self.operand(of) },
            (Function::AttrFilter, [name, value, of]) => self.attr_filter(name, AttrTest::Holds, value, of),
            (Function::NattrFilter, [name, value, of]) => self.attr_filter(name, AttrTest::Lacks, value, of),
            (Function::AttrRegexFilter, [name, regex, of]) => self.attr_filter(name, AttrTest::MatchesRegex, regex, of),
            (Function::Labels, [attribute, of]) => {
                self.departures.insert(Departure::Labels);
                Targets::Labels { attribute: self.text(attribute), of: self.operand(of) }
            }
            (Function::TestsOf, [of]) => Targets::TestsOf(self.operand(of)),
            (Function::Owner, [files]) => Targets::Owner(Box::new(self.files(files))),
            (Function::TargetsInBuildFile, [files]) => Targets::InBuildFile(Box::new(self.files(files))),
            (Function::Classpath, [of, ..]) => {
                self.fail("`classpath` can only be used in an attribute");
                self.targets(of)
            }
            (Function::FirstOrderDeps, []) => self.current_deps(signature, Edges::All),
            (Function::TargetDeps, []) => self.current_deps(signature, Edges::Target),
            (Function::ExecDeps, []) => self.current_deps(signature, Edges::Exec),
            (Function::ToolchainDeps, []) => self.current_deps(signature, Edges::Toolchain),
            (Function::ConfigurationDeps, []) => self.current_deps(signature, Edges::Configuration),
            _ => self.no_targets(&format!("`{}` gives no targets", signature.name)),
        }
    }

    fn attr_filter(
        &mut self,
        attribute: &Syntax<'_>,
        test: fn(String) -> AttrTest,
        value: &Syntax<'_>,
        of: &Syntax<'_>,
    ) -> Targets {
        Targets::AttrFilter { attribute: self.text(attribute), test: test(self.text(value)), of: self.operand(of) }
    }

    fn files(&mut self, syntax: &Syntax<'_>) -> Files {
        match syntax {
            Syntax::Word(word) => Files::Paths(vec![self.word(*word)]),
            Syntax::FileSet(words) => Files::Paths(words.iter().map(|word| self.member(*word)).collect()),
            Syntax::Set(words) => {
                self.departures.insert(Departure::PatternsAsFiles);
                Files::Paths(words.iter().map(|word| self.member(*word)).collect())
            }
            Syntax::Chain(first, rest) => {
                // Buck2 goes from left to right, and takes two words side by side as patterns.
                if !yields_files(first) && !rest.first().is_some_and(|(_, second)| yields_files(second)) {
                    self.departures.insert(Departure::PatternsAsFiles);
                }
                let mut terms = std::iter::once(&**first).chain(rest.iter().map(|(_, term)| term));
                self.combines_word_with_files |=
                    terms.any(|term| matches!(term, Syntax::Word(word) if !word.text.contains(':')));
                Files::Chain(
                    Box::new(self.files(first)),
                    rest.iter().map(|(operator, term)| (*operator, self.files(term))).collect(),
                )
            }
            Syntax::Call(signature, arguments) => match (signature.function, &arguments[..]) {
                (Function::BuildFile, [of]) => Files::BuildFile(self.targets(of)),
                (Function::AllBuildFiles, [of]) => Files::WithLoads(self.targets(of)),
                (Function::Inputs, [of]) => Files::Inputs(self.targets(of)),
                (Function::RBuildFiles, [universe, of]) => {
                    Files::Loading { universe: Box::new(self.files(universe)), of: Box::new(self.files(of)) }
                }
                (Function::Filter, [regex, of]) => {
                    if !yields_files(of) {
                        self.departures.insert(Departure::PatternsAsFiles);
                    }
                    Files::Filter { regex: self.text(regex), of: Box::new(self.files(of)) }
                }
                _ => {
                    self.fail(&format!("`{}` gives targets, but files are needed here", signature.name));
                    self.call(signature, arguments);
                    Files::Paths(Vec::new())
                }
            },
        }
    }
}
