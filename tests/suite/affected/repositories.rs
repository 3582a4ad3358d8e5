//! Repositories as people really have them, and the manual's recipe for GitHub Actions.
#![cfg(unix)]

use regex::Regex;

use crate::sandbox::{CFGRAPH, Sandbox, read, repository};

const SETUP: &str = "set -e
    git config --global protocol.file.allow always
    git config --global init.defaultBranch main
    commit() { git add --all; git commit --quiet --message=test; }
    put() { mkdir -p \"$(dirname \"$1\")\"; echo \"$2\" >> \"$1\"; }";

fn shell(sandbox: &Sandbox, script: &str) -> String {
    let setup = format!("{SETUP}\ncfgraph() {{ '{CFGRAPH}' \"$@\"; }}");
    sandbox.finish(sandbox.command("sh").args(["-c", &format!("{setup}\n{script}")])).succeeds()
}

/// A repository with `tests/base` and whatever `script` adds, in one commit.
fn committed(script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    shell(&sandbox, &format!("git init --quiet; {script}\ncommit"));
    sandbox
}

/// The names of the targets that `script` affects. The work tree is then put back.
#[track_caller]
fn affected_by(sandbox: &Sandbox, script: &str) -> String {
    let labels = shell(sandbox, &format!("{script}\ncfgraph affected //... --rev HEAD"));
    shell(sandbox, "git reset --quiet --hard; git clean --quiet -fd");
    Vec::from_iter(labels.lines().map(|label| label.rsplit(':').next().unwrap())).join(" ")
}

const FOLDER_RULE: &str = "put folder.bzl \"folder = rule(impl = lambda ctx: [DefaultInfo()], attrs = {'src': attrs.source(allow_directory = True)})\"";

#[test]
fn every_state_of_a_file_counts_and_a_touch_does_not() {
    let sandbox = committed(&format!(
        "{FOLDER_RULE}; put a/x.c 1; put a/data/y 1; put .gitignore '*.log'
        put a/BUCK \"load('//:folder.bzl', 'folder')\nlib(name = 'file', srcs = ['x.c'])\nfolder(name = 'folder', src = 'data')\""
    ));
    assert_eq!(affected_by(&sandbox, "touch -t 200101010000 a/x.c; put a/data/out.log 1"), "");
    assert_eq!(affected_by(&sandbox, "put a/x.c 2; git add a/x.c"), "file");
    assert_eq!(affected_by(&sandbox, "chmod +x a/x.c"), "file");
    assert_eq!(affected_by(&sandbox, "put 'a/data/né w' 1"), "folder");
    assert_eq!(affected_by(&sandbox, "git mv a/data/y a/data/z"), "folder");
    assert_eq!(affected_by(&sandbox, "git update-index --assume-unchanged a/x.c"), "");
    assert_eq!(affected_by(&sandbox, "put a/x.c 2"), "file");
}

#[test]
fn a_change_is_seen_through_links() {
    let sandbox = committed(&format!(
        "{FOLDER_RULE}; put shared/one/f 1; put shared/two/f 2; put shared/build.txt \"lib(name = 'linked')\"
        ln -s one shared/current; mkdir -p a/data b; ln -s ../shared/current/f a/file; ln -s ../../shared/two a/data/inner
        ln -s . a/data/loop; ln -s ../shared/build.txt b/BUCK
        put a/BUCK \"load('//:folder.bzl', 'folder')\nlib(name = 'file', srcs = ['file'])\nfolder(name = 'folder', src = 'data')\""
    ));
    assert_eq!(affected_by(&sandbox, "put shared/one/f more"), "file");
    assert_eq!(affected_by(&sandbox, "put shared/two/f more"), "folder");
    assert_eq!(affected_by(&sandbox, "rm shared/current; ln -s two shared/current"), "file");
    assert_eq!(affected_by(&sandbox, "put shared/build.txt \"lib(name = 'added')\""), "added");
    assert_eq!(shell(&sandbox, "echo shared/one/f | cfgraph affected //... --changed -"), "root//a:file\n");
}

#[test]
fn a_listed_package_changes_the_one_that_lists_its_subpackages() {
    let sandbox = committed(
        "put a/BUCK \"lib(name = 'index', flags = __internal__.sub_packages())\"; put a/new/BUCK ''; put a/notes 1
        put b/BUCK \"lib(name = 'plain')\"; put b/new/BUCK ''",
    );
    let affected_by = |path| shell(&sandbox, &format!("echo {path} | cfgraph affected //... --changed -"));
    for path in ["a/new/BUCK", "a/gone/BUCK", "a/gone"] {
        assert_eq!(affected_by(path), "root//a:index\n", "{path}");
    }
    for path in ["a/notes", "b/new/BUCK"] {
        assert_eq!(affected_by(path), "", "{path}");
    }
}

#[test]
fn files_that_loading_reads_count_whatever_their_names() {
    let sandbox = committed(
        "put .buckconfig '<file:settings.txt>'; put settings.txt '[a]'; put data.json '[\"1\"]'
        put BUCK \"load(':data.json', 'value')\nlib(name = 'data', flags = value)\nlib(name = 'setting', text = read_config('a', 'b', ''))\"",
    );
    assert_eq!(affected_by(&sandbox, "put settings.txt 'b = 1'"), "setting");
    assert_eq!(affected_by(&sandbox, "echo '[\"2\"]' > data.json"), "data");
    assert_eq!(affected_by(&sandbox, "echo '[ \"1\" ]' > data.json"), "");
}

#[test]
fn plugins_that_arrive_in_another_order_are_a_change_of_the_dep() {
    let sandbox = committed(
        "put kinds.bzl \"KIND = plugins.kind()
ATTRS = {'macros': attrs.list(attrs.plugin_dep(kind = KIND), default = [])}
ATTRS['deps'] = attrs.list(attrs.dep(pulls_plugins = [KIND]), default = [])
part = rule(impl = lambda ctx: [DefaultInfo()], attrs = ATTRS, uses_plugins = [KIND])\"
        put BUCK \"load(':kinds.bzl', 'part')\nlib(name = 'x')\nlib(name = 'y')\"
        put BUCK \"part(name = 'low', macros = [':x', ':y'])\npart(name = 'top', deps = [':low'])\"",
    );
    let swap = "sed \"s/':x', ':y'/':y', ':x'/\" BUCK > new; mv new BUCK";
    assert_eq!(shell(&sandbox, &format!("{swap}; cfgraph affected : --rev HEAD --depth 0")), "root//:low\n");
    assert_eq!(affected_by(&sandbox, ""), "low top");
}

#[test]
fn a_submodule_is_compared_file_by_file() {
    let sandbox = committed(
        "put ../origin/a.c 1; put ../origin/b.c 1; put ../origin/BUCK \"[lib(name = n, srcs = [n + '.c']) for n in ['a', 'b']]\"
        (cd ../origin; git init --quiet; commit); git submodule --quiet add ../origin sub",
    );
    assert_eq!(affected_by(&sandbox, "(cd sub; put a.c 2; commit)"), "a");
    assert_eq!(affected_by(&sandbox, "put sub/b.c 2"), "a b");
}

#[test]
fn a_pinned_commit_changes_its_cell_and_the_rules_that_differ() {
    let rule =
        |name| format!("put ../origin/{name}.bzl \"{name} = rule(impl = lambda ctx: [DefaultInfo()], attrs = {{}})\"");
    let sandbox = committed(&format!(
        "{}; {}; put ../origin/BUCK \"filegroup(name = 'dep')\"; (cd ../origin; git init --quiet; commit)
        put .buckconfig \"[cells]\next = ext\n[external_cells]\next = git\n[external_cell_ext]\ngit_origin = ../origin\"
        put .buckconfig \"commit_hash = $(git -C ../origin rev-parse HEAD)\"
        put BUCK \"load('@ext//:kept.bzl', 'kept')\nload('@ext//:edited.bzl', 'edited')\"
        put BUCK \"kept(name = 'kept')\nedited(name = 'edited')\nlib(name = 'user', deps = ['ext//:dep'])\"",
        rule("kept"),
        rule("edited")
    ));
    let bump = "(cd ../origin; put edited.bzl 'X = 1'; commit); put .buckconfig \"commit_hash = $(git -C ../origin rev-parse HEAD)\"";
    assert_eq!(affected_by(&sandbox, bump), "edited user");
}

#[test]
fn a_prelude_counts_although_nothing_runs_it() {
    let sandbox = committed(
        "rm -r c p defs.bzl; printf '[cells]\\nroot = .\\nprelude = prelude\\n[a]\\n' > .buckconfig
        put prelude/prelude.bzl \"load(':rules.bzl', 'theirs')\nnative = struct(theirs = theirs)\ndef helper():\n    return 1\"
        put prelude/rules.bzl \"load(':flags.bzl', 'FLAG')\ndef _impl(ctx):\n    return [DefaultInfo(), RunInfo(args = [FLAG])]\"
        put prelude/rules.bzl 'theirs = rule(impl = _impl, attrs = {})'
        put prelude/flags.bzl \"FLAG = read_root_config('a', 'flag', '')\"
        put alone.bzl 'alone = rule(impl = lambda ctx: [DefaultInfo()], attrs = {})'
        put helped.bzl 'helped = rule(impl = lambda ctx: [DefaultInfo()] * helper(), attrs = {})'
        put BUCK \"load(':alone.bzl', 'alone')\nload(':helped.bzl', 'helped')\"
        put BUCK \"alone(name = 'alone')\nhelped(name = 'helped')\ntheirs(name = 'theirs')\"",
    );
    assert_eq!(affected_by(&sandbox, "put .buckconfig 'flag = 1'"), "helped theirs");
    assert_eq!(affected_by(&sandbox, "put .buckconfig 'other = 1'"), "");
    assert_eq!(affected_by(&sandbox, "put prelude/flags.bzl 'MORE = 1'"), "helped theirs");
    assert_eq!(affected_by(&sandbox, "put prelude/flags.bzl '# more'"), "");
}

#[test]
fn a_project_may_lie_below_the_top_of_its_repository_or_be_new() {
    let sandbox = Sandbox::new();
    let script = "put BUCK \"lib(name = 'a', srcs = ['a.c'])\"; put a.c 1; put ../a.c 1
        git init --quiet ..; git commit --quiet --allow-empty --message=empty; commit
        cfgraph affected : --rev HEAD~; put ../a.c 2; cfgraph affected : --rev HEAD; put a.c 2; cfgraph affected : --rev HEAD";
    assert_eq!(shell(&sandbox, script), "root//:a\nroot//:a\n");
}

#[test]
fn a_shallow_clone_is_told_what_to_fetch() {
    let sandbox = committed("put a.c 1; put BUCK \"lib(name = 'a', srcs = ['a.c'])\"");
    let script = "git checkout --quiet -b topic; put a.c 2; commit; git checkout --quiet main; put other 1; commit
        git clone --quiet --depth=1 --branch=topic \"file://$PWD\" ../clone";
    shell(&sandbox, script);
    let run = |revision: &str| sandbox.run(&format!("-C ../clone affected //... --rev {revision}"));
    let fetch = "git fetch origin main:refs/remotes/origin/main";
    run("HEAD~1").fails(2, &["git fetch --unshallow"]);
    run("origin/main...HEAD").fails(2, &[fetch]);
    shell(&sandbox, &format!("cd ../clone; {fetch} --depth=1"));
    run("origin/main...HEAD").fails(2, &["no common ancestor", "git fetch --unshallow"]);
    shell(&sandbox, "cd ../clone; git fetch --unshallow");
    assert_eq!(run("origin/main...HEAD").succeeds(), "root//:a\n");
}

#[test]
fn the_recipe_for_github_actions_tests_each_platform_that_has_work() {
    let page = read(&repository("docs/affected.md"));
    let recipe = &Regex::new(r"(?ms)^```yaml\n(.*?)^```$").unwrap().captures(&page).unwrap()[1];
    let scripts = Regex::new(r"(?m)^( +)(?:- )?run: \|\n((?: {10}.*\n)+)").unwrap();
    let scripts = Vec::from_iter(scripts.captures_iter(recipe).map(|script| script[2].to_owned()));
    let [plan, test] = &scripts[..] else { panic!("the recipe has {} scripts", scripts.len()) };

    let sandbox = Sandbox::copy_of("examples/monorepo", "monorepo");
    let edit = "sed 's/name = \"kqueue\"/name = \"kqueue\", flags = [\"-x\"]/' lib/BUCK > new; mv new lib/BUCK";
    shell(&sandbox, "git init --quiet; commit; git update-ref refs/remotes/origin/main HEAD");
    // A stand-in for Buck2, which prints its arguments and the file that the last one names.
    let runner = "BASE=origin/main; RUNNER_TEMP=$HOME; GITHUB_OUTPUT=$HOME/output; : > $GITHUB_OUTPUT
        buck2() { echo \"$@\"; for last; do :; done; cat \"${last#@}\"; }";
    let output = || shell(&sandbox, &format!("{runner}\n{plan}\ncat $GITHUB_OUTPUT"));
    assert_eq!(output(), "matrix={\"include\":[]}\n");

    shell(&sandbox, &format!("{edit}; commit"));
    let matrix: serde_json::Value = serde_json::from_str(output().strip_prefix("matrix=").unwrap()).unwrap();
    let [job] = &matrix["include"].as_array().unwrap()[..] else { panic!("{matrix}") };
    let tested = shell(&sandbox, &format!("{runner}\nPLATFORM={}\n{test}", job["name"]));
    let (command, targets) = tested.split_once('\n').unwrap();
    assert_eq!(command, "test --target-platforms root//platforms:macos @~/targets");
    assert_eq!(targets, "root//app:server\nroot//app/test:net-test\nroot//lib:kqueue\nroot//lib:net\n");
}
