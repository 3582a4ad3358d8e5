//! `audit includes`, `audit file-package` and `audit package-values`.

use cfgraph_config::Package;
use cfgraph_graph::{Error, InputKind, Visibility};
use cfgraph_query::Workspace;
use cfgraph_starlark::Project;
use indexmap::IndexMap;
use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use crate::args::UnusedConfiguring;
use crate::outcome::{Outcome, Status};
use crate::render::say;
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct IncludesArgs {
    /// Build files, from the root of the current cell
    #[arg(value_name = "FILE")]
    build_files: Vec<String>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    _unused: UnusedConfiguring,
}

#[derive(clap::Args)]
pub(crate) struct FilePackageArgs {
    /// Files or folders
    #[arg(value_name = "PATH")]
    paths: Vec<String>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    _unused: UnusedConfiguring,
}

#[derive(clap::Args)]
pub(crate) struct PackageValuesArgs {
    /// Packages, as `//app` or `cell//app`
    #[arg(value_name = "PACKAGE")]
    packages: Vec<String>,
    #[command(flatten)]
    _unused: UnusedConfiguring,
}

pub(super) fn includes(session: &Session<'_>, args: &IncludesArgs) -> Outcome {
    let mut answers = IndexMap::new();
    for text in &args.build_files {
        answers.insert(text, all_loaded(session, text)?);
    }
    if !args.json {
        let mut text = String::new();
        for (build_file, files) in &answers {
            say!(text, "# {build_file}\n");
            for file in files {
                say!(text, "{file}");
            }
        }
        session.print_text(&text)?;
    } else if answers.len() == 1 {
        session.print_json(&answers[0])?;
    } else {
        session
            .print_json(&Json::from_iter(answers.iter().map(|(name, files)| (*name, json!({"includes": files})))))?;
    }
    Ok(Status::Success)
}

/// The absolute paths of all that the build file `text` loads.
fn all_loaded(session: &Session<'_>, text: &str) -> Result<Vec<String>, Error> {
    let project = session.project;
    let path = project.file(&session.cell_folder()?.join(text).to_string_lossy())?;
    let package = project.enclosing_packages(&path).first().copied();
    let build_file = package.map(|package| project.build_file(package)).transpose()?.filter(|file| **file == path);
    let build_file =
        build_file.ok_or_else(|| Error::input(format!("{text} is not a build file")).of_kind(InputKind::File))?;
    let files = session.graph().loaded_by(&build_file)?;
    Ok(files.iter().map(|file| project.root().join(file.as_str()).display().to_string()).collect())
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Holder {
    Package(Package),
    Error(String),
}

fn holder(project: &Project, text: &str) -> Holder {
    let path = match project.file(text) {
        Ok(path) => path,
        Err(error) => return Holder::Error(error.cause().to_string()),
    };
    let folder = path.rsplit_once('/').map_or("", |(folder, _)| folder);
    if !project.root().join(folder).is_dir() {
        return Holder::Error(format!("there is no folder {}", project.cell_path(folder)));
    }
    match project.enclosing_packages(&path).first() {
        Some(&package) => Holder::Package(package),
        None => Holder::Error(format!("no package holds {}", project.cell_path(&path))),
    }
}

/// As in Buck2, a path with no package is part of the answer, and no failure.
pub(super) fn file_package(session: &Session<'_>, args: &FilePackageArgs) -> Outcome {
    let holders: IndexMap<&str, Holder> =
        args.paths.iter().map(|path| (&**path, holder(session.project, path))).collect();
    if args.json {
        session.print_json(&Json::from_iter(holders.iter().map(|(path, holder)| (*path, json!(holder)))))?;
        return Ok(Status::Success);
    }
    let mut text = String::new();
    for (path, holder) in holders {
        match holder {
            Holder::Package(package) => say!(text, "{path}: {package}"),
            Holder::Error(problem) => say!(text, "{path}: Error: {problem}"),
        }
    }
    session.print_text(&text)?;
    Ok(Status::Success)
}

pub(super) fn package_values(session: &Session<'_>, args: &PackageValuesArgs) -> Outcome {
    let mut answers = Map::new();
    for text in &args.packages {
        let (cell, path) = text
            .split_once("//")
            .ok_or_else(|| Error::usage(format!("`{text}` is not a package; write `//path` or `cell//path`")))?;
        let package =
            cfgraph_config::Scope::new(Package::new(session.project.cell(cell)?, "")).folder(&format!("//{path}"));
        let package = package.map_err(Error::from)?;
        let given = session.project.package_values(package)?;
        let mut values = given.values;
        values.insert("visibility".to_owned(), given.visibility.to_json());
        values.insert("within_view".to_owned(), given.within_view.to_json());
        values.insert("visibility_cap".to_owned(), visibility_cap(&given.visibility_caps));
        answers.insert(package.to_string(), values.into());
    }
    session.print_json(&answers)?;
    Ok(Status::Success)
}

fn visibility_cap(caps: &[Visibility]) -> Json {
    let limiting: Vec<_> = caps.iter().filter(|cap| **cap != Visibility::Public).map(Visibility::to_json).collect();
    match &limiting[..] {
        [] => Visibility::Public.to_json(),
        [only] => only.clone(),
        several => json!({"intersection": several}),
    }
}
