//! The engine's rules, tested through [`MemorySource`].

mod deps;
mod exec;
mod modifiers;
mod transitions;

use std::sync::Arc;

use cfgraph_config::{Configuration, Constraint, Constraints, Label, Location, ProvidersLabel};

use crate::*;

fn label(name: &str) -> Label {
    let text = if name.contains(':') { format!("t//{name}") } else { format!("t//:{name}") };
    text.parse().unwrap()
}

fn os(name: &str) -> Constraint {
    Constraint::new(label("os"), label(name))
}

fn dep(name: &str, kind: DepKind) -> Attr {
    Dep::new(label(name), kind).into()
}

fn labels(names: &[&str], role: Role) -> Attr {
    names.iter().map(|name| Value::Label(label(name).into(), role)).collect()
}

/// A target of a rule whose only own attribute is `deps`.
fn target_of(name: &str, mut spec: RuleSpec, deps: impl IntoIterator<Item = Attr>) -> TargetBuilder {
    spec.attributes.push(Attribute::new("deps", None));
    TargetBuilder::new(label(name), Arc::new(Rule::new("lib", spec))).set("deps", Attr::from_iter(deps)).unwrap()
}

fn lib(name: &str, deps: &[&str]) -> TargetBuilder {
    target_of(name, RuleSpec::default(), deps.iter().map(|name| dep(name, DepKind::Target)))
}

fn only_on(os: &str, target: TargetBuilder) -> TargetBuilder {
    target.set("target_compatible_with", labels(&[os], Role::Condition)).unwrap()
}

/// `targets`, with the values `linux`, `mac` and `windows` of `os`, and the Linux platform `server`.
fn source(targets: impl IntoIterator<Item = TargetBuilder>) -> MemorySource {
    let mut source = MemorySource::default();
    for value in ["t//:linux", "t//:mac", "t//:windows"] {
        source.constraint("t//:os", value).unwrap();
    }
    source.platform("t//:server", &[os("linux")]).unwrap();
    for target in targets {
        source.add(target).unwrap();
    }
    source
}

fn engine(source: impl Source + 'static) -> Engine {
    Engine::new(Arc::new(source))
}

fn root(name: &str) -> Root {
    Root::new(label(name), Request::on(label("server")))
}

fn node<'e>(engine: &'e Engine, name: &str) -> Node<'e> {
    engine.configure(&root(name)).require().unwrap()
}

fn error(engine: &Engine, name: &str) -> Error {
    match engine.configure(&root(name)) {
        Outcome::Failed(error) => error,
        other => panic!("{name} did not fail: {other:?}"),
    }
}

/// Each dep as `name in configuration`.
fn deps_of(node: Node<'_>) -> Vec<String> {
    node.deps()
        .map(|(_, dep)| format!("{} in {}", dep.label().label.name(), dep.label().configuration.name()))
        .collect()
}

/// A source that allows no departure from Buck2.
struct Strict(MemorySource);

impl Source for Strict {
    fn target(&self, label: Label) -> Result<Arc<Target>, Error> {
        self.0.target(label)
    }

    fn analyze(&self, analysis: &Analysis<'_>) -> Result<Providers, Error> {
        self.0.analyze(analysis)
    }

    fn execution_platforms(&self) -> Result<Option<ProvidersLabel>, Error> {
        self.0.execution_platforms()
    }

    fn platform_named(&self, name: &str, _: Option<Location>) -> Result<Option<Label>, Error> {
        Ok(Some(name.parse()?))
    }

    fn allow(&self, departure: &Departure, _: Option<Location>) -> Result<(), Error> {
        Err(Error::input(departure.to_string()))
    }
}

fn configuration(name: &str, os_name: &str) -> Configuration {
    Configuration::new(name, Constraints::from_iter([os(os_name)]))
}
