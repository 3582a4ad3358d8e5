//! The statements that were taken out of a file's text, and the function that runs them.

use std::ops::Range;
use std::sync::LazyLock;

use anyhow::{Context as _, anyhow};
use starlark::collections::SmallMap;
use starlark::environment::{Globals, GlobalsBuilder, Module};
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::syntax::{AstModule, Dialect};
use starlark::values::dict::{Dict, DictRef};
use starlark::values::list::AllocList;
use starlark::values::tuple::{AllocTuple, UnpackTuple};
use starlark::values::{FrozenValue, Heap, OwnedFrozenValue, Value};

use crate::eval::Context;

/// The name by which the shortened text calls for steps.
pub(crate) const RUNNER: &str = "_cfgraph_steps";

/// A part of the file's real text.
#[derive(Debug, Clone, Copy)]
pub(super) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    pub fn new(range: Range<usize>) -> Self {
        Self { start: range.start as u32, end: range.end as u32 }
    }

    pub fn len(self) -> u32 {
        self.end - self.start
    }

    pub fn within(self, source: &str) -> &str {
        &source[self.start as usize..self.end as usize]
    }
}

/// One step of evaluation. Most take their operands from a stack of values, and leave their result there.
#[derive(Debug, Clone, Copy)]
pub(super) enum Step {
    /// It is frozen, as the strings of compiled code are, so that equal selects get shared.
    String(Span),
    EscapedString(Span),
    Integer(i32),
    /// The value of one of the names that [`RUNNER`] was given.
    Name(u32),
    /// The value of an earlier [`Step::Assign`] of the same call.
    Assigned(u32),
    /// The result of one of the functions that [`RUNNER`] was given after the names.
    Compiled(u32),
    Member(Span),
    List(u32),
    Tuple(u32),
    /// Of strings. It is frozen too, which `provider_field` asks of a default.
    ConstantTuple(u32),
    /// Of so many keys, each followed by its value.
    Dict(u32),
    Index,
    /// As in `dict[str, int]`.
    TwoIndexes,
    Add,
    Or,
    /// The name of the next named argument of the call that follows.
    Keyword(Span),
    /// Of a function, its positional arguments, its named ones, and the dict after `**` if it has one.
    Call {
        line: u32,
        positional: u16,
        has_spread: bool,
    },
    /// Sets a global at once, since the functions that later steps call may read it. It fails if the compiler might
    /// have made the value a constant: code that uses one is compiled in another way, which can change the cell that
    /// `read_config` reads.
    Assign(Span),
}

/// What a backslash and `letter` stand for, if that is one of the usual escapes.
pub(super) fn unescaped(letter: char) -> Option<char> {
    match letter {
        'n' => Some('\n'),
        't' => Some('\t'),
        '"' | '\'' | '\\' => Some(letter),
        _ => None,
    }
}

fn unescape(written: &str) -> Option<String> {
    let mut letters = written.chars();
    std::iter::from_fn(|| letters.next().map(|next| if next == '\\' { unescaped(letters.next()?) } else { Some(next) }))
        .collect()
}

#[derive(Debug)]
pub(crate) struct TakenOut {
    /// The real text of the file.
    pub source: String,
    pub(super) steps: Vec<Step>,
    pub(super) calls: Vec<Call>,
}

/// One call of [`RUNNER`] in the shortened text.
#[derive(Debug)]
pub(super) struct Call {
    pub steps: Range<usize>,
    /// How many names it passes.
    pub names: usize,
}

/// What the steps of a file are doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Activity {
    Nothing,
    /// Starlark's stack does not show this call, which starts on `line`.
    Calling {
        line: usize,
    },
    /// Starlark's stack shows the call of [`RUNNER`] too.
    RunningCompiledItem,
}

/// Runs one [`Call`]. Its methods give `None` for any fault, which is for the real text to report.
struct Machine<'a, 'v> {
    source: &'a str,
    context: &'a Context,
    names: &'a [Value<'v>],
    compiled: &'a [Value<'v>],
    assigned: Vec<Value<'v>>,
    stack: Vec<Value<'v>>,
    /// The named arguments of the call that is being put together.
    named: Vec<(&'a str, Value<'v>)>,
}

impl<'v> Machine<'_, 'v> {
    /// Gives the values that were assigned.
    fn run(&mut self, steps: &[Step], eval: &mut Evaluator<'v, '_, '_>) -> Option<Value<'v>> {
        let (heap, strings) = (eval.heap(), eval.frozen_heap());
        for &step in steps {
            let value = match step {
                Step::String(text) => strings.alloc_str(text.within(self.source)).to_value(),
                Step::EscapedString(text) => strings.alloc_str(&unescape(text.within(self.source))?).to_value(),
                Step::Integer(number) => heap.alloc(number),
                Step::Name(position) => *self.names.get(position as usize)?,
                Step::Assigned(position) => *self.assigned.get(position as usize)?,
                Step::Compiled(position) => {
                    self.context.steps_activity.set(Activity::RunningCompiledItem);
                    eval.eval_function(*self.compiled.get(position as usize)?, &[], &[]).ok()?
                }
                Step::Member(name) => self.stack.pop()?.get_attr(name.within(self.source), heap).ok()??,
                Step::List(length) => heap.alloc(AllocList(self.take(length as usize))),
                Step::Tuple(length) => heap.alloc(AllocTuple(self.take(length as usize))),
                Step::ConstantTuple(length) => {
                    let items = self.take(length as usize).map(Value::unpack_frozen).collect::<Option<Vec<_>>>()?;
                    strings.alloc(AllocTuple(items)).to_value()
                }
                Step::Dict(length) => self.dict(length as usize, heap)?,
                Step::Index => self.combine(Value::at, heap)?,
                Step::Add => self.combine(Value::add, heap)?,
                Step::Or => self.combine(Value::bit_or, heap)?,
                Step::TwoIndexes => {
                    let function = heap.access_owned_frozen_value(TWO_INDEXES.as_ref()?);
                    eval.eval_function(function, self.take(3).as_slice(), &[]).ok()?
                }
                Step::Keyword(name) => {
                    self.named.push((name.within(self.source), Value::new_none()));
                    continue;
                }
                Step::Call { line, positional, has_spread } => {
                    self.context.steps_activity.set(Activity::Calling { line: line as usize });
                    self.call(positional.into(), has_spread, eval)?
                }
                Step::Assign(name) => {
                    let value = self.stack.pop().filter(|&value| !might_be_folded(value))?;
                    eval.set_module_variable_at_some_point(name.within(self.source), value).ok()?;
                    self.assigned.push(value);
                    continue;
                }
            };
            self.stack.push(value);
        }
        Some(heap.alloc(AllocTuple(self.assigned.drain(..))))
    }

    fn take(&mut self, count: usize) -> std::vec::Drain<'_, Value<'v>> {
        self.stack.drain(self.stack.len() - count..)
    }

    fn combine(
        &mut self,
        operator: fn(Value<'v>, Value<'v>, Heap<'v>) -> starlark::Result<Value<'v>>,
        heap: Heap<'v>,
    ) -> Option<Value<'v>> {
        let right = self.stack.pop()?;
        operator(self.stack.pop()?, right, heap).ok()
    }

    fn dict(&mut self, length: usize, heap: Heap<'v>) -> Option<Value<'v>> {
        let mut entries = SmallMap::with_capacity(length);
        let mut parts = self.take(2 * length);
        while let Some((key, value)) = parts.next().zip(parts.next()) {
            if entries.insert_hashed(key.get_hashed().ok()?, value).is_some() {
                return None;
            }
        }
        Some(heap.alloc(Dict::new(entries)))
    }

    fn call(&mut self, positional: usize, has_spread: bool, eval: &mut Evaluator<'v, '_, '_>) -> Option<Value<'v>> {
        let spread = if has_spread { self.stack.pop() } else { None };
        for (_, value) in self.named.iter_mut().rev() {
            *value = self.stack.pop()?;
        }
        let start = self.stack.len() - positional - 1;
        let (&function, arguments) = self.stack[start..].split_first()?;
        let result = match spread {
            None => eval.eval_function(function, arguments, &self.named),
            Some(spread) => {
                let mut named = self.named.clone();
                for (name, value) in DictRef::from_value(spread)?.iter() {
                    named.push((name.unpack_str()?, value));
                }
                eval.eval_function(function, arguments, &named)
            }
        };
        self.stack.truncate(start);
        self.named.clear();
        result.ok()
    }
}

fn might_be_folded(value: Value<'_>) -> bool {
    value.unpack_frozen().is_none() && matches!(value.get_type(), "string" | "tuple" | "int" | "float" | "range")
}

/// `starlark` offers this operator only to Starlark code.
static TWO_INDEXES: LazyLock<Option<OwnedFrozenValue>> = LazyLock::new(|| {
    let ast = AstModule::parse("", "def at(a, b, c): return a[b, c]".to_owned(), &Dialect::Standard).ok()?;
    Module::with_temp_heap(|module| {
        Evaluator::new(&module).eval_module(ast, &Globals::new()).ok()?;
        module.freeze().ok()?.get("at").ok()
    })
});

#[starlark_module]
fn functions(builder: &mut GlobalsBuilder) {
    fn steps<'v>(
        #[starlark(require = pos)] position: usize,
        #[starlark(args)] arguments: UnpackTuple<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        let context = Context::of(eval)?;
        let TakenOut { source, steps, calls } = &**context.taken_out.get().context("the file was not shortened")?;
        let call = calls.get(position).context("there is no such call")?;
        let (names, compiled) = arguments.items.split_at_checked(call.names).context("a name is missing")?;
        let mut machine =
            Machine { source, context, names, compiled, assigned: Vec::new(), stack: Vec::new(), named: Vec::new() };
        let value = machine.run(&steps[call.steps.clone()], eval);
        context.steps_activity.set(Activity::Nothing);
        value.ok_or_else(|| anyhow!("a step failed"))
    }
}

/// The function that [`RUNNER`] names.
pub(crate) fn runner() -> Option<FrozenValue> {
    static GLOBALS: LazyLock<Globals> = LazyLock::new(|| GlobalsBuilder::new().with(functions).build());
    GLOBALS.iter().next().map(|(_, function)| function)
}
