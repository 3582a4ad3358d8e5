//! The functions and operators, written once for both graphs.

use std::collections::VecDeque;
use std::hash::Hash;
use std::sync::Arc;

use cfgraph_config::Label;
use cfgraph_graph::{Error, SourcePath, Target};
use fancy_regex::Regex;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use serde_json::Value as Json;

use super::Answer;
use super::parse::{Expr, Kind, Operator};
use crate::{FieldFilter, Graph};

type Set<T> = IndexSet<T, FxBuildHasher>;

/// Which of a target's deps to follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Edges {
    All,
    Target,
    Exec,
    Toolchain,
    Configuration,
}

/// One of the two graphs. Broken parts are left out of every list; the view keeps their errors.
pub(super) trait View {
    type Item: Copy + Eq + Hash;

    /// What the patterns name, without repeats.
    fn literals(&self, words: &[String]) -> Vec<Self::Item>;
    fn deps(&self, item: Self::Item, edges: Edges) -> Vec<Self::Item>;
    /// `roots` and all below them.
    fn closure(&self, roots: Vec<Self::Item>) -> Vec<Self::Item>;
    fn label(&self, item: Self::Item) -> Label;
    fn rule(&self, item: Self::Item) -> &'static str;
    fn field(&self, item: Self::Item, filter: &FieldFilter) -> Option<Json>;
    fn sources(&self, item: Self::Item) -> Vec<SourcePath>;
    fn tests(&self, item: Self::Item) -> Vec<Self::Item>;
    /// The items that `label` has in this view.
    fn instances(&self, label: Label) -> Vec<Self::Item>;
}

pub(super) struct Evaluator<'a, V: View> {
    pub graph: Graph<'a>,
    pub view: &'a V,
    /// The target whose deps are being filtered, inside the last argument of `deps` and its kin.
    pub current: Option<V::Item>,
}

fn combine<T: Eq + Hash>(
    first: Vec<T>,
    rest: impl Iterator<Item = Result<(Operator, Vec<T>), Error>>,
) -> Result<Vec<T>, Error> {
    let mut result: Set<T> = first.into_iter().collect();
    for term in rest {
        let (operator, items) = term?;
        if operator == Operator::Union {
            result.extend(items);
        } else {
            let other: FxHashSet<T> = items.into_iter().collect();
            result.retain(|item| other.contains(item) == (operator == Operator::Intersect));
        }
    }
    Ok(result.into_iter().collect())
}

fn unique<T: Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().collect::<Set<T>>().into_iter().collect()
}

fn text(expr: &Expr) -> Result<&str, Error> {
    if let Expr::Word(word) = expr {
        Ok(word)
    } else {
        Err(Error::usage("invalid query: expected a word, not an expression"))
    }
}

fn matcher(expr: &Expr) -> Result<impl Fn(&str) -> bool, Error> {
    let pattern = text(expr)?;
    let regex = Regex::new(pattern)
        .map_err(|error| Error::usage(format!("invalid regular expression `{pattern}`: {error}")))?;
    Ok(move |text: &str| regex.is_match(text).unwrap_or(false))
}

/// A negative depth, like none, means no limit.
fn depth(expr: Option<&Expr>) -> Result<Option<usize>, Error> {
    let Some(word) = expr.map(text).transpose()? else { return Ok(None) };
    let number: i64 =
        word.parse().map_err(|_| Error::usage(format!("invalid query: the depth `{word}` is not an integer")))?;
    Ok(usize::try_from(number).ok())
}

/// Whether any scalar in an attribute passes `test`. The keys of a select are not part of its value.
fn any_scalar(value: &Json, test: &mut dyn FnMut(&str) -> bool) -> bool {
    match value {
        Json::Null => false,
        Json::Bool(flag) => test(if *flag { "True" } else { "False" }),
        Json::Number(number) => test(&number.to_string()),
        Json::String(text) => test(text),
        Json::Array(items) => items.iter().any(|item| any_scalar(item, test)),
        Json::Object(fields) => match (fields.contains_key("__type"), fields.get("entries"), fields.get("items")) {
            (true, Some(Json::Object(branches)), _) => branches.values().any(|branch| any_scalar(branch, test)),
            (true, _, parts) => parts.is_some_and(|parts| any_scalar(parts, test)),
            _ => fields.iter().any(|(key, value)| test(key) || any_scalar(value, test)),
        },
    }
}

/// `roots` and what `next` leads to within `depth` steps, nearest first.
fn breadth_first<T: Clone + Eq + Hash>(
    roots: Vec<T>,
    depth: Option<usize>,
    mut next: impl FnMut(&T) -> Result<Vec<T>, Error>,
) -> Result<Vec<T>, Error> {
    let mut found: Set<T> = roots.into_iter().collect();
    let mut level = 0..found.len();
    for _ in 0..depth.unwrap_or(usize::MAX) {
        for at in level.clone() {
            let items = next(&found[at])?;
            found.extend(items);
        }
        level = level.end..found.len();
        if level.is_empty() {
            break;
        }
    }
    Ok(found.into_iter().collect())
}

impl<V: View> Evaluator<'_, V> {
    pub fn answer(&self, expr: &Expr) -> Result<Answer<V::Item>, Error> {
        if expr.yields_files() { self.files(expr).map(Answer::Files) } else { self.targets(expr).map(Answer::Targets) }
    }

    fn target(&self, item: V::Item) -> Result<Arc<Target>, Error> {
        self.graph.engine.source().target(self.view.label(item))
    }

    fn targets(&self, expr: &Expr) -> Result<Vec<V::Item>, Error> {
        match expr {
            Expr::Word(word) => Ok(self.view.literals(std::slice::from_ref(word))),
            Expr::Set(words) => Ok(self.view.literals(words)),
            Expr::Chain(first, rest) => {
                combine(self.targets(first)?, rest.iter().map(|(operator, term)| Ok((*operator, self.targets(term)?))))
            }
            Expr::Call(function, arguments) => self.call(function.name, arguments),
        }
    }

    /// The parser has checked the number of arguments.
    fn call(&self, name: &str, arguments: &[Expr]) -> Result<Vec<V::Item>, Error> {
        let view = self.view;
        let those = |set: &Expr, keep: &dyn Fn(V::Item) -> bool| {
            Ok(self.targets(set)?.into_iter().filter(|&item| keep(item)).collect())
        };
        let own_deps = |edges| match self.current {
            Some(item) => Ok(unique(view.deps(item, edges))),
            None => Err(Error::usage(format!(
                "invalid query: `{name}()` belongs in the last argument of deps, rdeps or a path function"
            ))),
        };
        match (name, arguments) {
            ("deps", [roots, rest @ ..]) => self.deps(self.targets(roots)?, depth(rest.first())?, rest.get(1)),
            ("rdeps", [universe, of, rest @ ..]) => self.rdeps(universe, of, depth(rest.first())?, rest.get(1)),
            ("allpaths", [from, to, rest @ ..]) => self.rdeps(from, to, None, rest.first()),
            ("somepath", [from, to, rest @ ..]) => self.some_path(from, to, rest.first()),
            ("kind", [pattern, set]) => matcher(pattern).and_then(|test| those(set, &|item| test(view.rule(item)))),
            ("filter", [pattern, set]) if !set.yields_files() => {
                matcher(pattern).and_then(|test| those(set, &|item| test(&view.label(item).to_string())))
            }
            ("attrfilter" | "nattrfilter" | "attrregexfilter", [attribute, wanted, set]) => {
                let (filter, exact) = (FieldFilter::only(text(attribute)?), text(wanted)?);
                let regex = (name == "attrregexfilter").then(|| matcher(wanted)).transpose()?;
                let test = |text: &str| regex.as_ref().map_or(text == exact, |test| test(text));
                let passes = |value: Json| any_scalar(&value, &mut |text| test(text)) != (name == "nattrfilter");
                those(set, &|item| view.field(item, &filter).is_some_and(passes))
            }
            ("labels", [attribute, set]) => {
                let filter = FieldFilter::only(text(attribute)?);
                Ok(unique(self.targets(set)?.into_iter().flat_map(|item| self.named_in(item, &filter))))
            }
            ("testsof", [set]) => Ok(unique(self.targets(set)?.into_iter().flat_map(|item| view.tests(item)))),
            ("owner", [files]) => {
                self.in_packages(files, |item, file| Ok(self.inputs(item).any(|input| input == file)))
            }
            ("targets_in_buildfile", [files]) => {
                self.in_packages(files, |item, file| Ok(&*self.target(item)?.package().build_file == file))
            }
            ("classpath", _) => Err(Error::usage("invalid query: `classpath` can only be used in an attribute")),
            ("first_order_deps", []) => own_deps(Edges::All),
            ("target_deps", []) => own_deps(Edges::Target),
            ("exec_deps", []) => own_deps(Edges::Exec),
            ("toolchain_deps", []) => own_deps(Edges::Toolchain),
            ("configuration_deps", []) => own_deps(Edges::Configuration),
            _ => Err(Error::usage(format!("invalid query: `{name}` gives files, but targets are needed here"))),
        }
    }

    fn files(&self, expr: &Expr) -> Result<Vec<String>, Error> {
        let workspace = self.graph.workspace;
        let imports = |file: &String| Ok(workspace.imports(file)?.iter().map(ToString::to_string).collect::<Vec<_>>());
        let build_files = |set: &Expr| {
            let files =
                self.targets(set)?.into_iter().map(|item| Ok(self.target(item)?.package().build_file.to_string()));
            files.collect::<Result<Vec<_>, Error>>().map(unique)
        };
        match expr {
            Expr::Word(_) | Expr::Set(_) => {
                let mut words = Vec::new();
                expr.for_each_word(Kind::Files, &mut |word, _| words.push(word));
                words.into_iter().map(|word| workspace.file(word)).collect::<Result<Vec<_>, _>>().map(unique)
            }
            Expr::Chain(first, rest) => {
                combine(self.files(first)?, rest.iter().map(|(operator, term)| Ok((*operator, self.files(term)?))))
            }
            Expr::Call(function, arguments) => match (function.name, &arguments[..]) {
                ("buildfile", [set]) => build_files(set),
                ("allbuildfiles", [set]) => breadth_first(build_files(set)?, None, imports),
                ("rbuildfiles", [universe, of]) => {
                    reverse(&breadth_first(self.files(universe)?, None, imports)?, self.files(of)?, None, imports)
                }
                ("inputs", [set]) => Ok(unique(self.targets(set)?.into_iter().flat_map(|item| self.inputs(item)))),
                ("filter", [pattern, set]) => {
                    let test = matcher(pattern)?;
                    Ok(self.files(set)?.into_iter().filter(|file| test(file)).collect())
                }
                (name, _) => {
                    Err(Error::usage(format!("invalid query: `{name}` gives targets, but files are needed here")))
                }
            },
        }
    }

    fn inputs(&self, item: V::Item) -> impl Iterator<Item = String> {
        let workspace = self.graph.workspace;
        self.view.sources(item).into_iter().flat_map(|source| workspace.files(source)).map(|file| workspace.path(file))
    }

    /// The deps of `item` that an attribute names.
    fn named_in(&self, item: V::Item, filter: &FieldFilter) -> Vec<V::Item> {
        let mut named = FxHashSet::default();
        any_scalar(&self.view.field(item, filter).unwrap_or_default(), &mut |text| {
            named.extend(text.split([' ', '[']).next().and_then(|label| label.parse::<Label>().ok()));
            false
        });
        let mut deps = self.view.deps(item, Edges::All);
        deps.retain(|&dep| named.contains(&self.view.label(dep)));
        deps
    }

    /// The items, in the packages around each file, that `relates` to that file.
    fn in_packages(
        &self,
        files: &Expr,
        relates: impl Fn(V::Item, &str) -> Result<bool, Error>,
    ) -> Result<Vec<V::Item>, Error> {
        let mut found = Set::default();
        for file in self.files(files)? {
            for package in self.graph.workspace.enclosing_packages(&file) {
                for item in
                    self.graph.workspace.targets(package)?.into_iter().flat_map(|label| self.view.instances(label))
                {
                    if relates(item, &file)? {
                        found.insert(item);
                    }
                }
            }
        }
        Ok(found.into_iter().collect())
    }

    fn successors(&self, item: V::Item, filter: Option<&Expr>) -> Result<Vec<V::Item>, Error> {
        match filter {
            None => Ok(self.view.deps(item, Edges::All)),
            Some(filter) => Evaluator { current: Some(item), ..*self }.targets(filter),
        }
    }

    fn deps(&self, roots: Vec<V::Item>, depth: Option<usize>, filter: Option<&Expr>) -> Result<Vec<V::Item>, Error> {
        match (depth, filter) {
            (None, None) => Ok(self.view.closure(roots)),
            _ => breadth_first(roots, depth, |&item| self.successors(item, filter)),
        }
    }

    fn rdeps(
        &self,
        universe: &Expr,
        of: &Expr,
        depth: Option<usize>,
        filter: Option<&Expr>,
    ) -> Result<Vec<V::Item>, Error> {
        reverse(&self.deps(self.targets(universe)?, None, filter)?, self.targets(of)?, depth, |&item| {
            self.successors(item, filter)
        })
    }

    fn some_path(&self, from: &Expr, to: &Expr, filter: Option<&Expr>) -> Result<Vec<V::Item>, Error> {
        let goals: FxHashSet<V::Item> = self.targets(to)?.into_iter().collect();
        let mut queue = VecDeque::from(self.targets(from)?);
        let mut parents: FxHashMap<V::Item, Option<V::Item>> = queue.iter().map(|&item| (item, None)).collect();
        while let Some(item) = queue.pop_front() {
            if goals.contains(&item) {
                let mut path: Vec<_> = std::iter::successors(Some(item), |step| parents[step]).collect();
                path.reverse();
                return Ok(path);
            }
            for dep in self.successors(item, filter)? {
                parents.entry(dep).or_insert_with(|| {
                    queue.push_back(dep);
                    Some(item)
                });
            }
        }
        Ok(Vec::new())
    }
}

/// Those of `universe` from which `next` leads to one of `of` within `depth` steps.
fn reverse<T: Clone + Eq + Hash>(
    universe: &[T],
    mut of: Vec<T>,
    depth: Option<usize>,
    next: impl Fn(&T) -> Result<Vec<T>, Error>,
) -> Result<Vec<T>, Error> {
    let mut users: FxHashMap<T, Vec<T>> = universe.iter().map(|item| (item.clone(), Vec::new())).collect();
    of.retain(|item| users.contains_key(item));
    for user in universe {
        for dep in next(user)? {
            users.entry(dep).or_default().push(user.clone());
        }
    }
    breadth_first(of, depth, |item| Ok(users.remove(item).unwrap_or_default()))
}
