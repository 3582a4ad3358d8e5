//! `--stats` and `--flame-graph`.

use std::collections::BTreeMap;
use std::time::Duration;

use allocative::FlameGraphBuilder;
use cfgraph_starlark::Project;

use super::{table, tell};
use crate::args::Global;

const MOST_TYPES: usize = 10;

fn megabytes(bytes: usize) -> String {
    format!("{:.1} MB", bytes as f64 / 1e6)
}

/// Sums folded stacks by the innermost of cfgraph's own types in each.
fn by_type(folded: &str) -> Vec<(&str, usize)> {
    let mut sizes = BTreeMap::<&str, usize>::new();
    for (stack, bytes) in folded.lines().filter_map(|line| line.rsplit_once(' ')) {
        let owner = stack.rsplit(';').find(|frame| frame.starts_with("cfgraph_")).unwrap_or("other");
        let name = owner.split('<').next().and_then(|path| path.rsplit("::").next()).unwrap_or(owner);
        *sizes.entry(name).or_default() += bytes.parse::<usize>().unwrap_or(0);
    }
    let mut sizes = Vec::from_iter(sizes);
    sizes.sort_by_key(|&(_, bytes)| std::cmp::Reverse(bytes));
    sizes
}

fn row(name: &str, value: String) -> [String; 2] {
    [name.to_owned(), value]
}

fn times_and_counts(project: &Project, phases: &[(&str, Duration)]) -> String {
    let (loaded, counts) = (project.load_stats(), project.engine().counts());
    let times: Vec<_> = phases.iter().map(|(name, time)| row(name, format!("{:.3} s", time.as_secs_f64()))).collect();
    let numbers = [
        row("files parsed", format!("{} ({})", loaded.files, megabytes(loaded.bytes))),
        row("nodes", counts.nodes.to_string()),
        row("analyses", counts.analyses.to_string()),
        row("transitions run", counts.transitions.to_string()),
        row("execution platform choices", counts.exec_choices.to_string()),
    ];
    format!("time\n{}counts\n{}", table(&times, "  "), table(&numbers, "  "))
}

fn memory(folded: &str) -> String {
    let sizes = by_type(folded);
    let total = row("total", megabytes(sizes.iter().map(|(_, bytes)| bytes).sum()));
    let rows: Vec<_> =
        sizes.iter().take(MOST_TYPES).map(|&(name, bytes)| row(name, megabytes(bytes))).chain([total]).collect();
    format!("memory of the graph\n{}", table(&rows, "  "))
}

pub(crate) fn report(project: &Project, global: &Global, phases: &[(&str, Duration)]) -> std::io::Result<()> {
    if global.stats {
        // Counting memory takes longer than the run itself, so the rest does not wait for it.
        tell(&times_and_counts(project, phases));
    } else if global.flame_graph.is_none() {
        return Ok(());
    }
    let mut builder = FlameGraphBuilder::default();
    builder.visit_root(project);
    let folded = builder.finish_and_write_flame_graph();
    if let Some(path) = &global.flame_graph {
        std::fs::write(global.folder.join(path), &folded)?;
    }
    if global.stats {
        tell(&memory(&folded));
    }
    Ok(())
}
