//! A tiny build tool on the core crates alone, with no Starlark. It prints its build steps for two platforms.
#![allow(clippy::print_stdout, reason = "it prints its plan")]

use std::sync::Arc;

use cfgraph_config::Label;
use cfgraph_graph::{
    Attr, Attribute, Dep, DepKind, Engine, MemorySource, Request, Root, Rule, RuleSpec, TargetBuilder,
};
use cfgraph_query::closure;
use cfgraph_select::{Branch, Select, Selectable};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut source = MemorySource::default();
    let linux = source.constraint("demo//:os", "demo//:linux")?;
    let mac = source.constraint("demo//:os", "demo//:mac")?;
    let platforms = [source.platform("demo//:server", &[linux])?, source.platform("demo//:laptop", &[mac])?];

    let mut spec = RuleSpec::default();
    spec.attributes = vec![Attribute::new("command", None), Attribute::new("deps", None)];
    let step = Arc::new(Rule::new("step", spec));
    let mut add = |label: &str, command: &str, deps: Attr| {
        source.add(TargetBuilder::new(label.parse()?, step.clone()).set("command", command)?.set("deps", deps)?)
    };
    let only = |label: Label| Selectable::Value(Attr::from_iter([Dep::new(label, DepKind::Target).into()]));

    let epoll = add("demo//:epoll", "cc -c epoll.c", Attr::from_iter([]))?;
    let kqueue = add("demo//:kqueue", "cc -c kqueue.c", Attr::from_iter([]))?;
    let events = Select::new([
        Branch { key: Some(linux.value), value: only(epoll) },
        Branch { key: None, value: only(kqueue) },
    ])?;
    let app = add("demo//:app", "cc main.c *.o", Selectable::Select(events).into())?;

    let engine = Engine::new(Arc::new(source));
    for platform in platforms {
        let top = engine.configure(&Root::new(app, Request::on(platform))).require()?;
        println!("for {}:", top.label().configuration);
        // Each node comes after its deps, which is the order to build them in.
        for command in closure([top]).into_iter().filter_map(|node| node.attribute("command")) {
            println!("  {}", command.to_text());
        }
    }
    Ok(())
}
