//! Opens the Buck2 project in the given folder, and prints every edge of its configured graph.
#![allow(clippy::print_stdout, reason = "it prints the graph")]

fn main() -> Result<(), cfgraph_graph::Error> {
    let project = cfgraph_starlark::Project::open(std::env::args().nth(1).unwrap_or_else(|| ".".into()))?;
    for node in cfgraph_query::closure(project.configure(&["//..."])?.nodes()) {
        println!("{} runs on {}", node.label(), node.executor());
        for (kind, dep) in node.deps() {
            println!("  {kind}: {}", dep.label());
        }
    }
    Ok(())
}
