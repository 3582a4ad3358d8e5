//! The rules of the questions other than queries, on a project in memory.

use cfgraph_config::Configuration;
use cfgraph_graph::{Attr, DepKind, ErrorKind, Root};

use crate::explain::{Status, Subject};
use crate::test_project::{Draft, TestProject, deps, label, on, requires, select, sources};
use crate::{HashOptions, TargetHash};

/// `app` needs `epoll`, which needs Linux. `value` is an attribute of `epoll`.
fn chain(value: &str) -> TestProject {
    let mut draft = Draft::new();
    draft.add("epoll", [("target_compatible_with", requires(draft.linux)), ("value", value.into())]);
    draft.add("app", [("deps", deps(DepKind::Target, &["epoll"])), ("srcs", sources(&["main.c"]))]);
    draft.add("docs", [("value", select(draft.mac, "dmg".into(), "tar".into()))]);
    draft.finish()
}

#[test]
fn only_a_named_target_must_be_compatible() {
    let project = chain("");
    let mut selection = project.graph().configure(&["t//:"], &on("laptop"));
    selection.require_literals();
    assert_eq!((selection.check().is_ok(), selection.skipped().count()), (true, 2));
    let mut selection = project.graph().configure(&["t//:", "t//:app"], &on("laptop"));
    selection.require_literals();
    assert_eq!(selection.check().unwrap_err().kind(), ErrorKind::Incompatible);
}

#[test]
fn a_missing_target_is_one_fault_however_many_name_it() {
    let mut draft = Draft::new();
    draft.add("a", [("deps", deps(DepKind::Target, &["gone"]))]);
    draft.add("t//sub:b", [("deps", deps(DepKind::Target, &["gone"]))]);
    let faults = draft.finish().graph().configure(&["t//..."], &on("server")).faults();
    assert_eq!(Vec::from_iter(faults.iter().map(|fault| fault.breaks.len())), [2]);
}

#[test]
fn an_explanation_names_the_culprit_and_the_smallest_fix() {
    let explained = chain("").graph().explain(&Root::new(label("app"), on("laptop"))).unwrap();
    assert_eq!(explained.incompatible.unwrap().culprit().target, label("epoll"));
    let fix = explained.fix.unwrap();
    assert_eq!((fix.modifiers, fix.is_smallest), (vec![label("c//:linux").into()], true));
}

#[test]
fn a_target_below_two_platforms_has_two_instances_and_one_repeat() {
    let mut draft = Draft::new();
    draft.add("log", []);
    let on_laptop = deps(DepKind::Platform(label("c//:laptop").into()), &["log"]);
    draft.add("app", [("deps", deps(DepKind::Target, &["log"])), ("value", on_laptop)]);
    let project = draft.finish();
    let selection = project.graph().configure(&["t//:app"], &on("server"));
    let instances = project.graph().instances(&Subject::from(label("log")), &selection);
    let names = instances.iter().map(|instance| instance.node.configuration.name());
    assert_eq!(Vec::from_iter(names), ["c//:server", "c//:laptop"]);
    let duplicates = selection.duplicates();
    assert_eq!((duplicates.configured_nodes, duplicates.distinct_nodes), (3, 2));
    assert_eq!(duplicates.targets[0].irrelevant, [label("c//:os")]);
}

#[test]
fn a_matrix_has_a_column_for_each_platform() {
    let matrix = chain("").graph().matrix(&["t//:app", "t//:docs"], &[on("server"), on("laptop")], &[]).unwrap();
    assert_eq!(matrix.rows[0], (label("app"), vec![Status::Compatible, Status::Skipped]));
    assert_eq!(matrix.configurations[1].compatible, [label("docs")]);
    assert!(matrix.errors.is_empty());
}

fn hashes(project: &TestProject, options: HashOptions<'_>) -> Vec<TargetHash> {
    project.graph().target_hashes(&["epoll", "app", "docs"].map(label), options).unwrap()
}

fn changed(before: &[TargetHash], after: &[TargetHash]) -> Vec<bool> {
    before.iter().zip(after).map(|(before, after)| before != after).collect()
}

#[test]
fn a_hash_changes_with_its_target_and_with_deps_and_files_only_on_request() {
    let (old, new, own) = (chain("a"), chain("b"), HashOptions::default());
    assert_eq!(changed(&hashes(&old, own), &hashes(&new, own)), [true, false, false]);
    let recursive = HashOptions { recursive: true, ..own };
    assert_eq!(changed(&hashes(&old, recursive), &hashes(&new, recursive)), [true, true, false]);
    let with_contents = |byte| hashes(&old, HashOptions { file_digest: Some(&|_| Ok(vec![byte])), ..own });
    assert_eq!(changed(&with_contents(0), &with_contents(1)), [false, true, false]);
}

#[test]
fn a_hash_tells_a_tool_from_a_dep_and_refuses_a_cycle() {
    let with = |dep: Attr| {
        let mut draft = Draft::new();
        draft.add("app", [("deps", dep)]);
        draft.finish()
    };
    let hash = |project: TestProject, options| project.graph().target_hashes(&[label("app")], options);
    let [plain, tool] = [DepKind::Target, DepKind::Exec(None)].map(|kind| with(deps(kind, &["app"])));
    assert_ne!(hash(plain, HashOptions::default()).unwrap(), hash(tool, HashOptions::default()).unwrap());
    let recursive = HashOptions { recursive: true, ..HashOptions::default() };
    assert_eq!(hash(with(deps(DepKind::Target, &["app"])), recursive).unwrap_err().kind(), ErrorKind::Cycle);
}

#[test]
fn a_configuration_is_found_by_its_name_and_hash() {
    let mut draft = Draft::new();
    let arm = draft.source.constraint("c//:cpu", "c//:arm").unwrap();
    let wanted = Configuration::new("made", [draft.mac, arm].into_iter().collect());
    let project = draft.finish();
    assert_eq!(project.graph().find_configuration("made", wanted.hash_digits().unwrap(), &[]), Some(wanted));
    assert_eq!(project.graph().find_configuration("other", wanted.hash_digits().unwrap(), &[]), None);
}
