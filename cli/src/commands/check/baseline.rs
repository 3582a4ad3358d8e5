//! Where the known findings come from: a file, or a git revision.

use std::path::{Path, PathBuf};

use cfgraph_graph::{Error, ErrorKind};
use cfgraph_query::check::{Baseline, Checked, Novelty, Options, Variable, Variation};
use cfgraph_starlark::{Project, read_text};

use super::Args;
use crate::render::count;
use crate::revision::{self, Earlier};
use crate::session::{self, Session};

pub(super) struct BaselineFile {
    path: PathBuf,
    /// The path as the user wrote it.
    shown: PathBuf,
}

impl BaselineFile {
    pub fn new(session: &Session<'_>, shown: &Path) -> Self {
        Self { path: session.global.folder.join(shown), shown: shown.to_owned() }
    }

    fn name(&self) -> String {
        self.shown.display().to_string()
    }

    pub fn read(&self) -> Result<Baseline, Error> {
        let name = self.name();
        let missing = || Error::usage(format!("there is no baseline {name}; add --update to write it"));
        Baseline::parse(&read_text(&self.path, &name)?.ok_or_else(missing)?, &name)
    }

    /// A file that is not a baseline is still an error, so that it is never overwritten.
    pub fn read_or_empty(&self) -> Result<Baseline, Error> {
        match read_text(&self.path, &self.name())? {
            Some(text) if !text.is_empty() => Baseline::parse(&text, &self.name()),
            _ => Ok(Baseline::default()),
        }
    }

    pub fn write(&self, baseline: &Baseline) -> Result<(), Error> {
        crate::commands::snapshot::write_atomically(&self.path, &self.shown, &baseline.to_string())
    }
}

/// Makes `checked` read as it will against the baseline that was just written, and says what that changed.
pub(super) fn accept_all(session: &Session<'_>, file: &BaselineFile, checked: &mut Checked) {
    let mut accepted = 0;
    for finding in checked.findings.iter_mut().filter(|finding| finding.novelty.is_some() && !finding.is_known()) {
        finding.novelty = Some(Novelty::Known);
        finding.newly = None;
        accepted += 1;
    }
    let dropped = std::mem::take(&mut checked.resolved).len();
    if !session.json {
        let (file, accepted) = (file.name(), count(accepted, "new or wider finding"));
        session.tell(&format!("wrote {file}: {accepted} accepted, {dropped} dropped that no longer occur\n"));
    }
}

/// The findings of the same check at `revision`. What the command names and the revision lacks has none.
pub(super) fn at_revision(
    session: &Session<'_>,
    args: &Args,
    options: &Options,
    revision: &str,
) -> Result<Baseline, Error> {
    let Some(Earlier { project, .. }) = revision::open(session.project, session.global.options(), revision)? else {
        return Ok(Baseline::default());
    };
    let request =
        session::requests(&project, &args.targets.configuring, &[]).ok().and_then(|mut requests| requests.pop());
    let Some((request, options)) = request.zip(existing_part(&project, options)) else {
        return Ok(Baseline::default());
    };
    let mut expansion = project.graph().expand(&args.targets.patterns, &request);
    expansion.errors.retain(|(_, error)| error.kind() != ErrorKind::MissingTarget);
    let checked = project.graph().check_expansion(&expansion, &options, &|progress| super::show(session, progress));
    let in_revision = |error: Error| Error::input(format!("at {revision}: {error}"));
    Ok(checked.map_err(in_revision)?.baseline)
}

/// `options` without the platforms, settings and values that `project` lacks; `None` if that leaves no space.
fn existing_part(project: &Project, options: &Options) -> Option<Options> {
    let engine = project.engine();
    let mut existing = options.clone();
    existing.platforms.retain(|&platform| engine.platform(platform).is_ok());
    existing.own_platforms.retain(|&platform| engine.platform(platform).is_ok());
    existing.vary_within.retain(|variation| match variation.variable {
        Variable::Setting(label) => engine.setting(label.into()).is_ok(),
        _ => true,
    });
    // Some of the named values may be new. Knowing what all the old ones give does no harm.
    for Variation { variable, values, .. } in &mut existing.vary_within {
        if matches!(variable, Variable::Setting(_)) {
            existing.allow_unset |= values.iter().any(|value| value == "unset");
            values.clear();
        }
    }
    (existing.platforms.is_empty() == options.platforms.is_empty()).then_some(existing)
}
