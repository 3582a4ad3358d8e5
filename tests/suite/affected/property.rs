//! After random edits, the affected targets are exactly those whose hashes differ.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use cfgraph_config::Label;
use cfgraph_query::affected::{Before, ChangedFiles, Comparison};
use cfgraph_starlark::{Disk, Files, Options, Overlay, Project, ProjectInputs};
use serde_json::Value as Json;

use super::model::{EXTERNAL_FOLDER, Model, State};
use super::reference::Hashes;
use crate::sandbox::Sandbox;

/// `CFGRAPH_SEEDS` asks for another number.
const SEEDS: u64 = 60;

/// One seed in this many also goes through git and the command line.
const ON_DISK: u64 = 20;

const PATTERNS: [&str; 3] = ["//app:", "//lib:", "//tool:"];
const PLATFORMS: [&str; 2] = ["//t:one", "//t:two"];

/// Edits of these kinds affect nothing.
const HARMLESS: [&str; 4] =
    ["formatting of a rule", "macro with the same result", "value that nothing reads", "file that nothing reads"];

/// The affected targets of each platform.
type Answer = Vec<BTreeSet<Label>>;

fn root() -> PathBuf {
    std::env::temp_dir().canonicalize().unwrap().join("cfgraph-in-memory/project")
}

fn in_memory(state: &State) -> Arc<dyn Files> {
    let (mut files, root) = (Overlay::over(Disk), root());
    for (path, file) in &state.files {
        files.write(root.join(path), file.text.as_str());
    }
    Arc::new(files)
}

fn open(files: Arc<dyn Files>) -> Project {
    let mut options = Options::default();
    options.cells.push(("ext".into(), root().with_file_name("external")));
    Project::open_from(files, root(), options).unwrap()
}

fn changed_paths<'a>(before: &'a State, after: &'a State) -> impl Iterator<Item = &'a String> {
    before.files.keys().chain(after.files.keys()).filter(|&path| before.files.get(path) != after.files.get(path))
}

fn expected(before: &mut Hashes<'_>, after: &mut Hashes<'_>) -> Answer {
    let differing = |platform| {
        let (before, after) = (before.on(&PATTERNS, platform), after.on(&PATTERNS, platform));
        after.iter().filter(|&(label, hash)| before.get(label) != Some(hash)).map(|(&label, _)| label).collect()
    };
    PLATFORMS.map(differing).into()
}

fn found<'e>(mut comparison: Comparison<'e>, before: Option<&'e Project>, after: &'e Project) -> Answer {
    let affected = |platform| {
        let request = after.request(Some(platform), &[""; 0]).unwrap();
        let select = |project: &'e Project| project.graph().configure(&PATTERNS, &request);
        let impact = comparison.impact(before.map(select).as_ref(), &select(after));
        impact.affected.iter().map(|affected| affected.target).collect()
    };
    PLATFORMS.map(affected).into()
}

fn write(sandbox: &Sandbox, state: &State) {
    for (path, file) in &state.files {
        sandbox.write(path, &file.text);
        #[cfg(unix)]
        {
            let mode = std::os::unix::fs::PermissionsExt::from_mode(if file.is_executable { 0o755 } else { 0o644 });
            std::fs::set_permissions(sandbox.root.join(path), mode).unwrap();
        }
    }
}

fn found_by_command(before: &State, after: &State) -> Answer {
    let sandbox = Sandbox::new();
    write(&sandbox, before);
    sandbox.commit(".");
    for path in before.files.keys().filter(|&path| !after.files.contains_key(path)) {
        std::fs::remove_file(sandbox.root.join(path)).unwrap();
    }
    write(&sandbox, after);
    let (patterns, platforms) = (PATTERNS.join(" "), PLATFORMS.join(","));
    let flags = format!("--rev HEAD --platforms {platforms} --cell ext={EXTERNAL_FOLDER} --json");
    let answer: Json = serde_json::from_str(&sandbox.run(&format!("affected {patterns} {flags}")).succeeds()).unwrap();
    let targets = |section: &Json| {
        let affected = section["affected"].as_array().unwrap();
        affected.iter().map(|affected| affected["target"].as_str().unwrap().parse().unwrap()).collect()
    };
    answer["configurations"].as_array().unwrap().iter().map(targets).collect()
}

/// Gives the kinds of edit, and the answer.
fn try_seed(seed: u64) -> (Vec<&'static str>, Answer) {
    let mut model = Model::new(seed);
    let old = model.state();
    let kinds = model.edit();
    let new = model.state();
    let context = format!("seed {seed}, after edits of: {kinds:?}");
    let files = ChangedFiles::from_iter(changed_paths(&old, &new));

    let (before, after) = (open(in_memory(&old)), open(in_memory(&new)));
    let expected = expected(&mut Hashes::new(&before, &old), &mut Hashes::new(&after, &new));
    let (earlier, later) = (ProjectInputs::new(&before), ProjectInputs::new(&after));
    let compare = |before| Comparison::new(before, later.side(), &files);
    assert_eq!(found(compare(Before::Graph(earlier.side())), Some(&before), &after), expected, "{context}");

    if old.files.keys().eq(new.files.keys()) && !later.may_change_graph(&files) {
        assert_eq!(found(compare(Before::SameGraph), None, &after), expected, "with one graph, {context}");
    }
    for (worst, exact) in found(compare(Before::Unknown), None, &after).iter().zip(&expected) {
        assert!(worst.is_superset(exact), "a list of paths gives {worst:?}, which misses some of {exact:?}, {context}");
    }
    if seed.is_multiple_of(ON_DISK) {
        assert_eq!(found_by_command(&old, &new), expected, "through git, {context}");
    }
    (kinds, expected)
}

#[test]
fn the_affected_targets_are_those_whose_hashes_differ() {
    let seeds = std::env::var("CFGRAPH_SEEDS").map_or(SEEDS, |count| count.parse().unwrap());
    let mut counts = BTreeMap::<&str, u64>::new();
    for seed in 0..seeds {
        let (kinds, answer) = try_seed(seed);
        let is_empty = answer.iter().all(BTreeSet::is_empty);
        assert!(is_empty || !kinds.iter().all(|kind| HARMLESS.contains(kind)), "seed {seed}: {kinds:?}");
        let outcome = match (is_empty, answer[0] == answer[1]) {
            (true, _) => "nothing",
            (false, true) => "the same on both platforms",
            (false, false) => "different on each platform",
        };
        *counts.entry(outcome).or_default() += 1;
    }
    assert!(counts.len() == 3 && counts.values().all(|&count| count > seeds / 12), "{counts:?}");
}
