//! `targets --show-target-hash` and its flags.

use std::io;
use std::path::Path;

use cfgraph_config::Label;
use cfgraph_graph::{Error, InputKind, Outcome, Root, SourcePath};
use cfgraph_query::{HashOptions, TargetHash, Workspace};
use cfgraph_starlark::Project;
use clap::ArgAction;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::args::Configuring;
use crate::session::Session;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum FileMode {
    PathsAndContents,
    PathsOnly,
    None,
}

#[derive(clap::Args)]
#[group(id = "hashes")]
#[command(next_help_heading = "Target hashes")]
pub(super) struct Args {
    /// Print a hash of each target in its configuration
    #[arg(long)]
    show_target_hash: bool,
    /// Print a hash of each target as written
    #[arg(long, conflicts_with = "show_target_hash")]
    show_unconfigured_target_hash: bool,
    /// What a hash covers of source files [default: paths_and_contents; with --streaming, none]
    #[arg(long, value_name = "MODE", ignore_case = true)]
    #[allow(clippy::doc_markdown, reason = "help text")]
    target_hash_file_mode: Option<FileMode>,
    /// Under `paths_only`, hash these files as changed
    #[arg(long, value_name = "PATH", num_args = 1..)]
    target_hash_modified_paths: Vec<String>,
    /// Whether a hash covers the hashes of the deps [default: false]
    #[arg(long, value_name = "BOOL", action = ArgAction::Set)]
    target_hash_recursive: Option<bool>,
    /// Buck2 promises no particular function, so one serves for all.
    #[arg(long, hide = true, ignore_case = true, value_parser = ["fast", "strong", "sha1", "sha256", "murmur-hash3"])]
    target_hash_function: Option<String>,
}

impl Args {
    fn file_mode(&self, session: &Session<'_>) -> Result<FileMode, Error> {
        if !session.global.streaming {
            return Ok(self.target_hash_file_mode.unwrap_or(FileMode::PathsAndContents));
        }
        if self.show_target_hash
            || self.target_hash_file_mode.is_some()
            || self.target_hash_recursive.is_some()
            || !self.target_hash_modified_paths.is_empty()
        {
            return Err(Error::usage(
                "with --streaming there is only --show-unconfigured-target-hash, with no options",
            ));
        }
        Ok(FileMode::None)
    }
}

/// The hash of each compatible one of `labels`, if hashes were asked for.
pub(super) fn compute(
    session: &Session<'_>,
    args: &Args,
    labels: &[Label],
    configuring: &Configuring,
) -> Result<Option<FxHashMap<Label, TargetHash>>, Error> {
    let (project, graph, mode) = (session.project, session.graph(), args.file_mode(session)?);
    if !args.show_target_hash && !args.show_unconfigured_target_hash {
        return Ok(None);
    }
    let modified = args.target_hash_modified_paths.iter().filter(|_| mode == FileMode::PathsOnly);
    let modified = modified.map(|path| project.file(path)).collect::<Result<FxHashSet<String>, _>>()?;
    let is_modified = |file| Ok(vec![u8::from(modified.contains(&project.path(file)))]);
    let contents = |file| contents_digest(project, file);
    let mut options = HashOptions::default();
    options.recursive = args.target_hash_recursive.unwrap_or(false);
    options.file_digest = match mode {
        FileMode::PathsAndContents => Some(&contents),
        FileMode::PathsOnly => Some(&is_modified),
        FileMode::None => None,
    };
    if args.show_unconfigured_target_hash {
        return Ok(Some(labels.iter().copied().zip(graph.target_hashes(labels, options)?).collect()));
    }
    let request = std::sync::Arc::new(session.request(configuring)?);
    let roots: Vec<Root> = labels.iter().map(|&label| Root::new(label, request.clone())).collect();
    let (mut nodes, mut skipped) = (Vec::new(), Vec::new());
    for outcome in graph.engine().configure_all(&roots) {
        match outcome {
            Outcome::Configured(node) => nodes.push(node),
            Outcome::Incompatible(incompatible) => skipped.push(incompatible),
            Outcome::Failed(error) => return Err(error),
        }
    }
    session.tell_skipped(skipped.iter());
    Ok(Some(nodes.iter().map(|node| node.label().label).zip(graph.node_hashes(&nodes, options)?).collect()))
}

fn contents_digest(project: &Project, file: SourcePath) -> Result<Vec<u8>, Error> {
    let path = project.file_on_disk(file)?;
    let unreadable =
        |error| Error::input(format!("cannot hash {}: {error}", project.path(file))).of_kind(InputKind::File);
    Ok(digest(&path).map_err(unreadable)?.as_bytes().to_vec())
}

/// A link to a file counts as that file, and any other link as its text.
fn digest(path: &Path) -> io::Result<blake3::Hash> {
    if path.is_symlink() && !path.is_file() {
        return Ok(blake3::hash(path.read_link()?.as_os_str().as_encoded_bytes()));
    }
    // Reading a pipe or a device may never end.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    Ok(blake3::Hasher::new().update_reader(std::fs::File::open(path)?)?.finalize())
}
