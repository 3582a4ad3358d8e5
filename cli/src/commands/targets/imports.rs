//! `targets --imports`: what each Starlark file loads.

use cfgraph_config::{Name, Package, Pattern};
use cfgraph_graph::{Error, Request};
use cfgraph_query::Workspace;
use cfgraph_starlark::Project;
use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value as Json, json};

fn packages(project: &Project, patterns: &[String]) -> Result<IndexSet<Package>, Error> {
    let mut packages = IndexSet::new();
    for text in patterns {
        match project.pattern(text, &Request::default())?.0 {
            Pattern::Target(label) => packages.extend([label.target().package()]),
            Pattern::Package(package) => packages.extend([package]),
            Pattern::Recursive(top) => packages.extend(project.packages(top)?),
        }
    }
    Ok(packages)
}

/// An entry for the build file and the `PACKAGE` files of each package, and for all that those load.
/// What does not load has none; its error is reported with the package.
pub(super) fn entries(project: &Project, patterns: &[String]) -> Result<Vec<Json>, Error> {
    // Each file, with its package if it is a build file.
    let mut files = IndexMap::<Name, Option<Package>>::new();
    for package in packages(project, patterns)? {
        if let Ok(build_file) = project.build_file(package) {
            files.insert(build_file, Some(package));
        }
        for package_file in project.package_values(package).into_iter().flat_map(|values| values.files) {
            files.entry(package_file).or_default();
        }
    }
    let mut entries = Vec::new();
    while let Some((&file, &package)) = files.get_index(entries.len()) {
        let imports = project.imports(&file)?;
        let mut entry = Map::new();
        if let Some(package) = package {
            entry.insert("buck.package".to_owned(), json!(package));
        }
        entry.insert("buck.file".to_owned(), project.cell_path(&file).into());
        entry.insert("buck.imports".to_owned(), imports.iter().map(|import| project.cell_path(import)).collect());
        entries.push(entry.into());
        for import in imports {
            files.entry(import).or_default();
        }
    }
    Ok(entries)
}
