//! Input that is meant to crash, hang or exhaust. Each case runs under a cap on memory, and is killed if it hangs.
#![cfg(target_os = "linux")]

use crate::sandbox::{CFGRAPH, Run, Sandbox};

fn capped(sandbox: &Sandbox, arguments: &str) -> Run {
    let script = "ulimit -v 2000000 && exec timeout 120 \"$0\" \"$@\"";
    let mut command = sandbox.command("sh");
    // On a slow machine the limit on time must not come before the one that a case is about.
    sandbox.finish(
        command.args(["-c", script, CFGRAPH, "--jobs=2", "--max-seconds=100"]).args(shlex::split(arguments).unwrap()),
    )
}

#[track_caller]
fn refuses(build_file: &str, flags: &str, words: &[&str]) {
    let run = capped(Sandbox::new().write("BUCK", build_file), &format!("configure : {flags}"));
    run.fails(3, words);
    assert!(run.stderr.contains("BUCK") && run.stderr.len() < 20_000, "{:.2000}", run.stderr);
}

/// A file that runs `step` on `x`, which starts as `first`, `times` times, and then runs `last`.
fn repeat(first: &str, step: &str, times: u64, last: &str) -> String {
    format!("def f():\n    x = {first}\n    for i in range({times}):\n        {step}\n    return x\nx = f()\n{last}\n")
}

#[test]
fn endless_recursion() {
    refuses("def f(): f()\nf()", "", &["--max-call-depth"]);
}

#[test]
fn huge_loops() {
    refuses(&repeat("0", "x = i", 2_000_000_000, ""), "", &["--max-ticks"]);
    refuses(&repeat("list(range(100000))", "-1 in x", 2_000_000_000, ""), "--max-seconds 1", &["--max-seconds"]);
}

#[test]
fn one_endless_step() {
    let shared_parts = repeat("[]", "x = [x, x]", 100, "x == f()");
    refuses(&shared_parts, "--max-seconds 1", &["--max-seconds"]);
}

#[test]
fn huge_allocations() {
    refuses(&repeat("[]", "x.append('a' * 1000 + str(i))", 2_000_000_000, ""), "", &["memory"]);
    for build_file in ["'ab' * 2000000000", "[0] * 2000000000", "list(range(2000000000))"] {
        refuses(build_file, "", &["memory"]);
    }
    refuses(&repeat("'a'", "x = x + x", 60, ""), "", &["memory"]);
}

#[test]
fn a_huge_allocation_is_refused_where_the_system_would_grant_it() {
    let sandbox = Sandbox::new();
    sandbox
        .write("BUCK", repeat("'a'", "x = x + x", 30, ""))
        .run("targets : --max-heap 32")
        .fails(3, &["BUCK", "--max-heap"]);
}

#[test]
fn small_values_that_stand_for_huge_ones() {
    let rule = |attribute| format!("lib(name = 'a', {attribute})");
    refuses(&repeat("[]", "x = [x, x]", 100, &rule("metadata = {'a.b': x}")), "--max-heap 64", &["--max-heap"]);
    refuses(&repeat("select({'DEFAULT': []})", "x = x + x", 100, &rule("flags = x")), "--max-heap 64", &["--max-heap"]);
}

#[test]
fn deep_expressions() {
    for (open, close) in
        [("(", ")"), ("[", "]"), ("{1: ", "}"), ("-", ""), ("not ", ""), ("lambda: ", ""), ("1 + ", "")]
    {
        refuses(&format!("x = {}1{}", open.repeat(100_000), close.repeat(100_000)), "", &["--max-nesting"]);
    }
}

#[test]
fn deep_selects_and_values() {
    refuses(&repeat("''", "x = select({'DEFAULT': x})", 100_000, "lib(name = 'a', text = x)"), "", &["--max-nesting"]);
    refuses(
        &repeat("''", "x = select({'DEFAULT': x})", 100_000, "select_map(x, str, recurse = True)"),
        "",
        &["--max-nesting"],
    );
    refuses(&repeat("[]", "x = [x]", 100_000, "lib(name = 'a', metadata = {'a.b': x})"), "", &["--max-nesting"]);
    refuses(&repeat("[]", "x = [x]", 3_000_000, "str(x)"), "", &["nests too deep"]);
    let sandbox = Sandbox::new();
    sandbox.write("deep.bzl", repeat("[]", "x = [x]", 3_000_000, "")).write("BUCK", "load(':deep.bzl', 'x')");
    capped(&sandbox, "targets :").fails(3, &["deep.bzl", "nests too deep"]);
}

#[test]
fn a_flag_raises_the_limit() {
    let sandbox = Sandbox::new();
    sandbox.write("BUCK", repeat("''", "x = select({'DEFAULT': x})", 600, "lib(name = 'a', text = x)"));
    sandbox.run("configure :").fails(3, &["--max-nesting"]);
    sandbox.run("configure : --max-nesting 1000").succeeds();
}

#[test]
fn deep_queries() {
    let query = format!("{}//c:os{}", "deps(".repeat(100_000), ")".repeat(100_000));
    capped(Sandbox::new().write("query", &query), "cquery @query").fails(2, &["--max-nesting"]);
    refuses(&format!("lib(name = 'a', cmd = '$(query_targets {query})')"), "", &["--max-nesting"]);
}

#[test]
fn files_that_include_themselves() {
    let sandbox = Sandbox::new();
    capped(sandbox.write("again", "@again"), "targets @again").fails(2, &["without end"]);
    sandbox.write(".buckconfig.local", "<file:.buckconfig.local>");
    capped(&sandbox, "targets //c:").fails(3, &["includes itself", ".buckconfig.local:1"]);
}

#[test]
fn a_buckconfig_that_explodes() {
    let sandbox = Sandbox::new();
    let lines = (1..80).map(|at| format!("k{at} = $(config a.k{0})$(config a.k{0})\n", at - 1));
    sandbox.write(".buckconfig.local", format!("[a]\nk0 = x\n{}", String::from_iter(lines)));
    capped(&sandbox, "targets //c:").fails(3, &[".buckconfig.local:", "expand the buckconfig past"]);
    for at in 0..60 {
        sandbox.write(format!("{at}.bcfg"), format!("<?file:{}.bcfg>\n", at + 1).repeat(2));
    }
    capped(sandbox.write(".buckconfig.local", "<file:0.bcfg>"), "targets //c:")
        .fails(3, &["expand the buckconfig past"]);
}

#[test]
fn transitions_without_end() {
    let rules = "load(':defs.bzl', 'changed', 'nothing')
def _grow(platform, refs):
    return {side: changed(platform, sha1(platform.label + side)) for side in ['left', 'right']}
grow = transition(impl = _grow, refs = {}, split = True)
tree = rule(impl = nothing, attrs = {'dep': attrs.split_transition_dep(cfg = grow)})";
    let sandbox = Sandbox::new();
    sandbox.write("rules.bzl", rules).write("BUCK", "load(':rules.bzl', 'tree')\ntree(name = 'a', dep = ':a')");
    for command in ["configure :a", "cquery :a --keep-going"] {
        capped(&sandbox, command).fails(3, &["--max-configurations"]);
    }
}

#[test]
fn paths_that_climb_out() {
    for (build_file, cause) in [
        ("load('../secret.bzl', 'x')", "climbs out"),
        ("load('//c/../..:secret.bzl', 'x')", "climbs out"),
        ("load('/secret.bzl', 'x')", "absolute"),
        ("lib(name = 'a', deps = ['//../other:a'])", "may not climb"),
        ("lib(name = 'a', srcs = ['../secret.bzl'])", "within the package"),
        ("glob(['../*'])", "outside its package"),
    ] {
        refuses(build_file, "", &[cause]);
    }
    Sandbox::new().run("targets //c: -c cells.outside=..").fails(3, &["outside the project"]);
}

#[test]
fn git_cells_that_look_like_options() {
    let sandbox = Sandbox::new();
    let commit = "0".repeat(40);
    for (origin, commit, cause) in [
        ("--upload-pack=touch marker", commit.as_str(), "git_origin must be"),
        ("ext::touch marker", &commit, "git_origin must be"),
        (".", "--upload-pack=touch marker", "commit_hash must be"),
    ] {
        sandbox.write(".buckconfig.local", crate::external::git_cell(origin, commit));
        capped(&sandbox, "targets dep//:").fails(3, &[cause]);
        assert!(!sandbox.home.join("cache").exists());
    }
}
