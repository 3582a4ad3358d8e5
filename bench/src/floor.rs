//! The least that any tool built on `starlark` must do with the workspace in the current folder.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};

use allocative::Allocative;
use rayon::prelude::*;
use starlark::environment::{Globals, GlobalsBuilder, Module};
use starlark::eval::{Arguments, Evaluator, ReturnFileLoader};
use starlark::starlark_simple_value;
use starlark::syntax::{AstModule, Dialect};
use starlark::values::{Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};

/// Stands in for `native`, for every rule, for `select` and for what that returns. It does nothing.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct Nothing;
starlark_simple_value!(Nothing);

impl fmt::Display for Nothing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("nothing")
    }
}

#[starlark_value(type = "nothing")]
impl<'v> StarlarkValue<'v> for Nothing {
    fn invoke(
        &self,
        me: Value<'v>,
        _: &Arguments<'v, '_>,
        _: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        Ok(me)
    }

    fn get_attr(&self, _: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        Some(heap.alloc(Self))
    }

    fn add(&self, _: Value<'v>, heap: Heap<'v>) -> Option<starlark::Result<Value<'v>>> {
        Some(Ok(heap.alloc(Self)))
    }

    fn radd(&self, _: Value<'v>, heap: Heap<'v>) -> Option<starlark::Result<Value<'v>>> {
        Some(Ok(heap.alloc(Self)))
    }
}

const DIALECT: Dialect =
    Dialect { enable_f_strings: true, enable_positional_only_arguments: true, ..Dialect::Extended };

fn run(module: &Module<'_>, path: &Path, globals: &Globals, loader: &ReturnFileLoader<'_>) -> anyhow::Result<()> {
    let ast = AstModule::parse_file(path, &DIALECT).map_err(starlark::Error::into_anyhow)?;
    let mut eval = Evaluator::new(module);
    eval.disable_gc();
    eval.set_loader(loader);
    eval.eval_module(ast, globals).map(drop).map_err(starlark::Error::into_anyhow)
}

fn folders(top: &Path) -> std::io::Result<Vec<PathBuf>> {
    std::fs::read_dir(top)?.map(|entry| Ok(entry?.path())).collect()
}

/// Parses and evaluates `src/*/*/BUCK`, which load only `macros.bzl`, on all threads.
pub fn evaluate() -> anyhow::Result<()> {
    let globals = GlobalsBuilder::standard()
        .with(|builder| ["native", "select"].into_iter().for_each(|name| builder.set(name, Nothing)))
        .build();
    let macros = Module::with_temp_heap(|module| {
        run(&module, Path::new("macros.bzl"), &globals, &ReturnFileLoader { modules: &HashMap::new() })?;
        anyhow::Ok(module.freeze()?)
    })?;
    let modules = HashMap::from([("//:macros.bzl", &macros)]);
    let packages =
        folders(Path::new("src"))?.iter().map(|group| folders(group)).collect::<Result<Vec<_>, _>>()?.concat();
    packages.par_iter().try_for_each(|folder| {
        Module::with_temp_heap(|module| {
            run(&module, &folder.join("BUCK"), &globals, &ReturnFileLoader { modules: &modules })
        })
    })
}
