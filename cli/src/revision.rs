//! The project as it was at a git revision. Nothing is checked out, and the repository is not written to.

use std::path::PathBuf;
use std::sync::Arc;

use cfgraph_graph::Error;
use cfgraph_starlark::{ConfigArg, Files, Options, Project, Revision};

pub(crate) struct Earlier {
    pub project: Project,
    pub files: Arc<Revision>,
}

/// The files and folders that `options` name. They need not be in any commit.
fn named_paths(project: &Project, options: &Options) -> Result<Vec<PathBuf>, Error> {
    let current_folder = project.resolve_path(".")?;
    let prelude = options.prelude.clone().or_else(|| std::env::var_os("CFGRAPH_PRELUDE").map(PathBuf::from));
    let folders = prelude.iter().chain(options.cells.iter().map(|(_, folder)| folder));
    let given = folders.filter(|folder| !folder.as_os_str().is_empty());
    let mut paths: Vec<PathBuf> = given.map(|folder| current_folder.join(folder)).collect();
    for argument in &options.config {
        if let ConfigArg::File(path) = argument {
            paths.push(project.resolve_path(path)?);
        }
    }
    Ok(paths)
}

/// The files of `project` at the revision `name`. `None` if it did not exist then.
pub(crate) fn files(project: &Project, options: &Options, name: &str) -> Result<Option<Revision>, Error> {
    let mut files = Revision::open(project.root(), name)?;
    if files
        .kind(&project.root().join(".buckconfig"))
        .is_err_and(|error| matches!(error.kind(), std::io::ErrorKind::NotFound | std::io::ErrorKind::NotADirectory))
    {
        return Ok(None);
    }
    let current_folder = project.resolve_path(".")?;
    files.keep_folder(&current_folder);
    for path in named_paths(project, options)? {
        files.fall_back_to_disk(path);
    }
    Ok(Some(files))
}

/// Opens `project` at the revision `name`, in the same current folder. `None` if it did not exist then.
pub(crate) fn open(project: &Project, options: Options, name: &str) -> Result<Option<Earlier>, Error> {
    let Some(files) = files(project, &options, name)?.map(Arc::new) else { return Ok(None) };
    let current_folder = project.resolve_path(".")?;
    Ok(Some(Earlier { project: Project::open_from(files.clone(), current_folder, options)?, files }))
}
