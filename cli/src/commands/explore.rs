//! `explore`: the configured graph as one web page.

use std::path::{Path, PathBuf};

use cfgraph_explorer::Page;
use cfgraph_graph::Error;
use cfgraph_query::Selection;
use serde_json::json;

use super::snapshot::write_atomically;
use crate::args::Patterns;
use crate::outcome::Outcome;
use crate::render::{count, shell_words};
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    targets: Patterns,
    /// Configure for each of these target platforms
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    platforms: Vec<String>,
    /// The file to write
    #[arg(short, long, value_name = "FILE", default_value = "graph.html")]
    output: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let path = session.global.folder.join(&args.output);
    check_replaceable(&path, &args.output)?;
    let requests = session.requests(&args.targets.configuring, &args.platforms)?;
    let selections: Vec<_> =
        requests.iter().map(|request| session.select_with(&args.targets.patterns, request)).collect();
    let first = selections.iter().try_for_each(Selection::check);
    let status =
        session.settle(args.targets.keep_going, first, || selections.iter().flat_map(Selection::faults).collect())?;

    let page = Page::new(session.graph(), &selections, &title(session, args));
    write_atomically(&path, &args.output, page.html())?;
    let (file, nodes, configurations) = (args.output.display(), page.node_count(), page.configuration_count());
    if args.json {
        session.print_json(&json!({"file": file.to_string(), "nodes": nodes, "configurations": configurations}))?;
    } else {
        let (nodes, configurations) = (count(nodes, "node"), count(configurations, "configuration"));
        session.print_text(&format!("wrote {nodes} in {configurations} to {file}\n"))?;
    }
    Ok(status)
}

/// A slip after `--output` must not cost the user a file. Errors call `path` `shown`.
fn check_replaceable(path: &Path, shown: &Path) -> Result<(), Error> {
    let Ok(metadata) = path.metadata() else { return Ok(()) };
    if metadata.is_file() && std::fs::read(path).is_ok_and(|old| old.is_empty() || Page::is_page(&old)) {
        return Ok(());
    }
    Err(Error::usage(format!("{} exists and is not a page of `explore`, so it is left as it is", shown.display())))
}

/// The words that chose the graph, so that whoever is sent the page knows what it covers.
fn title(session: &Session<'_>, args: &Args) -> String {
    let configuring = &args.targets.configuring;
    let platforms = (!args.platforms.is_empty()).then(|| args.platforms.join(","));
    let flags = (platforms.iter().map(|list| ["--platforms", list.as_str()]))
        .chain(configuring.target_platforms.iter().map(|platform| ["--target-platforms", platform.as_str()]))
        .chain(configuring.modifier.iter().map(|modifier| ["-m", modifier.as_str()]))
        .chain(configuring.unset.iter().map(|setting| ["--unset", setting.as_str()]));
    let config = session.global.config_words();
    let patterns = args.targets.patterns.iter().map(String::as_str);
    shell_words(patterns.chain(flags.flatten()).chain(config.iter().map(String::as_str)))
}
