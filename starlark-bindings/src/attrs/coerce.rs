//! From Starlark values to attribute values, by the attribute's type.

use std::fmt;

use cfgraph_config::{Interned, LabelError, Name, ProvidersLabel, Scope};
use cfgraph_graph::{Attr, Dep, DepKind, DepSpec, SourcePath, TransitionRef};
use cfgraph_select::{Branch, Select, Selectable};
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::tuple::TupleRef;
use starlark::values::{UnpackValue, Value};

use super::{AttrType, macros};
use crate::disk::open_cell::OpenCell;
use crate::disk::paths::normalize;
use crate::eval::file_state::{BuildFile, Fingerprint};
use crate::eval::{Context, Phase};
use crate::values::select::{self, Form, operands};
use crate::values::{expected, items};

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

type Fitted<'a, 'v, T = Attr> = Result<T, Misfit<'a, 'v>>;

/// Reads values that are written in one file.
pub(crate) struct Coercer<'c> {
    context: &'c Context,
    cell: &'c OpenCell,
    pub scope: Scope<'c>,
    max_nesting: usize,
    /// The build file in which equal selects are shared.
    sharing: Option<&'c BuildFile>,
}

/// Like `collect`, but with one allocation of the right size.
fn collect_exact<T, E>(results: impl ExactSizeIterator<Item = Result<T, E>>) -> Result<Box<[T]>, E> {
    let mut all = Vec::with_capacity(results.len());
    for result in results {
        all.push(result?);
    }
    Ok(all.into())
}

/// `None` unless the select is made of frozen strings and lists of them, which stay where they are.
fn fingerprint(ty: &AttrType, branches: &DictRef<'_>) -> Option<Fingerprint> {
    let address = |value: Value<'_>| Some(value.unpack_frozen()?.to_value().unpack_str()?.as_ptr().addr());
    let mut addresses = Fingerprint::from_slice(&[std::ptr::from_ref(ty).addr()]);
    for (key, value) in branches.iter() {
        addresses.push(address(key)?);
        match ListRef::from_value(value) {
            // No string lies at so low an address as a length.
            Some(list) if list.len() < 256 => {
                addresses.push(list.len());
                list.iter().try_for_each(|item| address(item).map(|address| addresses.push(address)))?;
            }
            _ => addresses.push(address(value)?),
        }
    }
    Some(addresses)
}

impl<'c> Coercer<'c> {
    pub fn new(context: &'c Context) -> anyhow::Result<Self> {
        let cell = context.cell()?;
        Ok(Self {
            context,
            cell,
            scope: cell.scope(context.folder),
            max_nesting: context.runtime.limits().nesting,
            sharing: None,
        })
    }

    /// Shares equal selects within `file`. Types are told apart by address, so they must outlive its evaluation.
    pub fn sharing_selects(self, file: &'c BuildFile) -> Self {
        Self { sharing: Some(file), ..self }
    }

    /// A whole attribute. `None` in a branch of its outermost select stands for `default`.
    pub fn attribute<'a, 'v>(&self, ty: &'a AttrType, value: Value<'v>, default: Option<&Attr>) -> Fitted<'a, 'v> {
        match select::Select::from_value(value) {
            Some(_) => self.selectable(ty, value, default, 0).map(Attr::from),
            None => self.value(ty, value, 0),
        }
    }

    /// Accounts for one more part, and gives the depth of what is inside it.
    fn enter<'a, 'v>(&self, depth: usize) -> Fitted<'a, 'v, usize> {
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

    fn selectable<'a, 'v>(
        &self,
        ty: &'a AttrType,
        value: Value<'v>,
        default: Option<&Attr>,
        depth: usize,
    ) -> Fitted<'a, 'v, Selectable<Attr>> {
        let Some(select) = select::Select::from_value(value) else {
            return self.value(ty, value, depth).map(Selectable::Value);
        };
        let depth = self.enter(depth)?;
        Ok(match (select.form, DictRef::from_value(select.first)) {
            (Form::Sum, _) => Selectable::Concat(
                operands(value).map(|part| self.selectable(ty, part, None, depth)).collect::<Result<_, _>>()?,
            ),
            (Form::Branches, Some(branches)) => Selectable::Select(self.select(ty, &branches, default, depth)?),
            (Form::Incompatible, _) => Selectable::Incompatible(select.first.to_str().into()),
            _ => Selectable::Fail(select.first.to_str().into()),
        })
    }

    fn select<'a, 'v>(
        &self,
        ty: &'a AttrType,
        branches: &DictRef<'v>,
        default: Option<&Attr>,
        depth: usize,
    ) -> Fitted<'a, 'v, Select<Selectable<Attr>>> {
        // A macro gives the same select to many targets.
        let seen = self.sharing.and_then(|file| Some((&file.selects, fingerprint(ty, branches)?)));
        if let Some(select) = seen.as_ref().and_then(|(selects, key)| selects.borrow().get(key).cloned()) {
            return Ok(select);
        }
        let branch = |(key, value): (Value<'v>, Value<'v>)| {
            let key = key.unpack_str().ok_or(Misfit::Type(&AttrType::String, key))?;
            let value = match default.filter(|_| value.is_none()) {
                Some(default) => Selectable::Value(default.clone()),
                None => self.selectable(ty, value, None, depth)?,
            };
            Ok::<_, Misfit<'a, 'v>>(Branch {
                key: (key != "DEFAULT").then(|| self.scope.label(key)).transpose()?,
                value,
            })
        };
        let select = Select::new(collect_exact(branches.iter().map(branch))?).map_err(|error| error.to_string())?;
        if let Some((selects, key)) = seen {
            selects.borrow_mut().insert(key, select.clone());
        }
        Ok(select)
    }

    fn value<'a, 'v>(&self, ty: &'a AttrType, value: Value<'v>, depth: usize) -> Fitted<'a, 'v> {
        if let Some(text) = value.unpack_str() {
            self.enter(depth)?;
            if let Some(result) = self.text(ty, text).transpose() {
                return result;
            }
        } else if select::Select::from_value(value).is_some() {
            return self.selectable(ty, value, None, depth).map(Attr::from);
        }
        let depth = self.enter(depth)?;
        let misfit = || Misfit::Type(ty, value);
        let all = |inner: &'a AttrType, values: &[Value<'v>]| {
            collect_exact(values.iter().map(|&item| self.value(inner, item, depth)))
        };
        Ok(match ty {
            AttrType::Any | AttrType::Json => self.untyped(ty, value, depth)?,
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
                let member = |(at, ty): (usize, &'a std::sync::Arc<AttrType>)| {
                    self.value(ty, given.get(at).copied().unwrap_or_else(Value::new_none), depth)
                };
                Attr::Tuple(collect_exact(members.iter().enumerate().map(member))?)
            }
            AttrType::OneOf(members) => {
                // A member that took the outer shape knows best what is wrong inside.
                let mut best = misfit();
                for member in members {
                    match self.value(member, value, depth) {
                        Err(Misfit::Type(_, found)) if found.ptr_eq(value) => {}
                        Err(closer @ (Misfit::Type(..) | Misfit::Content(_))) => best = closer,
                        settled => return settled,
                    }
                }
                return Err(best);
            }
            AttrType::DepWithPlatform(spec) | AttrType::DepWithTransition(spec) => {
                let pair = items(value).and_then(|pair| {
                    Some((pair.first()?.unpack_str()?, pair.last()?.unpack_str()?)).filter(|_| pair.len() == 2)
                });
                let (dep, how) = pair.ok_or_else(misfit)?;
                let mut spec = DepSpec::clone(spec);
                spec.kind = match (ty, self.scope.label(how)?) {
                    (AttrType::DepWithPlatform(_), platform) => DepKind::Platform(platform),
                    (_, transition) => DepKind::Transition(TransitionRef::Target(transition)),
                };
                Dep { label: self.scope.label(dep)?, spec: Interned::new(spec) }.into()
            }
            _ => return Err(misfit()),
        })
    }

    /// `text` as a value of `ty`, if that is a type of strings.
    fn text<'a, 'v>(&self, ty: &AttrType, text: &str) -> Fitted<'a, 'v, Option<Attr>> {
        // Long strings count for their size.
        self.context.parts_left.set(self.context.parts_left.get().saturating_sub(text.len() / 64));
        Ok(Some(match ty {
            AttrType::String | AttrType::Any | AttrType::Json => text.into(),
            AttrType::MetadataKey if text.matches('.').count() == 1 => text.into(),
            AttrType::Dep(spec) => Dep { label: self.scope.label(text)?, spec: *spec }.into(),
            AttrType::Label(role) => Attr::Label(self.scope.label(text)?, *role),
            AttrType::Arg => macros::parse_arg(text, self)?,
            AttrType::Query => macros::parse_query(text, self)?,
            AttrType::Enum(variants) => match text.to_lowercase() {
                variant if variants.contains(&variant) => Attr::String(variant.into()),
                _ => return Ok(None),
            },
            AttrType::Source { allow_directory, spec } => match text.contains(':').then(|| self.scope.label(text)) {
                Some(Ok(label)) => Dep { label, spec: *spec }.into(),
                Some(Err(error)) => self.path(text, *allow_directory).map_err(|_| error)?,
                None => self.path(text, *allow_directory)?,
            },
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
        if sorted {
            entries.sort_by_key(|(key, _)| (key.unpack_str(), key.unpack_i32()));
        }
        let entry = |(name, item)| Ok((self.value(key, name, depth)?, self.value(value, item, depth)?));
        collect_exact(entries.into_iter().map(entry)).map(Attr::Dict)
    }

    fn untyped<'a, 'v>(&self, ty: &'a AttrType, value: Value<'v>, depth: usize) -> Fitted<'a, 'v> {
        Ok(if value.is_none() {
            Attr::None
        } else if let Some(flag) = value.unpack_bool() {
            Attr::Bool(flag)
        } else if let Ok(Some(number)) = i64::unpack_value(value) {
            Attr::Int(number)
        } else if let Some(dict) = DictRef::from_value(value) {
            self.dict(ty, ty, false, &dict, depth)?
        } else if let Some(values) = items(value) {
            let values = collect_exact(values.iter().map(|&item| self.value(ty, item, depth)))?;
            if TupleRef::from_value(value).is_some() { Attr::Tuple(values) } else { Attr::List(values) }
        } else if let AttrType::Json = ty {
            from_json(value.to_json_value().map_err(|_| Misfit::Type(ty, value))?)
        } else {
            Attr::String(value.to_str().into())
        })
    }

    /// A file or folder that the package must own.
    fn path(&self, text: &str, allow_directory: bool) -> Result<Attr, String> {
        let Phase::Build(file) = &self.context.phase else {
            return Err(format!("`{text}` is not a label, and only a build file can name a path"));
        };
        let path = if text == "." { "" } else { text.strip_prefix("./").unwrap_or(text).trim_end_matches('/') };
        if text.is_empty() || normalize(&path.replace([':', '\\'], "_")).is_none_or(|normal| normal.len() != path.len())
        {
            return Err(format!("`{text}` is not a plain path within the package"));
        }
        if file.listing.is_folder(self.cell, path).map_err(|error| error.to_string())? && !allow_directory {
            return Err(format!("`{text}` is a folder, and the attribute takes only files"));
        }
        Ok(Attr::Source(SourcePath { package: self.context.folder, path: Name::new(path) }))
    }
}

impl macros::Resolver for Coercer<'_> {
    fn label(&self, text: &str) -> Result<ProvidersLabel, String> {
        self.scope.label(text).map_err(|error| error.to_string())
    }

    fn source(&self, text: &str) -> Result<Attr, String> {
        self.path(text, true)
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
