//! Attribute values, at every stage.
//!
//! One tree serves all stages; only its links differ. An [`Attr`] is as written and may hold selects.
//! Resolving those gives a `Value<Dep>`, and configuring the deps a `Value<Resolved>`.

use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use cfgraph_config::{Name, Package, ProvidersLabel};
use cfgraph_select::{Concat, Matches, Select, SelectError, Selectable};
use rustc_hash::FxHashSet;
use serde_json::{Value as Json, json};

use crate::{Dep, DepKind};

/// An attribute's value, whose references to targets are `L`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Allocative)]
#[non_exhaustive]
pub enum Value<L> {
    /// `None`
    None,
    /// `True` or `False`.
    Bool(bool),
    /// An integer.
    Int(i64),
    /// Any other number, as JSON writes it.
    Number(Box<str>),
    /// A string.
    String(Box<str>),
    /// A list or a set.
    List(Box<[Value<L>]>),
    /// A tuple.
    Tuple(Box<[Value<L>]>),
    /// A dict, in order.
    Dict(Box<[(Value<L>, Value<L>)]>),
    /// A configuration target, which is never configured itself.
    Label(ProvidersLabel, Role),
    /// A source file or folder.
    Source(SourcePath),
    /// A string with macros or a query in it.
    Text(Box<[Part<L>]>),
    /// A dep or, as written, a select.
    Link(L),
}

/// Why a configuration target is named.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
#[non_exhaustive]
pub enum Role {
    /// To be tested.
    Condition,
    /// To be the target platform.
    Platform,
    /// To be applied to the target.
    Transition,
    /// To be applied as a modifier.
    Modifier,
}

/// A path below a package.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct SourcePath {
    /// The package that owns it.
    pub package: Package,
    /// The path from that package.
    pub path: Name,
}

impl fmt::Display for SourcePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Buck2 too writes three slashes for a file of a cell's root package.
        write!(f, "{}/{}", self.package, self.path)
    }
}

/// A piece of [`Value::Text`].
#[derive(Debug, Clone, PartialEq, Eq, Hash, Allocative)]
#[non_exhaustive]
pub enum Part<L> {
    /// Printed as it stands.
    Literal(Box<str>),
    /// A macro's dep, printed as its label.
    Shown(Value<L>),
    /// A dep or source that the surrounding literals already spell out.
    Hidden(Value<L>),
}

/// The links of a value as written.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Allocative)]
pub enum Pending {
    /// A dep.
    Dep(Dep),
    /// A select, or a sum with one in it.
    Select(Box<Selectable<Attr>>),
}

/// An attribute's value as written.
#[doc(alias = "CoercedAttr")]
pub type Attr = Value<Pending>;

/// What a [`Value`] can link to.
pub trait Link: Clone + Eq + Hash {
    /// The link as Buck2 prints it.
    fn to_json(&self) -> Json;
}

impl Link for Dep {
    fn to_json(&self) -> Json {
        match self.kind() {
            DepKind::Platform(platform) => json!([self.label, platform]),
            DepKind::Transition(transition) if self.spec.names_transition => json!([self.label, transition]),
            _ => self.label.to_string().into(),
        }
    }
}

impl Link for Pending {
    fn to_json(&self) -> Json {
        match self {
            Self::Dep(dep) => dep.to_json(),
            Self::Select(selectable) => selectable_json(selectable),
        }
    }
}

fn selectable_json(selectable: &Selectable<Attr>) -> Json {
    match selectable {
        Selectable::Value(value) => value.to_json(),
        Selectable::Select(select) => {
            let key = |key: Option<ProvidersLabel>| key.map_or_else(|| "DEFAULT".to_owned(), |key| key.to_string());
            let entries = select.branches().iter().map(|branch| (key(branch.key), selectable_json(&branch.value)));
            json!({"__type": "selector", "entries": entries.collect::<Json>()})
        }
        Selectable::Concat(parts) => {
            json!({"__type": "concat", "items": parts.iter().map(selectable_json).collect::<Json>()})
        }
        Selectable::Fail(message) => json!({"__type": "select_fail", "message": message}),
        Selectable::Incompatible(message) => json!({"__type": "select_incompatible", "message": message}),
    }
}

impl<L> From<&str> for Value<L> {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

impl<L> FromIterator<Value<L>> for Value<L> {
    fn from_iter<I: IntoIterator<Item = Self>>(items: I) -> Self {
        Self::List(items.into_iter().collect())
    }
}

impl From<Dep> for Attr {
    fn from(dep: Dep) -> Self {
        Self::Link(Pending::Dep(dep))
    }
}

impl From<Selectable<Attr>> for Attr {
    fn from(selectable: Selectable<Attr>) -> Self {
        Self::Link(Pending::Select(Box::new(selectable)))
    }
}

impl<L> Value<L> {
    /// Visits everything that is not a container: scalars, labels, sources and links.
    pub fn try_for_each_leaf<'a, E>(&'a self, visit: &mut impl FnMut(&'a Self) -> Result<(), E>) -> Result<(), E> {
        match self {
            Self::List(items) | Self::Tuple(items) => items.iter().try_for_each(|item| item.try_for_each_leaf(visit)),
            Self::Dict(entries) => entries.iter().try_for_each(|(key, value)| {
                key.try_for_each_leaf(visit)?;
                value.try_for_each_leaf(visit)
            }),
            Self::Text(parts) => parts.iter().try_for_each(|part| match part {
                Part::Literal(_) => Ok(()),
                Part::Shown(value) | Part::Hidden(value) => value.try_for_each_leaf(visit),
            }),
            leaf => visit(leaf),
        }
    }

    /// As [`try_for_each_leaf`](Self::try_for_each_leaf), for a visitor that cannot fail.
    pub fn for_each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        let Ok(()) = self.try_for_each_leaf::<std::convert::Infallible>(&mut |leaf| {
            visit(leaf);
            Ok(())
        });
    }

    fn any_leaf(&self, test: impl Fn(&Self) -> bool) -> bool {
        // An error ends the walk early.
        self.try_for_each_leaf(&mut |leaf| if test(leaf) { Err(()) } else { Ok(()) }).is_err()
    }

    pub(crate) fn has_link(&self) -> bool {
        self.any_leaf(|leaf| matches!(leaf, Self::Link(_)))
    }

    /// A copy in which each link is replaced by a value.
    pub(crate) fn try_map<M, E>(&self, replace: &mut impl FnMut(&L) -> Result<Value<M>, E>) -> Result<Value<M>, E> {
        let mut all = |items: &[Self]| items.iter().map(|item| item.try_map(replace)).collect::<Result<_, E>>();
        Ok(match self {
            Self::None => Value::None,
            Self::Bool(flag) => Value::Bool(*flag),
            Self::Int(number) => Value::Int(*number),
            Self::Number(text) => Value::Number(text.clone()),
            Self::String(text) => Value::String(text.clone()),
            Self::List(items) => Value::List(all(items)?),
            Self::Tuple(items) => Value::Tuple(all(items)?),
            Self::Dict(entries) => {
                let entry = |(key, value): &(Self, Self)| Ok((key.try_map(replace)?, value.try_map(replace)?));
                Value::Dict(entries.iter().map(entry).collect::<Result<_, E>>()?)
            }
            Self::Label(label, role) => Value::Label(*label, *role),
            Self::Source(path) => Value::Source(*path),
            Self::Text(parts) => {
                let part = |part: &Part<L>| match part {
                    Part::Literal(text) => Ok(Part::Literal(text.clone())),
                    Part::Shown(value) => value.try_map(replace).map(Part::Shown),
                    Part::Hidden(value) => value.try_map(replace).map(Part::Hidden),
                };
                Value::Text(parts.iter().map(part).collect::<Result<_, E>>()?)
            }
            Self::Link(link) => replace(link)?,
        })
    }

    /// The configuration targets in it, in order.
    pub fn labels(&self) -> Vec<ProvidersLabel> {
        let mut labels = Vec::new();
        self.for_each_leaf(&mut |leaf| {
            if let Self::Label(label, _) = leaf {
                labels.push(*label);
            }
        });
        labels
    }

    /// What kind of value it is, for messages; the kinds that `+` joins share a name.
    fn kind(&self) -> &'static str {
        match self {
            Self::String(_) | Self::Text(_) => "a string",
            Self::List(_) => "a list",
            Self::Dict(_) => "a dict",
            Self::Tuple(_) => "a tuple",
            Self::None => "None",
            Self::Bool(_) => "a bool",
            Self::Int(_) | Self::Number(_) => "a number",
            Self::Label(..) | Self::Source(_) | Self::Link(_) => "a label or path",
        }
    }
}

impl<L: Link> Value<L> {
    /// The value as Buck2's queries print it.
    pub fn to_json(&self) -> Json {
        match self {
            Self::None => Json::Null,
            Self::Bool(flag) => (*flag).into(),
            Self::Int(number) => (*number).into(),
            Self::Number(text) => text.parse().map_or_else(|_| Json::from(&**text), Json::Number),
            Self::String(text) => Json::from(&**text),
            Self::List(items) | Self::Tuple(items) => items.iter().map(Self::to_json).collect(),
            Self::Dict(entries) => entries.iter().map(|(key, value)| (key.to_text(), value.to_json())).collect(),
            Self::Label(label, _) => label.to_string().into(),
            Self::Source(path) => path.to_string().into(),
            Self::Text(parts) => {
                let shown = parts.iter().map(|part| match part {
                    Part::Literal(text) => text.to_string(),
                    Part::Shown(value) => value.to_text(),
                    Part::Hidden(_) => String::new(),
                });
                shown.collect::<String>().into()
            }
            Self::Link(link) => link.to_json(),
        }
    }

    /// A string's own text, or else the JSON.
    pub fn to_text(&self) -> String {
        match self.to_json() {
            Json::String(text) => text,
            other => other.to_string(),
        }
    }
}

fn joined<T>(left: Box<[T]>, right: Box<[T]>) -> Box<[T]> {
    let mut all = left.into_vec();
    all.extend(right);
    all.into()
}

impl<L: Link> Concat for Value<L> {
    fn concat(&mut self, next: Self) -> Result<(), String> {
        let literal = |text| Box::from([Part::Literal(text)]);
        *self = match (std::mem::replace(self, Self::None), next) {
            (Self::List(left), Self::List(right)) => Self::List(joined(left, right)),
            (Self::String(left), Self::String(right)) => Self::String((left.into_string() + &right).into()),
            (Self::Text(left), Self::Text(right)) => Self::Text(joined(left, right)),
            (Self::String(left), Self::Text(right)) => Self::Text(joined(literal(left), right)),
            (Self::Text(left), Self::String(right)) => Self::Text(joined(left, literal(right))),
            (Self::Dict(left), Self::Dict(right)) => {
                let added: FxHashSet<&Self> = right.iter().map(|(key, _)| key).collect();
                if let Some((key, _)) = left.iter().find(|(key, _)| added.contains(key)) {
                    return Err(format!("the dicts that are added both have the key {}", key.to_json()));
                }
                Self::Dict(joined(left, right))
            }
            (left, right) => return Err(format!("cannot add {} to {}", right.kind(), left.kind())),
        };
        Ok(())
    }
}

impl Attr {
    /// The value with every select replaced by its result.
    pub fn resolve(&self, matches: &Matches) -> Result<Value<Dep>, SelectError> {
        self.try_map(&mut |link| match link {
            Pending::Dep(dep) => Ok(Value::Link(*dep)),
            Pending::Select(selectable) => selectable.resolve_with(matches, &mut |part| part.resolve(matches)),
        })
    }

    /// Visits the deps of the resolved value without building it. It fails exactly where `resolve` does.
    pub(crate) fn for_each_chosen_dep(
        &self,
        matches: &Matches,
        visit: &mut impl FnMut(Dep),
    ) -> Result<(), SelectError> {
        self.try_for_each_leaf(&mut |leaf| match leaf {
            Self::Link(Pending::Dep(dep)) => {
                visit(*dep);
                Ok(())
            }
            Self::Link(Pending::Select(selectable)) => {
                let mut previous: Option<&Self> = None;
                let mut surely_joins = true;
                selectable.for_each_chosen(matches, &mut |part| {
                    surely_joins &= previous.replace(part).is_none_or(|previous| previous.always_joins(part));
                    part.for_each_chosen_dep(matches, visit)
                })?;
                if surely_joins { Ok(()) } else { leaf.resolve(matches).map(drop) }
            }
            _ => Ok(()),
        })
    }

    /// Whether `self + next` succeeds whatever the two hold.
    pub fn always_joins(&self, next: &Self) -> bool {
        matches!(
            (self, next),
            (Self::List(_), Self::List(_)) | (Self::String(_) | Self::Text(_), Self::String(_) | Self::Text(_))
        )
    }

    /// Visits the leaves of every branch, and each select key as a condition's label.
    pub fn for_each_possible(&self, visit: &mut impl FnMut(&Self)) {
        self.for_each_leaf(&mut |leaf| {
            let Self::Link(Pending::Select(selectable)) = leaf else { return visit(leaf) };
            selectable.for_each(&mut |part| match part {
                Selectable::Value(value) => value.for_each_possible(visit),
                Selectable::Select(select) => select.keys().for_each(|key| visit(&Self::Label(key, Role::Condition))),
                _ => {}
            });
        });
    }

    /// Visits the selects that resolving it would decide, outer ones first. One with no result hides those inside it.
    pub fn for_each_decided<'a>(&'a self, matches: &Matches, visit: &mut impl FnMut(&'a Select<Selectable<Self>>)) {
        fn walk<'a>(
            selectable: &'a Selectable<Attr>,
            matches: &Matches,
            visit: &mut impl FnMut(&'a Select<Selectable<Attr>>),
        ) {
            match selectable {
                Selectable::Value(value) => value.for_each_decided(matches, visit),
                Selectable::Concat(parts) => parts.iter().for_each(|part| walk(part, matches, visit)),
                Selectable::Select(select) => {
                    visit(select);
                    if let Ok(branch) = select.choose(matches) {
                        walk(&branch.value, matches, visit);
                    }
                }
                Selectable::Fail(_) | Selectable::Incompatible(_) => {}
            }
        }
        self.for_each_leaf(&mut |leaf| {
            if let Self::Link(Pending::Select(selectable)) = leaf {
                walk(selectable, matches, visit);
            }
        });
    }

    /// Whether it holds a select.
    pub fn is_selectable(&self) -> bool {
        self.any_leaf(|leaf| matches!(leaf, Self::Link(Pending::Select(_))))
    }

    /// Whether it holds a select, a dep or a configuration target.
    pub(crate) fn is_live(&self) -> bool {
        self.any_leaf(|leaf| matches!(leaf, Self::Link(_) | Self::Label(..)))
    }
}
