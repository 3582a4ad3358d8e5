use cfgraph_select::{Branch, Select, Selectable};

use super::*;

fn select(branches: impl IntoIterator<Item = (Option<&'static str>, Selectable<Attr>)>) -> Attr {
    let branch = |(key, value): (Option<&str>, _)| Branch { key: key.map(|key| label(key).into()), value };
    Selectable::Select(Select::new(Vec::from_iter(branches.into_iter().map(branch))).unwrap()).into()
}

#[test]
fn incompatibility_passes_up_a_very_deep_chain() {
    let chain = (0..50_000).map(|index| lib(&format!("n{index}"), &[&format!("n{}", index + 1)]));
    let engine = engine(source(chain.chain([only_on("mac", lib("n50000", &[]))])));
    let Outcome::Incompatible(incompatible) = engine.configure(&root("n0")) else { panic!("it is compatible") };
    assert_eq!((incompatible.chain().count(), incompatible.culprit().target), (50_001, label("n50000")));
}

#[test]
fn an_incompatible_dep_outranks_a_missing_one() {
    let engine = engine(source([only_on("mac", lib("mac-only", &[])), lib("both", &["absent", "mac-only"])]));
    assert!(matches!(engine.configure(&root("both")), Outcome::Incompatible(_)));
}

#[test]
fn a_source_can_make_an_error_of_incompatibility_through_a_dep() {
    let engine = engine(Strict(source([only_on("mac", lib("leaf", &[])), lib("top", &["leaf"])])));
    assert!(matches!(engine.configure(&root("leaf")), Outcome::Incompatible(_)));
    assert_eq!(Vec::from_iter(error(&engine, "top").chain().map(|hop| hop.target.name())), ["top", "leaf"]);
    assert_eq!(engine.faults(&[root("top"), root("leaf")]).len(), 1);
}

#[test]
fn a_cycle_reads_the_same_from_every_member() {
    let engine = engine(source([lib("a", &["b"]), lib("b", &["c"]), lib("c", &["a"])]));
    for outcome in engine.configure_all(&["c", "b", "a"].map(root)) {
        let error = outcome.require().unwrap_err();
        let Cause::Cycle { cycle } = error.cause() else { panic!("{error}") };
        assert_eq!(cycle.iter().map(|hop| hop.target.name()).collect::<Vec<_>>(), ["a", "b", "c"]);
    }
}

#[test]
fn faults_lists_what_the_first_error_hides() {
    let engine = engine(source([lib("left", &["absent"]), lib("right", &["gone"]), lib("top", &["left", "right"])]));
    let chain = |error: &Error| error.chain().map(|hop| hop.target.name()).collect::<Vec<_>>();
    assert_eq!(Vec::from_iter(engine.faults(&[root("top")]).iter().map(chain)), [["top", "left"], ["top", "right"]]);
}

#[test]
fn only_the_chosen_branch_gives_deps_but_every_key_must_exist() {
    let on = |key, name| (Some(key), Selectable::Value(dep(name, DepKind::Target)));
    let selecting = |name, branches| target_of(name, RuleSpec::default(), [select(branches)]);
    let engine = engine(source([
        lib("epoll", &[]),
        selecting("app", [on("linux", "epoll"), on("mac", "absent")]),
        selecting("typo", [on("linux", "epoll"), on("mca", "epoll")]),
    ]));
    assert_eq!(deps_of(node(&engine, "app")), ["epoll in t//:server"]);
    assert!(error(&engine, "typo").to_string().contains("there is no target t//:mca; did you mean `mac`?"));
}

#[test]
fn compatibility_is_tested_before_other_selects() {
    let failing = || target_of("app", RuleSpec::default(), [select([(None, Selectable::Fail("no".into()))])]);
    assert!(matches!(engine(source([only_on("mac", failing())])).configure(&root("app")), Outcome::Incompatible(_)));
    assert!(matches!(error(&engine(source([failing()])), "app").cause(), Cause::Select { .. }));
}

#[test]
fn one_entry_of_compatible_with_is_enough_and_both_lists_are_too_many() {
    let either = |name| lib(name, &[]).set("compatible_with", labels(&["mac", "linux"], Role::Condition)).unwrap();
    let engine = engine(source([either("any"), only_on("linux", either("both"))]));
    assert!(engine.configure(&root("any")).node().is_some());
    assert!(matches!(error(&engine, "both").cause(), Cause::BothCompatibilityLists {}));
}

#[test]
fn a_private_target_is_visible_only_in_its_package() {
    let mut private = lib("secret:key", &[]);
    private.visibility = Visibility::Only([].into());
    let engine = engine(source([private, lib("secret:near", &["secret:key"]), lib("far", &["secret:key"])]));
    assert_eq!(deps_of(node(&engine, "secret:near")), ["key in t//:server"]);
    assert!(matches!(error(&engine, "far").cause(), Cause::NotVisible { .. }));
}

#[test]
fn a_platform_named_after_another_must_equal_it() {
    let mut source = source([]);
    for (name, os) in [("alias", "linux"), ("impostor", "mac")] {
        source
            .provide(label(name), |providers| providers.platform = Some(Ok(configuration("t//:server", os))))
            .unwrap();
    }
    let engine = engine(Strict(source));
    assert_eq!(engine.platform(label("alias").into()).unwrap(), configuration("t//:server", "linux"));
    assert!(engine.platform(label("impostor").into()).unwrap_err().to_string().contains("has another configuration"));
}

#[test]
fn nodes_of_different_engines_are_not_equal() {
    let first = engine(source([lib("app", &[])]));
    let second = first.fresh();
    assert_eq!(node(&first, "app").id(), node(&second, "app").id());
    assert_eq!(node(&first, "app"), node(&first, "app"));
    assert_ne!(node(&first, "app"), node(&second, "app"));
}
