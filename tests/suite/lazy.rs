//! Nothing but time and memory tells lazy loading from compiling everything.

use std::fmt::Write;

use crate::sandbox::{Run, Sandbox};

/// A project whose build file fails with what the prelude's `main()` returns. `files` are `-- name --` and its text.
fn with_prelude(files: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write(".buckconfig", "[cells]\nroot = .\nprelude = prelude\n[my]\nkey = of the root\n")
        .write("PACKAGE", "")
        .write("prelude/.buckconfig", "[my]\nkey = of the prelude\n")
        .write("prelude/prelude.bzl", "load(':a.bzl', 'main')\nnative = struct(main = main)\n")
        .write("BUCK", "fail('result', repr(main()))");
    for file in files.split("\n-- ").skip(1) {
        let (name, text) = file.split_once(" --\n").unwrap();
        sandbox.write(format!("prelude/{name}"), format!("{text}\n"));
    }
    sandbox
}

pub fn eagerly(sandbox: &Sandbox, arguments: &str) -> Run {
    sandbox.finish(sandbox.cfgraph(arguments).env("CFGRAPH_EAGER", "1"))
}

#[track_caller]
fn assert_same(files: &str, words: &[&str]) {
    let sandbox = with_prelude(files);
    let eager = eagerly(&sandbox, "targets //:");
    eager.fails(3, words);
    assert_eq!(sandbox.run("targets //:"), eager, "{files}");
}

#[test]
fn a_fault_in_code_that_never_runs_is_reported_only_on_request() {
    let sandbox = with_prelude(
        "
-- a.bzl --
load(':absent.bzl', 'helper')
def unused():
    helper()
def main():
    x = 1
    return x",
    );
    sandbox.run("targets //:").fails(3, &["result 1"]);
    sandbox.run("targets //: --strict").fails(3, &["prelude/absent.bzl does not exist"]);
    eagerly(&sandbox, "targets //:").fails(3, &["prelude/absent.bzl does not exist"]);
}

#[test]
fn a_function_is_the_same_value_everywhere() {
    assert_same(
        "
-- a.bzl --
load(':b.bzl', 'f', 'TABLE', 'Point', 'make')
def main():
    keyed = {f: 1}
    return [f, str(f), type(f), dir(f), f == TABLE['f'], keyed[TABLE['f']], isinstance(f, typing.Callable),
            isinstance(make(), Point), sorted([2, 1], key = f), partial(f, 3)()]
-- b.bzl --
Point = record(x = int)
def f(x: int) -> int:
    return -x
def make() -> Point:
    return Point(x = 1)
TABLE = {'f': f}",
        &["\"function\", [], True, 1, True, True, [2, 1], -3]"],
    );
}

#[test]
fn a_function_that_runs_with_its_file_sees_the_globals_of_that_moment() {
    assert_same(
        "
-- a.bzl --
load(':b.bzl', 'START')
SEEN = []
def note(into = SEEN):
    into.append(LEVEL + START)
LEVEL = 1
note()
LEVEL = 2
note()
def main():
    level = LEVEL
    return [SEEN, level]
-- b.bzl --
START = 10",
        &["result [[11, 12], 2]"],
    );
}

#[test]
fn globals_and_defaults_are_frozen_once_the_file_is_done() {
    for (header, target) in [("def main():", "LIST"), ("def main(own = []):", "own")] {
        assert_same(&format!("\n-- a.bzl --\nLIST = []\n{header}\n    {target}.append(1)"), &["Immutable", "a.bzl:3"]);
    }
}

#[test]
fn read_config_reads_the_same_cell() {
    assert_same(
        "
-- a.bzl --
load(':b.bzl', 'read', 'AT_ONCE')
def main():
    section = 'my'
    return [read(section), read('my'), read_config('my', 'key'), AT_ONCE]
-- b.bzl --
def read(section):
    return read_config(section, 'key')
AT_ONCE = read('my')",
        &["of the prelude\"]"],
    );
}

#[test]
fn errors_have_the_same_lines_and_calls() {
    let main = "\n-- a.bzl --\nload(':b.bzl', 'f')\n\ndef main():\n    x = f(1)\n    return x\n-- b.bzl --\n";
    for (helper, words) in [
        ("# A comment.\ndef f(x):\n    y = x\n    fail('no', y)", ["b.bzl:4", "no 1"]),
        ("def f():\n    pass", ["a.bzl:4", "positional"]),
        ("def f(x: str):\n    pass", ["a.bzl:4", "`str`"]),
        ("def f(x) -> str:\n    y = x\n    return y", ["b.bzl:3", "`str`"]),
        ("def f(x):\n    y = unknown", ["b.bzl:2", "unknown"]),
        ("def f(x):\n    y = = 1", ["b.bzl:2", "loaded from"]),
        ("def g(x):\n    pass", ["a.bzl:1", "`f`"]),
        ("def f(x):\n    y = LATE\nfail('top')\nLATE = 1", ["b.bzl:3", "top"]),
        ("def f(x):\n    y = LATE\nf(1)\nLATE = 1", ["b.bzl:2", "LATE"]),
        ("load(':a.bzl', 'main')\nV = main\nW = 1\ndef f(x):\n    y = [W, V, unknown]", ["cycle", "b.bzl"]),
        ("def f(x):\n    y = f(x)\n    return y", ["b.bzl:2", "stack"]),
    ] {
        assert_same(&format!("{main}{helper}"), &words);
    }
}

#[test]
fn the_call_stack_has_no_extra_frames() {
    assert_same(
        "
-- a.bzl --
def inner():
    frames = [call_stack_frame(depth) for depth in range(3)]
    return [[frame.func_name for frame in frames if frame], call_stack()]
def main():
    result = inner()
    return result",
        &["\"inner\", \"main\"]"],
    );
}

#[test]
fn a_file_lists_the_loads_that_nothing_needed() {
    let sandbox = with_prelude(
        "
-- a.bzl --
load(':b.bzl', 'helper')
def main():
    helper()
-- b.bzl --
load(':c.bzl', 'VALUE')
def helper():
    print(VALUE)
-- c.bzl --
VALUE = 1",
    );
    sandbox.write("BUCK", "");
    let listed = sandbox.run("audit includes BUCK");
    assert_eq!(listed, eagerly(&sandbox, "audit includes BUCK"));
    assert!(listed.succeeds().contains("c.bzl"));
}

/// A file whose globals are numbers and functions of one number, made of those before them and of `imports`.
fn random_file(random: &mut fastrand::Rng, file: usize, imports: &[(usize, String)]) -> (String, Vec<String>) {
    let mut text = String::from_iter(imports.iter().map(|(from, name)| format!("load(':m{from}.bzl', '{name}')\n")));
    let mut known = Vec::from_iter(imports.iter().map(|(_, name)| name.clone()));
    let mut own: Vec<String> = Vec::new();
    for at in 0..random.usize(2..8) {
        let mut term = || match random.choice(&known) {
            Some(name) if name.starts_with('f') => format!("{name}({})", random.u8(..9)),
            Some(name) => name.clone(),
            None => random.u8(..9).to_string(),
        };
        let (left, right) = (term(), term());
        let (function, variable) = (format!("f{file}_{at}"), format!("V{file}_{at}"));
        let again = own.iter().find(|name| name.starts_with('V')).unwrap_or(&variable).clone();
        let (name, statement) = match random.u8(..6) {
            0 => (&function, format!("def {function}(x):\n    return x + {left}")),
            1 => (&function, format!("def {function}(x, y = {left}):\n    z = x + y\n    return z + {right}")),
            2 | 3 => (&function, format!("def {function}(x: int) -> int:\n    y = {left} * 2\n    return y - {right}")),
            4 => (&variable, format!("{variable} = {left} + {right}")),
            _ => (&again, format!("{again} = {left} + 1")),
        };
        writeln!(text, "{statement}").unwrap();
        if !own.contains(name) {
            own.push(name.clone());
            known.push(name.clone());
        }
    }
    (text, own)
}

#[test]
fn random_preludes_compute_the_same() {
    for seed in 0..25 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (mut files, mut exported) = (String::new(), Vec::new());
        for file in 0..5 {
            let imports = Vec::from_iter(exported.iter().filter(|_| random.bool()).cloned());
            let (text, own) = random_file(random, file, &imports);
            write!(files, "\n-- m{file}.bzl --\n{text}").unwrap();
            exported.extend(own.into_iter().map(|name| (file, name)));
        }
        random.shuffle(&mut exported);
        let loads = exported.iter().map(|(from, name)| format!("load(':m{from}.bzl', '{name}')\n"));
        let uses =
            exported.iter().map(|(_, name)| format!("{name}{}, ", if name.starts_with('f') { "(1)" } else { "" }));
        let (loads, uses) = (String::from_iter(loads), String::from_iter(uses));
        assert_same(
            &format!("{files}\n-- a.bzl --\n{loads}def main():\n    all = [{uses}]\n    return all"),
            &["result ["],
        );
    }
}

/// A project in which `rules.bzl` is loaded for the root cell, and then for `other` through a dep.
fn with_two_cells(rules: &str, other_build_file: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let load = "load('@root//:rules.bzl', 'thing')\n";
    sandbox
        .write(".buckconfig", "[cells]\nroot = .\nother = other\n[my]\nkey = of the root\n")
        .write("other/.buckconfig", "[my]\nkey = of the other\n")
        .write("rules.bzl", rules)
        .write("BUCK", format!("{load}thing(name = 'a', deps = ['other//:b'])"))
        .write("other/BUCK", format!("{load}{other_build_file}"));
    sandbox
}

#[test]
fn a_file_is_the_same_for_a_second_cell() {
    let rules = "
Pair = record(left = int)
def _impl(ctx):
    found = [DefaultInfo()]
    return found
_thing = rule(impl = _impl, attrs = {'deps': attrs.list(attrs.dep(), default = []), 'note': attrs.string()})
def two(a, b):
    pass
def thing(name, left = 1, **others):
    pair = Pair(left = left)
    _thing(name = name, note = NOTE, visibility = ['PUBLIC'], **others)
";
    for (note, other_build_file, word) in [
        ("'plain'", "thing(name = 'b')", "other//:b"),
        ("read_config('my', 'key')", "thing(name = 'b')", "of the other"),
        ("'plain'", "thing(name = 'b', left = 'x')", "rules.bzl:10"),
        ("'plain'", "load(':own.bzl', 'odd')\nthing(name = 'b')", "own.bzl:2"),
        ("'x'\nT = int if get_cell_name() == 'root' else 1\ndef unused(a: T):\n    pass", "", "rules.bzl:14"),
    ] {
        let sandbox = with_two_cells(&format!("{rules}NOTE = {note}\n"), other_build_file);
        sandbox.write("other/own.bzl", "load('@root//:rules.bzl', 'two')\nodd = rule(impl = two, attrs = {})");
        let arguments = "uquery deps(//:a) -a note -a buck.type";
        let run = sandbox.run(arguments);
        assert!(format!("{}{}", run.stdout, run.stderr).contains(word), "{run:?}");
        assert_eq!(run, eagerly(&sandbox, arguments));
    }
}

#[test]
fn a_function_that_waits_can_be_the_impl_of_an_override() {
    let sandbox = with_prelude("\n-- a.bzl --\ndef main(cfg, refs):\n    unchanged = cfg\n    return unchanged");
    let arguments = "targets //: -a ^impl$";
    let run = sandbox.write("BUCK", "cfg_override(name = 'o', impl = main)").run(arguments);
    assert!(run.stdout.contains(r#""impl": "main""#), "{run:?}");
    assert_eq!(run, eagerly(&sandbox, arguments));
}

/// `count()` is 1 only if its two strings are compiled together.
const DEDUPE: &str = "
-- a.bzl --
def helper():
    found = ['same']
    return found
def count():
    found = dedupe(['same'] + helper())
    return len(found)
AT_LOAD = [dedupe([1, 1]), count()]
def main():
    found = [AT_LOAD, dedupe([2, 3, 2]), count(), len(dedupe(helper() + ['same'.upper().lower()] + helper()))]
    return found";

#[test]
fn dedupe_keeps_what_it_would_if_all_were_compiled() {
    assert_same(DEDUPE, &["result [[[1], 1], [2, 3], 1, "]);
}

#[test]
fn dedupe_is_exact_in_every_kind_of_file_and_for_every_cell() {
    let sandbox = with_prelude(DEDUPE);
    let build_file = "load('@root//:own.bzl', 'OWN')\nprint(OWN, read_package_value('my.count'))";
    sandbox
        .write(".buckconfig", "[cells]\nroot = .\nprelude = prelude\nother = other\n[my]\nkey = ab\n")
        .write("other/.buckconfig", "[my]\nkey = abc\n")
        .write("PACKAGE", "load('@prelude//:a.bzl', 'count')\nwrite_package_value('my.count', count())")
        .write(
            "own.bzl",
            "load('@prelude//:a.bzl', 'count')\nOWN = [count() for _ in read_config('my', 'key').elems()]",
        )
        .write("BUCK", build_file)
        .write("other/BUCK", build_file);
    let eager = eagerly(&sandbox, "targets //: other//:");
    assert!(eager.stderr.contains("BUCK: [1, 1] 1\nother/BUCK: [1, 1, 1] 1\n"), "{}", eager.stderr);
    for jobs in [1, 4] {
        assert_eq!(sandbox.run(&format!("targets //: other//: -j {jobs}")), eager);
    }
}

#[test]
fn dedupe_warns_where_nothing_can_say_what_it_would_keep() {
    let sandbox = with_prelude(DEDUPE);
    let definition =
        "load('@prelude//:a.bzl', 'count')\nr = rule(impl = lambda _: fail('result', count()), attrs = {})";
    sandbox.write("r.bzl", definition).write("BUCK", "load(':r.bzl', 'r')\nr(name = 't')");
    let eager = eagerly(&sandbox, "audit providers //:t");
    eager.fails(3, &["result 1"]);
    assert!(!eager.stderr.contains("CFGRAPH_EAGER"));
    sandbox.run("audit providers //:t").fails(3, &["a.bzl:5", "CFGRAPH_EAGER=1"]);

    // The prelude cannot be compiled whole.
    let sandbox = with_prelude(&format!("{DEDUPE}\ndef unused():\n    no_such_name()"));
    sandbox.run("targets //:").fails(3, &["a.bzl:5", "CFGRAPH_EAGER=1"]);
}
