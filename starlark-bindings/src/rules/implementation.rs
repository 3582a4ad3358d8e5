//! What analysis needs of a rule.

use starlark::values::dict::{AllocDict, DictRef};
use starlark::values::{Heap, Value};

use crate::attrs::declare::AttrDef;
use crate::values::{expected, items, string};

/// A rule's `impl` and `attrs`. They are kept as a pair until the rule is analysed.
pub(crate) struct Implementation<'v> {
    pub function: Value<'v>,
    pub attrs: Value<'v>,
}

impl<'v> Implementation<'v> {
    /// The dict is copied, since its file may go on to change it.
    pub(super) fn pack(function: Value<'v>, attrs: &DictRef<'v>, heap: Heap<'v>) -> Value<'v> {
        heap.alloc((function, AllocDict(attrs.iter())))
    }

    pub fn unpack(pair: Value<'v>) -> anyhow::Result<Self> {
        match items(pair) {
            Some(&[function, attrs]) => Ok(Self { function, attrs }),
            _ => Err(expected("a rule's implementation", pair)),
        }
    }

    /// The attributes that the rule declares, sorted by name.
    pub fn attributes(&self) -> anyhow::Result<Vec<(&'v str, &'v AttrDef)>> {
        let attrs = DictRef::from_value(self.attrs).ok_or_else(|| expected("a dict as `attrs`", self.attrs))?;
        let entries = attrs.iter().map(|(name, definition)| Ok((string(name)?, AttrDef::unpack(definition)?)));
        let mut attributes = entries.collect::<anyhow::Result<Vec<_>>>()?;
        attributes.sort_unstable_by_key(|&(name, _)| name);
        Ok(attributes)
    }
}
