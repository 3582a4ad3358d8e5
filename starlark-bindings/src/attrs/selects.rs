//! Coercing `select()`, and sums with one in them.

use cfgraph_graph::Attr;
use cfgraph_select::{Branch, Select, Selectable};
use starlark::values::Value;
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;

use super::AttrType;
use super::coerce::{Coercer, Fitted, Misfit, collect_exact};
use crate::eval::file_state::Fingerprint;
use crate::strict::Form;
use crate::values::select::{self, SelectFail, SelectIncompatible, Shape, is_dead_end, operands};

const CANNOT_BE_ADDED: Form = Form::Tolerated("a sum with a select for an attribute that is no list, dict or string");
const BARE_DEAD_END: Form =
    Form::Tolerated("select_fail and select_incompatible other than as a whole branch of a select");

pub(super) fn is_selectable(value: Value<'_>) -> bool {
    select::Select::from_value(value).is_some() || is_dead_end(value)
}

fn dead_end(value: Value<'_>) -> Option<Selectable<Attr>> {
    let fail = SelectFail::from_value(value).map(|fail| Selectable::Fail(fail.0.as_str().into()));
    fail.or_else(|| Some(Selectable::Incompatible(SelectIncompatible::from_value(value)?.0.as_str().into())))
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

impl Coercer<'_> {
    pub(super) fn selectable<'a, 'v>(
        &self,
        ty: &'a AttrType,
        value: Value<'v>,
        default: Option<&Attr>,
        depth: usize,
    ) -> Fitted<'a, 'v, Selectable<Attr>> {
        let Some(select) = select::Select::from_value(value) else {
            let Some(dead_end) = dead_end(value) else { return self.value(ty, value, depth).map(Selectable::Value) };
            self.labels.note(BARE_DEAD_END);
            return Ok(dead_end);
        };
        let depth = self.enter(depth)?;
        if let (Shape::Branches, Some(branches)) = (select.shape, DictRef::from_value(select.first)) {
            return self.select(ty, &branches, default, depth).map(Selectable::Select);
        }
        if !ty.can_be_added() {
            self.labels.note(CANNOT_BE_ADDED);
        }
        let parts = operands(value).map(|part| self.selectable(ty, part, None, depth));
        parts.collect::<Result<_, _>>().map(Selectable::Concat)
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
            let value = match (default.filter(|_| value.is_none()), dead_end(value)) {
                (Some(default), _) => Selectable::Value(default.clone()),
                (None, Some(dead_end)) => dead_end,
                (None, None) => self.selectable(ty, value, default, depth)?,
            };
            let key = (key != "DEFAULT").then(|| self.labels.label(key)).transpose()?;
            Ok::<_, Misfit<'a, 'v>>(Branch { key, value })
        };
        let select = Select::new(collect_exact(branches.iter().map(branch))?).map_err(|error| error.to_string())?;
        // One that Buck2 refuses is read again, so that `one_of` sees that each time.
        if let Some((selects, key)) = seen.filter(|_| self.labels.forms.borrow().is_empty()) {
            selects.borrow_mut().insert(key, select.clone());
        }
        Ok(select)
    }
}
