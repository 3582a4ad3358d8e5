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

/// As [`list`], for labels and aliases of the root cell. They are spelled so as to mean the same in any folder.
pub(crate) fn labels(project: &Project, key: &str) -> Result<Vec<String>, Error> {
    let cell = root_cell(project)?;
    let config = project.buckconfig(cell)?;
    let mut labels = Vec::new();
    for item in list(project, key)? {
        let label = config.get("alias", &item).map_or(item.as_str(), |alias| &alias.value);
        let label = if label.starts_with("//") { format!("{cell}{label}") } else { label.to_owned() };
        if let Err(error) = project.label(&label) {
            let message = format!("`{key}` in [cfgraph]: {}", error.cause());
            return Err(match config.get("cfgraph", key).and_then(|entry| entry.location) {
                Some(location) => Error::input_at(location, message),
                None => Error::input(message),
            });
        }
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
