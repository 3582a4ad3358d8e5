//! Functions that work in any file.

use std::fmt::Write;

use anyhow::{anyhow, bail};
use cfgraph_config::Cell;
use sha2::Digest;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::dict::DictRef;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::structs::AllocStruct;
use starlark::values::{FrozenValue, OwnedFrozenValue, Value};

use crate::eval::errors::plain;
use crate::eval::{Context, Phase, Variation};
use crate::options::Host;
use crate::strict::Form;
use crate::values::string;

const AFTER_LOADING: Form =
    Form::Tolerated("to read the buckconfig, the host or the cell while a rule or a transition runs");
const DEPRECATED_KEY: Form = Form::Tolerated("to read a key that [deprecated_config] lists");
const ROOT_DEFAULT: Form = Form::Tolerated("a default for read_root_config that is no string");
const CATEGORY_PREFIX: Form = Form::Tolerated("a soft error's category that does not start with `starlark_`");
const SECOND_LIMIT: Form = Form::Tolerated("a second call of set_starlark_peak_allocated_byte_limit in one file");

// These are in Buck2's order, which shows when `host_info()` is printed.
const SYSTEMS: [&str; 4] = ["linux", "macos", "windows", "freebsd"];
const ARCHITECTURES: [&str; 12] = [
    "x86_64", "aarch64", "arm", "riscv64", "armeb", "i386", "mips", "mips64", "mipsel", "mipsel64", "powerpc", "ppc64",
];

/// The fields of `host_info().xcode`. Only Buck2 on a Mac asks Xcode, so they are `None` unless one is given.
fn describe_xcode(xcode: Option<&str>) -> [(&'static str, NoneOr<String>); 5] {
    let (version, build) = xcode.map(|text| text.split_once('-').unwrap_or((text, ""))).unzip();
    let part = |position| version.map(|version| version.split('.').nth(position).unwrap_or("0"));
    [
        ("version_string", version),
        ("major_version", part(0)),
        ("minor_version", part(1)),
        ("patch_version", part(2)),
        ("build_number", build),
    ]
    .map(|(name, value)| (name, NoneOr::from_option(value.map(str::to_owned))))
}

fn describe_host(host: &Host) -> Option<OwnedFrozenValue> {
    let flags = |known: &[&str], actual: &str| {
        let flags = known.iter().map(|name| (format!("is_{name}"), *name == actual));
        AllocStruct(Vec::from_iter(flags.chain([("is_unknown".to_owned(), !known.contains(&actual))])))
    };
    let mut builder = GlobalsBuilder::new();
    let fields = [
        ("os", builder.alloc(flags(&SYSTEMS, &host.os))),
        ("arch", builder.alloc(flags(&ARCHITECTURES, &host.arch))),
        ("buck2", FrozenValue::new_bool(true)),
        ("xcode", builder.alloc(AllocStruct(describe_xcode(host.xcode.as_deref())))),
    ];
    builder.set("host", AllocStruct(fields));
    starlark::environment::FrozenModule::from_globals(&builder.build()).ok()?.get("host").ok()
}

/// The context of a function that Buck2 has only while files load.
fn loading_context<'a>(eval: &Evaluator<'_, 'a, '_>) -> anyhow::Result<&'a Context> {
    let context = Context::of(eval)?;
    if matches!(context.phase, Phase::Call) {
        context.admit(AFTER_LOADING, eval)?;
    }
    Ok(context)
}

/// The cell on whose behalf this file is evaluated.
pub(super) fn loading_cell(eval: &Evaluator<'_, '_, '_>) -> anyhow::Result<Cell> {
    let context = loading_context(eval)?;
    context.note_variation(Variation::InValues);
    Ok(context.config_cell)
}

fn config_value<'v>(
    cell: Cell,
    section: &str,
    key: &str,
    default: Option<Value<'v>>,
    eval: &Evaluator<'v, '_, '_>,
) -> anyhow::Result<Value<'v>> {
    let context = Context::of(eval)?;
    let config = &context.runtime.cells.open(cell).map_err(plain)?.config;
    context.observe_config_read(cell, section, key);
    let read = (section.into(), key.into());
    if !context.runtime.config_reads.contains(&read) {
        context.runtime.config_reads.insert(read);
    }
    if config.section("deprecated_config").any(|(name, _)| name.split_once('.') == Some((section, key))) {
        context.admit(DEPRECATED_KEY, eval)?;
    }
    let value = config.get(section, key).map(|entry| eval.heap().alloc(&entry.value));
    Ok(value.or(default).unwrap_or_else(Value::new_none))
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
    /// As in Buck2, a call with constant arguments is answered when its function is compiled. In a macro of the prelude
    /// it therefore reads the prelude's buckconfig, and not that of the build file's cell.
    #[starlark(speculative_exec_safe)]
    fn read_config<'v>(
        section: &str,
        key: &str,
        default: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        config_value(loading_cell(eval)?, section, key, default, eval)
    }

    #[starlark(speculative_exec_safe)]
    fn read_root_config<'v>(
        section: &str,
        key: &str,
        default: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        let context = loading_context(eval)?;
        if default.is_some_and(|default| !default.is_none() && default.unpack_str().is_none()) {
            context.admit(ROOT_DEFAULT, eval)?;
        }
        config_value(context.runtime.cells.root_cell, section, key, default, eval)
    }

    #[starlark(speculative_exec_safe)]
    fn host_info<'v>(eval: &mut Evaluator<'v, '_, '_>) -> anyhow::Result<Value<'v>> {
        let runtime = &loading_context(eval)?.runtime;
        let info = runtime.host_info.get_or_init(|| describe_host(&runtime.cells.options.host));
        Ok(eval.heap().access_owned_frozen_value(info.as_ref().ok_or_else(|| anyhow!("the host cannot be described"))?))
    }

    fn load_symbols<'v>(symbols: DictRef<'v>, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<NoneType> {
        // Statements that were taken out have read their globals already.
        Context::of(eval)?.require_compiled_statement()?;
        for (name, value) in symbols.iter() {
            eval.set_module_variable_at_some_point(string(name)?, value)?;
        }
        Ok(NoneType)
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

    fn validate_soft_error_category(
        #[starlark(require = pos)] category: &str,
        eval: &mut Evaluator,
    ) -> anyhow::Result<NoneType> {
        let is_word = |word: &str| {
            !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit())
        };
        if !category.split('_').all(is_word) {
            bail!("the category `{category}` is not lower_snake_case");
        }
        if !category.starts_with("starlark_") {
            Context::of(eval)?.admit(CATEGORY_PREFIX, eval)?;
        }
        Ok(NoneType)
    }

    /// This is Buck2's limit. A file cannot raise ours; `--max-heap` does.
    fn set_starlark_peak_allocated_byte_limit(
        #[starlark(require = pos)] bytes: u64,
        eval: &mut Evaluator,
    ) -> anyhow::Result<NoneType> {
        let context = Context::of(eval)?;
        if context.peak_memory_limit.replace(Some(bytes)).is_some() {
            context.admit(SECOND_LIMIT, eval)?;
        }
        Ok(NoneType)
    }
}

#[starlark_module]
pub(super) fn internal_functions(builder: &mut GlobalsBuilder) {
    fn buck2_fail(msg: &str) -> anyhow::Result<NoneType> {
        bail!("fail: {msg}")
    }

    fn select_equal(
        #[starlark(require = pos)] left: Value,
        #[starlark(require = pos)] right: Value,
    ) -> anyhow::Result<bool> {
        Ok(left.to_repr() == right.to_repr())
    }
}
