//! `snapshot --check` and `diff --rev` find a difference exactly when `cquery` does.

use std::collections::BTreeMap;

use regex::Regex;
use serde_json::{Map, Value as Json};

use super::workspace::{KIND_OF_DEP, PATTERN, Workspace};
use crate::sandbox::Sandbox;

/// `CFGRAPH_SEEDS` asks for another number.
const SEEDS: u64 = 40;
/// In this workspace a plugin is an exec dep by name as well.
const RARE_SEED: u64 = 404;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Nothing,
    /// Some configuration has other constraints, which `cquery` shows only as another hash.
    OnlyHashes,
    More,
}

/// Each node with all its attributes, after the platform that it is below.
fn nodes(sandbox: &Sandbox, platforms: &[&str]) -> Vec<String> {
    let mut nodes = Vec::new();
    for platform in platforms {
        let answer = sandbox.run(&format!("cquery deps({PATTERN}) -A --target-platforms {platform}")).succeeds();
        let answer: Map<String, Json> = serde_json::from_str(&answer).unwrap();
        nodes.extend(answer.iter().map(|(node, attributes)| format!("{platform} {node} {attributes}")));
    }
    nodes.sort();
    nodes
}

fn change(before: &[String], after: &[String]) -> Change {
    let hash = Regex::new("#[0-9a-f]{16}").unwrap();
    let without_hashes = |nodes: &[String]| {
        let mut nodes: Vec<String> = nodes.iter().map(|node| hash.replace_all(node, "").into_owned()).collect();
        nodes.sort();
        nodes
    };
    if before == after {
        Change::Nothing
    } else if without_hashes(before) == without_hashes(after) {
        Change::OnlyHashes
    } else {
        Change::More
    }
}

fn try_seed(seed: u64) -> Change {
    let platforms = if seed.is_multiple_of(3) { &["//t:one", "//t:two"][..] } else { &["//t:one"] };
    let arguments = format!("{PATTERN} --platforms {}", platforms.join(","));
    let (sandbox, mut workspace) = (Sandbox::new(), Workspace::new(seed));
    workspace.write(&sandbox);
    sandbox.run(&format!("snapshot {arguments} --write graph.snapshot")).succeeds();
    sandbox.commit(".");
    let before = nodes(&sandbox, platforms);

    let edited = workspace.edit();
    workspace.write(&sandbox);
    let change = change(&before, &nodes(&sandbox, platforms));

    let checked = sandbox.run("snapshot --check graph.snapshot --json");
    let diffed = sandbox.run(&format!("diff {arguments} --rev HEAD --json"));
    let context = format!("seed {seed}, after an edit of: {edited}\n{:.3000}{}", checked.stdout, checked.stderr);
    assert_eq!((checked.status, &checked.stdout), (diffed.status, &diffed.stdout), "{context}\n{}", diffed.stderr);
    let diff: Map<String, Json> = serde_json::from_str(&checked.stdout).unwrap();
    let is_found = |part: &Json| part.as_array().is_some_and(|changes| !changes.is_empty());
    let mut found: Vec<&str> = diff.iter().filter(|(_, part)| is_found(part)).map(|(name, _)| name.as_str()).collect();
    found.retain(|&name| name != "not_compared");
    assert_eq!(checked.status, Some(i32::from(!found.is_empty())), "{context}");
    match change {
        // In an executor's configuration, a dep and an exec dep are the same node. And there may be no plugin to pull.
        Change::Nothing if edited.starts_with(KIND_OF_DEP) => {}
        Change::Nothing => assert!(found.is_empty(), "{context}"),
        Change::OnlyHashes => assert_eq!(found, ["constraints"], "{context}"),
        Change::More => assert!(!found.is_empty(), "{context}"),
    }
    change
}

#[test]
fn a_difference_is_found_exactly_when_cquery_shows_one() {
    let seeds = std::env::var("CFGRAPH_SEEDS").map_or(SEEDS, |count| count.parse().unwrap());
    let mut counts = BTreeMap::<Change, u64>::new();
    for seed in std::iter::once(RARE_SEED).chain(0..seeds) {
        *counts.entry(try_seed(seed)).or_default() += 1;
    }
    assert!(counts[&Change::Nothing] > seeds / 10 && counts[&Change::More] > seeds / 3, "{counts:?}");
}
