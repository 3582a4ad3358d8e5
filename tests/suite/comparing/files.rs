//! Snapshot files: old ones, large ones, and what a reader of the command's output gets.

use std::io::Read;
use std::process::Stdio;

use cfgraph_query::Snapshot;

use crate::sandbox::{Sandbox, read, repository};

/// The example with the snapshot that release 0.1.0 wrote of it. That file must never be written again.
fn example_with_format_1() -> (Sandbox, String) {
    let sandbox = Sandbox::copy_of("examples/monorepo", "monorepo");
    let text = read(&repository("tests/data/format1.snapshot"));
    sandbox.write("old.snapshot", &text);
    (sandbox, text)
}

#[test]
fn format_1_reads_whole_and_still_checks() {
    let (sandbox, text) = example_with_format_1();
    assert_eq!(Snapshot::parse(&text, "old.snapshot").unwrap().to_string(), text);
    assert!(sandbox.run("snapshot --check old.snapshot").succeeds().contains("what format 1 does not hold"));
}

#[test]
fn every_kind_of_line_in_format_1_is_checked() {
    let (sandbox, text) = example_with_format_1();
    for (old, new) in [
        ("  set root//config:cpu root//config:arm64\n", ""),
        ("  target root//lib:log root//platforms:linux\n", ""),
        ("wants windows, but", "wants doors, but"),
        ("  attr _cc \"root//tools:cc\"", "  attr _cc \"root//tools:other\""),
        ("  rule genrule", "  rule other"),
        ("  executor root//platforms:linux-exec", "  executor root//platforms:other"),
        ("  edge exec root//tools:protogen root//platforms:linux-exec\n", ""),
        ("  attr out \"api.c\"", "  attr out \"other.c\""),
        ("  attr visibility [\"PUBLIC\"]\n", ""),
        ("\nnode ", "\nnode root//lib:gone watch\n  rule genrule\n\nnode "),
    ] {
        assert!(text.contains(old), "{old}");
        sandbox.write("old.snapshot", text.replacen(old, new, 1));
        sandbox.run("snapshot --check old.snapshot").fails(1, &["out of date"]);
    }
}

#[test]
fn an_update_migrates_format_1_and_says_so() {
    let (sandbox, _) = example_with_format_1();
    sandbox.run("snapshot --update old.snapshot").fails(0, &["from format 1 to format 2"]);
    assert_eq!(read(&sandbox.root.join("old.snapshot")), read(&sandbox.root.join("graph.snapshot")));
    assert!(!sandbox.run("snapshot --update old.snapshot").stderr.contains("format"));
}

#[test]
fn one_more_dep_is_one_more_line_however_many_platforms() {
    let sandbox = Sandbox::new();
    let snapshot = |deps: &str| {
        let own = "select({'//c:linux': [':t0'], '//c:mac': [':t1'], '//c:windows': [':t2']})";
        let build_file = format!("[lib(name = 't%d' % n) for n in range(9)]\nlib(name = 'a', deps = {deps} + {own})");
        sandbox.write("BUCK", build_file).run("snapshot : --platforms linux,mac,windows").succeeds()
    };
    let (before, after) = (snapshot("[':t4', ':t6']"), snapshot("[':t4', ':t5', ':t6']"));
    let diff = similar::TextDiff::from_lines(&before, &after);
    let changed = diff.iter_all_changes().filter(|change| change.tag() != similar::ChangeTag::Equal);
    assert_eq!(changed.map(|change| change.value()).collect::<String>(), "    \"root//:t5\"\n");
}

#[test]
fn a_new_plugin_changes_no_target_above_it() {
    let sandbox = Sandbox::new();
    let rules = "MACRO = plugins.kind()
crate = rule(impl = len, uses_plugins = [MACRO], attrs = {
    'deps': attrs.list(attrs.dep(pulls_and_pushes_plugins = [MACRO]), default = []),
    'macro': attrs.option(attrs.plugin_dep(kind = MACRO), default = None),
})";
    sandbox.write("rules.bzl", rules);
    let snapshot = |deps: &str| {
        let build_file = format!(
            "load(':rules.bzl', 'crate')
crate(name = 'macro')
crate(name = 'derive', macro = ':macro')
crate(name = 'c0', deps = {deps})
[crate(name = 'c%d' % n, deps = [':c%d' % (n - 1)]) for n in range(1, 9)]"
        );
        sandbox.write("BUCK", build_file).run("snapshot :").succeeds()
    };
    assert_eq!(snapshot("[':derive']").lines().count(), snapshot("[]").lines().count() + 2);
}

#[test]
fn a_reader_that_leaves_early_does_not_change_the_status() {
    let sandbox = Sandbox::new();
    let targets = "[lib(name = 't%d' % n, text = read_config('a', 'b', '') + str(n)) for n in range(4000)]";
    sandbox.write("BUCK", targets).write("broken/BUCK", "lib(name = 'a', deps = [':absent'])");
    sandbox.run("snapshot : --write graph.snapshot").succeeds();
    for (command, status) in [
        ("snapshot --check graph.snapshot --all -c a.b=x", 1),
        ("snapshot --check graph.snapshot --json -c a.b=x", 1),
        ("diff : --right '-c a.b=x' --all --format markdown", 1),
        ("configure : //broken: --keep-going", 3),
        ("cquery //... --keep-going", 3),
    ] {
        let mut child = sandbox.cfgraph(command).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(status), "{command}");
    }
}

#[test]
fn a_file_keeps_each_flag_that_changes_the_graph() {
    for (build_file, flag) in [
        ("lib(name = 'a')\nlib(name = 'a')", "--skip-targets-with-duplicate-names"),
        ("load(':typed.bzl', 'f')\nlib(name = 'a', text = f('x'))", "--disable-starlark-types"),
        ("lib(name = 'a', text = str(host_info().xcode.major_version))", "--fake-xcode-version 14.1-14B47b"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("BUCK", build_file).write("typed.bzl", "def f(x: int):\n    return x");
        sandbox.run(&format!("snapshot :a {flag} --write graph.snapshot")).succeeds();
        sandbox.run("snapshot --check graph.snapshot").succeeds();
        sandbox
            .write("graph.snapshot", read(&sandbox.root.join("graph.snapshot")).replacen(&format!(" {flag}"), "", 1));
        assert_ne!(sandbox.run("snapshot --check graph.snapshot").status, Some(0), "{flag} makes no difference");
    }
}

#[test]
fn a_file_that_was_recorded_strictly_is_checked_strictly() {
    let sandbox = Sandbox::new();
    let build_file = "load(':rules.bzl', 'plain')\nplain(name = 'a')\n";
    sandbox.write(".buckconfig", "[cells]\nroot = .").write("rules.bzl", "plain = rule(impl = len, attrs = {})");
    sandbox.write("BUCK", build_file).run("snapshot :a --strict --write graph.snapshot").succeeds();
    sandbox.write("BUCK", format!("{build_file}def f():\n    pass")).run("targets :a").succeeds();
    sandbox.run("snapshot --check graph.snapshot").fails(3, &["BUCK:3"]);
}

#[test]
fn writing_warns_only_if_the_result_depends_on_the_host() {
    let sandbox = Sandbox::new();
    let build_file = "lib(name = 'same')
lib(name = 'by-os', text = str(host_info().os.is_windows))
lib(name = 'by-arch', text = str(host_info().arch.is_aarch64))";
    sandbox.write("BUCK", build_file);
    for (arguments, warns) in [
        (":same", false),
        (":by-os", true),
        (":by-os --decisions", false),
        (":by-os --fake-host linux", false),
        (":by-arch --fake-host linux", true),
        (":by-arch --fake-host linux --fake-arch x8664", false),
    ] {
        let run = sandbox.run(&format!("snapshot {arguments} --write graph.snapshot"));
        assert_eq!((run.status, run.stderr.contains("depends on the host")), (Some(0), warns), "{arguments}");
    }
}
