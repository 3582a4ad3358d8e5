use cfgraph_exec::{ExecutionPlatform, Fallback, Group, Registry};

use super::*;

fn executor(os: &str) -> ExecutionPlatform {
    let name = format!("{os}-exec");
    ExecutionPlatform::new(label(&name), configuration(&name, os))
}

/// `targets`, with execution platforms for Linux and a Mac, a fallback for Windows, and `codesign`, which needs a Mac.
fn with_executors(targets: impl IntoIterator<Item = TargetBuilder>) -> MemorySource {
    let mut source = source(targets.into_iter().chain([only_on("mac", lib("codesign", &[]))]));
    let registry = Registry::new(vec![executor("linux"), executor("mac")], Fallback::Platform(executor("windows")));
    source.register("t//:executors", registry).unwrap();
    source
}

fn using(name: &str, kind: DepKind, used: &str) -> TargetBuilder {
    target_of(name, RuleSpec::default(), [dep(used, kind)])
}

fn toolchain(name: &str, deps: impl IntoIterator<Item = Attr>) -> TargetBuilder {
    target_of(name, RuleSpec { kind: RuleKind::Toolchain, ..RuleSpec::default() }, deps)
}

fn on_windows(target: TargetBuilder) -> TargetBuilder {
    target.set("exec_compatible_with", labels(&["windows"], Role::Condition)).unwrap()
}

#[test]
fn an_exec_dep_decides_the_execution_platform() {
    let engine = engine(with_executors([using("app", DepKind::Exec(None), "codesign")]));
    let app = node(&engine, "app");
    assert_eq!(deps_of(app), ["codesign in mac-exec"]);
    let (_, choice) = app.exec_choices().next().unwrap();
    assert_eq!(choice.rejected[0].reason.to_string(), "tool t//:codesign: t//:mac wants mac, but t//:os is linux");
}

#[test]
fn with_no_platforms_an_exec_dep_keeps_the_configuration() {
    let engine = engine(source([lib("tool", &[]), using("app", DepKind::Exec(None), "tool")]));
    assert_eq!(deps_of(node(&engine, "app")), ["tool in t//:server"]);
}

#[test]
fn a_toolchain_keeps_the_configuration_and_passes_its_exec_deps_up() {
    let cc = toolchain("cc", [dep("codesign", DepKind::Exec(None))]);
    let engine = engine(with_executors([cc, using("app", DepKind::Toolchain(None), "cc")]));
    let app = node(&engine, "app");
    let (_, cc) = app.deps().next().unwrap();
    assert_eq!(app.executor().to_string(), "t//:mac-exec");
    assert_eq!((cc.label().configuration.name(), cc.label().exec), ("t//:server", Some(executor("mac").configuration)));
    assert_eq!(node(&engine, "cc"), cc);
}

#[test]
fn a_toolchain_must_be_visible_and_be_used_as_one() {
    let mut private = toolchain("secret:cc", []);
    private.visibility = Visibility::Only([].into());
    let engine = engine(with_executors([
        private,
        using("far", DepKind::Toolchain(None), "secret:cc"),
        using("secret:plain", DepKind::Target, "secret:cc"),
        using("wrong", DepKind::Toolchain(None), "codesign"),
    ]));
    assert!(matches!(error(&engine, "far").cause(), Cause::NotVisible { .. }));
    assert!(matches!(error(&engine, "secret:plain").cause(), Cause::ToolchainAsDep { .. }));
    assert!(matches!(error(&engine, "wrong").cause(), Cause::NotAToolchain { .. }));
}

#[test]
fn each_group_chooses_for_itself() {
    let spec = RuleSpec { exec_groups: vec![Group::new("sign".into(), Vec::new())], ..RuleSpec::default() };
    let app =
        target_of("app", spec, [dep("tool", DepKind::Exec(None)), dep("codesign", DepKind::Exec(Some("sign".into())))]);
    let engine = engine(with_executors([lib("tool", &[]), app]));
    assert_eq!(deps_of(node(&engine, "app")), ["tool in linux-exec", "codesign in mac-exec"]);
}

#[test]
fn the_marker_joins_every_platform_but_the_fallback() {
    let mut source = with_executors([]);
    let marker = source.constraint("t//:role", "t//:tool").unwrap();
    let mark = |providers: &mut Providers| {
        providers.registration.as_mut().unwrap().as_mut().unwrap().marker = Some(marker.value);
    };
    source.provide(label("executors"), mark).unwrap();
    let engine = engine(source);
    let registry = engine.registry().unwrap().unwrap();
    let first = registry.platforms[0].configuration;
    assert!(first.is_exec_marked() && first.constraints_or_none().satisfy(marker));
    assert_eq!(registry.fallback, Fallback::Platform(executor("windows")));
}

#[test]
fn a_toolchain_on_the_fallback_platform_is_a_departure() {
    let source = || with_executors([toolchain("cc", []), on_windows(using("app", DepKind::Toolchain(None), "cc"))]);
    assert_eq!(node(&engine(source()), "app").executor().to_string(), "t//:windows-exec");
    assert!(error(&engine(Strict(source())), "app").to_string().contains("only the fallback"));
}

#[test]
fn a_plugin_becomes_an_exec_dep_of_the_rule_that_uses_it() {
    let kind = PluginKind { name: "Macro".into(), file: "defs.bzl".into() };
    let pulling = DepSpec { plugins: vec![PluginFlow { kind: Some(kind), pushes: false }], ..DepSpec::default() };
    let library = Dep { label: label("library").into(), spec: cfgraph_config::Interned::new(pulling) };
    let app = target_of("app", RuleSpec { uses_plugins: vec![kind], ..RuleSpec::default() }, [library.into()]);
    let engine = engine(with_executors([using("library", DepKind::Plugin(kind), "codesign"), app]));
    assert_eq!(deps_of(node(&engine, "library")), [""; 0]);
    assert_eq!(deps_of(node(&engine, "app")), ["library in t//:server", "codesign in mac-exec"]);
}
