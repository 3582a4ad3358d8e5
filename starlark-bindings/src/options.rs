//! What the caller decides about how a project is read.

use std::path::PathBuf;
use std::time::Duration;

/// One buckconfig argument. Later ones override earlier ones.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConfigArg {
    /// `[cell//]section.key=value`; an empty value unsets the key.
    Value(String),
    /// A file: a path, or `cell//path`.
    File(String),
}

/// The machine that `host_info()` describes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Host {
    /// `linux`, `macos`, `windows` or `freebsd`.
    pub os: String,
    /// `x86_64`, `aarch64`, `arm`, `i386`, `riscv64` and so on.
    pub arch: String,
    /// The Xcode that it has, as `VERSION-BUILD`, such as `14.1-14B47b`.
    pub xcode: Option<String>,
}

impl Host {
    /// Says what is wrong if the Xcode is not `MAJOR.MINOR[.PATCH]-BUILD`.
    pub(crate) fn check_xcode(&self) -> Result<(), String> {
        let Some(xcode) = &self.xcode else { return Ok(()) };
        let consists_of = |text: &str, kind: fn(&u8) -> bool| !text.is_empty() && text.as_bytes().iter().all(kind);
        let (version, build) = xcode.split_once('-').unwrap_or_default();
        let is_valid = matches!(version.split('.').count(), 2 | 3)
            && version.split('.').all(|part| consists_of(part, u8::is_ascii_digit))
            && consists_of(build, u8::is_ascii_alphanumeric);
        if is_valid { Ok(()) } else { Err(format!("`{xcode}` is no Xcode version and build, such as `14.1-14B47b`")) }
    }
}

impl Default for Host {
    fn default() -> Self {
        let arch = match std::env::consts::ARCH {
            "x86" => "i386",
            "powerpc64" => "ppc64",
            other => other,
        };
        Self { os: std::env::consts::OS.into(), arch: arch.into(), xcode: None }
    }
}

/// Bounds that turn endless or explosive input into an error. Those on Starlark hold for each file or call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Nested Starlark calls.
    pub call_depth: usize,
    /// Starlark calls and loop iterations.
    pub ticks: u64,
    /// Processor time in Starlark, for loops whose few steps are each slow. A file gets as much again for each megabyte
    /// of its text.
    pub time: Duration,
    /// Bytes of Starlark heap. Attribute values and an expanded buckconfig get a share of the same.
    pub heap_bytes: usize,
    /// Depth of brackets, values, selects, includes and `$(config)` references.
    pub nesting: usize,
    /// Transitions along one chain of deps. One target may lead to ten times as many new configurations.
    pub configurations: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            call_depth: 200,
            ticks: 250_000_000,
            time: Duration::from_secs(8),
            // As in a Buck2 that is told to check its memory.
            heap_bytes: 2 << 30,
            nesting: cfgraph_query::Query::MAX_NESTING,
            configurations: cfgraph_graph::Engine::MAX_CONFIGURATIONS,
        }
    }
}

/// How to read a project.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
#[allow(clippy::struct_excessive_bools, reason = "each is a switch of the command line")]
pub struct Options {
    /// `-c` and `--config-file`, in order.
    pub config: Vec<ConfigArg>,
    /// The folder of the bundled prelude. The default is `CFGRAPH_PRELUDE`, then the `buck2` on `PATH`.
    pub prelude: Option<PathBuf>,
    /// The Buck2 program that the bundled prelude is taken from, in place of the one on `PATH`.
    pub buck2: Option<PathBuf>,
    /// Folders that supply cells, by name.
    pub cells: Vec<(String, PathBuf)>,
    /// What `host_info()` reports.
    pub host: Host,
    /// Bounds on the input.
    pub limits: Limits,
    /// Whether to refuse all that open-source Buck2 refuses. `CFGRAPH_STRICT=1` and `cfgraph.strict` ask for it too.
    pub strict: bool,
    /// Whether to compile all of every file, which is slower. `CFGRAPH_EAGER=1` asks for it too.
    pub eager: bool,
    /// Whether to keep the calls that led to each target.
    pub call_stacks: bool,
    /// Whether type annotations go unchecked.
    pub disable_starlark_types: bool,
    /// Whether a second target of one name is dropped, where it would be an error.
    pub skip_duplicate_targets: bool,
    /// The folder of `buck-out` that output paths name. The default is `BUCK_ISOLATION_DIR`, then `v2`.
    pub isolation_dir: Option<String>,
}

impl Options {
    pub(crate) fn is_strict(&self) -> bool {
        self.strict || is_switched_on("CFGRAPH_STRICT")
    }

    pub(crate) fn loads_eagerly(&self) -> bool {
        self.eager || self.call_stacks || is_switched_on("CFGRAPH_EAGER")
    }

    pub(crate) fn prelude_folder(&self) -> Option<PathBuf> {
        self.prelude.clone().or_else(|| variable("CFGRAPH_PRELUDE").map(PathBuf::from))
    }
}

/// An environment variable that is set and not empty.
pub(crate) fn variable(name: &str) -> Option<std::ffi::OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

fn is_switched_on(name: &str) -> bool {
    variable(name).is_some_and(|value| value != "0" && value != "false")
}
