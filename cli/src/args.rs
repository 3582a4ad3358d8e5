//! The arguments that commands share. Each command's own are beside its code.

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::time::Duration;

use cfgraph_graph::Error;
use cfgraph_query::FieldFilter;
use cfgraph_starlark::{ConfigArg, Options, Project};
use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches};

#[derive(Args, Clone)]
#[allow(clippy::struct_excessive_bools, reason = "they are flags")]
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
    /// The Xcode that the project sees as the host's
    #[arg(long, value_name = "VERSION-BUILD", global = true, hide_short_help = true, help_heading = "Project")]
    pub fake_xcode_version: Option<String>,
    /// Answer and refuse exactly as open-source Buck2 does [env: CFGRAPH_STRICT=1]
    #[arg(long, global = true, help_heading = "Project")]
    #[allow(clippy::doc_markdown, reason = "help text")]
    pub strict: bool,
    /// Print the Starlark calls that made each listed target
    #[arg(long, global = true, hide_short_help = true, help_heading = "Project")]
    pub stack: bool,
    /// Do not check type annotations
    #[arg(long, global = true, hide_short_help = true, help_heading = "Project")]
    pub disable_starlark_types: bool,
    /// The folder below buck-out in which output paths lie [default: v2]
    #[arg(long, value_name = "NAME", global = true, hide_short_help = true, help_heading = "Project")]
    pub isolation_dir: Option<String>,
    #[arg(long, global = true, hide = true)]
    pub skip_targets_with_duplicate_names: bool,
    /// It changes only what `targets` accepts. Output always comes at the end.
    #[arg(long, global = true, hide = true)]
    pub streaming: bool,
    /// Whether Buck2 has the command too, so that a script could pass it the same words.
    #[arg(skip)]
    pub is_buck2_command: bool,
    /// The Buck2 that `verify` was given, which also supplies the bundled prelude.
    #[arg(skip)]
    pub buck2: Option<PathBuf>,
    #[arg(skip)]
    pub departures: Vec<Departure>,

    /// Threads to use [default: one for each core]
    #[arg(short, long, alias = "num-threads", value_name = "N", global = true, help_heading = "Running")]
    pub jobs: Option<usize>,
    /// Print the time of each phase, counts, and memory by type
    #[arg(long, global = true, help_heading = "Running")]
    pub stats: bool,
    /// Write memory by type to FILE, as folded stacks for a flame graph
    #[arg(long, value_name = "FILE", global = true, help_heading = "Running")]
    pub flame_graph: Option<PathBuf>,

    /// Nested Starlark calls [default: 200]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_call_depth: Option<NonZeroUsize>,
    /// Starlark calls and loop iterations in one file [default: 250000000]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_ticks: Option<NonZeroU64>,
    /// Seconds of processor time for one file, and again for each megabyte of it [default: 8]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_seconds: Option<NonZeroU64>,
    /// Starlark heap for one file, in MiB [default: 2048]
    #[arg(long, value_name = "MIB", global = true, hide_short_help = true, help_heading = "Limits")]
    #[allow(clippy::doc_markdown, reason = "help text")]
    max_heap: Option<NonZeroUsize>,
    /// Depth of brackets, values, selects, queries and includes [default: 500]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_nesting: Option<NonZeroUsize>,
    /// Transitions that change the configuration along one chain of deps [default: 2000]
    #[arg(long, value_name = "N", global = true, hide_short_help = true, help_heading = "Limits")]
    max_configurations: Option<NonZeroUsize>,
}

/// A way to write the command line that Buck2 does not take. It is judged once the project, and so the mode, is known.
#[derive(Clone)]
pub(crate) enum Departure {
    Refused(String),
    /// One that the design documents describe.
    Addition(&'static str),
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
    /// Buck2's flags that change what the build files say.
    pub fn buck2_words(&self) -> Vec<String> {
        let config = self.config.0.iter().filter_map(|argument| match argument {
            ConfigArg::Value(text) => Some(("-c", text)),
            ConfigArg::File(path) => Some(("--config-file", path)),
            _ => None,
        });
        let host = [
            ("--fake-host", &self.fake_host),
            ("--fake-arch", &self.fake_arch),
            ("--fake-xcode-version", &self.fake_xcode_version),
        ];
        let host = host.into_iter().filter_map(|(flag, value)| Some((flag, value.as_ref()?)));
        let mut words: Vec<String> =
            config.chain(host).flat_map(|(flag, value)| [flag.into(), value.clone()]).collect();
        words.extend(self.disable_starlark_types.then(|| "--disable-starlark-types".into()));
        words.extend(self.skip_targets_with_duplicate_names.then(|| "--skip-targets-with-duplicate-names".into()));
        words
    }

    /// The flags for a cfgraph command that is to see the same graph.
    pub fn config_words(&self) -> Vec<String> {
        let mut words = self.buck2_words();
        words.extend(self.strict.then(|| "--strict".into()));
        words
    }

    /// How to run `program` from any folder. A bare name is left for PATH to find.
    pub fn program(&self, program: &Path) -> PathBuf {
        if program.components().count() == 1 {
            return program.to_owned();
        }
        std::path::absolute(self.folder.join(program)).unwrap_or_else(|_| program.to_owned())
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
        options.host.xcode.clone_from(&self.fake_xcode_version);
        options.buck2.clone_from(&self.buck2);
        options.strict = self.strict;
        options.call_stacks = self.stack;
        options.disable_starlark_types = self.disable_starlark_types;
        options.skip_duplicate_targets = self.skip_targets_with_duplicate_names;
        options.isolation_dir.clone_from(&self.isolation_dir);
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

impl Configuring {
    /// Fails if modifiers are given both ways. Buck2 does so even where it would ignore them.
    pub fn check_against(&self, patterns: &[String]) -> Result<(), Error> {
        match patterns.iter().find(|pattern| pattern.contains('?')).filter(|_| !self.modifier.is_empty()) {
            Some(pattern) => Err(Error::usage(format!(
                "`{pattern}`: give modifiers after `?` or with --cfg (-m, --modifier), not both"
            ))),
            None => Ok(()),
        }
    }
}

/// The flags of [`Configuring`] on a command that configures nothing. Buck2 takes them, because mode files hold them.
#[derive(Args)]
pub(crate) struct UnusedConfiguring {
    #[arg(long, hide = true)]
    target_platforms: Option<String>,
    #[arg(short, long, hide = true)]
    modifier: Vec<String>,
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
    pub fn filter(&self, project: &Project) -> Result<Option<FieldFilter>, Error> {
        if !self.output_attributes.is_empty() {
            project.refused_by_buck2("--output-attributes; repeat --output-attribute")?;
        }
        let given = [!self.output_attribute.is_empty(), self.output_all_attributes, self.output_basic_attributes];
        if given.into_iter().filter(|&is_given| is_given).count() > 1 {
            project.refused_by_buck2("more than one of -a, -A and -B")?;
        }
        let mut patterns: Vec<&str> =
            self.output_attribute.iter().chain(&self.output_attributes).map(String::as_str).collect();
        patterns.extend(self.output_all_attributes.then_some(""));
        patterns.extend(self.output_basic_attributes.then_some(r"^(buck\.package|buck\.type|[^.]*)$"));
        (!patterns.is_empty()).then(|| FieldFilter::matching(&patterns)).transpose()
    }
}
