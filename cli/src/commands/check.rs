//! `check`: every configuration at once.

use std::collections::BTreeMap;

use annotate_snippets::Level;
use cfgraph_query::check::{Checked, Finding, Options, Severity};
use cfgraph_starlark::Project;
use gazebo::prelude::SliceExt;

use crate::Outcome;
use crate::args::Patterns;
use crate::render::{self, Fold, count, diagnostic, say, some_of};
use crate::session::{Session, Status};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Sarif,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// Vary only these settings, on top of the usual configuration
    #[arg(long, value_name = "SETTING,...", value_delimiter = ',')]
    vary: Vec<String>,
    /// Check only these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "target_platforms")]
    platforms: Vec<String>,
    /// Also try each setting unset
    #[arg(long)]
    allow_unset: bool,
    /// Run targets that cannot be reasoned about in every configuration, if there are at most N
    #[arg(long, value_name = "N", default_value_t = Options::default().bound)]
    bound: usize,
    /// If there are more, run those targets in N of them
    #[arg(long, value_name = "N", default_value_t = Options::default().samples)]
    samples: usize,
    /// `sarif` suits code review
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    format: Format,
    /// Print JSON
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Fold nothing
    #[arg(long)]
    all: bool,
}

impl Args {
    pub fn is_json(&self) -> bool {
        self.json || self.format == Format::Json
    }
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let (project, graph) = (session.project, session.graph());
    let labels = |texts: &[String]| texts.try_map(|text| project.label(text));
    let mut options = Options::default();
    (options.vary, options.platforms) = (labels(&args.vary)?, labels(&args.platforms)?);
    (options.allow_unset, options.bound, options.samples) = (args.allow_unset, args.bound, args.samples);
    let expansion = graph.expand(&args.targets.patterns, &session.request(&args.targets.configuring)?);
    session.end_phase("load");
    if let Some((_, error)) = expansion.errors.first().filter(|_| !args.targets.keep_going) {
        Err(error.clone())?;
    }
    let mut checked = graph.check(&expansion.roots, &options)?;
    let config = session.global.config_words();
    checked.findings.iter_mut().for_each(|finding| finding.reproduce.extend(config.iter().cloned()));
    checked.findings.splice(..0, expansion.errors.into_iter().map(|(_, error)| Finding::error(None, error)));
    match args.format {
        _ if args.is_json() => session.print_json(&checked)?,
        Format::Sarif => session.print_json(&render::sarif::log(&checked.findings))?,
        _ => session.print_styled(&text(&checked, project, Fold { all: args.all }))?,
    }
    Ok(if checked.findings.iter().any(|finding| finding.severity == Severity::Error) {
        Status::Found
    } else {
        Status::Success
    })
}

fn finding(finding: &Finding, project: &Project) -> String {
    let level = if finding.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let target = finding.target.map(|target| format!("{target}: ")).unwrap_or_default();
    let headline = finding.message.lines().next().unwrap_or_default();
    let details = &finding.message[headline.len()..];
    let mut text = String::new();
    if finding.severity == Severity::Error {
        say!(text, "  when: {}", render::sarif::trigger(finding));
    }
    if !finding.reproduce.is_empty() {
        say!(
            text,
            "  {}: cfgraph {}",
            if finding.severity == Severity::Error { "reproduce" } else { "see" },
            render::shell_words(&finding.reproduce)
        );
    }
    diagnostic::block(
        level,
        &format!("{target}{headline} [{}]{details}", finding.kind),
        finding.location,
        Some(project),
    ) + &render::printable(&text)
        + "\n"
}

fn text(checked: &Checked, project: &Project, fold: Fold) -> String {
    let mut kinds = BTreeMap::<_, Vec<&Finding>>::new();
    checked
        .findings
        .iter()
        .for_each(|finding| kinds.entry((finding.severity, finding.kind)).or_default().push(finding));
    let mut text = String::new();
    for ((_, kind), findings) in &kinds {
        let (shown, _) = fold.split(findings, 5, "");
        text.extend(shown.iter().map(|shown| finding(shown, project)));
        if shown.len() < findings.len() {
            say!(text, "... and {} more {kind}; --all shows them\n", findings.len() - shown.len());
        }
    }
    let size = if checked.configurations < 1e9 {
        format!("{}", checked.configurations)
    } else if checked.configurations >= f64::MAX {
        "more than 1e308".to_owned()
    } else {
        format!("{:.1e}", checked.configurations)
    };
    let settings = if checked.settings.is_empty() {
        String::new()
    } else {
        format!(" of {}", count(checked.settings.len(), "setting"))
    };
    say!(text, "{size} configuration{}{settings}", if size == "1" { "" } else { "s" });
    say!(text, "proven for all of them: {}", count(checked.proven.len(), "target"));
    let mut reasons = BTreeMap::<_, Vec<_>>::new();
    checked.sampled.iter().for_each(|sampled| reasons.entry(sampled.because).or_default().push(sampled.target));
    for (because, targets) in reasons {
        say!(
            text,
            "only sampled in {}, because of {because}: {} ({})",
            checked.samples,
            count(targets.len(), "target"),
            some_of(&targets, fold.most(2))
        );
    }
    let errors = checked.findings.iter().filter(|finding| finding.severity == Severity::Error).count();
    say!(text, "{}, {}", count(errors, "error"), count(checked.findings.len() - errors, "warning"));
    text
}
