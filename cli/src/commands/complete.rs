//! `completions`, and the hidden `complete` that its script asks for labels, platforms and modifiers.

use std::collections::BTreeSet;
use std::io::Write;

use cfgraph_config::Pattern;
use cfgraph_graph::{Error, Request};
use cfgraph_query::Workspace;
use cfgraph_starlark::Project;
use clap_complete::Shell;

use crate::outcome::{Outcome, Status};
use crate::session::Session;
use crate::short_names::{self, Wanted};

pub(super) fn script(shell: Shell, mut definition: clap::Command) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut definition, "cfgraph", &mut script);
    if shell == Shell::Bash {
        script.extend(include_bytes!("complete.bash"));
    }
    std::io::stdout().write_all(&script)?;
    Ok(Status::Success)
}

/// Prints what the last word of `line` could become.
pub(super) fn run(session: &Session<'_>, line: &str) -> Outcome {
    let mut words = line.rsplit(char::is_whitespace);
    let word = words.next().unwrap_or_default();
    let joined = word.split_once('=').map(|(flag, _)| flag).filter(|flag| flag.starts_with("--"));
    let flag = joined.or_else(|| words.find(|word| !word.is_empty())).unwrap_or_default();
    let (kept, begun) = word.split_at(word.rfind(['=', ',']).map_or(0, |at| at + 1));
    let candidates = match flag {
        "--target-platforms" | "--platforms" => configuration_words(session.project, Wanted::Platform, begun)?,
        "--vary" | "--unset" => configuration_words(session.project, Wanted::Setting, begun)?,
        "-m" | "--modifier" | "--cfg" => configuration_words(session.project, Wanted::Modifier, begun)?,
        _ if begun.contains(':') => targets(session.project, begun),
        _ if begun.contains("//") => folders(session.project, begun)?,
        _ => BTreeSet::new(),
    };
    let matching = candidates.iter().filter(|candidate| candidate.starts_with(begun));
    session.print_text(&String::from_iter(matching.map(|candidate| format!("{kept}{candidate}\n"))))?;
    Ok(Status::Success)
}

/// Labels, as every command takes them, and the aliases of a cfg constructor. A begun short name is completed as one.
fn configuration_words(project: &Project, wanted: Wanted, begun: &str) -> Result<BTreeSet<String>, Error> {
    let current_cell = format!("{}//", project.current_package().cell());
    let mut words = BTreeSet::new();
    for entry in short_names::candidates(project, wanted)? {
        let label = entry.label.to_string();
        let within_cell = label.strip_prefix(&current_cell).filter(|_| begun.is_empty() || begun.starts_with('/'));
        words.insert(within_cell.map_or(label.clone(), |rest| format!("//{rest}")));
        words.extend((!begun.is_empty()).then(|| entry.label.short_name().to_owned()));
    }
    if wanted == Wanted::Modifier {
        words.extend(project.constructor_aliases());
    }
    Ok(words)
}

fn targets(project: &Project, begun: &str) -> BTreeSet<String> {
    let package = begun.trim_end_matches(|c| c != ':');
    let roots = project.graph().expand(&[package], &Request::default()).roots;
    roots.iter().map(|root| format!("{package}{}", root.label.name())).collect()
}

/// The folders that hold packages, one level below the last `/` of `begun`.
fn folders(project: &Project, begun: &str) -> Result<BTreeSet<String>, Error> {
    let parent = begun.trim_end_matches(|c| c != '/');
    let recursive = format!("{parent}...");
    let (Pattern::Recursive(top), _) = project.pattern(&recursive, &Request::default())? else {
        return Ok(BTreeSet::new());
    };
    let mut words = BTreeSet::from([recursive]);
    for package in project.packages(top)? {
        let below = package.path().strip_prefix(top.path()).unwrap_or_default().trim_start_matches('/');
        match below.split_once('/') {
            Some((folder, _)) => words.insert(format!("{parent}{folder}/")),
            None if below.is_empty() && !parent.ends_with("//") => continue,
            None => words.insert(format!("{parent}{below}:")),
        };
    }
    Ok(words)
}
