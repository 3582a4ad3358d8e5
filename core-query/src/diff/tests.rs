//! What counts as a difference, on graphs held in memory.

use cfgraph_graph::{Attr, Dep, DepKind, Value};
use serde_json::json;

use super::{Diff, Omission, State};
use crate::Snapshot;
use crate::snapshot::tests::{Project, deps, rule, strings};

fn plain(labels: &[&str]) -> (&'static str, Attr) {
    ("deps", deps(DepKind::Target, labels))
}

/// Each changed attribute as `target name left right`.
fn attribute_changes(diff: &Diff) -> Vec<String> {
    let changes = diff.attributes.iter().chain(&diff.selects);
    let lines = changes.map(|shared| {
        let change = &shared.change;
        format!("{} {} {} {}", shared.nodes[0].target, change.name, json!(change.left), json!(change.right))
    });
    lines.collect()
}

fn with_text(value: Attr) -> Snapshot {
    let mut project = Project::new();
    project.add("app//:a", vec![("text", value)]);
    project.snapshot("app//:a")
}

#[test]
fn each_rule_of_one_name_has_its_own_default() {
    for second in ["other//:b", "app//:b"] {
        let with_defaults = |first_default: &str, second_default: &str| {
            let mut project = Project::new();
            project.add_of(&rule(first_default.into()), "app//:a", vec![plain(&[second])]);
            project.add_of(&rule(second_default.into()), second, vec![]);
            project.snapshot("app//:a")
        };
        let changes = |first, second| attribute_changes(&with_defaults("x", "x").diff(&with_defaults(first, second)));
        assert_eq!(changes("y", "x"), [r#"app//:a text "x" "y""#]);
        assert_eq!(changes("x", "y"), [format!(r#"{second} text "x" "y""#)]);
    }
}

#[test]
fn one_empty_default_is_not_another() {
    let with_default = |default| {
        let mut project = Project::new();
        project.add_of(&rule(default), "app//:a", vec![]);
        project.snapshot("app//:a")
    };
    let diff = with_default("".into()).diff(&with_default(Value::Bool(false)));
    assert_eq!(attribute_changes(&diff), [r#"app//:a text "" false"#]);
    assert!(with_default("".into()).diff(&with_text("".into())).is_empty(), "setting a default changes nothing");
}

#[test]
fn the_order_of_a_dict_counts() {
    let dict = |keys: [&str; 2]| with_text(Value::Dict(keys.map(|key| (key.into(), Value::None)).into()));
    assert!(dict(["a", "b"]).diff(&dict(["a", "b"])).is_empty());
    assert!(!dict(["a", "b"]).diff(&dict(["b", "a"])).is_empty());
}

#[test]
fn a_label_is_not_its_text() {
    let label = Dep::new("app//:b".parse::<cfgraph_config::Label>().unwrap(), DepKind::Mention);
    assert!(!with_text(label.into()).diff(&with_text("app//:b".into())).is_empty());
}

#[test]
fn nodes_below_a_removed_dep_are_named() {
    let depending_on = |labels: &[&str]| {
        let mut project = Project::new();
        project.add("app//:a", vec![plain(labels)]);
        project.add("app//:b", vec![plain(&["app//:c"])]);
        project.add("app//:c", vec![]);
        project.snapshot("app//:a")
    };
    let diff = depending_on(&["app//:b"]).diff(&depending_on(&[]));
    assert_eq!(diff.deps[0].change.removed, ["app//:b"]);
    assert_eq!(diff.removed_nodes.iter().map(|node| &node.target).collect::<Vec<_>>(), ["app//:b", "app//:c"]);
    assert_eq!(diff.removed_nodes[1].configurations, ["p//:linux", "p//:mac"]);
    assert!(diff.attributes.is_empty() && diff.added_nodes.is_empty());
}

#[test]
fn a_dep_that_moved_is_still_compared() {
    let graph = |of_a: &[&str], of_b: &[&str], text: &str| {
        let mut project = Project::new();
        project.add("app//:a", vec![plain(of_a)]);
        project.add("app//:b", vec![plain(of_b)]);
        project.add("other//:moved", vec![("text", text.into())]);
        project.snapshot("app//:")
    };
    let diff = graph(&["other//:moved"], &[], "old").diff(&graph(&[], &["other//:moved"], "new"));
    assert_eq!(attribute_changes(&diff), [r#"other//:moved text "old" "new""#]);
    assert!(diff.removed_nodes.is_empty() && diff.added_nodes.is_empty());
}

#[test]
fn a_target_that_became_skipped_is_reported_once() {
    let mut project = Project::new();
    project.add("app//:a", vec![project.only_linux()]);
    let diff = with_text("".into()).diff(&project.snapshot("app//:a"));
    let [change] = &diff.targets[..] else { panic!("{diff:?}") };
    assert!(change.section == "p//:mac" && matches!(change.right, State::Skipped(_)));
    assert!(diff.removed_nodes.is_empty());
}

#[test]
fn decisions_see_a_select_choose_otherwise_and_no_other_edit() {
    let decisions = |attributes: &dyn Fn(&Project) -> Vec<(&'static str, Attr)>| {
        let mut project = Project::new();
        project.add("app//:a", vec![plain(&["other//:b"])]);
        project.add("other//:b", attributes(&project));
        project.decisions("app//:a")
    };
    let before = decisions(&|project| vec![("text", project.on_linux("a".into(), "b".into()))]);
    let edited =
        decisions(&|project| vec![("text", project.on_linux("c".into(), "d".into())), ("flags", strings(&["-O2"]))]);
    assert_eq!(before, edited);
    assert_eq!(before.diff(&edited).not_compared[0], Omission::ValuesAndDeps);
    let diff = before.diff(&decisions(&|_| vec![("text", "a".into())]));
    assert_eq!(
        attribute_changes(&diff),
        [r#"other//:b text ["c//:linux"] null"#, r#"other//:b text ["DEFAULT"] null"#]
    );
    assert!(diff.attributes.is_empty());
}

#[test]
fn a_buckconfig_value_in_a_configuration_is_compared_like_a_constraint() {
    let at_level = |level: &str| {
        let mut project = Project::new();
        project.set_on_linux("log.level", level);
        project.add("app//:a", vec![]);
        project.snapshot("app//:a")
    };
    let diff = at_level("warn: all").diff(&at_level("trace"));
    let changes = &diff.constraints[0].change.changes;
    assert_eq!(json!(changes), json!([{"name": "log.level", "left": "warn: all", "right": "trace"}]));
}
