use std::sync::Arc;

use cfgraph_config::{Configuration, Constraint, Label};
use cfgraph_exec::{ExecutionPlatform, Fallback, Registry};

use super::*;

fn label(name: &str) -> Label {
    format!("t//:{name}").parse().unwrap()
}

struct Graph {
    source: MemorySource,
    rule: Arc<Rule>,
    linux: Constraint,
    mac: Constraint,
}

impl Graph {
    fn new() -> Self {
        let mut source = MemorySource::default();
        let (linux, mac) =
            (source.constraint("t//:os", "t//:linux").unwrap(), source.constraint("t//:os", "t//:mac").unwrap());
        source.platform("t//:server", &[linux]).unwrap();
        let spec = RuleSpec { attributes: vec![Attribute::new("deps", None)], ..RuleSpec::default() };
        Self { source, rule: Arc::new(Rule::new("lib", spec)), linux, mac }
    }

    fn add(&mut self, name: &str, kind: DepKind, deps: &[&str], needs: &[Constraint]) {
        let deps: Attr = deps.iter().map(|dep| Dep::new(label(dep), kind).into()).collect();
        let needs: Attr = needs.iter().map(|need| Value::Label(need.value, Role::Condition)).collect();
        let target = TargetBuilder::new(label(name), self.rule.clone()).set("deps", deps).unwrap();
        self.source.add(target.set("target_compatible_with", needs).unwrap()).unwrap();
    }

    fn engine(self) -> Engine {
        Engine::new(Arc::new(self.source))
    }
}

fn root(name: &str) -> Root {
    Root::new(label(name), Request::on(label("server")))
}

#[test]
fn incompatibility_passes_up_a_very_deep_chain() {
    let mut graph = Graph::new();
    for index in 0..50_000 {
        graph.add(&format!("n{index}"), DepKind::Target, &[&format!("n{}", index + 1)], &[]);
    }
    graph.add("n50000", DepKind::Target, &[], &[graph.mac]);
    let engine = graph.engine();
    let Outcome::Incompatible(incompatible) = engine.configure(&root("n0")) else { panic!("it is compatible") };
    assert_eq!((incompatible.chain().count(), incompatible.culprit().target), (50_001, label("n50000")));
}

#[test]
fn an_incompatible_dep_outranks_a_missing_one() {
    let mut graph = Graph::new();
    graph.add("mac-only", DepKind::Target, &[], &[graph.mac]);
    graph.add("both", DepKind::Target, &["absent", "mac-only"], &[]);
    assert!(matches!(graph.engine().configure(&root("both")), Outcome::Incompatible(_)));
}

#[test]
fn a_cycle_reads_the_same_from_every_member() {
    let mut graph = Graph::new();
    for (name, dep) in [("a", "b"), ("b", "c"), ("c", "a")] {
        graph.add(name, DepKind::Target, &[dep], &[]);
    }
    let engine = graph.engine();
    for outcome in engine.configure_all(&["c", "b", "a"].map(root)) {
        let error = outcome.require().unwrap_err();
        let Cause::Cycle { cycle } = error.cause() else { panic!("{error}") };
        assert_eq!(cycle.iter().map(|hop| hop.target.name()).collect::<Vec<_>>(), ["a", "b", "c"]);
    }
}

#[test]
fn faults_lists_what_the_first_error_hides() {
    let mut graph = Graph::new();
    graph.add("left", DepKind::Target, &["absent"], &[]);
    graph.add("right", DepKind::Target, &["gone"], &[]);
    graph.add("top", DepKind::Target, &["left", "right"], &[]);
    let chain = |error: &Error| error.chain().map(|hop| hop.target.name()).collect::<Vec<_>>();
    assert_eq!(
        graph.engine().faults(&[root("top")]).iter().map(chain).collect::<Vec<_>>(),
        [["top", "left"], ["top", "right"]]
    );
}

#[test]
fn a_tool_decides_the_execution_platform() {
    let mut graph = Graph::new();
    let platform = |name, os: Constraint| {
        ExecutionPlatform::new(label(name), Configuration::new(name, [os].into_iter().collect()))
    };
    let registry = Registry::new(vec![platform("farm", graph.linux), platform("mini", graph.mac)], Fallback::Error);
    graph.source.register("t//:executors", registry).unwrap();
    graph.add("codesign", DepKind::Target, &[], &[graph.mac]);
    graph.add("app", DepKind::Exec(None), &["codesign"], &[]);
    let engine = graph.engine();
    let app = engine.configure(&root("app")).require().unwrap();
    assert_eq!(app.executor().to_string(), "t//:mini");
    assert_eq!(app.deps().next().unwrap().1.label().configuration.name(), "mini");
    let (_, choice) = app.exec_choices().next().unwrap();
    assert_eq!(choice.rejected[0].reason.to_string(), "tool t//:codesign: t//:mac wants mac, but t//:os is linux");
}
