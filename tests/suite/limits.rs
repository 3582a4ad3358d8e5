//! Honest input that comes near a limit. `hostile.rs` has what the limits are for.

use crate::sandbox::Sandbox;

/// A macro that builds and drops a list of 2,500 strings.
const WASTEFUL: &str = "def waste(number):\n    return len(['source-file-%d.c' % at for at in range(2500)]) + number\n";

#[cfg(target_os = "linux")]
#[test]
fn a_pause_does_not_count_as_time() {
    use std::process::Stdio;
    use std::time::Duration;

    let sandbox = Sandbox::new();
    sandbox.write("work.bzl", "def work():\n    for _ in range(40000000):\n        pass");
    sandbox.write("BUCK", "load(':work.bzl', 'work')\nwork()\nlib(name = 'a')");
    let mut child = sandbox.cfgraph("targets : --max-seconds 2").stdout(Stdio::null()).spawn().unwrap();
    let id = child.id().to_string();
    let signal = |name: &str| sandbox.finish(sandbox.command("sh").args(["-c", "kill -$0 $1", name, &id])).succeeds();
    // It is paused whenever it has run for a moment, so one of the pauses falls within the loop.
    for _ in 0..3 {
        std::thread::sleep(Duration::from_millis(60));
        signal("STOP");
        std::thread::sleep(Duration::from_millis(2600));
        signal("CONT");
    }
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn files_that_load_side_by_side_do_not_share_one_allowance() {
    let sandbox = Sandbox::new();
    let in_the_heap = "['source-file-%d.c' % at for at in range(250000)]";
    let outside_the_heap = "{at: at for at in range(400000)}";
    for (name, value) in [("list", in_the_heap), ("dict", outside_the_heap)] {
        for package in 0..16 {
            let build_file = format!("x = {value}\n[None for _ in range(500) if -1 in range(9)]\nlib(name = 'a')");
            sandbox.write(format!("{name}/{package}/BUCK"), build_file);
        }
        for jobs in [1, 16] {
            let listed = sandbox.run(&format!("targets //{name}/... --max-heap 48 --jobs {jobs}")).succeeds();
            assert_eq!(listed.lines().count(), 16);
        }
    }
}

#[test]
fn the_garbage_of_a_small_file_is_collected() {
    let sandbox = Sandbox::new();
    sandbox.write("waste.bzl", WASTEFUL);
    sandbox.write("BUCK", format!("load(':waste.bzl', 'waste')\n{}lib(name = 'a')", "waste(0)\n".repeat(500)));
    sandbox.run("targets : --max-heap 8").succeeds();
}

#[test]
fn the_default_heap_holds_the_garbage_of_5_000_calls_in_one_statement() {
    let sandbox = Sandbox::new();
    sandbox.write("waste.bzl", WASTEFUL);
    sandbox.write("BUCK", "load(':waste.bzl', 'waste')\n[lib(name = 't%d' % waste(n)) for n in range(5000)]");
    // A slow machine must not fail a test that is about memory.
    assert_eq!(sandbox.run("targets : --max-seconds 100").succeeds().lines().count(), 5000);
}

#[test]
fn a_long_string_is_no_deep_expression() {
    let sandbox = Sandbox::new();
    let script = r"[ -f $1 ] && (\.; )".repeat(5000);
    sandbox.write(
        "BUCK",
        format!("x = 1\nlib(name = 'a', text = r'{script}')\nlib(name = 'b', text = fr'{{x}}{script}')"),
    );
    sandbox.run("targets :").succeeds();
}

#[test]
fn many_configurations_are_no_endless_chain() {
    let rules = "load(':defs.bzl', 'changed', 'nothing')
def _fan_out(platform, refs):
    return {str(at): changed(platform, 'variant-%d' % at) for at in range(2001)}
def _own(platform, refs, attrs):
    return changed(platform, attrs.text)
fan_out = transition(impl = _fan_out, refs = {}, split = True)
to_own = transition(impl = _own, refs = {}, attrs = ['text'])
wide = rule(impl = nothing, attrs = {'dep': attrs.split_transition_dep(cfg = fan_out)})
own = rule(impl = nothing, attrs = {'text': attrs.string()}, cfg = to_own)";
    let build_file = "load(':rules.bzl', 'own', 'wide')
lib(name = 'leaf')
wide(name = 'wide', dep = ':leaf')
[own(name = 'own%d' % at, text = 'own-%d' % at) for at in range(2001)]";
    let sandbox = Sandbox::new();
    sandbox.write("rules.bzl", rules).write("BUCK", build_file);
    assert_eq!(sandbox.run("cquery deps(:wide)").succeeds().lines().count(), 2002);
    assert!(!sandbox.run("matrix : --platforms linux,mac").succeeds().contains("broken"));
    sandbox.run("snapshot : --write graph.snapshot").succeeds();
    sandbox.run("snapshot --check graph.snapshot").succeeds();
}
