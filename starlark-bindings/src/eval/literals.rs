//! The lists, dicts and keyword arguments that were taken out of a build file's text, and the function that makes them.

use std::ops::Range;
use std::rc::Rc;
use std::sync::LazyLock;

use anyhow::{Context as _, anyhow};
use starlark::collections::SmallMap;
use starlark::environment::{Globals, GlobalsBuilder};
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::dict::Dict;
use starlark::values::list::AllocList;
use starlark::values::tuple::UnpackTuple;
use starlark::values::{FrozenValue, Value};

use super::Context;

/// The name by which the shortened text calls for a literal.
pub(crate) const MAKER: &str = "_cfgraph_literal";

/// One step of making a value, on a stack of values.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Step {
    /// Pushes this part of the file's text. It is frozen, as the strings of compiled code are, so that equal selects
    /// get shared.
    String { start: u32, end: u32 },
    /// Pushes the next argument: an expression that stayed in the text.
    Argument,
    /// Makes a list of so many values.
    List(u32),
    /// Makes a dict of so many keys, each followed by its value.
    Dict(u32),
    /// Takes the next argument, which has to be this built-in function: the file may have another of that name.
    Expect(FrozenValue),
    /// Calls this built-in function with one value.
    Call(FrozenValue),
    /// Adds two values.
    Add,
}

#[derive(Debug, Default)]
pub(crate) struct Literals {
    /// The real text of the file.
    pub source: Rc<String>,
    pub steps: Vec<Step>,
    /// The steps of each literal.
    pub spans: Vec<Range<usize>>,
}

impl Literals {
    /// `None` for any fault, which is for the real text to report.
    fn make<'v>(&self, index: usize, arguments: &[Value<'v>], eval: &mut Evaluator<'v, '_, '_>) -> Option<Value<'v>> {
        let (mut stack, mut arguments) = (Vec::<Value<'v>>::with_capacity(32), arguments.iter());
        for &step in &self.steps[self.spans.get(index)?.clone()] {
            let value = match step {
                Step::String { start, end } => {
                    eval.frozen_heap().alloc_str(self.source.get(start as usize..end as usize)?).to_value()
                }
                Step::Argument => *arguments.next()?,
                Step::Expect(function) if arguments.next()?.ptr_eq(function.to_value()) => continue,
                Step::Expect(_) => return None,
                Step::Call(function) => eval.eval_function(function.to_value(), &[stack.pop()?], &[]).ok()?,
                Step::Add => {
                    let right = stack.pop()?;
                    stack.pop()?.add(right, eval.heap()).ok()?
                }
                Step::List(length) => eval.heap().alloc(AllocList(stack.drain(stack.len() - length as usize..))),
                Step::Dict(length) => {
                    let start = stack.len() - 2 * length as usize;
                    let mut entries = SmallMap::with_capacity(length as usize);
                    for entry in stack[start..].chunks_exact(2) {
                        let [key, value]: [Value<'v>; 2] = entry.try_into().ok()?;
                        if entries.insert_hashed(key.get_hashed().ok()?, value).is_some() {
                            return None;
                        }
                    }
                    stack.truncate(start);
                    eval.heap().alloc(Dict::new(entries))
                }
            };
            stack.push(value);
        }
        stack.pop()
    }
}

#[starlark_module]
fn functions(builder: &mut GlobalsBuilder) {
    fn literal<'v>(
        #[starlark(require = pos)] index: u32,
        #[starlark(args)] arguments: UnpackTuple<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        let literals = Context::of(eval)?.build_file(MAKER)?.literals.as_ref().context("the file has no literals")?;
        literals.make(index as usize, &arguments.items, eval).ok_or_else(|| anyhow!("the literal cannot be made"))
    }
}

/// The function that [`MAKER`] names.
pub(super) fn maker() -> Option<FrozenValue> {
    static GLOBALS: LazyLock<Globals> = LazyLock::new(|| GlobalsBuilder::new().with(functions).build());
    GLOBALS.iter().next().map(|(_, function)| function)
}
