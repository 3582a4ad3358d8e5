//! The arguments that commands share. Each command's own are beside its code.

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use cfgraph_graph::Error;
use cfgraph_query::FieldFilter;
use cfgraph_starlark::{ConfigArg, Options};
use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches};

#[derive(Args, Clone)]
pub(crate) struct Global {
    /// Run as if started in DIR
    #[arg(
        short = 'C',
        value_name = "DIR",
        global = true,
        default_value = ".",
        hide_default_value = true,
        help_heading = "Project"
    )]
    pub folder: PathBuf,
    #[command(flatten)]
    pub config: ConfigFlags,
    /// The folder of the bundled prelude [env: CFGRAPH_PRELUDE]
    #[arg(long, value_name = "DIR", global = true, help_heading = "Project")]
    #[allow(clippy::doc_markdown, reason = "help text")]
    prelude: Option<PathBuf>,
    /// Read a cell from DIR. For `audit config`, a bare NAME chooses the cell to print
    #[arg(long, value_name = "NAME=DIR", global = true, help_heading = "Project")]
    pub cell: Vec<String>,
    /// The operating system that the project sees as the host's
    #[arg(long, value_name = "OS", global = true, ignore_case = true, value_parser = ["default", "linux", "macos", "windows"], help_heading = "Project")]
    pub fake_host: Option<String>,
    /// The processor that the project sees as the host's
    #[arg(long, value_name = "ARCH", global = true, ignore_case = true, value_parser = ["default", "aarch64", "x8664"], help_heading = "Project")]
    pub fake_arch: Option<String>,

    /// Threads to use [default: one for each core]
    #[arg(short, long, alias = "num-threads", value_name = "N", global = true, help_heading = "Running")]
    pub jobs: Option<NonZeroUsize>,
    /// Print the time of each phase, counts, and memory by type
    #[arg(long, global = true, help_heading = "Running")]
    pub stats: bool,
    /// Write memory by type to FILE, as folded stacks for a flame graph
    #[arg(long, value_name = "FILE", global = true, help_heading = "Running")]
    pub flame_graph: Option<PathBuf>,

    /// Nested Starlark calls [default: 200]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_call_depth: Option<NonZeroUsize>,
    /// Starlark calls and loop iterations in one file [default: 50000000]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_ticks: Option<NonZeroU64>,
    /// Seconds for one file, and again for each megabyte of it [default: 8]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_seconds: Option<NonZeroU64>,
    /// Memory for one file, in MiB [default: 512]
    #[arg(long, value_name = "MIB", global = true, hide_short_help = true, help_heading = "Limits")]
    #[allow(clippy::doc_markdown, reason = "help text")]
    max_heap: Option<NonZeroUsize>,
    /// Depth of brackets, values, selects, queries and includes [default: 500]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_nesting: Option<NonZeroUsize>,
    /// Configurations made by transitions [default: 2000]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_configurations: Option<NonZeroUsize>,
}

/// `-c` and `--config-file`, in the order given.
#[derive(Clone, Default)]
pub(crate) struct ConfigFlags(pub Vec<ConfigArg>);

impl Args for ConfigFlags {
    fn augment_args(command: clap::Command) -> clap::Command {
        let flag = |name: &'static str| {
            Arg::new(name).long(name).action(ArgAction::Append).global(true).help_heading("Project")
        };
        command
            .arg(flag("config").short('c').value_name("SECTION.KEY=VALUE").help("Set a buckconfig value"))
            .arg(flag("config-file").value_name("FILE").help("Read more buckconfig values"))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ConfigFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |name, wrap: fn(String) -> ConfigArg| {
            let values = matches.get_many::<String>(name).into_iter().flatten().cloned().map(wrap);
            matches.indices_of(name).into_iter().flatten().zip(values)
        };
        let mut all: Vec<_> = given("config", ConfigArg::Value).chain(given("config-file", ConfigArg::File)).collect();
        all.sort_by_key(|&(index, _)| index);
        Ok(Self(all.into_iter().map(|(_, argument)| argument).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

impl Global {
    /// The flags that change what the build files say, for a command that is to see the same graph.
    pub fn config_words(&self) -> Vec<String> {
        let config = self.config.0.iter().filter_map(|argument| match argument {
            ConfigArg::Value(text) => Some(("-c", text)),
            ConfigArg::File(path) => Some(("--config-file", path)),
            _ => None,
        });
        let host = [("--fake-host", &self.fake_host), ("--fake-arch", &self.fake_arch)]
            .into_iter()
            .filter_map(|(flag, value)| Some((flag, value.as_ref()?)));
        config.chain(host).flat_map(|(flag, value)| [flag.to_owned(), value.clone()]).collect()
    }

    /// The same flags, run in `folder`. Paths in them keep their meaning.
    pub fn rebased(&self, folder: PathBuf) -> Self {
        let from = std::path::absolute(&self.folder).unwrap_or_else(|_| self.folder.clone());
        let cell = |text: &String| {
            text.split_once('=').map_or(text.clone(), |(name, path)| format!("{name}={}", from.join(path).display()))
        };
        let config = |argument: &ConfigArg| match argument {
            ConfigArg::File(path) if !path.contains("//") => ConfigArg::File(from.join(path).display().to_string()),
            other => other.clone(),
        };
        Self {
            folder,
            config: ConfigFlags(self.config.0.iter().map(config).collect()),
            prelude: self.prelude.as_ref().map(|path| from.join(path)),
            cell: self.cell.iter().map(cell).collect(),
            flame_graph: self.flame_graph.as_ref().map(|path| from.join(path)),
            ..self.clone()
        }
    }

    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.config.clone_from(&self.config.0);
        options.prelude.clone_from(&self.prelude);
        options.cells = self
            .cell
            .iter()
            .filter_map(|text| text.split_once('='))
            .map(|(name, folder)| (name.into(), folder.into()))
            .collect();
        let faked = |flag: &Option<String>| flag.as_deref().map(str::to_lowercase).filter(|value| value != "default");
        options.host.os = faked(&self.fake_host).unwrap_or(options.host.os);
        options.host.arch = faked(&self.fake_arch).map_or(options.host.arch, |arch| arch.replace("x8664", "x86_64"));
        let limits = &mut options.limits;
        limits.call_depth = self.max_call_depth.map_or(limits.call_depth, usize::from);
        limits.ticks = self.max_ticks.map_or(limits.ticks, u64::from);
        limits.time = self.max_seconds.map_or(limits.time, |seconds| Duration::from_secs(seconds.get()));
        limits.heap_bytes =
            self.max_heap.map_or(limits.heap_bytes, |mebibytes| mebibytes.get().saturating_mul(1 << 20));
        limits.nesting = self.max_nesting.map_or(limits.nesting, usize::from);
        limits.configurations = self.max_configurations.map_or(limits.configurations, usize::from);
        options
    }
}

/// How top-level targets are configured.
#[derive(Args, Clone, Default)]
pub(crate) struct Configuring {
    /// The target platform, in place of each target's default
    #[arg(long, value_name = "PLATFORM")]
    pub target_platforms: Option<String>,
    /// A required modifier: a constraint value, condition or platform, or its alias
    #[arg(short, long, visible_alias = "cfg", value_name = "MODIFIER")]
    pub modifier: Vec<String>,
    /// Leave a constraint setting unset, whatever the platform says
    #[arg(long, value_name = "SETTING")]
    pub unset: Vec<String>,
}

/// Targets, and how to configure them.
#[derive(Args, Clone)]
#[allow(clippy::struct_field_names, reason = "the fields name the arguments")]
pub(crate) struct Patterns {
    /// Targets: `//app:main`, `//app:`, `//app/...` or an alias, each with optional `?modifiers`
    #[arg(value_name = "PATTERN", required = true)]
    pub patterns: Vec<String>,
    #[command(flatten)]
    pub configuring: Configuring,
    /// Report every broken target, grouped by root cause, and go on with the rest
    #[arg(long)]
    pub keep_going: bool,
}

/// Which attributes to print.
#[derive(Args)]
#[allow(clippy::struct_field_names, reason = "the fields name the flags")]
pub(crate) struct Attributes {
    /// Print the attributes whose name matches REGEX
    #[arg(short = 'a', long, value_name = "REGEX")]
    output_attribute: Vec<String>,
    #[arg(long, num_args = 1.., hide = true)]
    output_attributes: Vec<String>,
    /// Print all attributes
    #[arg(short = 'A', long)]
    output_all_attributes: bool,
    /// Print the attributes that a build file can set, with the rule and the package
    #[arg(short = 'B', long)]
    output_basic_attributes: bool,
}

impl Attributes {
    pub fn filter(&self) -> Result<Option<FieldFilter>, Error> {
        let mut patterns: Vec<&str> =
            self.output_attribute.iter().chain(&self.output_attributes).map(String::as_str).collect();
        patterns.extend(self.output_all_attributes.then_some(""));
        patterns.extend(self.output_basic_attributes.then_some(r"^(buck\.package|buck\.type|[^.]*)$"));
        (!patterns.is_empty()).then(|| FieldFilter::matching(&patterns)).transpose()
    }
}
