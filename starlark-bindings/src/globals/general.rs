//! Functions that work in any file.

use std::fmt::Write;

use anyhow::anyhow;
use sha2::Digest;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::dict::DictRef;
use starlark::values::none::NoneType;
use starlark::values::structs::AllocStruct;
use starlark::values::{FrozenValue, OwnedFrozenValue, Value};

use crate::eval::Context;
use crate::eval::errors::plain;
use crate::options::Host;
use crate::values::string;

const SYSTEMS: [&str; 4] = ["freebsd", "linux", "macos", "windows"];
const ARCHITECTURES: [&str; 12] = [
    "aarch64", "arm", "armeb", "i386", "mips", "mips64", "mipsel", "mipsel64", "powerpc", "ppc64", "riscv64", "x86_64",
];

fn describe_host(host: &Host) -> Option<OwnedFrozenValue> {
    let flags = |known: &[&str], actual: &str| {
        let flags = known.iter().map(|name| (format!("is_{name}"), *name == actual));
        AllocStruct(Vec::from_iter(flags.chain([("is_unknown".to_owned(), !known.contains(&actual))])))
    };
    let mut builder = GlobalsBuilder::new();
    // Only Buck2 on a Mac asks Xcode.
    let xcode = ["build_number", "major_version", "minor_version", "patch_version", "version_string"]
        .map(|name| (name, NoneType));
    let fields = [
        ("os", builder.alloc(flags(&SYSTEMS, &host.os))),
        ("arch", builder.alloc(flags(&ARCHITECTURES, &host.arch))),
        ("buck2", FrozenValue::new_bool(true)),
        ("xcode", builder.alloc(AllocStruct(xcode))),
    ];
    builder.set("host", AllocStruct(fields));
    starlark::environment::FrozenModule::from_globals(&builder.build()).ok()?.get("host").ok()
}

fn config_value<'v>(
    cell: cfgraph_config::Cell,
    section: &str,
    key: &str,
    default: Option<Value<'v>>,
    eval: &Evaluator<'v, '_, '_>,
) -> anyhow::Result<Value<'v>> {
    let entry = Context::of(eval)?.runtime.cells.open(cell).map_err(plain)?.config.get(section, key);
    Ok(entry.map(|entry| eval.heap().alloc(&entry.value)).or(default).unwrap_or_else(Value::new_none))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        // Writing to a string cannot fail.
        let _ = write!(text, "{byte:02x}");
        text
    })
}

#[starlark_module]
pub(super) fn functions(builder: &mut GlobalsBuilder) {
    fn read_config<'v>(
        section: &str,
        key: &str,
        default: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        let context = Context::of(eval)?;
        context.read_config.set(true);
        config_value(context.config_cell, section, key, default, eval)
    }

    fn read_root_config<'v>(
        section: &str,
        key: &str,
        default: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        config_value(Context::of(eval)?.runtime.cells.root_cell, section, key, default, eval)
    }

    fn host_info<'v>(eval: &mut Evaluator<'v, '_, '_>) -> anyhow::Result<Value<'v>> {
        let runtime = &Context::of(eval)?.runtime;
        let info = runtime.host_info.get_or_init(|| describe_host(&runtime.cells.options.host));
        Ok(eval.heap().access_owned_frozen_value(info.as_ref().ok_or_else(|| anyhow!("the host cannot be described"))?))
    }

    fn load_symbols<'v>(symbols: DictRef<'v>, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<NoneType> {
        for (name, value) in symbols.iter() {
            eval.set_module_variable_at_some_point(string(name)?, value)?;
        }
        Ok(NoneType)
    }

    /// Removes repeats by identity, as Buck2 does.
    fn dedupe<'v>(
        #[starlark(require = pos)] values: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Vec<Value<'v>>> {
        let mut seen = rustc_hash::FxHashSet::default();
        Ok(values.iterate(eval.heap())?.filter(|value| seen.insert(value.identity())).collect())
    }

    fn sha1(#[starlark(require = pos)] text: &str) -> anyhow::Result<String> {
        Ok(hex(&sha1::Sha1::digest(text)))
    }

    fn sha256(#[starlark(require = pos)] text: &str) -> anyhow::Result<String> {
        Ok(hex(&sha2::Sha256::digest(text)))
    }

    fn warning(#[starlark(require = pos)] text: &str, eval: &mut Evaluator) -> anyhow::Result<NoneType> {
        Context::of(eval)?.say(text);
        Ok(NoneType)
    }

    /// Open-source Buck2 makes every soft error a hard one.
    fn soft_error<'v>(
        category: &str,
        message: &str,
        #[starlark(kwargs)] _options: Value<'v>,
    ) -> anyhow::Result<NoneType> {
        Err(anyhow!("{message} ({category})"))
    }

    fn validate_soft_error_category(#[starlark(require = pos)] category: &str) -> anyhow::Result<NoneType> {
        let is_word = |word: &str| {
            !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit())
        };
        category
            .split('_')
            .all(is_word)
            .then_some(NoneType)
            .ok_or_else(|| anyhow!("the category `{category}` is not lower_snake_case"))
    }

    /// A file cannot raise its own limit; `--max-heap` does.
    fn set_starlark_peak_allocated_byte_limit(#[starlark(require = pos)] _bytes: u64) -> anyhow::Result<NoneType> {
        Ok(NoneType)
    }
}
