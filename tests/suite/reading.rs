//! What a person gets who reads reports on a terminal, and what must hold of them in any project.

use serde_json::Value as Json;

use crate::sandbox::Sandbox;

fn with_many_targets() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("BUCK", "[lib(name = 't%d' % n, deps = [':t%d' % m for m in range(n)][-9:]) for n in range(70)]");
    sandbox
}

fn on_terminal(sandbox: &Sandbox, arguments: &str, width: usize) -> String {
    sandbox.finish(sandbox.cfgraph(arguments).env("CFGRAPH_TERMINAL_WIDTH", width.to_string())).succeeds()
}

#[test]
fn a_long_configure_is_summarised_only_on_a_terminal() {
    let sandbox = with_many_targets();
    assert!(on_terminal(&sandbox, "configure :", 80).contains("70 targets: root//:t0"));
    let piped = sandbox.run("configure :").succeeds();
    assert_eq!(piped.lines().count(), 71);
    assert_eq!(on_terminal(&sandbox, "configure : --all", 80), piped);
}

#[test]
fn reports_fit_the_terminal() {
    let sandbox = with_many_targets();
    for arguments in ["matrix :t0 --vary os,cpu,san,mode", "explain :t0"] {
        let widest = |text: &str| text.lines().map(|line| line.chars().count()).max().unwrap();
        assert!(widest(&sandbox.run(arguments).succeeds()) > 60, "{arguments}");
        assert!(widest(&on_terminal(&sandbox, arguments, 60)) <= 60, "{arguments}");
    }
    let matrix = on_terminal(&sandbox, "matrix :t0 --vary os,cpu,san,mode", 60);
    assert_eq!(matrix.matches('✓').count(), 24 + 1, "{matrix}");
    assert!(matrix.contains("24  windows+x86+nosan+opt"), "{matrix}");
}

#[test]
fn reports_have_colour_only_where_it_is_wanted() {
    let sandbox = with_many_targets();
    for arguments in ["explain :t0", "matrix :t0 --vary os", "diff :t0 --right '--target-platforms mac'"] {
        assert!(!sandbox.run(arguments).stdout.contains('\x1b'), "{arguments}");
        let coloured = sandbox.finish(sandbox.cfgraph(arguments).env("CLICOLOR_FORCE", "1"));
        assert!(coloured.stdout.contains('\x1b'), "{arguments}");
    }
}

#[test]
fn a_chart_that_mermaid_would_refuse_gets_a_warning() {
    let sandbox = with_many_targets();
    sandbox.run("cquery 'deps(:t69)' --mermaid").fails(0, &["Mermaid draws at most 500 edges"]);
    assert_eq!(sandbox.run("cquery 'deps(:t69)' --mermaid --collapse :").stderr, "");
}

#[test]
fn a_hash_is_found_on_any_platform() {
    let sandbox = with_many_targets();
    let listed = sandbox.run("cquery :t0 --target-platforms //p:windows").succeeds();
    let hash = listed.trim().trim_end_matches(')').rsplit('#').next().unwrap();
    assert!(sandbox.run(&format!("explain {hash}")).succeeds().contains("--target-platforms root//p:windows"));
}

#[test]
fn every_repeat_has_one_cause() {
    let sandbox = Sandbox::copy_of("examples/monorepo", "project");
    let arguments = "duplicates //app:desktop@macos //app:desktop@linux //app:watch-face //lib: --json";
    let found: Json = serde_json::from_str(&sandbox.run(arguments).succeeds()).unwrap();
    let number = |value: &Json| value.as_u64().unwrap();
    let counted: u64 = found["causes"].as_array().unwrap().iter().map(|cause| number(&cause["repeats"])).sum();
    assert!(counted > 0);
    assert_eq!(counted, number(&found["configured_nodes"]) - number(&found["distinct_nodes"]));
}

#[test]
fn each_of_many_files_gets_its_own_owner() {
    let sandbox = Sandbox::new();
    sandbox.write("BUCK", "[lib(name = 't%d' % n, srcs = ['f%d' % (n % 100)]) for n in range(400)]");
    let files: Vec<String> = (0..100).map(|number| format!("f{number}")).collect();
    for file in &files {
        sandbox.write(file, "");
    }
    let answers = sandbox.run(&format!("uquery 'owner(%s)' --json {}", files.join(" "))).succeeds();
    let answers: Json = serde_json::from_str(&answers).unwrap();
    for (number, file) in files.iter().enumerate() {
        let owners = answers[file].as_array().unwrap();
        assert_eq!(owners.len(), 4);
        assert!(owners.contains(&format!("root//:t{}", number + 300).into()));
    }
}

#[cfg(unix)]
#[test]
fn bash_completes_labels() {
    let sandbox = Sandbox::new();
    sandbox.write("completion.bash", sandbox.run("completions bash").succeeds());
    let script = "source completion.bash; COMP_LINE='cfgraph explain //p:win'; COMP_POINT=${#COMP_LINE}; \
        _cfgraph_in_project \"$0\"; echo \"${COMPREPLY[@]}\"";
    let program = sandbox.cfgraph("").get_program().to_owned();
    assert_eq!(sandbox.finish(sandbox.command("bash").args(["-c", script]).arg(program)).succeeds(), "windows\n");
}
