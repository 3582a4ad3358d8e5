//! Values built from selects by nesting and `+`.

use allocative::Allocative;
use serde::{Deserialize, Serialize};

use crate::{Matches, Select, SelectError};

/// Values that `+` can join.
pub trait Concat: Sized {
    /// Appends `next`, or says why it does not fit.
    fn concat(&mut self, next: Self) -> Result<(), String>;
}

impl Concat for String {
    fn concat(&mut self, next: Self) -> Result<(), String> {
        self.push_str(&next);
        Ok(())
    }
}

impl<T> Concat for Vec<T> {
    fn concat(&mut self, mut next: Self) -> Result<(), String> {
        self.append(&mut next);
        Ok(())
    }
}

/// A `V` that may depend on the configuration.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Selectable<V> {
    /// A plain value.
    Value(V),
    /// `select({...})`
    Select(Select<Selectable<V>>),
    /// `a + b + ...`, kept flat so that a long sum is not a deep tree.
    Concat(Box<[Selectable<V>]>),
    /// `select_fail(message)`
    Fail(Box<str>),
    /// `select_incompatible(message)`
    Incompatible(Box<str>),
}

impl<V> Selectable<V> {
    /// The same selects and sums, with each plain value converted.
    pub fn map<W>(&self, convert: &mut impl FnMut(&V) -> W) -> Selectable<W> {
        match self {
            Self::Value(value) => Selectable::Value(convert(value)),
            Self::Select(select) => Selectable::Select(select.map(|value| value.map(convert))),
            Self::Concat(parts) => Selectable::Concat(parts.iter().map(|part| part.map(convert)).collect()),
            Self::Fail(message) => Selectable::Fail(message.clone()),
            Self::Incompatible(message) => Selectable::Incompatible(message.clone()),
        }
    }

    /// Visits this value and all that it holds, in every branch.
    pub fn for_each<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Select(select) => select.branches().iter().for_each(|branch| branch.value.for_each(visit)),
            Self::Concat(parts) => parts.iter().for_each(|part| part.for_each(visit)),
            Self::Value(_) | Self::Fail(_) | Self::Incompatible(_) => {}
        }
    }
}

impl<V: PartialEq> Selectable<V> {
    /// Visits, in order, the plain values that make up the result, without joining them.
    pub fn for_each_chosen<'a, E: From<SelectError>>(
        &'a self,
        matches: &Matches,
        visit: &mut impl FnMut(&'a V) -> Result<(), E>,
    ) -> Result<(), E> {
        match self {
            Self::Value(value) => visit(value),
            Self::Select(select) => select.choose(matches)?.value.for_each_chosen(matches, visit),
            Self::Concat(parts) => parts.iter().try_for_each(|part| part.for_each_chosen(matches, visit)),
            Self::Fail(message) => Err(SelectError::Failed { message: message.to_string() }.into()),
            Self::Incompatible(message) => Err(SelectError::Incompatible { message: message.to_string() }.into()),
        }
    }

    /// Converts the chosen values and joins them.
    pub fn resolve_with<R: Concat, E: From<SelectError>>(
        &self,
        matches: &Matches,
        convert: &mut impl FnMut(&V) -> Result<R, E>,
    ) -> Result<R, E> {
        let mut sum: Option<R> = None;
        self.for_each_chosen::<E>(matches, &mut |value| {
            let part = convert(value)?;
            match &mut sum {
                Some(sum) => sum.concat(part).map_err(|message| SelectError::Concat { message })?,
                None => sum = Some(part),
            }
            Ok(())
        })?;
        sum.ok_or_else(|| SelectError::Concat { message: "the concatenation has no parts".into() }.into())
    }

    /// The value that applies.
    pub fn resolve(&self, matches: &Matches) -> Result<V, SelectError>
    where
        V: Concat + Clone,
    {
        self.resolve_with(matches, &mut |value| Ok(value.clone()))
    }
}
