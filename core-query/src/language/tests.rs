use cfgraph_config::Label;
use cfgraph_graph::{Attr, DepKind, ErrorKind, Node, Remedy};

use super::*;
use crate::test_project::{Draft, TestProject, deps, label, on, requires, select, sources};

/// `app -> net -> log`, where `net` also needs `kqueue` on a Mac, and `app` has the tool `gen`.
fn project() -> TestProject {
    let mut draft = Draft::new();
    let plain = |names| deps(DepKind::Target, names);
    draft.add("log", [("srcs", sources(&["src/log.c"])), ("value", Attr::Bool(true))]);
    draft.add("kqueue", [("target_compatible_with", requires(draft.mac)), ("srcs", sources(&["kqueue.c"]))]);
    draft.add("net", [("deps", select(draft.mac, plain(&["log", "kqueue"]), plain(&["log"])))]);
    draft.add("gen", [("srcs", sources(&["src/log.c"]))]);
    let tests = deps(DepKind::Mention, &["kqueue"]);
    draft.add("app", [("deps", plain(&["net"])), ("value", deps(DepKind::Exec(None), &["gen"])), ("tests", tests)]);
    draft.add("t//other:broken", [("deps", plain(&["gone", "log"]))]);
    draft.finish()
}

fn names<T>(answer: &Answer<T>, label: impl Fn(&T) -> Label) -> String {
    match answer {
        Answer::Targets(items) => Vec::from_iter(items.iter().map(|item| label(item).name())).join(" "),
        Answer::Files(files) => files.join(" "),
    }
}

fn node_names(answer: &Answer<Node<'_>>) -> String {
    names(answer, |node| node.label().label)
}

fn uquery(text: &str) -> String {
    let project = project();
    let report = project.graph().uquery(&Query::parse(text).unwrap()).unwrap();
    report.check().unwrap();
    names(&report.answer, |label| *label)
}

fn cquery(text: &str, platform: &str, universe: &[&str]) -> String {
    let universe: Vec<String> = universe.iter().map(ToString::to_string).collect();
    node_names(&project().graph().cquery(&Query::parse(text).unwrap(), &on(platform), &universe).unwrap().answer)
}

fn literals(text: &str) -> Vec<String> {
    Query::parse(text).unwrap().literals().into_iter().map(str::to_owned).collect()
}

#[test]
fn only_words_in_target_positions_are_literals() {
    assert_eq!(literals("kind(lib, deps(//a:b, 2)) except set(x 'y z') ^ owner(f.c)"), ["//a:b", "x", "y z"]);
    assert_eq!(literals("inputs(//:a) - f.c"), ["//:a"]);
    assert_eq!(literals("deps(classpath(:a, 1), None, None) + deps(inputs(:b))"), [":a", ":b"]);
}

#[test]
fn plus_and_comma_belong_to_a_word_only_among_modifiers() {
    assert_eq!(literals("//:a+//:b"), ["//:a", "//:b"]);
    assert_eq!(literals("//:a?x,y+z"), ["//:a?x,y+z"]);
    assert_eq!(literals("rdeps(//:a?x+y,//:b)"), ["//:a?x+y", "//:b"]);
}

#[test]
fn errors_point_at_the_place() {
    let error = Query::parse("a + dpes(b)").unwrap_err().to_string();
    assert_eq!(error, "invalid query: there is no function `dpes`; did you mean `deps`?\na + dpes(b)\n----^");
    assert_eq!(Query::parse_within("((a))", 1).unwrap_err().remedy(), Some(Remedy::RaiseNestingLimit));
}

#[test]
fn a_wrong_type_is_wrong_usage() {
    for text in ["deps(t//:log, 1, inputs(t//:log))", "owner(deps(set()))", "target_deps()", "deps(set(), many)"] {
        let kind = project().graph().uquery(&Query::parse(text).unwrap()).err().map(|error| error.kind());
        assert_eq!(kind, Some(ErrorKind::Usage), "{text}");
    }
}

#[test]
fn forms_that_buck2_refuses_are_told_from_those_that_it_takes() {
    for (refused, taken, departure) in [
        ("filter(a[b], x)", "filter('a[b]', x)", Departure::UnquotedSymbol),
        ("filter(2d, x)", "set(2d)", Departure::UnquotedNumber),
        ("filter(None, x)", "deps(set(None), None, None)", Departure::UnquotedNone),
        ("deps (x)", "deps( x )", Departure::SpaceBeforeArguments),
        ("(a)union(b)", "(a)+(b) union c", Departure::KeywordWithoutSpaces),
        ("deps(x, 01)", "deps(x, 0)", Departure::IrregularDepth),
        ("owner(a + b)", "owner(fileset(a) + b + c)", Departure::PatternsAsFiles),
        ("deps(x, 1, y)", "deps(x, 1, y) + y", Departure::PatternAsFilter),
    ] {
        assert_eq!(Vec::from_iter(Query::parse(refused).unwrap().departures()), [departure], "{refused}");
        assert_eq!(Query::parse(taken).unwrap().departures().next(), None, "{taken}");
    }
}

#[test]
fn uquery_follows_every_branch_and_cquery_the_one_taken() {
    assert_eq!(uquery("deps(t//:net)"), "kqueue log net");
    assert_eq!(cquery("deps(t//:net)", "server", &[]), "log net");
    assert_eq!(cquery("deps(t//:net)", "laptop", &[]), "log kqueue net");
}

#[test]
fn operators_group_to_the_left_and_keep_the_left_order() {
    assert_eq!(uquery("t//: - t//:app - t//:gen ^ set(t//:net t//:log) + t//:app"), "log net app");
    assert_eq!(uquery("set(t//:net t//:log) ^ t//:"), "net log");
}

#[test]
fn a_filter_chooses_the_edges_of_a_traversal() {
    assert_eq!(uquery("deps(t//:app, 1, exec_deps())"), "app gen");
    assert_eq!(uquery("deps(t//:app, 9, target_deps() - t//:kqueue)"), "app net log");
    assert_eq!(uquery("rdeps(t//:app, t//:gen, 9, target_deps())"), "");
    assert_eq!(uquery("somepath(t//:app, t//:log)"), "app net log");
}

#[test]
fn attrfilter_sees_booleans_paths_and_branches_but_no_select_keys() {
    assert_eq!(uquery("attrfilter(value, true, t//:) ^ attrfilter(value, True, t//:)"), "log");
    assert_eq!(uquery("attrfilter(srcs, src/log.c, t//:)"), "gen log");
    assert_eq!(uquery("attrfilter(deps, t//:kqueue, t//:)"), "net");
    assert_eq!(uquery("attrfilter(deps, c//:mac, t//:) + nattrfilter(absent, x, t//:)"), "");
    assert_eq!(cquery("attrfilter(buck.modifiers, c//:server, deps(t//:net))", "server", &[]), "net");
}

#[test]
fn a_literal_and_an_owner_are_looked_up_in_the_universe() {
    assert_eq!(uquery("owner(src/log.c)"), "gen log");
    assert_eq!(cquery("owner(src/log.c)", "server", &["t//:net"]), "log");
    assert_eq!(cquery("t//:app + t//other/... + t//: + t//...", "server", &["t//:net"]), "log net");
    assert_eq!(uquery("inputs(deps(t//:net)) - kqueue.c"), "src/log.c");
}

#[test]
fn each_of_several_queries_has_the_answer_that_it_has_alone() {
    let project = project();
    for template in ["rdeps(t//:net, %s)", "deps(%s) - t//:log", "owner(src/log.c) + %s", "deps(t//:net) ^ deps(%s)"] {
        let texts = ["t//:log", "t//:app", "t//:net", "t//:gen"].map(|word| template.replace("%s", word));
        let queries = texts.each_ref().map(|text| Query::parse(text).unwrap());
        let configured = project.graph().cquery_all(&queries, &on("server"), &[]).unwrap();
        let unconfigured = project.graph().uquery_all(&queries, BrokenDeps::Report).unwrap();
        for (at, text) in texts.iter().enumerate() {
            assert_eq!(node_names(&configured.answers()[at]), cquery(text, "server", &[]), "{text}");
            assert_eq!(names(&unconfigured.answers()[at], |label| *label), uquery(text), "{text}");
        }
    }
}

#[test]
fn a_partial_graph_forgives_deps_but_not_literals() {
    let project = project();
    let run = |text, broken_deps| project.graph().uquery_all(&[Query::parse(text).unwrap()], broken_deps).unwrap();
    assert!(run("deps(t//other:broken)", BrokenDeps::Report).check().is_err());
    let partial = run("deps(t//other:broken)", BrokenDeps::Ignore);
    assert!(partial.check().is_ok());
    assert_eq!(partial.answer, Answer::Targets(vec![label("log"), label("t//other:broken")]));
    assert!(run("t//:gone", BrokenDeps::Ignore).check().is_err());
}

#[test]
fn an_incompatible_test_is_left_out_and_noted() {
    let (project, query) = (project(), Query::parse("testsof(t//:app)").unwrap());
    let report = project.graph().cquery(&query, &on("server"), &[]).unwrap();
    assert_eq!(node_names(&report.answer), "");
    assert_eq!(Vec::from_iter(report.departures()), [Departure::IncompatibleTest]);
    assert_eq!(cquery("testsof(t//:app)", "laptop", &[]), "kqueue");
}

#[test]
fn a_query_in_an_attribute_sees_only_what_lies_below_its_literals() {
    let project = project();
    let app = project.graph().configure(&["t//:app"], &on("server")).nodes().next();
    let run = |text| Query::parse(text).unwrap().evaluate_below(&|word| app.filter(|_| word == ":app"));
    assert_eq!(node_names(&Answer::Targets(run("filter('net|log', deps(:app))").unwrap())), "log net");
    for text in [":other", "owner(src/log.c)", "inputs(:app)", "testsof(:app)"] {
        assert_eq!(run(text).unwrap_err().kind(), ErrorKind::InvalidInput, "{text}");
    }
}
