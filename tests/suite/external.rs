//! Cells from outside the repository: git cells, and the prelude that Buck2 bundles.

use std::process::Stdio;

use crate::sandbox::{Sandbox, entries, read};

const BUNDLED: &str = "[cells]\nprelude = prelude\n[external_cells]\nprelude = bundled\n[buildfile]\nincludes =\n";
const PRELUDE: &str = "only_here = rule(impl = len, attrs = {})\nnative = struct(only_here = only_here)";

pub fn git_cell(origin: &str, commit: &str) -> String {
    format!(
        "[cells]\ndep = dep\n[external_cells]\ndep = git\n[external_cell_dep]\ngit_origin = {origin}\ncommit_hash = {commit}"
    )
}

/// A project whose cell `dep` is pinned to a commit that is not the newest of `../origin`.
fn with_git_cell() -> Sandbox {
    let sandbox = Sandbox::new();
    let pinned = sandbox.write("../origin/BUCK", "filegroup(name = 'pinned')").commit("../origin");
    sandbox.write("../origin/BUCK", "filegroup(name = 'newer')").commit("../origin");
    sandbox.write(".buckconfig.local", git_cell("../origin", &pinned));
    sandbox
}

/// A project that asks for the bundled prelude, and loads only with the one in `../given`.
fn with_bundled_prelude() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write(".buckconfig.local", BUNDLED)
        .write("BUCK", "only_here(name = 'a')")
        .write("../given/prelude.bzl", PRELUDE);
    sandbox
}

#[test]
fn a_git_cell_is_fetched_once_at_its_commit() {
    let sandbox = with_git_cell();
    let before = entries(&sandbox.root);
    assert_eq!(sandbox.run("targets dep//... --cell dep=../origin").succeeds(), "dep//:newer\n");
    assert!(!sandbox.home.join("cache").exists());
    assert_eq!(sandbox.run("targets dep//...").succeeds(), "dep//:pinned\n");
    std::fs::rename(sandbox.home.join("origin"), sandbox.home.join("moved")).unwrap();
    assert_eq!(sandbox.run("targets dep//...").succeeds(), "dep//:pinned\n");
    assert_eq!(entries(&sandbox.root), before);
}

#[test]
fn a_git_cell_is_fetched_whatever_hash_new_repositories_get() {
    let sandbox = with_git_cell();
    let run = sandbox.finish(sandbox.cfgraph("targets dep//...").env("GIT_DEFAULT_HASH", "sha256"));
    assert_eq!(run.succeeds(), "dep//:pinned\n");
}

#[test]
fn racing_runs_agree() {
    let sandbox = with_git_cell();
    let children = [(); 6].map(|()| sandbox.cfgraph("targets dep//...").stdout(Stdio::piped()).spawn().unwrap());
    for child in children {
        assert_eq!(child.wait_with_output().unwrap().stdout, b"dep//:pinned\n");
    }
}

#[test]
fn a_commit_that_is_not_there_says_how_to_go_on() {
    let sandbox = with_git_cell();
    sandbox.write(".buckconfig.local", git_cell("../origin", &"1".repeat(40)));
    sandbox.run("targets dep//...").fails(3, &["cannot fetch the cell `dep`", "--cell dep=DIR"]);
}

/// Runs `arguments` with `script` standing in for `program`.
#[cfg(unix)]
fn run_with(sandbox: &Sandbox, program: &str, script: &str, arguments: &str) -> crate::sandbox::Run {
    // A shell writes it: a file that this process has open for writing cannot be run by a child of another thread.
    let install =
        format!("mkdir -p ~/bin && printf '#!/bin/sh\\n%s\\n' \"$0\" > ~/bin/{program} && chmod +x ~/bin/{program}");
    sandbox.finish(sandbox.command("sh").args(["-c", &install, script])).succeeds();
    let path = format!("{}/bin:{}", sandbox.home.display(), std::env::var("PATH").unwrap());
    sandbox.finish(sandbox.cfgraph(arguments).env("PATH", path))
}

#[cfg(unix)]
#[test]
fn a_killed_fetch_leaves_nothing_that_a_later_run_trusts() {
    let sandbox = with_git_cell();
    let killed = run_with(&sandbox, "git", "echo 'fail(1)' > BUCK; kill -9 $PPID", "targets dep//...");
    assert_eq!(killed.status, None);
    assert_eq!(sandbox.run("targets dep//...").succeeds(), "dep//:pinned\n");
    assert!(entries(&sandbox.home.join("cache")).iter().all(|entry| entry.extension().is_none_or(|end| end == "lock")));
}

#[cfg(unix)]
#[test]
fn the_bundled_prelude_comes_from_buck2_once_for_each_version() {
    let sandbox = with_bundled_prelude();
    for version in [1, 1, 2] {
        let script = format!(
            "case $1 in --version) echo buck2 {version};; expand-external-cell) echo {version} >> ~/log; cp -R ~/given prelude;; esac"
        );
        assert_eq!(run_with(&sandbox, "buck2", &script, "targets :").succeeds(), "root//:a\n");
    }
    assert_eq!(read(&sandbox.home.join("log")), "1\n2\n");
}

#[cfg(unix)]
#[test]
fn a_launcher_gives_the_prelude_of_the_version_that_the_project_pins() {
    let expand = "case $1 in --version) echo buck2 $(cat $pin);; expand-external-cell) cp -R ~/given prelude;; esac";
    for find_pin in ["pin=.buckversion", "pin=$(git rev-parse --show-toplevel)/.buckversion"] {
        let sandbox = with_bundled_prelude();
        sandbox.write(".buckversion", "2026-01-01").commit(".");
        let before = entries(&sandbox.root);
        let launcher = format!("{find_pin}; [ -f $pin ] || exit 1; {expand}");
        assert_eq!(run_with(&sandbox, "buck2", &launcher, "targets :").succeeds(), "root//:a\n");
        assert_eq!(entries(&sandbox.root), before);
    }
}

#[test]
fn the_bundled_prelude_is_the_given_one_or_else_the_built_in_one() {
    let sandbox = with_bundled_prelude();
    sandbox.finish(sandbox.cfgraph("targets :").env("CFGRAPH_PRELUDE", "../given")).succeeds();
    sandbox.finish(sandbox.cfgraph("targets : --prelude ../given").env("CFGRAPH_PRELUDE", "absent")).succeeds();
    sandbox.finish(sandbox.cfgraph("targets //c:").env("PATH", "")).fails(0, &["built-in prelude", "--prelude DIR"]);
}
