//! `verify`, against a stand-in for Buck2 that replays answers which each test has prepared.
#![cfg(unix)]

use serde_json::{Value as Json, json};

use crate::sandbox::{Run, Sandbox, read};

const BUCK: &str = r#"
lib(name = "leaf")
lib(name = "epoll", deps = [":leaf"])
lib(name = "tool")
lib(name = "app", deps = select({"//c:linux": [":epoll"], "DEFAULT": []}), tools = [":tool"])
"#;
const LINUX: &str = "root//p:linux#8858aa3a0ef25d3e";

/// It keeps the arguments that it was given, and prints the file that is named after its command.
const STAND_IN: &str = r#"for last; do :; done; cp "$last" ~/"$1.arguments"; cat ~/"$1.answer""#;

fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("BUCK", BUCK);
    // A shell writes it: a file that this process has open for writing cannot be run by a child of another thread.
    let install = r#"printf '#!/bin/sh\n%s\n' "$0" > ~/buck2 && chmod +x ~/buck2"#;
    sandbox.finish(sandbox.command("sh").args(["-c", install, STAND_IN])).succeeds();
    sandbox
}

/// What a Buck2 would answer for which `//:app` is as `build_file` says.
fn answer_for(sandbox: &Sandbox, build_file: &str) -> String {
    let answer = sandbox.write("BUCK", build_file).run("cquery deps(//:app) -A").succeeds();
    sandbox.write("BUCK", BUCK);
    answer
}

fn verify(sandbox: &Sandbox, answer: &str, flags: &str) -> Run {
    sandbox.write("../cquery.answer", answer).run(&format!("verify //:app --buck2 ../buck2 {flags}"))
}

fn causes(run: &Run) -> Json {
    assert_eq!(run.status, Some(1), "{}", run.stderr);
    let verdict: Json = serde_json::from_str(&run.stdout).unwrap();
    verdict["differences"].as_array().unwrap().iter().map(|group| json!([group["cause"], group["nodes"]])).collect()
}

#[test]
fn equal_graphs_agree_and_buck2_gets_the_same_flags() {
    let sandbox = project();
    let flags = "--target-platforms //p:linux -c a.b=c --fake-host linux";
    let stdout = verify(&sandbox, &answer_for(&sandbox, BUCK), flags).succeeds();
    assert_eq!(stdout, "4 of 4 nodes agree with Buck2 in every attribute\n");
    let arguments = read(&sandbox.home.join("cquery.arguments"));
    for words in ["\"//:app\"", "--target-platforms=//p:linux\n", "-c\na.b=c\n", "--fake-host\nlinux\n"] {
        assert!(arguments.contains(words), "{arguments}");
    }
}

#[test]
fn nodes_that_one_side_lacks_are_put_down_to_the_attribute_above_them() {
    let sandbox = project();
    let other_branch = answer_for(&sandbox, &BUCK.replace("//c:linux", "//c:mac"));
    assert_eq!(causes(&verify(&sandbox, &other_branch, "--json")), json!([["`deps` differs on the rule `lib`", 3]]));
    let text = verify(&sandbox, &other_branch, "").stdout;
    assert!(
        text.contains("Buck2:   []") && text.ends_with("1 of 4 nodes agree with Buck2 in every attribute\n"),
        "{text}"
    );
}

#[test]
fn another_top_level_configuration_is_one_cause() {
    let sandbox = project();
    let on_mac = sandbox.run("cquery deps(//:app) -A --target-platforms //p:mac").succeeds();
    assert_eq!(causes(&verify(&sandbox, &on_mac, "--json")), json!([["the target gets another configuration", 4]]));
    assert_eq!(
        causes(&verify(&sandbox, "{}", "--json")),
        json!([["only cfgraph has the target, or finds it compatible", 4]])
    );
}

#[test]
fn other_hashes_are_compared_by_constraints() {
    let sandbox = project();
    let theirs = "root//p:linux#0123456789abcdef";
    let answer = answer_for(&sandbox, BUCK).replace(LINUX, theirs);
    let constraints = |cpu| format!("{theirs}:\n  root//c:linux    (root//c:os)\n  root//c:{cpu}  (root//c:cpu)\n");
    sandbox.write("../audit.answer", constraints("x86"));
    let stdout = verify(&sandbox, &answer, "").succeeds();
    assert!(stdout.starts_with("only the hash differs for 1 configuration;") && stdout.contains("4 of 4"), "{stdout}");
    sandbox.write("../audit.answer", constraints("arm"));
    assert_eq!(causes(&verify(&sandbox, &answer, "--json")), json!([["the target gets another configuration", 6]]));
}

#[test]
fn a_failure_of_one_side_is_a_difference_and_of_both_a_fault() {
    let sandbox = project();
    let answer = answer_for(&sandbox, BUCK);
    let only_buck2 = sandbox.run("verify //:app --buck2 ../buck2");
    assert!(only_buck2.status == Some(1) && only_buck2.stdout.contains("Buck2 fails"), "{}", only_buck2.stdout);
    sandbox.write("BUCK", "oops()");
    sandbox.run("verify //:app --buck2 ../buck2").fails(3, &["nothing was compared", "oops"]);
    let only_ours = verify(&sandbox, &answer, "");
    assert!(only_ours.status == Some(1) && only_ours.stdout.contains("cfgraph fails"), "{}", only_ours.stdout);
}

#[test]
fn with_no_buck2_or_no_json_it_fails() {
    let sandbox = project();
    sandbox.finish(sandbox.cfgraph("verify //:app").env("PATH", &sandbox.root)).fails(2, &["no Buck2", "--buck2"]);
    verify(&sandbox, "Usage: something else", "").fails(3, &["did not print the JSON"]);
}
