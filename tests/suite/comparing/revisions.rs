//! `diff --rev` in repositories as people really have them.
#![cfg(unix)]

use crate::sandbox::{CFGRAPH, Run, Sandbox};

/// Runs `script` in the project, which is a copy of `tests/base`. `../origin` is a repository with the target `:one`.
fn after(script: &str) -> Sandbox {
    let setup = "set -e
        git config --global protocol.file.allow always
        git config --global init.defaultBranch main
        commit() { git add --all; git commit --quiet --message=test; }
        target() { mkdir -p $1; echo \"lib(name = '$2')\" >> $1/BUCK; }
        (target ../origin one; cd ../origin; git init --quiet; commit)";
    let sandbox = Sandbox::new();
    sandbox.finish(sandbox.command("sh").args(["-c", &format!("{setup}\n{script}")])).succeeds();
    sandbox
}

#[track_caller]
fn assert_same(run: Run) -> String {
    let answer = run.succeeds();
    assert!(answer.starts_with("no differences"), "{answer}");
    answer
}

#[track_caller]
fn assert_differs(run: &Run, expected: &str) {
    assert_eq!((run.status, run.stdout.as_str()), (Some(1), expected), "{}", run.stderr);
}

#[test]
fn a_sparse_checkout_is_compared_within_its_bounds_and_says_so() {
    let sandbox = after("target in a; target out b; git init --quiet; commit; git sparse-checkout set c p in");
    assert!(!sandbox.root.join("out").exists());
    assert!(assert_same(sandbox.run("diff //... --rev HEAD")).contains("not checked out"));
    assert!(!assert_same(sandbox.run("diff //in: --rev HEAD")).contains("not checked out"));
    std::fs::remove_dir_all(sandbox.root.join("in")).unwrap();
    assert_differs(&sandbox.run("diff //... --rev HEAD"), "Removed targets (1)\n  root//in:a\n");
}

#[test]
fn ignored_settings_hold_on_both_sides() {
    let sandbox = after(
        "echo '<?file:mine/settings>' >> .buckconfig; printf 'settings\\n.buckconfig.d\\n' > .gitignore
        echo \"lib(name = 'a', flags = [read_config('a', 'b', ''), read_config('a', 'c', '')])\" > BUCK
        git init --quiet; commit
        mkdir mine .buckconfig.d; printf '[a]\\nb = 1\\n' > mine/settings; printf '[a]\\nc = 2\\n' > .buckconfig.d/x",
    );
    assert!(sandbox.run("cquery :a -a flags").succeeds().contains("\"1\",\n      \"2\""));
    assert_same(sandbox.run("diff :a --rev HEAD"));
    sandbox.write("mine/BUCK", "lib(name = 'new')");
    assert_differs(&sandbox.run("diff //... --rev HEAD"), "New targets (1)\n  root//mine:new\n");
}

#[test]
fn it_works_in_the_hook_of_a_linked_work_tree() {
    let sandbox = after(&format!(
        "mkdir inner; mv .buck* * inner 2>/dev/null || true; git init --quiet; commit
        git worktree add --quiet ../linked
        printf '#!/bin/sh\\n\"%s\" -C inner diff //... --rev HEAD > ~/answer 2>&1\\n' '{CFGRAPH}' > .git/hooks/pre-commit
        chmod +x .git/hooks/pre-commit
        cd ../linked; target inner/app new; ! commit"
    ));
    assert_eq!(crate::sandbox::read(&sandbox.home.join("answer")), "New targets (1)\n  root//app:new\n");
}

const WITH_SUBMODULE: &str = "git init --quiet; git submodule --quiet add ../origin sub; commit";

#[test]
fn the_targets_of_a_removed_submodule_are_named_even_in_a_fresh_clone() {
    let sandbox = after(&format!("{WITH_SUBMODULE}; git rm --quiet sub; commit; git clone --quiet $PWD ../fresh"));
    for folder in [".", "../fresh"] {
        let run = sandbox.run(&format!("-C {folder} diff //... --rev HEAD~"));
        assert_differs(&run, "Removed targets (1)\n  root//sub:one\n");
    }
    std::fs::remove_dir_all(sandbox.home.join("origin")).unwrap();
    std::fs::remove_dir_all(sandbox.home.join("cache")).unwrap();
    sandbox.run("-C ../fresh diff //... --rev HEAD~").fails(3, &["at revision HEAD~", "sub is not here"]);
    assert_same(sandbox.run("-C ../fresh diff //c: --rev HEAD~"));
}

#[test]
fn a_submodule_may_have_moved() {
    let embedded = "git init --quiet; git clone --quiet ../origin sub; git submodule --quiet add ../origin sub; commit";
    for setup in [WITH_SUBMODULE, embedded] {
        let sandbox = after(&format!("{setup}; git mv sub moved; rm -rf ../origin"));
        let expected = "New targets (1)\n  root//moved:one\n\nRemoved targets (1)\n  root//sub:one\n";
        assert_differs(&sandbox.run("diff //... --rev HEAD"), expected);
    }
}

#[test]
fn the_old_commit_of_a_bumped_shallow_submodule_is_fetched_elsewhere() {
    let sandbox = after(
        "git init --quiet; git submodule --quiet add file://$HOME/origin sub; commit
        (cd ../origin; target . two; commit); git -C sub pull --quiet; commit
        git clone --quiet --recurse-submodules --shallow-submodules . ../fresh",
    );
    assert_differs(&sandbox.run("-C ../fresh diff //... --rev HEAD~"), "New targets (1)\n  root//sub:two\n");
    assert_eq!(sandbox.run_line("git -C ../fresh/sub rev-list --all --count").succeeds(), "1\n");
}

#[test]
fn a_submodule_that_is_not_checked_out_is_absent_on_both_sides() {
    let sandbox = after(&format!("{WITH_SUBMODULE}; git submodule --quiet deinit sub"));
    assert!(assert_same(sandbox.run("diff //... --rev HEAD")).contains("not checked out"));
}

#[test]
fn a_prelude_may_be_linked_from_above_the_project() {
    let prelude =
        "thing = rule(impl = len, attrs = {'text': attrs.string(default = 'old')})\nnative = struct(thing = thing)";
    for top in [".", ".."] {
        let sandbox =
            after("printf '[cells]\\nprelude = prelude\\n' >> .buckconfig; ln -s ../rules prelude; rm -rf ../origin");
        sandbox.write("../rules/prelude.bzl", prelude).write("BUCK", "thing(name = 'a')");
        sandbox.write(".buckconfig", "[cells]\nroot = .\nprelude = prelude").commit(top);
        assert_same(sandbox.run("diff :a --rev HEAD"));
        sandbox.write("../rules/prelude.bzl", prelude.replace("old", "new"));
        // Only in the repository does the prelude have a past.
        assert_eq!(sandbox.run("diff :a --rev HEAD").status, Some(i32::from(top == "..")));
    }
}

#[test]
fn all_is_new_where_the_project_the_folder_or_the_platform_did_not_exist() {
    let sandbox = after("git init --quiet; git commit --quiet --allow-empty --message=empty; commit; target app a");
    let expected = "New targets (1)\n  root//app:a\n";
    assert_differs(&sandbox.run("diff //app: --rev HEAD~"), expected);
    assert_differs(&sandbox.run("-C app diff ... --rev HEAD"), expected);
    sandbox.commit(".");
    sandbox.write("new/BUCK", "platform(name = 'p')");
    let run = sandbox.run("diff //app: --rev HEAD --platforms linux,//new:p");
    assert_differs(&run, "New targets (1)\n  root//app:a [root//new:p]\n");
}

#[test]
fn what_a_flag_names_need_not_be_committed() {
    let sandbox = after(
        "printf '[cells]\\ndep = dep\\n' >> .buckconfig
        echo \"lib(name = 'a', text = read_config('a', 'b', ''), deps = ['dep//:b'])\" > BUCK; git init --quiet; commit
        mkdir -p new/cell; printf '[a]\\nb = 1\\n' > new/mode; echo \"filegroup(name = 'b', visibility = ['PUBLIC'])\" > new/cell/BUCK",
    );
    assert_same(sandbox.run("diff :a --rev HEAD --config-file new/mode --cell dep=new/cell"));
    sandbox.run("diff :a --cell dep=new/cell --left '--config-file new/mod'").fails(0, &["new/mod does not exist"]);
}
