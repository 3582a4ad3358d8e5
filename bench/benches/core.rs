//! The core crates alone, with no Starlark.

#![allow(missing_docs, clippy::unwrap_used, reason = "a benchmark has no users and no input")]

use std::convert::Infallible;
use std::hint::black_box;
use std::sync::Arc;

use cfgraph_config::{Condition, Configuration, Constraint, Constraints, Label};
use cfgraph_graph::{
    Attr, Attribute, Dep, DepKind, Engine, MemorySource, Request, Root, Rule, RuleSpec, TargetBuilder,
};
use cfgraph_modifier::{Layer, Modifier, Origin, Resolver};
use cfgraph_select::{Branch, Matches, Select, Selectable};
use criterion::{Criterion, criterion_group, criterion_main};

fn label(name: &str) -> Label {
    format!("bench//:{name}").parse().unwrap()
}

fn constraint(setting: usize, value: usize) -> Constraint {
    Constraint::new(label(&format!("s{setting}")), label(&format!("v{setting}-{value}")))
}

/// Eight keys, of which each refines the one before, and half hold.
fn select(criterion: &mut Criterion) {
    let conditions: Vec<_> = (1..=8)
        .map(|size| (label(&format!("k{size}")).into(), (0..size).map(|at| constraint(at, 0)).collect::<Condition>()))
        .collect();
    let select = Select::new(
        conditions
            .iter()
            .zip(0..)
            .map(|(&(key, _), value)| Branch { key: Some(key), value })
            .collect::<Vec<Branch<u8>>>(),
    )
    .unwrap();
    let configuration = Configuration::new("half", (0..8).map(|at| constraint(at, at / 4)).collect());
    let matches = Matches::new(conditions, configuration, |_| None).unwrap();
    criterion.bench_function("select of 8 keys", |bencher| {
        bencher.iter(|| black_box(&select).choose(&matches).unwrap().value);
    });
}

fn modifiers(criterion: &mut Criterion) {
    let required = Constraints::from_iter([constraint(0, 9)]);
    let later: Vec<Modifier<Infallible>> =
        (0..10).map(|at| Modifier::Constraints(Constraints::from_iter([constraint(at % 6, at)]))).collect();
    let origin = Origin { layer: Layer::Package, modifier: label("modifier").into(), location: None };
    criterion.bench_function("11 modifiers", |bencher| {
        bencher.iter(|| {
            let mut resolver = Resolver::default();
            resolver.require(origin.modifier, &required);
            for modifier in &later {
                resolver.apply(origin, modifier).unwrap();
            }
            resolver.finish()
        });
    });
}

/// Targets with four deps each, one of them behind a select.
fn graph(criterion: &mut Criterion) {
    let mut source = MemorySource::default();
    let linux = source.constraint("bench//:os", "bench//:linux").unwrap();
    let request = Arc::new(Request::on(source.platform("bench//:platform", &[linux]).unwrap()));
    let mut spec = RuleSpec::default();
    spec.attributes.push(Attribute::new("deps", None));
    let rule = Arc::new(Rule::new("library", spec));
    let mut random = fastrand::Rng::with_seed(1);
    let mut roots = Vec::new();
    for index in 0..10_000 {
        let mut deps = |count: usize| {
            Selectable::Value(
                (0..count.min(index))
                    .map(|_| Attr::from(Dep::new(label(&format!("t{}", random.usize(..index))), DepKind::Target)))
                    .collect(),
            )
        };
        let chosen =
            Select::new([Branch { key: Some(linux.value), value: deps(1) }, Branch { key: None, value: deps(0) }])
                .unwrap();
        let target = TargetBuilder::new(label(&format!("t{index}")), rule.clone())
            .set("deps", Selectable::Concat([deps(3), Selectable::Select(chosen)].into()));
        roots.push(Root::new(source.add(target.unwrap()).unwrap(), request.clone()));
    }
    let source = Arc::new(source);
    criterion.bench_function("configure 10,000 targets", |bencher| {
        bencher.iter(|| Engine::new(source.clone()).configure_all(&roots).len());
    });
}

criterion_group!(benches, select, modifiers, graph);
criterion_main!(benches);
