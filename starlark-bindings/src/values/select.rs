//! `select()` and its kin, as Starlark values.

use std::fmt;

use allocative::Allocative;
use anyhow::anyhow;
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::dict::{Dict, DictRef};
use starlark::values::{
    Coerce, Freeze, Heap, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module, starlark_simple_value};

use super::expected;
use crate::eval::Context;
use crate::strict::Form;

const RECURSIVE_TEST: Form = Form::Tolerated("`recurse` in select_test");

#[derive(Debug, Clone, Copy, PartialEq, Eq, Allocative)]
pub(crate) enum Shape {
    /// `first` is a dict.
    Branches,
    /// `first + second`
    Sum,
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, Allocative)]
#[repr(C)]
pub(crate) struct SelectGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    pub shape: Shape,
    pub first: V,
    second: V,
}
starlark_complex_value!(pub(crate) Select);

impl<'v> Select<'v> {
    fn new(shape: Shape, first: Value<'v>) -> Self {
        Self { shape, first, second: Value::new_none() }
    }

    fn sum(first: Value<'v>, second: Value<'v>, heap: Heap<'v>) -> Value<'v> {
        heap.alloc(Self { shape: Shape::Sum, first, second })
    }
}

/// The operands of a sum from left to right, or the value itself. A sum can be thousands deep.
pub(crate) fn operands(value: Value<'_>) -> impl Iterator<Item = Value<'_>> {
    let mut pending = smallvec::SmallVec::<[_; 4]>::from_slice(&[value]);
    std::iter::from_fn(move || {
        let mut next = pending.pop()?;
        while let Some(sum) = Select::from_value(next).filter(|select| select.shape == Shape::Sum) {
            pending.push(sum.second);
            next = sum.first;
        }
        Some(next)
    })
}

impl<'v, V: ValueLike<'v>> fmt::Display for SelectGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.shape {
            Shape::Branches => write!(f, "select({})", self.first),
            Shape::Sum => {
                operands(self.first.to_value()).try_for_each(|operand| write!(f, "{operand} + "))?;
                write!(f, "{}", self.second)
            }
        }
    }
}

impl<'v, V: ValueLike<'v>> serde::Serialize for SelectGen<V> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut map = serializer.serialize_map(Some(2))?;
        match self.shape {
            Shape::Branches => {
                map.serialize_entry("__type", "selector")?;
                map.serialize_entry("entries", &self.first.to_value())?;
            }
            Shape::Sum => {
                map.serialize_entry("__type", "concat")?;
                map.serialize_entry("items", &[self.first, self.second].map(V::to_value))?;
            }
        }
        map.end()
    }
}

#[starlark_value(type = "Select")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for SelectGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn add(&self, right: Value<'v>, heap: Heap<'v>) -> Option<starlark::Result<Value<'v>>> {
        Some(Ok(Select::sum(self.copy(heap), right, heap)))
    }

    fn radd(&self, left: Value<'v>, heap: Heap<'v>) -> Option<starlark::Result<Value<'v>>> {
        Some(Ok(Select::sum(left, self.copy(heap), heap)))
    }
}

impl<'v, V: ValueLike<'v>> SelectGen<V> {
    fn copy(&self, heap: Heap<'v>) -> Value<'v> {
        heap.alloc(Select { shape: self.shape, first: self.first.to_value(), second: self.second.to_value() })
    }
}

/// Declares a value that stands in a branch of a select in place of a result.
macro_rules! dead_end {
    ($name:ident, $type_name:literal, $function:literal) => {
        #[derive(Debug, Clone, ProvidesStaticType, Allocative)]
        pub(crate) struct $name(pub String);
        starlark_simple_value!($name);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:?}", self.0)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_map([("__type", $function), ("message", self.0.as_str())])
            }
        }

        #[starlark_value(type = $type_name)]
        impl<'v> StarlarkValue<'v> for $name {
            fn add(&self, right: Value<'v>, heap: Heap<'v>) -> Option<starlark::Result<Value<'v>>> {
                Some(Ok(Select::sum(heap.alloc(self.clone()), right, heap)))
            }

            fn radd(&self, left: Value<'v>, heap: Heap<'v>) -> Option<starlark::Result<Value<'v>>> {
                Some(Ok(Select::sum(left, heap.alloc(self.clone()), heap)))
            }
        }
    };
}

dead_end!(SelectFail, "SelectFail", "select_fail");
dead_end!(SelectIncompatible, "SelectIncompatible", "select_incompatible");

/// Whether `value` is a `select_fail` or a `select_incompatible`.
pub(crate) fn is_dead_end(value: Value<'_>) -> bool {
    SelectFail::from_value(value).is_some() || SelectIncompatible::from_value(value).is_some()
}

/// The values that `select_map` and `select_test` pass to their function, and how to put results back.
struct Walk<'a, 'v, 'b, 'c> {
    eval: &'a mut Evaluator<'v, 'b, 'c>,
    function: Value<'v>,
    recurse: bool,
    /// Set when testing: whether the function has returned true.
    found: Option<bool>,
}

impl<'v> Walk<'_, 'v, '_, '_> {
    fn call(&mut self, value: Value<'v>) -> starlark::Result<Value<'v>> {
        if self.found == Some(true) {
            return Ok(value);
        }
        let result = self.eval.eval_function(self.function, &[value], &[])?;
        if let Some(found) = &mut self.found {
            *found = result.unpack_bool().ok_or_else(|| expected("a bool from the function of select_test", result))?;
        }
        Ok(result)
    }

    fn map(&mut self, value: Value<'v>, depth_left: usize) -> starlark::Result<Value<'v>> {
        let depth_left = depth_left
            .checked_sub(1)
            .ok_or_else(|| anyhow!("selects nest too deep; --max-nesting raises the limit"))?;
        // A sum can be thousands deep on its left.
        let (mut leftmost, mut rights) = (value, Vec::new());
        while let Some(sum) = Select::from_value(leftmost).filter(|select| select.shape == Shape::Sum) {
            rights.push(sum.second);
            leftmost = sum.first;
        }
        let mut mapped = self.map_operand(leftmost, depth_left)?;
        for right in rights.into_iter().rev() {
            mapped = Select::sum(mapped, self.map(right, depth_left)?, self.eval.heap());
        }
        Ok(mapped)
    }

    fn map_operand(&mut self, operand: Value<'v>, depth_left: usize) -> starlark::Result<Value<'v>> {
        let branches = Select::from_value(operand).and_then(|select| DictRef::from_value(select.first));
        let Some(branches) = branches.map(|dict| Vec::from_iter(dict.iter_hashed())) else { return self.call(operand) };
        let mut mapped = SmallMap::with_capacity(branches.len());
        for (key, branch) in branches {
            let branch = match (is_dead_end(branch), self.recurse) {
                (true, _) => branch,
                (false, true) => self.map(branch, depth_left)?,
                (false, false) => self.call(branch)?,
            };
            mapped.insert_hashed(key, branch);
        }
        let heap = self.eval.heap();
        Ok(heap.alloc(Select::new(Shape::Branches, heap.alloc(Dict::new(mapped)))))
    }

    fn run(&mut self, value: Value<'v>) -> starlark::Result<Value<'v>> {
        let nesting = Context::of(self.eval)?.runtime.limits().nesting;
        self.map(value, nesting)
    }
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    fn select<'v>(#[starlark(require = pos)] branches: Value<'v>) -> anyhow::Result<Select<'v>> {
        let dict = DictRef::from_value(branches).ok_or_else(|| expected("a dict of conditions to values", branches))?;
        match dict.keys().find(|key| key.unpack_str().is_none()) {
            Some(key) => Err(expected("a label as the key of a select", key)),
            None => Ok(Select::new(Shape::Branches, branches)),
        }
    }

    fn select_fail(#[starlark(require = pos)] message: String) -> anyhow::Result<SelectFail> {
        Ok(SelectFail(message))
    }

    fn select_incompatible(#[starlark(require = pos)] message: String) -> anyhow::Result<SelectIncompatible> {
        Ok(SelectIncompatible(message))
    }

    fn select_map<'v>(
        #[starlark(require = pos)] value: Value<'v>,
        #[starlark(require = pos)] function: Value<'v>,
        #[starlark(default = false)] recurse: bool,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        Walk { eval, function, recurse, found: None }.run(value)
    }

    fn select_test<'v>(
        #[starlark(require = pos)] value: Value<'v>,
        #[starlark(require = pos)] function: Value<'v>,
        recurse: Option<bool>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<bool> {
        if recurse.is_some() {
            Context::of(eval)?.admit(RECURSIVE_TEST, eval)?;
        }
        let mut walk = Walk { eval, function, recurse: recurse == Some(true), found: Some(false) };
        walk.run(value)?;
        Ok(walk.found == Some(true))
    }
}
