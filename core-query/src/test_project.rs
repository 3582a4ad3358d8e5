//! A small project in memory, for the unit tests.

use std::sync::Arc;

use cfgraph_config::{Constraint, Label, Name};
use cfgraph_graph::{
    Attr, Attribute, Dep, DepKind, Engine, MemorySource, Request, Role, Rule, RuleSpec, SourcePath, TargetBuilder,
};
use cfgraph_select::{Branch, Select, Selectable};

use crate::Graph;

/// `name` in the root package of the cell `t`, unless it is a whole label.
pub(crate) fn label(name: &str) -> Label {
    if name.contains("//") { name.parse() } else { format!("t//:{name}").parse() }.unwrap()
}

pub(crate) fn deps(kind: DepKind, names: &[&str]) -> Attr {
    names.iter().map(|name| Dep::new(label(name), kind).into()).collect()
}

pub(crate) fn sources(paths: &[&str]) -> Attr {
    paths.iter().map(|path| Attr::Source(SourcePath { package: label("x").package(), path: Name::new(path) })).collect()
}

pub(crate) fn requires(constraint: Constraint) -> Attr {
    Attr::from_iter([Attr::Label(constraint.value, Role::Condition)])
}

pub(crate) fn select(key: Constraint, value: Attr, default: Attr) -> Attr {
    let branch = |key, value| Branch { key, value: Selectable::Value(value) };
    Selectable::Select(Select::new(vec![branch(Some(key.value), value), branch(None, default)]).unwrap()).into()
}

/// It has the setting `c//:os`, the platforms `c//:server` (linux) and `c//:laptop` (mac), and the rule `lib`.
pub(crate) struct Draft {
    pub source: MemorySource,
    pub linux: Constraint,
    pub mac: Constraint,
    rule: Arc<Rule>,
}

impl Draft {
    pub fn new() -> Self {
        let mut source = MemorySource::default();
        let linux = source.constraint("c//:os", "c//:linux").unwrap();
        let mac = source.constraint("c//:os", "c//:mac").unwrap();
        source.platform("c//:server", &[linux]).unwrap();
        source.platform("c//:laptop", &[mac]).unwrap();
        let mut spec = RuleSpec::default();
        spec.attributes.extend(["deps", "srcs", "value"].map(|name| Attribute::new(name, Some(Attr::None.into()))));
        Self { source, linux, mac, rule: Arc::new(Rule::new("lib", spec)) }
    }

    pub fn add<const N: usize>(&mut self, name: &str, attributes: [(&str, Attr); N]) {
        let mut target = TargetBuilder::new(label(name), self.rule.clone());
        for (name, value) in attributes {
            target = target.set(name, value).unwrap();
        }
        self.source.add(target).unwrap();
    }

    pub fn finish(self) -> TestProject {
        let source = Arc::new(self.source);
        TestProject { engine: Engine::new(source.clone()), source }
    }
}

pub(crate) struct TestProject {
    source: Arc<MemorySource>,
    engine: Engine,
}

impl TestProject {
    pub fn graph(&self) -> Graph<'_> {
        Graph::new(&self.engine, &*self.source)
    }
}

pub(crate) fn on(platform: &str) -> Request {
    Request::on(label(&format!("c//:{platform}")))
}
