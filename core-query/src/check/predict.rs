//! From the symbolic graph to predicted failures, each with a top-level target and a configuration to try.

use cfgraph_config::{Constraints, Label, Name, ProvidersLabel};
use cfgraph_graph::{Root, RuleKind};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::evidence::{Evidence, Standing};
use super::key::Key;
use super::local::Conditions;
use super::space::{Point, Set, Space};
use super::symbolic::{Item, Symbolic};
use super::{Finding, Opaque, Options, arguments};

/// Steps of the diagram for working out where one item is reached, or for one smallest cube.
pub(super) const BUDGET: usize = 50_000;

/// A failure that the symbolic graph expects.
pub(super) struct Prediction {
    pub key: Option<Key>,
    /// The target that has it, or whose tool or fixed dep does.
    pub owner: Label,
    /// Where it happens and is reached.
    pub set: Set,
    /// One such configuration, and the position of a root that fails in it.
    pub point: Point,
    pub root: usize,
    /// Whether nothing opaque lies between that root and the failure.
    pub is_exact: bool,
}

/// The edges by which failures of an item are reached: the user, and where.
type Users = FxHashMap<Item, Vec<(Item, Set)>>;

impl Evidence<'_> {
    /// Why the way in which `root` gets its configuration is opaque, if it is.
    fn opaque_start(&self, root: &Root) -> Option<Opaque> {
        let engine = self.graph.engine;
        if !matches!(engine.source().constructor(), Ok(None)) {
            return Some(Opaque::Constructor);
        }
        let target = engine.source().target(root.label).ok()?;
        let mut modifiers = target.package().default_cfg.iter().map(|&(label, _)| label).chain(target.default_cfg());
        modifiers
            .any(|label| engine.providers(label).is_ok_and(|providers| providers.modifier.is_some()))
            .then_some(Opaque::Override)
    }

    /// Works out the symbolic graph, and gives its predictions.
    pub fn predictions(&mut self, options: &Options) -> Vec<Prediction> {
        let engine = self.graph.engine;
        // Roots share one graph if they agree on the settings that do not vary.
        let mut groups = IndexMap::<Constraints, Vec<(usize, Item)>>::new();
        for (at, root) in self.roots.iter().enumerate() {
            let (Ok(target), Ok(start)) = (engine.source().target(root.label), engine.start(root)) else { continue };
            let item = match target.rule().spec().kind {
                RuleKind::Configuration => continue,
                RuleKind::Normal => Item::Node(root.label),
                RuleKind::Toolchain => Item::Lone(root.label),
            };
            self.standings[at].opaque = self.opaque_start(root);
            let base = start
                .configuration
                .constraints_or_none()
                .iter()
                .filter(|set| self.fixed.contains(&set.setting.label))
                .collect();
            groups.entry(base).or_default().push((at, item));
        }
        let Ok(registry) = engine.registry() else { return Vec::new() };
        let mut predictions = Vec::new();
        for (base, roots) in groups {
            let mut symbolic = Symbolic::new(Conditions::new(engine, &mut self.space, &base), registry);
            // Where only some settings vary, most branches are rightly never taken.
            if options.vary.is_empty() && options.platforms.is_empty() {
                symbolic.noted = roots.iter().map(|&(at, _)| self.roots[at].label).collect();
            }
            for &(at, item) in &roots {
                symbolic.summarize(item);
                let (standing, summary) = (&mut self.standings[at], symbolic.summaries.get(&item));
                standing.opaque = standing.opaque.or(summary.and_then(|summary| summary.opaque));
                standing.can_fail = summary.is_some_and(|summary| summary.failed != Set::EMPTY);
                standing.is_ever_compatible |=
                    standing.opaque.is_none() && summary.is_some_and(|summary| summary.incompatible != Set::ALL);
            }
            self.warnings.extend(dead_branches(&symbolic, self.roots, options.allow_unset));
            // A proof needs each failure tried from a root that is not opaque: any other may never get there.
            let (plain, opaque): (Vec<_>, Vec<_>) =
                roots.iter().partition(|&&(at, _)| self.standings[at].opaque.is_none());
            for roots in [plain, opaque].iter().filter(|roots| !roots.is_empty()) {
                predictions.extend(trace(&mut symbolic, roots, &mut self.standings, &self.usual));
            }
        }
        predictions
    }

    /// Has the engine try each prediction.
    pub fn predict(&mut self, options: &Options) {
        let mut is_refuted = false;
        for prediction in self.predictions(options) {
            let seen = self.run(&[prediction.root], &prediction.point.clone(), None);
            let expected = |(key, passes_owner): &&(Key, Vec<Label>)| {
                prediction.key.as_ref().map_or(passes_owner.contains(&prediction.owner), |own| own == key)
            };
            let confirmed: Vec<Key> = seen.iter().filter(expected).map(|(key, _)| key.clone()).collect();
            is_refuted |= prediction.is_exact && confirmed.is_empty();
            // A prediction without a key stands for one finding only if the engine gave just one.
            if let [key] = &confirmed[..] {
                self.add_trigger(key, prediction.set, prediction.is_exact);
            }
        }
        for standing in self.standings.iter_mut().filter(|standing| is_refuted && standing.can_fail) {
            standing.opaque = standing.opaque.or(Some(Opaque::Unconfirmed));
        }
    }
}

/// Finds where each fault is reached from the roots.
fn trace(
    symbolic: &mut Symbolic<'_>,
    roots: &[(usize, Item)],
    standings: &mut [Standing],
    usual: &Point,
) -> Vec<Prediction> {
    let space: &mut Space = symbolic.conditions.space;
    let tops: FxHashMap<Item, usize> = roots.iter().rev().map(|&(at, item)| (item, at)).collect();
    let mut users = Users::default();
    let mut predictions = Vec::new();
    let mut is_complete = true;
    for (&item, summary) in symbolic.summaries.iter().rev().filter(|(_, summary)| summary.failed != Set::EMPTY) {
        space.allow(BUDGET);
        let edges = users.get(&item).map_or(&[][..], Vec::as_slice);
        let reach = if tops.contains_key(&item) {
            Set::ALL
        } else {
            edges.iter().fold(Set::EMPTY, |reach, &(_, set)| space.or(reach, set))
        };
        for &(dep, guard) in summary.edges.iter().filter(|(dep, _)| !tops.contains_key(dep)) {
            users.entry(dep).or_default().push((item, space.and(reach, guard)));
        }
        let sets: Vec<Set> = summary.faults.iter().map(|&(set, _)| space.and(reach, set)).collect();
        is_complete &= space.is_exact();
        for (set, (_, key)) in sets.into_iter().zip(&summary.faults) {
            let Some(cube) = space.spend(BUDGET, |space| space.smallest_cube(set, None)).0 else { continue };
            let mut point = usual.clone();
            for (level, value) in cube {
                point[level] = value;
            }
            let user = |item: &Item| {
                users.get(item)?.iter().find(|&&(_, set)| space.contains(set, &point)).map(|&(user, _)| user)
            };
            let Some(&root) = std::iter::successors(Some(item), user).find_map(|item| tops.get(&item)) else {
                continue;
            };
            predictions.push(Prediction {
                key: key.clone(),
                owner: item.label(),
                set,
                point,
                root,
                is_exact: standings[root].opaque.is_none(),
            });
        }
    }
    for standing in standings.iter_mut().filter(|standing| !is_complete && standing.can_fail) {
        standing.opaque = standing.opaque.or(Some(Opaque::TooLarge));
    }
    predictions.reverse();
    predictions
}

/// Branches of the roots that no configuration takes.
fn dead_branches(symbolic: &Symbolic<'_>, roots: &[Root], with_default: bool) -> Vec<Finding> {
    let uses = || {
        symbolic
            .summaries
            .iter()
            .flat_map(|(item, summary)| summary.branches.iter().map(move |branch| (item.label(), summary, branch)))
    };
    // A macro gives the same select to targets that suit different platforms; it is dead only if it is so in all of them.
    let live: FxHashSet<_> =
        uses().filter(|(_, _, branch)| branch.is_taken).map(|(_, _, branch)| (branch.select, branch.key)).collect();
    let mut dead = IndexMap::<(Label, Name), Vec<Option<ProvidersLabel>>>::new();
    for (label, summary, branch) in uses() {
        // With every setting set, a DEFAULT that guards against the unset is no mistake.
        if !live.contains(&(branch.select, branch.key))
            && (branch.key.is_some() || with_default)
            && summary.incompatible != Set::ALL
        {
            dead.entry((label, branch.attribute)).or_default().push(branch.key);
        }
    }
    let requests: FxHashMap<Label, _> =
        roots.iter().filter(|_| !dead.is_empty()).map(|root| (root.label, &root.request)).collect();
    let finding = |((label, attribute), keys): ((Label, Name), Vec<Option<ProvidersLabel>>)| {
        let keys: indexmap::IndexSet<String> =
            keys.iter().map(|key| key.map_or("DEFAULT".to_owned(), |key| key.to_string())).collect();
        let message = format!(
            "attribute `{attribute}`: no configuration that suits the target takes the branch {}",
            Vec::from_iter(keys).join(" or ")
        );
        let reproduce =
            [arguments("explain", label, requests[&label]), vec!["--attr".to_owned(), attribute.to_string()]].concat();
        Finding {
            reproduce,
            ..Finding::warning("dead-branch", Some(label), symbolic.conditions.engine.location(label), message)
        }
    };
    dead.into_iter().map(finding).collect()
}
