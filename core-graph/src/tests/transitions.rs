use cfgraph_transition::{Output, Transition};

use super::*;

struct Function(fn(Configuration) -> Output);

impl Transition<TransitionAttributes> for Function {
    type Error = Error;

    fn run(&self, configuration: Configuration, _: &TransitionAttributes) -> Result<Output, Error> {
        Ok(self.0(configuration))
    }
}

/// A split into `count` configurations that no other input gives.
fn fresh_split(input: Configuration, count: usize) -> Output {
    let digits = input.hash_digits().unwrap();
    Output::Split(
        (0..count)
            .map(|at| (at.to_string().as_str().into(), configuration(&format!("{digits}-{at}"), "linux")))
            .collect(),
    )
}

/// `targets`, with the transitions that these tests name.
fn with_transitions(targets: impl IntoIterator<Item = TargetBuilder>) -> Engine {
    let mut source = source(targets);
    for (name, function) in [
        ("to-mac", Function(|_| Output::Single(configuration("<mac>", "mac")))),
        ("rename", Function(|input| Output::Single(configuration(&format!("{}+", input.name()), "mac")))),
        ("one", Function(|input| fresh_split(input, 1))),
        ("two", Function(|input| fresh_split(input, 2))),
        ("fifty", Function(|input| fresh_split(input, 50))),
    ] {
        source.provide(label(name), |providers| providers.transition = Some(Arc::new(function))).unwrap();
    }
    engine(source).with_max_configurations(10)
}

fn transition(name: &str) -> TransitionRef {
    TransitionRef::Target(label(name).into())
}

fn incoming(name: &str, function: &str) -> TargetBuilder {
    target_of(name, RuleSpec { incoming: Incoming::Fixed(transition(function)), ..RuleSpec::default() }, [])
}

fn splitting(name: &str, function: &str, into: &str) -> TargetBuilder {
    target_of(name, RuleSpec::default(), [dep(into, DepKind::Split(transition(function)))])
}

/// `n0` depends on `n1` through `function`, and so on up to the leaf `n{length}`.
fn chain(function: &str, length: usize) -> Vec<TargetBuilder> {
    let links = (0..length).map(|at| splitting(&format!("n{at}"), function, &format!("n{}", at + 1)));
    links.chain([lib(&format!("n{length}"), &[])]).collect()
}

fn is_too_many(outcome: &Outcome<'_>) -> bool {
    matches!(outcome, Outcome::Failed(error) if matches!(error.cause(), Cause::TooManyConfigurations { limit: 10 }))
}

#[test]
fn an_incoming_transition_comes_before_compatibility_and_leaves_a_forward_node() {
    let engine = with_transitions([only_on("mac", incoming("app", "to-mac"))]);
    let forward = node(&engine, "app");
    assert_eq!(deps_of(forward), ["app in <mac>"]);
    assert_eq!(forward.actual().forwards_to(), None);
    assert_eq!(forward.attribute("deps"), None);
}

#[test]
fn a_transition_must_be_idempotent() {
    let engine = with_transitions([incoming("app", "rename")]);
    assert!(error(&engine, "app").to_string().ends_with("only the name differs"));
}

#[test]
fn an_endless_chain_fails_only_its_own_root() {
    let engine = with_transitions([splitting("endless", "two", "endless"), incoming("app", "to-mac")]);
    let outcomes = engine.configure_all(&[root("endless"), root("app")]);
    assert!(is_too_many(&outcomes[0]) && outcomes[1].node().is_some(), "{outcomes:?}");
    assert_eq!(engine.faults(&[root("endless"), root("app")]).len(), 1);
}

#[test]
fn a_wide_split_is_no_chain() {
    let engine = with_transitions(chain("fifty", 1));
    assert_eq!(node(&engine, "n0").edges().len(), 50);
}

#[test]
fn the_limit_on_a_chain_does_not_depend_on_what_was_asked_before() {
    let targets = || {
        let pinned = target_of("top", RuleSpec::default(), [dep("n0", DepKind::Platform(label("server").into()))]);
        let longer = target_of("longer", RuleSpec::default(), [dep("top", DepKind::Transition(transition("to-mac")))]);
        chain("one", 10).into_iter().chain([pinned, longer])
    };
    assert!(is_too_many(&with_transitions(targets()).configure(&root("longer"))));
    let warm = with_transitions(targets());
    assert!(warm.configure(&root("top")).node().is_some());
    assert!(is_too_many(&warm.configure(&root("longer"))));
}

#[test]
fn a_tree_that_doubles_at_each_level_is_refused_each_time() {
    let engine = with_transitions(chain("two", 9));
    for _ in 0..20 {
        assert!(is_too_many(&engine.configure(&root("n0"))));
    }
    assert!(engine.configure(&root("n6")).node().is_some());
}
