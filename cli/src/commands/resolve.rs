//! From patterns to nodes, for the commands that look into single targets.

use cfgraph_config::{Configuration, ProvidersLabel};
use cfgraph_graph::{Error, Node, Request};
use cfgraph_query::{Entry, Selection, closure, group_faults};
use cfgraph_starlark::Analyzed;
use indexmap::{IndexMap, IndexSet};

use crate::args::Patterns;
use crate::outcome::{Failure, Status};
use crate::patterns::{self, Place};
use crate::session::Session;

/// A node, by the name that it was asked for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Named<'e> {
    pub label: ProvidersLabel,
    pub node: Node<'e>,
}

impl std::fmt::Display for Named<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({})", self.label, self.node.label().configuration)
    }
}

/// What a command got, and the status that it is to end with: under `--keep-going` some targets may be broken.
pub(super) struct Resolved<T> {
    pub items: Vec<T>,
    pub status: Status,
}

/// The nodes of `targets`: each at the top level or, if there is a `universe`, every instance below that.
pub(super) fn nodes<'e>(
    session: &Session<'e>,
    targets: &Patterns,
    universe: &[String],
    place: Place,
) -> Result<Resolved<Named<'e>>, Failure> {
    patterns::vet(session.project, &targets.patterns, place)?;
    targets.configuring.check_against(&targets.patterns)?;
    targets.configuring.check_against(universe)?;
    let request = session.request(&targets.configuring)?;
    if !universe.is_empty() {
        return in_universe(session, targets, universe, &request);
    }
    let mut selection = session.select_with(&targets.patterns, &request);
    if place != Place::Resolution {
        selection.require_literals();
    }
    let status = session.settle(targets.keep_going, selection.check(), || selection.faults())?;
    if selection.skipped().next().is_some() {
        session.project.refused_by_buck2("skipping an incompatible target in this command")?;
    }
    session.tell_skipped(selection.skipped());
    // Pattern by pattern, because a selection has each target once, whichever of its subtargets are named.
    let mut found = IndexSet::new();
    for pattern in &targets.patterns {
        let mut entries = session.graph().configure(&[pattern], &request).entries;
        // Here Buck2 takes the targets of a package in the order of its build file.
        let line = |entry: &Entry<'_>| entry.outcome.node().map(|node| node.target().location().line);
        entries.sort_by_key(|entry| (entry.root.label.package(), line(entry)));
        for entry in entries {
            let label = entry.literal.unwrap_or(entry.root.label.into());
            found.extend(entry.outcome.node().map(|node| (Named { label, node }, entry.root.request.clone())));
        }
    }
    Ok(Resolved { items: found.into_iter().map(|(named, _)| named).collect(), status })
}

fn in_universe<'e>(
    session: &Session<'e>,
    targets: &Patterns,
    universe: &[String],
    request: &Request,
) -> Result<Resolved<Named<'e>>, Failure> {
    patterns::vet(session.project, universe, Place::Universe)?;
    if targets.patterns.iter().any(|pattern| pattern.contains('?')) {
        session.project.refused_by_buck2("`?modifiers` on a pattern that is looked up in a --target-universe")?;
    }
    let (selection, status) = session.select(&Patterns { patterns: universe.to_vec(), ..targets.clone() })?;
    let mut instances = IndexMap::<_, Vec<Node<'e>>>::new();
    for node in closure(selection.nodes()) {
        instances.entry(node.label().label).or_default().push(node);
    }
    instances.values_mut().for_each(|nodes| nodes.sort_by_key(|node| node.label().configuration));
    let mut found = IndexSet::new();
    for pattern in &targets.patterns {
        let expansion = session.graph().expand(&[pattern], request);
        expansion.errors.into_iter().try_for_each(|(_, error)| Err(error))?;
        for (root, literal) in expansion.roots.iter().zip(expansion.literals) {
            let label = literal.unwrap_or(root.label.into());
            found.extend(instances.get(&root.label).into_iter().flatten().map(|&node| Named { label, node }));
        }
    }
    Ok(Resolved { items: found.into_iter().collect(), status })
}

/// A named target with what its rule returned.
pub(super) struct Analysis<'e> {
    pub target: Named<'e>,
    pub result: Analyzed,
}

/// Runs the rules of the [`nodes`] of `targets`.
pub(super) fn analyses<'e>(
    session: &Session<'e>,
    targets: &Patterns,
    universe: &[String],
    place: Place,
) -> Result<Resolved<Analysis<'e>>, Failure> {
    let Resolved { items, mut status } = nodes(session, targets, universe, place)?;
    let (mut analyses, mut errors) = (Vec::new(), Vec::new());
    for target in items {
        match session.project.analyze(target.node, Some(target.label)) {
            Ok(result) => analyses.push(Analysis { target, result }),
            Err(error) => errors.push((Some(target.label.target()), error)),
        }
    }
    if let Some((_, first)) = errors.first() {
        status = session.settle(targets.keep_going, Err(first.clone()), || group_faults(errors.iter().cloned()))?;
    }
    Ok(Resolved { items: analyses, status })
}

/// The bound configurations below `selection`, and those of the execution platforms, sorted.
pub(super) fn configurations(session: &Session<'_>, selection: &Selection<'_>) -> Result<Vec<Configuration>, Error> {
    let mut all = IndexSet::new();
    for label in closure(selection.nodes()).into_iter().map(Node::label) {
        all.insert(label.configuration);
        all.extend(label.exec);
    }
    if let Some(registry) = session.project.engine().registry()? {
        all.extend(registry.platforms.iter().map(|platform| platform.configuration));
    }
    all.retain(|configuration| configuration.constraints().is_ok());
    all.sort();
    Ok(all.into_iter().collect())
}
