//! Nothing but time and memory tells running plain statements directly from compiling them.

use std::fmt::Write;

use crate::lazy::eagerly;
use crate::sandbox::Sandbox;

#[track_caller]
fn assert_same(library: &str, build_file: &str, word: &str) {
    let (sandbox, arguments) = (Sandbox::new(), "targets //:");
    let run = sandbox.write("lib.bzl", library).write("BUCK", build_file).run(arguments);
    assert!(format!("{}{}", run.stdout, run.stderr).contains(word), "{library}\n{build_file}\n{run:?}");
    assert_eq!(run, eagerly(&sandbox, arguments), "{library}\n{build_file}");
}

#[test]
fn a_build_file_makes_the_same_values_and_errors() {
    for (build_file, word) in [
        ("print(dict(b = ['x', 1, [], {}], a = {'k': ['y'] + ['z'], 'j': {'i': 'é'}['i']}))", "\"k\": [\"y\", \"z\"]"),
        (r#"print(['', "\n\t\"\\", """b"'""", 'c'.upper(), -1, (), (1,), ('d', 'e')])"#, "\"C\", -1, (), (1,)"),
        ("print(\n[r'\\n',\n'\\x41',\n'd' if True else 'e',\n[n for n in [1]] + [2]])", "\"A\", \"d\", [1, 2]"),
        ("print(1 | 2 + 4 | 8, dict[str, int], dict(a = 1, **{'b': 2}))", "15 dict[str, int] {\"a\": 1, \"b\": 2}"),
        ("a = ['x']\nb = ['x']\na.append(1)\nprint(a, b)", "[\"x\", 1] [\"x\"]"),
        ("a = []\nprint(dict(x = a.append(1), y = ['', len(a)],\nz = not a.append(2), w = len(a)))", "\"w\": 2"),
        ("print(dict(a = ['x'] + select({'k': dict(b = 1)}) + ['y'] + []))", "[\"x\"] + select({\"k\": {\"b\": 1}})"),
        ("def get():\n    return [a]\na = [1]\nb = [get(), a]\na = [2]\nprint(b, get(), a)", "[[[1]], [1]] [[2]] [2]"),
        ("a = 'x'\nb = [\n    a * 2,\n]\nc = [a, b]\nprint(c)", "[\"x\", [\"xx\"]]"),
        ("a = [b]\nb = [1]", "BUCK:1:6"),
        ("select = len\nprint(dict(a = select({'k': []})))", "{\"a\": 1}"),
        ("N = 'bc'\nprint(dedupe(['a' + N, 'abc']))", "[\"abc\"]"),
        (
            r#"print(dict(a = ['', "\n", r"\n", """b""", 'c'.upper(), "d" if True else 'e', ['f'][0]]))"#,
            "\"C\", \"d\", \"f\"",
        ),
        ("a = []\nprint(dict(x = a.append(1), y = ['', len(a)], z = a.append(2)), a)", "[\"\", 1]"),
        ("a = dict(b = ['c'] + {})", "not supported"),
        ("a = {'k': 1, 'k': 2}", "repeated"),
        ("a = dict(\n    b = ['c', unknown],\n)", "BUCK:2:15"),
        ("print(dict(b = ['c'] + {}))", "not supported"),
        ("print({'k': 1, 'k': 2})", "repeated"),
        ("print(dict(a = 1, **{'a': 2}))", "more than once"),
        ("print('before')\nprint(dict(\n    b = ['c', unknown],\n))", "BUCK:3:15"),
        ("load('absent.bzl', 'a')\nprint(a = 1, a = 2)", "BUCK:2"),
        ("print(dict(a = call_stack()))", "print(dict(a = call_stack()))"),
        ("print(call_stack_frame(0).module_path)", "BUCK: BUCK"),
    ] {
        assert_same("", build_file, word);
    }
}

#[test]
fn a_target_has_the_line_of_its_call() {
    for (build_file, line) in [
        ("print(\"\"\"\n\"\"\")\n\nfilegroup(\n    name = 'a',\n)", 4),
        ("len([\n    filegroup(name = 'a'),\n])", 2),
        ("len(\n    [\n        filegroup(name = name)\n        for name in ['a']\n    ],\n)", 3),
        ("def make():\n    filegroup(name = 'a')\n\nlen([\n    0,\n    not make(),\n])", 6),
    ] {
        assert_same("", &format!("{build_file}\nfilegroup(name = 'a')"), &format!("first at BUCK:{line}"));
    }
}

#[test]
fn a_library_makes_the_same_values_and_warnings() {
    let pad = "1, 2, 3, 4, 5, 6, 7";
    for (library, word) in [
        (format!("X = [{pad}, attrs.enum(['A'])]"), "lib.bzl:1:27"),
        (format!("X = [{pad},\n  None or attrs.enum(['A'])]"), "lib.bzl:2:11"),
        (format!("X = [{pad}, provider(fields = [])]"), "lib.bzl:1:27"),
        (
            format!("X = provider(fields = {{'a': provider_field(typing.Any, default = ('b',))}}, doc = str([{pad}]))"),
            "X",
        ),
        (format!("X = 1\ndef set():\n    load_symbols({{'X': 2}})\nset()\nprint(X, [{pad}])"), "lib.bzl: "),
        (
            format!("T = [{pad},\n  0, lambda: print(call_stack()), 1]\nX = T[-2]\nprint(X())"),
            "0, lambda: print(call_stack()), 1]",
        ),
        (format!("T = [{pad},\n  lambda: fail('late')]\nX = T[-1]"), "lib.bzl:2:11"),
        // The function is copied into its caller, and reads the caller's cell, only if the section is a constant.
        (format!("S = str([{pad}])\ndef X():\n    return read_config(S, 'key', 'none')"), "none"),
    ] {
        assert_same(&library, "load(':lib.bzl', 'X')\nprint(X() if str(X).startswith('lib') else X)", word);
    }
}

#[test]
fn a_private_global_stays_private() {
    assert_same("_X = [1]", "load(':lib.bzl', '_X')", "private");
    let sandbox = Sandbox::new();
    sandbox.write("lib.bzl", "_X = [1]\nY = [2]");
    sandbox.write("BUCK", "print(implicit_package_symbol('_X'), implicit_package_symbol('Y'))");
    let run = sandbox.run("targets //: -c buildfile.package_includes==>//:lib.bzl");
    assert!(run.stderr.contains("None [2]"), "{run:?}");
}

/// An expression that makes a list, over several lines. `note` records the order of evaluation.
fn random_list(random: &mut fastrand::Rng, depth: usize) -> String {
    if depth == 0 {
        return (*random.choice(&["[]", "['a', -1]", "L", "S.l", "note([0])", "[len(SEEN)]"]).unwrap()).into();
    }
    let (left, right) = (random_list(random, depth - 1), random_list(random, depth - 1));
    match random.u8(..9) {
        0 => format!("{left} + {right}"),
        1 => format!("[\n{left}, # (\n{right},\n]"),
        2 => format!("note(\n{left})"),
        3 => format!("({{'a': {left}}} | dict(\n  b = {right})).values()"),
        4 => format!("[({left},), ('b', 'c'),\n {right}][2]"),
        5 => format!("list(\n{left} if SEEN else {right})"),
        6 => format!("[x for x in {left}] + {right}"),
        7 => format!("map(\n  lambda x, y = 1: {left},\n  {right})[:2]"),
        _ => format!("struct(a = {left}, **{{'b':\n {right}}}).b"),
    }
}

#[test]
fn random_statements_compute_the_same() {
    let start = "SEEN = []\nL = [1]\nS = struct(l = [2])\nnote = lambda x: SEEN.append(len(x)) or x\n";
    for seed in 0..12 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let mut text = start.to_owned();
        for _ in 0..20 {
            let list = random_list(random, 3);
            if random.bool() {
                writeln!(text, "V = [{list}]\nL = note(V + [])[:1]\nprint(V)")
            } else {
                writeln!(text, "\nprint({list})")
            }
            .unwrap();
        }
        text.push_str("print('seen', SEEN)\n");
        assert_same(&format!("{text}X = 1"), &format!("load(':lib.bzl', 'X')\n{text}"), "BUCK: seen [");
    }
}
