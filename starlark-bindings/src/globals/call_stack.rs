//! Starlark's `call_stack` and `call_stack_frame`, without the frames that lazy loading adds.

use std::fmt;

use allocative::Allocative;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{CallStack, Evaluator};
use starlark::values::none::NoneOr;
use starlark::values::{Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use crate::eval::{Context, frames};

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct StackFrame {
    function: String,
    file: Option<String>,
}
starlark_simple_value!(StackFrame);

impl fmt::Display for StackFrame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<StackFrame ...>")
    }
}

#[starlark_value(type = "StackFrame")]
impl<'v> StarlarkValue<'v> for StackFrame {
    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        match attribute {
            "func_name" => Some(heap.alloc(&self.function)),
            "module_path" => Some(heap.alloc(NoneOr::from_option(self.file.as_deref()))),
            _ => None,
        }
    }

    fn dir_attr(&self) -> Vec<String> {
        vec!["func_name".into(), "module_path".into()]
    }
}

#[starlark_module]
pub(super) fn functions(builder: &mut GlobalsBuilder) {
    fn call_stack(
        #[starlark(require = named, default = 0)] strip_frames: u32,
        eval: &mut Evaluator,
    ) -> anyhow::Result<String> {
        // The stack quotes the lines of its calls.
        Context::of(eval)?.require_real_text()?;
        let mut frames = frames::visible(eval);
        frames.truncate(frames.len().saturating_sub(strip_frames as usize));
        Ok(CallStack { frames }.to_string())
    }

    fn call_stack_frame(#[starlark(require = pos)] n: u32, eval: &mut Evaluator) -> anyhow::Result<NoneOr<StackFrame>> {
        Context::of(eval)?.require_compiled_statement()?;
        let frame = frames::visible(eval).into_iter().nth_back(n as usize);
        let frame = frame.map(|frame| StackFrame {
            function: frame.name,
            file: frame.location.map(|span| span.filename().to_owned()),
        });
        Ok(NoneOr::from_option(frame))
    }
}
