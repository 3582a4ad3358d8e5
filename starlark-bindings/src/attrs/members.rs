//! Which member of a `one_of` a value was coerced to. Values do not record that, so it is told from their shape.

use cfgraph_graph::{Attr, Pending, Value};
use cfgraph_select::Selectable;

use super::AttrType;

impl AttrType {
    /// Whether coercing to this type can give `value`.
    fn can_give<L>(&self, value: &Value<L>) -> bool {
        match (self, value) {
            (Self::Any | Self::Json, _)
            | (Self::Bool, Value::Bool(_))
            | (Self::Int, Value::Int(_))
            | (Self::String | Self::MetadataKey, Value::String(_))
            | (Self::Arg | Self::Query, Value::String(_) | Value::Text(_))
            | (Self::Source { .. }, Value::Source(_) | Value::Link(_))
            | (Self::Label(_), Value::Label(..))
            | (Self::Dep(_) | Self::DepWithPlatform(_) | Self::DepWithTransition(_), Value::Link(_))
            | (Self::Option(_), Value::None) => true,
            (Self::Enum(variants), Value::String(text)) => variants.iter().any(|variant| **variant == **text),
            (Self::Option(inner), _) => inner.can_give(value),
            (Self::OneOf(members), _) => members.iter().any(|member| member.can_give(value)),
            (Self::List(inner), Value::List(items)) => items.iter().all(|item| inner.can_give(item)),
            (Self::Tuple(members), Value::Tuple(items)) => {
                members.len() == items.len() && members.iter().zip(items).all(|(member, item)| member.can_give(item))
            }
            (Self::Dict { key: key_type, value: value_type, .. }, Value::Dict(entries)) => {
                entries.iter().all(|(key, value)| key_type.can_give(key) && value_type.can_give(value))
            }
            _ => false,
        }
    }

    /// The type of `value` itself, below any `option` and `one_of`.
    pub fn of_value<L>(&self, value: &Value<L>) -> Option<&Self> {
        match self {
            Self::Option(inner) => inner.of_value(value),
            Self::OneOf(members) => members.iter().find(|member| member.can_give(value))?.of_value(value),
            _ => Some(self),
        }
    }

    /// If `value` is a sum whose parts belong to several members of a `one_of`: the position of each part's member.
    pub fn mixed_sum(&self, value: &Attr) -> Option<Selectable<Option<usize>>> {
        let Value::Link(Pending::Select(selectable)) = value else { return None };
        let members = match self {
            Self::Option(inner) => return inner.mixed_sum(value),
            Self::OneOf(members) => members,
            _ => return None,
        };
        let position = |part: &Attr| members.iter().position(|member| member.can_give(part));
        let (mut is_sum, mut positions) = (false, Vec::new());
        selectable.for_each(&mut |part| match part {
            Selectable::Concat(_) => is_sum = true,
            Selectable::Value(value) => positions.extend(position(value)),
            _ => {}
        });
        (is_sum && positions.iter().any(|&other| other != positions[0])).then(|| selectable.map(&mut &position))
    }
}
