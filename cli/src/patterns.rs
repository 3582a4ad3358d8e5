//! The patterns that each of Buck2's commands takes. cfgraph reads more of them, everywhere.

use cfgraph_config::Pattern;
use cfgraph_graph::{Error, Request};
use cfgraph_query::Workspace;
use cfgraph_starlark::Project;

/// Where on a command line a pattern stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    /// Of a command that configures nothing, such as `targets`.
    Unconfigured,
    /// Of `ctargets`.
    Configured,
    /// Of `targets --show-output`.
    Outputs,
    /// Of a command that runs rules, such as `audit providers`.
    Providers,
    /// Of `audit execution-platform-resolution`.
    Resolution,
    /// In a query.
    Query,
    /// Of `--target-universe`.
    Universe,
}

impl Place {
    fn takes_subtargets(self) -> bool {
        matches!(self, Self::Outputs | Self::Providers)
    }

    fn takes_modifiers(self) -> bool {
        matches!(self, Self::Configured | Self::Providers | Self::Universe)
    }

    /// Whether `//app` may stand for `//app:app`, and `app/:` for `app:`.
    fn is_relaxed(self) -> bool {
        !matches!(self, Self::Query | Self::Universe)
    }
}

/// A pattern that ends in a configuration, as `cquery` prints a node.
pub(crate) struct WithConfiguration<'a> {
    pub pattern: &'a str,
    pub configuration: &'a str,
}

pub(crate) fn split_configuration(text: &str) -> Option<WithConfiguration<'_>> {
    let (pattern, rest) = text.strip_suffix(')')?.split_once(" (")?;
    // A toolchain's execution configuration follows.
    let configuration = rest.split_once(") (").map_or(rest, |(first, _)| first);
    Some(WithConfiguration { pattern, configuration })
}

/// Tells `project` of each form among `texts` that Buck2 refuses at `place`. A malformed pattern is left to its reader.
pub(crate) fn vet(project: &Project, texts: &[impl AsRef<str>], place: Place) -> Result<(), Error> {
    texts.iter().try_for_each(|text| vet_one(project, text.as_ref(), place))
}

fn vet_one(project: &Project, text: &str, place: Place) -> Result<(), Error> {
    let Ok((pattern, request)) = project.pattern(text, &Request::default()) else {
        if split_configuration(text).is_none() {
            return Ok(());
        }
        let expected = if place.takes_subtargets() { "providers" } else { "target" };
        return Err(Error::input(format!(
            "expected a {expected} pattern, but `{text}` names a configuration\nonly `audit execution-platform-resolution` takes one"
        )));
    };
    let (written, modifiers) = text.split_once('?').unwrap_or((text, ""));
    if !modifiers.is_empty() && place == Place::Unconfigured {
        project.refused_by_buck2("`?modifiers` where nothing is configured")?;
    } else if !modifiers.is_empty() && !place.takes_modifiers() {
        project.addition("`?modifiers` in a pattern of this command")?;
    }
    if modifiers.contains(',') {
        project.addition("`,` between the modifiers after `?`")?;
    }
    if request.platform.is_some() {
        return project.addition("`target@platform`");
    }
    if matches!(pattern, Pattern::Target(label) if !label.subtargets().is_empty()) && !place.takes_subtargets() {
        project.refused_by_buck2("a subtarget in a pattern of this command")?;
    }
    let folder = written.split(':').next().unwrap_or(written);
    if folder == "." || folder.starts_with("./") {
        project.refused_by_buck2("a pattern that starts with `.` as a folder")?;
    }
    if !place.is_relaxed() {
        let is_alias = !written.contains([':', '/']) && project.label(written).is_ok();
        let infers_name = matches!(pattern, Pattern::Target(_)) && !written.contains(':') && !is_alias;
        if infers_name || folder.ends_with('/') && !folder.ends_with("//") {
            project.refused_by_buck2("`path` for `path:name`, or `path/:`, in a query or a universe")?;
        }
    }
    Ok(())
}
