//! Files and folders as people really have them.

use std::io::Read;
use std::process::Stdio;

use crate::sandbox::Sandbox;

const FILES: [(&str, &str); 6] = [
    (
        "app/BUCK",
        "load(':x.bzl', 'X')\nlib(\n    name = 'größe',\n    flags = [X, read_config('a', 'b'), read_package_value('a.b')],\n)\n",
    ),
    ("app/x.bzl", "# café\nX = '''é\n日本'''\n"),
    ("app/PACKAGE", "write_package_value('a.b', 'ü')\n"),
    (".buckconfig.local", "[a]\n  b = ñ \\\n  x\n"),
    ("arguments", "--target-platforms\nmac\n"),
    ("graph.snapshot", ""),
];

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{FEFF}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_answer() {
    let savings: [fn(&str) -> Vec<u8>; 6] = [
        |text| text.into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| format!("\u{FEFF}{text}").into(),
        |text| text.trim_end().into(),
        |text| utf16(text, u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
    ];
    let sandbox = Sandbox::new();
    let mut snapshot = None;
    for save in savings {
        for (path, text) in FILES {
            sandbox.write(path, save(text));
        }
        let answer = sandbox.run("cquery //app:größe -a ^flags$ @arguments").succeeds();
        let answer: serde_json::Value = serde_json::from_str(&answer).unwrap();
        let (node, attributes) = answer.as_object().unwrap().iter().next().unwrap();
        assert!(node.starts_with("root//app:größe (root//p:mac#"));
        assert_eq!(attributes["flags"], serde_json::json!(["é\n日本", "ñ x", "ü"]));

        let snapshot = snapshot.get_or_insert_with(|| sandbox.run("snapshot //app:").succeeds());
        sandbox.write("graph.snapshot", save(snapshot)).run("snapshot --check graph.snapshot").succeeds();
    }
}

#[test]
fn a_legacy_code_page_is_named() {
    for (broken, _) in FILES {
        let sandbox = Sandbox::new();
        for (path, text) in FILES {
            sandbox.write(path, if path == broken { b"\n# caf\xE9\n" } else { text.as_bytes() });
        }
        let run = sandbox.run(if broken == "graph.snapshot" {
            "snapshot --check graph.snapshot"
        } else {
            "targets //app: @arguments"
        });
        run.fails(3, &[&format!("{broken}:2"), "not UTF-8", "legacy code page"]);
    }
}

#[test]
fn paths_may_have_spaces_and_accents_and_patterns_start_from_the_current_folder() {
    let sandbox = Sandbox::copy_of("tests/base", "mon projet d'été");
    sandbox.write("à part/BUCK", "lib(name = 'a', srcs = glob(['*.c']))").write("à part/un fichier.c", "");
    let run = sandbox.finish(sandbox.cfgraph("uquery inputs(:a)").current_dir(sandbox.root.join("à part")));
    assert_eq!(run.succeeds(), "à part/un fichier.c\n");
    assert_eq!(sandbox.run("-C 'à part' targets ...").succeeds(), "root//à part:a\n");
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_a_loop_is_no_hang() {
    let sandbox = Sandbox::new();
    sandbox.write("../shared.BUCK", "lib(name = 'a', srcs = glob(['**/*.c']))").write("app/a.c", "");
    for (target, link) in
        [("../../shared.BUCK", "app/BUCK"), ("..", "app/up"), ("self", "app/self"), ("project", "../door")]
    {
        std::os::unix::fs::symlink(target, sandbox.root.join(link)).unwrap();
    }
    assert_eq!(sandbox.run("-C ../door/app uquery inputs(...)").succeeds(), "app/a.c\n");
    sandbox.run("targets //app/self:").fails(3, &["app/self"]);
}

/// Permissions do not bind every user, so this also looks for anything that changed.
#[cfg(unix)]
#[test]
fn a_read_only_project_works_and_is_left_as_it_was() {
    let sandbox = Sandbox::copy_of("examples/monorepo", "project");
    let state = || {
        let files = crate::sandbox::files(&sandbox.home);
        Vec::from_iter(files.into_iter().map(|file| (file.metadata().unwrap().modified().unwrap(), file)))
    };
    let chmod = |mode| sandbox.finish(sandbox.command("chmod").args(["-R", mode, "."])).succeeds();
    chmod("a-w");
    let before = state();
    for command in ["configure //...", "targets //app:server --show-output", "snapshot --check graph.snapshot"] {
        sandbox.run(command).succeeds();
    }
    assert_eq!(state(), before);
    chmod("u+w");
}

#[test]
fn a_reader_that_leaves_early_ends_the_run_quietly() {
    let sandbox = Sandbox::new();
    sandbox.write("BUCK", "[lib(name = 'target-%d' % index) for index in range(10000)]");
    for command in ["configure :", "cquery : --json", "snapshot :"] {
        let mut child = sandbox.cfgraph(command).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]), "{command}");
    }
}

#[test]
fn colour_is_only_for_a_terminal_that_wants_it() {
    let sandbox = Sandbox::new();
    let is_coloured = |variables: &[&str]| {
        let run =
            sandbox.finish(sandbox.cfgraph("configure //c:absent").envs(variables.iter().map(|name| (name, "1"))));
        run.stderr.contains('\u{1B}')
    };
    assert_eq!([&[][..], &["CLICOLOR_FORCE"], &["CLICOLOR_FORCE", "NO_COLOR"]].map(is_coloured), [false, true, false]);
}

#[test]
fn stats_count_each_file_once_however_many_platforms() {
    let sandbox = Sandbox::copy_of("examples/monorepo", "project");
    let files = |flags: &str| {
        let run = sandbox.run(&format!("configure //... --stats --flame-graph ../memory {flags}"));
        run.fails(0, &["load", "configure", "Target"]);
        run.stderr.lines().find(|line| line.contains("files parsed")).unwrap().to_owned()
    };
    assert_eq!(files(""), files("--platforms linux,macos,windows"));
    assert!(crate::sandbox::read(&sandbox.home.join("memory")).contains(";cfgraph_graph::target::Target"));
}
