//! `check`: every configuration at once.

mod baseline;
mod github;
mod markdown;
mod options;
mod text;

use std::path::PathBuf;

use cfgraph_graph::{Error, ErrorKind};
use cfgraph_query::Expansion;
use cfgraph_query::check::{Checked, Options, Progress};

use self::baseline::BaselineFile;
use crate::args::Patterns;
use crate::outcome::{Failure, Outcome, Status};
use crate::render::{self, Fold, hints};
use crate::session::Session;

/// Reasoning reports each target, which is far more often than the line is drawn.
const TARGETS_PER_UPDATE: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    /// For code scanning tools
    Sarif,
    /// For a pull request comment or a job summary
    Markdown,
    /// Annotations for GitHub Actions
    Github,
}

#[derive(clap::Args)]
#[allow(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// Vary only these settings or buckconfig keys; SETTING=A+B also limits the values
    #[arg(long, value_name = "SETTING[=A+B],...", value_delimiter = ',')]
    vary: Vec<String>,
    /// Check only these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "target_platforms")]
    platforms: Vec<String>,
    /// Vary all that the graph tests, whatever `platforms` and `vary` under [cfgraph] say
    #[arg(long, conflicts_with_all = ["vary", "platforms"])]
    vary_all: bool,
    /// Also try each setting unset
    #[arg(long)]
    allow_unset: bool,
    /// Leave out findings of this kind, in all targets or in those of PATTERN
    #[arg(long, value_name = "KIND[=PATTERN],...", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Pass the findings that FILE has, and fail on new or wider ones
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Write the present findings to the baseline
    #[arg(long, requires = "baseline")]
    update: bool,
    /// Pass the findings that this git revision has
    #[arg(long, value_name = "REV", conflicts_with = "baseline")]
    rev: Option<String>,
    /// Reason through a transition or constructor if the settings have at most N combinations
    #[arg(long, value_name = "N", default_value_t = Options::default().function_bound)]
    function_bound: usize,
    /// Run targets that cannot be reasoned about in every configuration, if there are at most N
    #[arg(long, value_name = "N", default_value_t = Options::default().bound)]
    bound: usize,
    /// If there are more, run those targets in N of them
    #[arg(long, value_name = "N", default_value_t = Options::default().samples)]
    samples: usize,
    /// How to print the findings
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    format: Format,
    /// Print JSON
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Fold nothing, and show notes and known findings
    #[arg(long)]
    all: bool,
}

impl Args {
    pub fn is_json(&self) -> bool {
        self.format() == Format::Json
    }

    fn format(&self) -> Format {
        if self.json { Format::Json } else { self.format }
    }

    /// The first error in reading the patterns that is not to become a finding.
    fn fatal_error<'e>(&self, expansion: &'e Expansion) -> Option<&'e Error> {
        // A baseline can hold a package that does not load, but a mistyped pattern must not pass as known.
        let compares = self.baseline.is_some() || self.rev.is_some();
        let mut fatal = expansion.errors.iter().filter(|(package, error)| {
            let is_broken_package = package.is_some() && error.kind() != ErrorKind::MissingTarget;
            !(self.targets.keep_going || compares && is_broken_package)
        });
        fatal.next().map(|(_, error)| error)
    }
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let outcome = check(session, args);
    // A CI job that posts the output must have something to post. The error also goes to standard error.
    if let (Err(Failure::Project(error)), Format::Markdown) = (&outcome, args.format()) {
        session.print_text(&markdown::failure(error, session.project))?;
    }
    outcome
}

fn check(session: &Session<'_>, args: &Args) -> Outcome {
    let project = session.project;
    let mut options = options::read(project, args)?;
    let file = args.baseline.as_deref().map(|path| BaselineFile::new(session, path));
    if let Some(file) = &file {
        options.baseline = Some(if args.update { file.read_or_empty()? } else { file.read()? });
    }
    let expansion = session.graph().expand(&args.targets.patterns, &session.request(&args.targets.configuring)?);
    session.end_phase("load");
    if let Some(error) = args.fatal_error(&expansion) {
        return Err(error.clone().into());
    }
    if let Some(revision) = &args.rev {
        options.baseline = Some(baseline::at_revision(session, args, &options, revision)?);
    }
    let mut checked = session.graph().check_expansion(&expansion, &options, &|progress| show(session, progress))?;
    add_command_line_words(session, &mut checked);
    let mut shown = checked.findings.iter().filter(|finding| args.all || text::needs_attention(finding));
    if !args.update && shown.any(|finding| finding.reproduce.iter().any(|word| word == "-m")) {
        project.warn_if_modifiers_are_ignored()?;
    }

    if let Some(file) = file.filter(|_| args.update) {
        file.write(&checked.baseline)?;
        baseline::accept_all(session, &file, &mut checked);
    }
    let fold = Fold { all: args.all };
    match args.format() {
        Format::Text => session.print_styled(&text::report(&checked, project, fold))?,
        Format::Json => session.print_json(&checked)?,
        Format::Sarif => session.print_json(&render::sarif::log(&checked.findings, text::description))?,
        Format::Markdown => session.print_text(&markdown::report(&checked, fold))?,
        Format::Github => session.print_text(&github::report(&checked, project, fold))?,
    }
    Ok(if checked.fails() { Status::Found } else { Status::Success })
}

fn show(session: &Session<'_>, progress: Progress) {
    if progress.total < TARGETS_PER_UPDATE * 16 || progress.done.is_multiple_of(TARGETS_PER_UPDATE) {
        session.show_progress(progress.to_string());
    }
}

/// Adds the hint to each message, and this run's buckconfig flags to each command.
fn add_command_line_words(session: &Session<'_>, checked: &mut Checked) {
    let config = session.global.config_words();
    for finding in &mut checked.findings {
        finding.message = hints::with_hint(&finding.message, finding.error.as_ref().and_then(Error::remedy));
        if !finding.reproduce.is_empty() {
            // The finding's own `-c` must come later, to win.
            let at = finding.reproduce.iter().position(|word| word == "-c").unwrap_or(finding.reproduce.len());
            finding.reproduce.splice(at..at, config.iter().cloned());
        }
    }
}
