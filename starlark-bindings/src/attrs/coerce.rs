//! From Starlark values to attribute values, by the attribute's type.

use std::fmt;

use std::sync::Arc;

use cfgraph_config::{Interned, LabelError, Name, ProvidersLabel};
use cfgraph_graph::{Attr, Dep, DepKind, DepSpec, SourcePath, TransitionRef};
use starlark::values::dict::DictRef;
use starlark::values::tuple::TupleRef;
use starlark::values::{UnpackValue, Value};

use super::selects::is_selectable;
use super::{AttrType, macros};
use crate::disk::open_cell::OpenCell;
use crate::disk::paths::only_descends;
use crate::eval::file_state::BuildFile;
use crate::eval::labels::LabelReader;
use crate::eval::{Context, Phase, json};
use crate::strict::Form;
use crate::values::{expected, items};

const NOT_A_LITERAL: Form =
    Form::Tolerated("a value in attrs.any that is no string, 64-bit int, bool, None, list, tuple or dict");
const PAIR_AS_LIST: Form = Form::Tolerated("a list where a dep takes a tuple of two labels");
const UNTIDY_PATH: Form = Form::Tolerated("this spelling of a source's path; leave out `./` and a final `/`");

/// Why a value does not fit. The common case costs nothing, since `one_of` tries many types.
pub(crate) enum Misfit<'a, 'v> {
    Type(&'a AttrType, Value<'v>),
    Content(String),
    /// No other type would do better.
    Limit(String),
}

impl fmt::Display for Misfit<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Type(ty, value) => expected(&ty.to_string(), *value).fmt(f),
            Self::Content(message) | Self::Limit(message) => f.write_str(message),
        }
    }
}

impl From<LabelError> for Misfit<'_, '_> {
    fn from(error: LabelError) -> Self {
        Self::Content(error.to_string())
    }
}

impl From<String> for Misfit<'_, '_> {
    fn from(message: String) -> Self {
        Self::Content(message)
    }
}

pub(super) type Fitted<'a, 'v, T = Attr> = Result<T, Misfit<'a, 'v>>;

/// Reads values that are written in one file.
pub(crate) struct Coercer<'c> {
    context: &'c Context,
    cell: &'c OpenCell,
    /// It also collects every other form that Buck2 would refuse.
    pub labels: LabelReader<'c>,
    max_nesting: usize,
    /// The build file in which equal selects are shared.
    pub(super) sharing: Option<&'c BuildFile>,
}

/// Like `collect`, but with one allocation of the right size.
pub(super) fn collect_exact<T, E>(results: impl ExactSizeIterator<Item = Result<T, E>>) -> Result<Box<[T]>, E> {
    let mut all = Vec::with_capacity(results.len());
    for result in results {
        all.push(result?);
    }
    Ok(all.into())
}

impl<'c> Coercer<'c> {
    pub fn new(context: &'c Context) -> anyhow::Result<Self> {
        let cell = context.cell()?;
        Ok(Self {
            context,
            cell,
            labels: context.labels()?,
            max_nesting: context.runtime.limits().nesting,
            sharing: None,
        })
    }

    /// Shares equal selects within `file`. Types are told apart by address, so they must outlive its evaluation.
    pub fn sharing_selects(self, file: &'c BuildFile) -> Self {
        Self { sharing: Some(file), ..self }
    }

    /// A whole attribute. `None` in a branch of a select, however nested, stands for `default`.
    pub fn attribute<'a, 'v>(&self, ty: &'a AttrType, value: Value<'v>, default: Option<&Attr>) -> Fitted<'a, 'v> {
        if is_selectable(value) && !matches!(ty, AttrType::Json) {
            self.selectable(ty, value, default, 0).map(Attr::from)
        } else {
            self.value(ty, value, 0)
        }
    }

    /// Accounts for one more part, and gives the depth of what is inside it.
    pub(super) fn enter<'a, 'v>(&self, depth: usize) -> Fitted<'a, 'v, usize> {
        if depth >= self.max_nesting {
            return Err(Misfit::Limit(format!(
                "the value nests more than {} deep; --max-nesting raises the limit",
                self.max_nesting
            )));
        }
        let left = self.context.parts_left.get().checked_sub(1);
        let left = left.ok_or_else(|| {
            Misfit::Limit("the attribute values of this file are too large; --max-heap raises the limit".into())
        })?;
        self.context.parts_left.set(left);
        Ok(depth + 1)
    }

    pub(super) fn value<'a, 'v>(&self, ty: &'a AttrType, value: Value<'v>, depth: usize) -> Fitted<'a, 'v> {
        if let Some(text) = value.unpack_str() {
            self.enter(depth)?;
            if let Some(result) = self.text(ty, text).transpose() {
                return result;
            }
        } else if is_selectable(value) && !matches!(ty, AttrType::Json) {
            return self.selectable(ty, value, None, depth).map(Attr::from);
        }
        let depth = self.enter(depth)?;
        let misfit = || Misfit::Type(ty, value);
        let all = |inner: &'a AttrType, values: &[Value<'v>]| {
            collect_exact(values.iter().map(|&item| self.value(inner, item, depth)))
        };
        Ok(match ty {
            AttrType::Any => self.any(value, depth)?,
            AttrType::Json => self.json(value, depth)?,
            AttrType::Bool => Attr::Bool(value.unpack_bool().ok_or_else(misfit)?),
            AttrType::Int => Attr::Int(i64::unpack_value(value).ok().flatten().ok_or_else(misfit)?),
            AttrType::List(inner) => Attr::List(all(inner, items(value).ok_or_else(misfit)?)?),
            AttrType::Option(_) if value.is_none() => Attr::None,
            AttrType::Option(inner) => self.value(inner, value, depth)?,
            AttrType::Dict { key, value: inner, sorted } => {
                self.dict(key, inner, *sorted, &DictRef::from_value(value).ok_or_else(misfit)?, depth)?
            }
            AttrType::Tuple(members) => {
                let given = items(value).filter(|given| given.len() <= members.len()).ok_or_else(misfit)?;
                let member = |(at, ty): (usize, &'a Arc<AttrType>)| {
                    self.value(ty, given.get(at).copied().unwrap_or_else(Value::new_none), depth)
                };
                Attr::Tuple(collect_exact(members.iter().enumerate().map(member))?)
            }
            AttrType::OneOf(members) => self.one_of(ty, members, value, depth)?,
            AttrType::DepWithPlatform(spec) | AttrType::DepWithTransition(spec) => {
                let Some([dep, how]) = items(value) else { return Err(misfit()) };
                let (dep, how) = dep.unpack_str().zip(how.unpack_str()).ok_or_else(misfit)?;
                if TupleRef::from_value(value).is_none() {
                    self.labels.note(PAIR_AS_LIST);
                }
                let mut spec = DepSpec::clone(spec);
                spec.names_transition = matches!(ty, AttrType::DepWithTransition(_));
                spec.kind = match ty {
                    AttrType::DepWithPlatform(_) => DepKind::Platform(self.labels.whole_target(how)?),
                    _ => DepKind::Transition(TransitionRef::Target(self.labels.label(how)?)),
                };
                Dep { label: self.labels.label(dep)?, spec: Interned::new(spec) }.into()
            }
            _ => return Err(misfit()),
        })
    }

    /// The first of `members` that Buck2 would take, or else the first that we do.
    fn one_of<'a, 'v>(
        &self,
        ty: &'a AttrType,
        members: &'a [Arc<AttrType>],
        value: Value<'v>,
        depth: usize,
    ) -> Fitted<'a, 'v> {
        let earlier_forms = self.labels.forms.take();
        let (mut misfit, mut tolerated) = (Misfit::Type(ty, value), None);
        for member in members {
            let fitted = self.value(member, value, depth);
            let forms = self.labels.forms.take();
            match fitted {
                Ok(alternative) if forms.is_empty() => {
                    self.labels.forms.replace(earlier_forms);
                    return Ok(alternative);
                }
                Ok(alternative) => _ = tolerated.get_or_insert((alternative, forms)),
                Err(limit @ Misfit::Limit(_)) => return Err(limit),
                Err(Misfit::Type(_, found)) if found.ptr_eq(value) => {}
                // A member that took the outer shape knows best what is wrong inside.
                Err(closer) => misfit = closer,
            }
        }
        let (alternative, forms) = tolerated.ok_or(misfit)?;
        self.labels.forms.replace([earlier_forms, forms].concat());
        Ok(alternative)
    }

    /// `text` as a value of `ty`, if that is a type of strings.
    fn text<'a, 'v>(&self, ty: &AttrType, text: &str) -> Fitted<'a, 'v, Option<Attr>> {
        // Long strings count for their size.
        self.context.parts_left.set(self.context.parts_left.get().saturating_sub(text.len() / 64));
        Ok(Some(match ty {
            AttrType::String | AttrType::Any | AttrType::Json => text.into(),
            AttrType::MetadataKey if text.matches('.').count() == 1 => text.into(),
            AttrType::Dep(spec) if matches!(spec.kind, DepKind::Plugin(_)) => {
                Dep { label: self.labels.whole_target(text)?, spec: *spec }.into()
            }
            AttrType::Dep(spec) => Dep { label: self.labels.label(text)?, spec: *spec }.into(),
            AttrType::Label(role) => Attr::Label(self.labels.label(text)?, *role),
            AttrType::Arg => macros::parse_arg(text, self)?,
            AttrType::Query => macros::parse_query(text, self)?,
            AttrType::Enum(variants) => match text.to_lowercase() {
                variant if variants.contains(&variant) => Attr::String(variant.into()),
                _ => return Ok(None),
            },
            AttrType::Source { allow_directory, spec } => self.source(text, *allow_directory, *spec)?,
            _ => return Ok(None),
        }))
    }

    fn dict<'a, 'v>(
        &self,
        key: &'a AttrType,
        value: &'a AttrType,
        sorted: bool,
        dict: &DictRef<'v>,
        depth: usize,
    ) -> Fitted<'a, 'v> {
        let mut entries: Vec<_> = dict.iter().collect();
        // Keys that cannot be compared stay in their order.
        if sorted && entries.is_sorted_by(|(left, _), (right, _)| left.compare(*right).is_ok()) {
            entries.sort_by(|(left, _), (right, _)| left.compare(*right).unwrap_or(std::cmp::Ordering::Equal));
        }
        let entry = |(name, item)| Ok((self.value(key, name, depth)?, self.value(value, item, depth)?));
        collect_exact(entries.into_iter().map(entry)).map(Attr::Dict)
    }

    fn any<'a, 'v>(&self, value: Value<'v>, depth: usize) -> Fitted<'a, 'v> {
        let inner = |item: Value<'v>| {
            if is_selectable(item) {
                self.labels.note(NOT_A_LITERAL);
            }
            self.value(&AttrType::Any, item, depth)
        };
        Ok(if value.is_none() {
            Attr::None
        } else if let Some(flag) = value.unpack_bool() {
            Attr::Bool(flag)
        } else if let Ok(Some(number)) = i64::unpack_value(value) {
            Attr::Int(number)
        } else if let Some(dict) = DictRef::from_value(value) {
            let entry = |(key, item)| Ok::<_, Misfit<'a, 'v>>((inner(key)?, inner(item)?));
            Attr::Dict(collect_exact(dict.iter().map(entry))?)
        } else if let Some(values) = items(value) {
            let values = collect_exact(values.iter().copied().map(inner))?;
            if TupleRef::from_value(value).is_some() { Attr::Tuple(values) } else { Attr::List(values) }
        } else {
            self.labels.note(NOT_A_LITERAL);
            Attr::String(value.to_str().into())
        })
    }

    /// Lists and dicts are walked here, so that the limits hold for them.
    fn json<'a, 'v>(&self, value: Value<'v>, depth: usize) -> Fitted<'a, 'v> {
        let ty = &AttrType::Json;
        if let Some(values) = items(value) {
            return collect_exact(values.iter().map(|&item| self.value(ty, item, depth))).map(Attr::List);
        }
        match DictRef::from_value(value).filter(|dict| dict.keys().all(|key| key.unpack_str().is_some())) {
            Some(dict) => self.dict(ty, ty, true, &dict, depth),
            None => json::of_value(value).map(from_json).map_err(|_| Misfit::Type(ty, value)),
        }
    }

    /// A label if `text` is one, and otherwise a path.
    fn source<'a, 'v>(&self, text: &str, allow_directory: bool, spec: Interned<DepSpec>) -> Fitted<'a, 'v> {
        let as_path = || {
            let path = text.strip_prefix("./").unwrap_or(text);
            let path = path.strip_suffix('/').unwrap_or(path);
            self.path(if path == "." { "" } else { path }, allow_directory)
        };
        if !text.contains(':') && !text.contains("//") {
            return Ok(as_path()?);
        }
        Ok(match self.labels.label(text) {
            Ok(label) => Dep { label, spec }.into(),
            Err(error) => as_path().map_err(|problem| if text.contains(':') { error.to_string() } else { problem })?,
        })
    }

    /// A file or folder that the package may name.
    fn path(&self, text: &str, allow_directory: bool) -> Result<Attr, String> {
        let Phase::Build(file) = &self.context.phase else {
            return Err(format!("`{text}` is not a label, and only a build file can name a path"));
        };
        let path = if text == "." { "" } else { text.strip_prefix("./").unwrap_or(text).trim_end_matches('/') };
        if text.starts_with('/') || !only_descends(path) {
            return Err(format!("`{text}` is not a plain path within the package"));
        }
        let source = file.listing.source(self.cell, path).map_err(|error| error.to_string())?;
        if source.is_folder && !allow_directory {
            return Err(format!("`{text}` is a folder, and the attribute takes only files"));
        }
        source.form.into_iter().chain((path != text).then_some(UNTIDY_PATH)).for_each(|form| self.labels.note(form));
        Ok(Attr::Source(SourcePath { package: self.context.folder, path: Name::new(path) }))
    }
}

impl macros::Resolver for Coercer<'_> {
    fn label(&self, text: &str) -> Result<ProvidersLabel, String> {
        self.labels.label(text).map_err(|error| error.to_string())
    }

    fn source(&self, text: &str) -> Result<Attr, String> {
        self.path(text, true)
    }

    fn note(&self, form: Form) {
        self.labels.note(form);
    }

    fn max_nesting(&self) -> usize {
        self.max_nesting
    }
}

fn from_json(json: serde_json::Value) -> Attr {
    use serde_json::Value as Json;
    match json {
        Json::Null => Attr::None,
        Json::Bool(flag) => Attr::Bool(flag),
        Json::Number(number) => number.as_i64().map_or_else(|| Attr::Number(number.to_string().into()), Attr::Int),
        Json::String(text) => Attr::String(text.into()),
        Json::Array(items) => items.into_iter().map(from_json).collect(),
        Json::Object(fields) => {
            Attr::Dict(fields.into_iter().map(|(key, value)| (Attr::String(key.into()), from_json(value))).collect())
        }
    }
}
