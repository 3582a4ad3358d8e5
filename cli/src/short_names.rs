//! Platforms, settings and modifiers by the end of their label, where only one in the project has it.

use cfgraph_config::{ProvidersLabel, Suggestion};
use cfgraph_graph::{ConstructorInput, Error, InputKind, Request};
use cfgraph_query::{Listed, Role, Workspace};
use cfgraph_starlark::Project;

use crate::args::Configuring;
use crate::render::some_of;

const MOST_CANDIDATES: usize = 10;

/// What a word on the command line is to name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wanted {
    Platform,
    Setting,
    Modifier,
}

impl Wanted {
    /// Of several roles, an earlier one wins: the prelude has a value and a condition for each system.
    fn roles(self) -> &'static [Role] {
        match self {
            Self::Platform => &[Role::Platform],
            Self::Setting => &[Role::Setting],
            Self::Modifier => &[Role::Value, Role::Condition, Role::Platform],
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Platform => "platform",
            Self::Setting => "constraint setting",
            Self::Modifier => "modifier",
        }
    }
}

/// `CELL//...` for each cell that is the project's own.
pub(crate) fn own_cells(project: &Project) -> Result<Vec<String>, Error> {
    let names = project.cell_folders(false)?.into_iter().map(|(name, _)| name);
    let own = names.filter(|name| !project.is_external(cfgraph_config::Cell::new(name)));
    Ok(own.map(|name| format!("{name}//...")).collect())
}

/// All that the project has of what is `wanted`. This loads every package.
pub(crate) fn candidates(project: &Project, wanted: Wanted) -> Result<Vec<Listed>, Error> {
    let mut listed = project.graph().catalog(&own_cells(project)?);
    listed.retain(|entry| wanted.roles().contains(&entry.role));
    listed.sort_by_key(|entry| project.is_external(entry.label.target().cell()));
    Ok(listed)
}

/// The label whose short name is `name`, if any has it. The project's own labels win over external ones.
fn unique(project: &Project, name: &str, wanted: Wanted, listed: &[Listed]) -> Result<Option<ProvidersLabel>, Error> {
    let rank = |entry: &&Listed| {
        (project.is_external(entry.label.target().cell()), wanted.roles().iter().position(|role| *role == entry.role))
    };
    let named = || listed.iter().filter(|entry| entry.label.short_name() == name);
    let best = named().map(|entry| rank(&entry)).min();
    let labels: Vec<_> = named().filter(|entry| Some(rank(entry)) == best).map(|entry| entry.label).collect();
    if labels.len() > 1 {
        let message = format!("`{name}` names more than one {}: {}", wanted.noun(), some_of(labels, MOST_CANDIDATES));
        return Err(Error::input(message).of_kind(InputKind::Label));
    }
    Ok(labels.first().copied())
}

fn is_short_name(project: &Project, text: &str) -> bool {
    !text.is_empty() && !text.contains([':', '/', '[']) && !project.is_alias(text)
}

/// `text` as it is if it is a label or an alias, and otherwise the label that it is short for.
pub(crate) fn spelled_out(project: &Project, text: &str, wanted: Wanted) -> Result<String, Error> {
    if !is_short_name(project, text) {
        return Ok(text.to_owned());
    }
    let listed = candidates(project, wanted)?;
    if let Some(label) = unique(project, text, wanted, &listed)? {
        return Ok(label.to_string());
    }
    let noun = wanted.noun();
    let suggestion = Suggestion::among(text, listed.iter().map(|entry| entry.label.short_name()));
    let mut message = format!("`{text}` is no label, no [alias] of the buckconfig and no {noun}'s name{suggestion}");
    if !listed.is_empty() {
        message += "\nthe project has ";
        message += &some_of(listed.iter().map(|entry| entry.label), MOST_CANDIDATES);
    }
    Err(Error::input(message).of_kind(InputKind::Label))
}

pub(crate) fn label(project: &Project, text: &str, wanted: Wanted) -> Result<ProvidersLabel, Error> {
    project.label(&spelled_out(project, text, wanted)?)
}

/// A cfg constructor has aliases of its own, so a word is a short name only if the constructor cannot read it.
fn modifier(project: &Project, text: &str) -> Result<String, Error> {
    let Some(constructor) = project.engine().source().constructor()? else {
        return spelled_out(project, text, Wanted::Modifier);
    };
    if !is_short_name(project, text) || constructor.plan(&ConstructorInput::with_only(text.into())).is_ok() {
        return Ok(text.to_owned());
    }
    let label = unique(project, text, Wanted::Modifier, &candidates(project, Wanted::Modifier)?)?;
    Ok(label.map_or_else(|| text.to_owned(), |label| label.to_string()))
}

/// `flags` with labels in place of short names.
pub(crate) fn in_flags(project: &Project, flags: &Configuring) -> Result<Configuring, Error> {
    let platform = flags.target_platforms.as_ref().map(|text| spelled_out(project, text, Wanted::Platform));
    let settings = flags.unset.iter().map(|text| spelled_out(project, text, Wanted::Setting));
    Ok(Configuring {
        target_platforms: platform.transpose()?,
        modifier: flags.modifier.iter().map(|text| modifier(project, text)).collect::<Result<_, _>>()?,
        unset: settings.collect::<Result<_, _>>()?,
    })
}

fn platforms_in(project: &Project, pattern: &str) -> Result<Vec<ProvidersLabel>, Error> {
    let expansion = project.graph().expand(&[pattern], &Request::default());
    if let Some((_, error)) = expansion.errors.into_iter().next() {
        return Err(error);
    }
    let mut platforms = Vec::new();
    for root in expansion.roots {
        if project.engine().source().target(root.label)?.rule().spec().kind == cfgraph_graph::RuleKind::Configuration {
            // A platform that is broken must not be left out in silence.
            project.engine().providers(root.label.into())?;
        }
        let listed = project.graph().roles(root.label).into_iter();
        platforms.extend(listed.filter(|entry| entry.role == Role::Platform).map(|entry| entry.label));
    }
    if platforms.is_empty() {
        return Err(Error::input(format!("`{pattern}` holds no platform")).of_kind(InputKind::Label));
    }
    Ok(platforms)
}

/// The values of `--platforms`: labels, aliases, short names, and patterns for all the platforms in them.
pub(crate) fn platforms(project: &Project, texts: &[String]) -> Result<Vec<ProvidersLabel>, Error> {
    let mut platforms = Vec::new();
    for text in texts {
        if text.ends_with(':') || text.ends_with("...") {
            let mut found = platforms_in(project, text)?;
            found.retain(|platform| !platforms.contains(platform));
            platforms.extend(found);
        } else {
            platforms.push(label(project, text, Wanted::Platform)?);
        }
    }
    Ok(platforms)
}
