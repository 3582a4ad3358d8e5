//! Stating a set as a short list of alternatives, such as "os is mac or windows; or cpu is arm".
//!
//! Each alternative starts from a part of the set that is not yet covered, and grows while it stays inside the set:
//! first it drops whole dimensions, then it takes more choices of those that are left.

use std::collections::BTreeMap;

use super::diagram::{Diagram, Set};
use super::space::Space;
use super::variable::Choices;

/// A set that needs more alternatives is stated only in part.
const MOST_ALTERNATIVES: usize = 1000;

/// Looking for alternatives that the others make needless is quadratic.
const MOST_PRUNED: usize = 32;

/// For some dimensions, the positions of the choices that they may have, in order.
pub(super) type Region = BTreeMap<usize, Vec<usize>>;

/// Alternatives that lie inside a set.
pub(super) struct Cover {
    pub alternatives: Vec<Choices>,
    /// Whether they make up all of it.
    pub is_whole: bool,
}

pub(super) fn region_set(diagram: &mut Diagram, region: &Region) -> Set {
    let mut set = Set::ALL;
    for (&dimension, choices) in region.iter().rev() {
        set = diagram.restrict(dimension, |choice| choices.binary_search(&choice).is_ok(), set);
    }
    set
}

pub(super) fn cover(diagram: &mut Diagram, space: &Space, set: Set) -> Cover {
    let mut regions = Vec::new();
    let mut uncovered = set;
    while regions.len() < MOST_ALTERNATIVES
        && let Some(trigger) = diagram.any_trigger(uncovered)
    {
        let seed: Region = trigger.iter().map(|assignment| (assignment.dimension, vec![assignment.choice])).collect();
        let region = diagram.ask(|diagram| grow(diagram, seed.clone(), set)).unwrap_or(seed);
        let covered = region_set(diagram, &region);
        regions.push(region);
        let Some(rest) = diagram.ask(|diagram| diagram.minus(uncovered, covered)) else { break };
        uncovered = rest;
    }
    if regions.len() <= MOST_PRUNED {
        prune(diagram, &mut regions);
    }
    let mut alternatives: Vec<Choices> = regions.iter().map(|region| to_choices(space, region)).collect();
    alternatives.sort_by(|left, right| left.len().cmp(&right.len()).then_with(|| left.cmp(right)));
    Cover { alternatives, is_whole: uncovered.is_empty() }
}

fn grow(diagram: &mut Diagram, mut region: Region, set: Set) -> Region {
    for dimension in Vec::from_iter(region.keys().copied()) {
        if outside_without(diagram, &region, dimension, set).is_empty() {
            region.remove(&dimension);
        }
    }
    for dimension in Vec::from_iter(region.keys().copied()) {
        let outside = outside_without(diagram, &region, dimension, set);
        region.insert(dimension, diagram.absent_choices(outside, dimension));
    }
    region
}

/// What would lie outside `set` if `region` let `dimension` have any choice.
fn outside_without(diagram: &mut Diagram, region: &Region, dimension: usize, set: Set) -> Set {
    let mut wider = region.clone();
    wider.remove(&dimension);
    let wider = region_set(diagram, &wider);
    diagram.minus(wider, set)
}

/// Removes each region that the others cover.
fn prune(diagram: &mut Diagram, regions: &mut Vec<Region>) {
    for at in (0..regions.len()).rev() {
        let mut others: Vec<Set> = regions.iter().map(|region| region_set(diagram, region)).collect();
        let own = others.remove(at);
        let only_here = diagram.ask(|diagram| others.into_iter().fold(own, |rest, other| diagram.minus(rest, other)));
        if only_here == Some(Set::EMPTY) {
            regions.remove(at);
        }
    }
}

fn to_choices(space: &Space, region: &Region) -> Choices {
    let term = |(&dimension, positions): (&usize, &Vec<usize>)| {
        let dimension = &space.dimensions[dimension];
        (dimension.variable, positions.iter().map(|&at| dimension.choices[at]).collect())
    };
    region.iter().map(term).collect()
}
