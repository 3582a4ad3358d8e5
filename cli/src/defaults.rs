//! A project's defaults for flags, from the `[cfgraph]` section of its root buckconfig.

use cfgraph_config::Cell;
use cfgraph_graph::Error;
use cfgraph_starlark::Project;

fn root_cell(project: &Project) -> Result<Cell, Error> {
    let cells = project.cell_folders(false)?;
    let root = cells.iter().find(|(_, folder)| folder == project.root());
    Ok(root.map_or(project.current_package().cell(), |(name, _)| Cell::new(name)))
}

/// The comma-separated items of `key`; none if it is not set.
pub(crate) fn list(project: &Project, key: &str) -> Result<Vec<String>, Error> {
    let entry = project.buckconfig(root_cell(project)?)?.get("cfgraph", key);
    let items = entry.into_iter().flat_map(|entry| entry.value.split(','));
    Ok(items.map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect())
}

/// A label, a pattern or an alias of the root cell, spelled so as to mean the same in any folder.
pub(crate) fn from_root(project: &Project, text: &str) -> Result<String, Error> {
    let cell = root_cell(project)?;
    let text = project.buckconfig(cell)?.get("alias", text).map_or(text, |alias| &alias.value);
    Ok(if text.starts_with("//") { format!("{cell}{text}") } else { text.to_owned() })
}

/// `error`, as a fault of the line that sets `key`.
pub(crate) fn invalid(project: &Project, key: &str, error: &Error) -> Error {
    let message = format!("`{key}` in [cfgraph]: {}", error.cause());
    let config = root_cell(project).and_then(|cell| project.buckconfig(cell));
    match config.ok().and_then(|config| config.get("cfgraph", key)?.location) {
        Some(location) => Error::input_at(location, message),
        None => Error::input(message),
    }
}

/// As [`list`], for labels and aliases of the root cell. They are spelled so as to mean the same in any folder.
pub(crate) fn labels(project: &Project, key: &str) -> Result<Vec<String>, Error> {
    let mut labels = Vec::new();
    for item in list(project, key)? {
        let label = from_root(project, &item)?;
        project.label(&label).map_err(|error| invalid(project, key, &error))?;
        labels.push(label);
    }
    Ok(labels)
}

/// The value of `--platforms`: what was `given` or else, unless `--target-platforms` names one, the project's default.
pub(crate) fn platforms(
    project: &Project,
    given: &[String],
    target_platform: Option<&str>,
) -> Result<Vec<String>, Error> {
    if given.is_empty() && target_platform.is_none() { labels(project, "platforms") } else { Ok(given.to_vec()) }
}
