use cfgraph_config::Condition;
use cfgraph_modifier::Layer;

use super::*;

fn with_modifiers(name: &str, modifiers: &[&str]) -> Root {
    let mut request = Request::on(label("server"));
    request.modifiers = modifiers.iter().map(|name| ModifierArg::Label(label(name).into())).collect();
    Root::new(label(name), request)
}

fn preferring(os: &str, target: TargetBuilder) -> TargetBuilder {
    target.set("default_cfg", labels(&[os], Role::Modifier)).unwrap()
}

fn name_of(engine: &Engine, root: &Root) -> &'static str {
    engine.configure(root).require().unwrap().label().configuration.name()
}

#[test]
fn the_command_line_outranks_the_target_which_outranks_the_platform() {
    let engine = engine(source([lib("plain", &[]), preferring("mac", lib("app", &[]))]));
    assert_eq!(name_of(&engine, &root("plain")), "t//:server");
    assert_eq!(name_of(&engine, &root("app")), "cfg:mac");
    assert_eq!(name_of(&engine, &with_modifiers("app", &["windows"])), "cfg:windows");
}

#[test]
fn the_modifiers_of_a_dep_have_no_effect() {
    let engine = engine(source([preferring("mac", lib("library", &[])), lib("app", &["library"])]));
    assert_eq!(deps_of(node(&engine, "app")), ["library in t//:server"]);
}

#[test]
fn targets_that_share_a_start_keep_their_own_lines() {
    let at_line = |name, line| {
        let mut target = preferring("mac", lib(name, &[]));
        target.line = line;
        target
    };
    let engine = engine(source([at_line("first", 3), at_line("second", 7)]));
    for (name, line) in [("first", 3), ("second", 7)] {
        let steps = engine.start(&with_modifiers(name, &["windows"])).unwrap().steps;
        let layers = Vec::from_iter(steps.iter().map(|step| step.origin.layer));
        assert_eq!(layers, [Layer::Required, Layer::Platform, Layer::Target]);
        assert_eq!(steps[2].origin.location.unwrap().line, line);
    }
}

#[test]
fn a_request_can_unset_a_setting() {
    let mut request = Request::on(label("server"));
    request.unset.push(label("os"));
    assert_eq!(name_of(&engine(source([lib("app", &[])])), &Root::new(label("app"), request)), "cfg:<empty>");
}

#[test]
fn a_modifier_keeps_the_platforms_buckconfig_values_and_may_set_none() {
    let values = [("log.level".into(), "trace".into())];
    let mut source = source([lib("app", &[])]);
    let tracing = configuration("t//:server", "linux").with_values(values);
    source.provide(label("server"), |providers| providers.platform = Some(Ok(tracing))).unwrap();
    let condition = Condition::new(Constraints::default(), values);
    source.provide(label("trace"), |providers| providers.condition = Some(condition)).unwrap();
    let engine = engine(source);
    assert_eq!(engine.start(&with_modifiers("app", &["mac"])).unwrap().configuration.values(), tracing.values());
    for modifier in ["trace", "server"] {
        let error = engine.start(&with_modifiers("app", &[modifier])).unwrap_err();
        assert!(matches!(error.cause(), Cause::Modifier { .. }), "{error}");
    }
}
