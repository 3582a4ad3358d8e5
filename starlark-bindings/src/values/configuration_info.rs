//! `ConfigurationInfo`: the checks on its fields, and its methods.

use std::fmt;

use allocative::Allocative;
use anyhow::bail;
use starlark::collections::SmallMap;
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_complex_value;
use starlark::values::dict::{Dict, DictMut, DictRef};
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};

use super::builtin_providers::Builtin;
use super::instance::InstanceGen;
use super::label::LabelValue;
use super::{expected, string};
use crate::eval::Context;
use crate::strict::Form;

const MALFORMED_KEY: Form = Form::Tolerated("a buckconfig key in a condition that has a space, or an empty part");

/// A new dict with the entries of `dict`, each value replaced by what `check` gives.
pub(super) fn copy_dict<'v>(
    dict: Value<'v>,
    heap: Heap<'v>,
    check: impl Fn(Value<'v>, Value<'v>) -> anyhow::Result<Value<'v>>,
) -> anyhow::Result<Value<'v>> {
    let entries = DictRef::from_value(dict).ok_or_else(|| expected("a dict", dict))?;
    let mut copy = SmallMap::with_capacity(entries.len());
    for (key, value) in entries.iter_hashed() {
        copy.insert_hashed(key, check(*key.key(), value)?);
    }
    Ok(heap.alloc(Dict::new(copy)))
}

fn setting_label(value: Value<'_>) -> anyhow::Result<Value<'_>> {
    Ok(Builtin::ConstraintSettingInfo.unpack(Builtin::ConstraintValueInfo.unpack(value)?.get("setting"))?.get("label"))
}

/// Checked copies of its two fields.
pub(super) fn fields<'v>(
    constraints: Value<'v>,
    values: Value<'v>,
    eval: &Evaluator<'v, '_, '_>,
) -> anyhow::Result<Vec<Value<'v>>> {
    let heap = eval.heap();
    let constraint = |key, value| match (LabelValue::unpack(key)?, LabelValue::unpack(setting_label(value)?)?) {
        (key, setting) if key == setting => Ok(value),
        (key, setting) => bail!("the key {key} holds a value of another setting, {setting}"),
    };
    let buckconfig = |key, value| {
        let (section, name) =
            string(key)?.trim_start().split_once('.').ok_or_else(|| expected("a key of the form section.key", key))?;
        if [section, name].iter().any(|part| part.is_empty() || part.contains(char::is_whitespace)) {
            Context::of(eval)?.admit(MALFORMED_KEY, eval)?;
        }
        string(value).map(|_| value)
    };
    Ok(vec![copy_dict(constraints, heap, constraint)?, copy_dict(values, heap, buckconfig)?])
}

/// A method of one `ConfigurationInfo`. It cannot be a method of the Rust type, which users' providers share.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(crate) struct MethodGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    name: &'static str,
    constraints: V,
    values: V,
}
starlark_complex_value!(pub(crate) Method);

pub(crate) fn method<'v, V: ValueLike<'v>>(this: &InstanceGen<V>, name: &str, heap: Heap<'v>) -> Option<Value<'v>> {
    let name = ["copy", "get", "insert", "pop"].into_iter().find(|known| *known == name)?;
    let method = || heap.alloc(Method { name, constraints: this.get("constraints"), values: this.get("values") });
    (this.id() == Builtin::ConfigurationInfo.id()).then(method)
}

impl<V: ValueLifetimeless> fmt::Display for MethodGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ConfigurationInfo.{}", self.name)
    }
}

#[starlark_value(type = "function")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for MethodGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn invoke(
        &self,
        _me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let (constraints, heap) = (self.constraints.to_value(), eval.heap());
        if self.name == "copy" {
            return Ok(Builtin::ConfigurationInfo.alloc(fields(constraints, self.values.to_value(), eval)?, heap));
        }
        let argument = arguments.positional1(heap)?;
        let setting = if self.name == "insert" {
            Builtin::ConstraintValueInfo.unpack(argument)?.get("setting")
        } else {
            argument
        };
        let info = Builtin::ConstraintSettingInfo.unpack(setting)?;
        let key = info.get("label").get_hashed()?;
        let previous = match self.name {
            "insert" => DictMut::from_value(constraints)?.aref.insert_hashed(key, argument),
            "pop" => DictMut::from_value(constraints)?.aref.remove_hashed(key),
            _ => DictRef::from_value(constraints).and_then(|dict| dict.get_hashed(key)),
        };
        let default = Some(info.get("default")).filter(|default| !default.is_none());
        let default = || default.map(|label| Builtin::ConstraintValueInfo.alloc([setting, label], heap));
        Ok(previous.or_else(default).unwrap_or_else(Value::new_none))
    }
}
