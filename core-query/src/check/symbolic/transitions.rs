//! Transitions, as functions from one view to another.
//!
//! A transition may read attributes, and those may hold selects. So the points are first split into cases, in each of
//! which the attributes have one value, and the transition is applied to the view once for each case.

use std::collections::BTreeSet;
use std::rc::Rc;

use cfgraph_config::{Configuration, Label, Name, ProvidersLabel};
use cfgraph_graph::{
    Attr, Dep, DepKind, Departure, DynTransition, Engine, Error, ErrorKind, Target, TransitionRef, Value,
};
use cfgraph_select::Matches;
use cfgraph_transition::{TransitionError, apply, apply_split};
use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::attributes::Chosen;
use super::conditions::Context;
use super::deps::{Gathered, Link};
use super::item::{Item, Outcomes, Stage};
use super::plugins::Plugins;
use super::view::View;
use super::{NotReady, Symbolic};
use crate::check::diagram::Set;
use crate::check::key::Key;
use crate::check::report::{Obstacle, Opaque};

/// How many ways the conditions in the attributes that one transition reads may combine.
const MOST_CASES: usize = 256;

/// The attributes that a transition reads, with their selects resolved.
type Attributes = Vec<(Name, Value<Dep>)>;

/// A transition, as an attribute or a rule uses it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Usage {
    Plain(TransitionRef),
    Split(TransitionRef),
}

impl Usage {
    pub fn of(kind: DepKind) -> Option<Self> {
        match kind {
            DepKind::Transition(transition) => Some(Self::Plain(transition)),
            DepKind::Split(transition) => Some(Self::Split(transition)),
            _ => None,
        }
    }

    fn transition(self) -> TransitionRef {
        let (Self::Plain(transition) | Self::Split(transition)) = self;
        transition
    }

    /// Each result for one configuration, with its marker if the transition splits.
    fn run(self, function: &DynTransition, input: Configuration, attributes: &Attributes) -> Result<Results, Error> {
        let results = match self {
            Self::Plain(_) => apply(function, input, &attributes[..]).map(|result| vec![(None, result)]),
            Self::Split(_) => apply_split(function, input, &attributes[..])
                .map(|results| results.into_iter().map(|(marker, result)| (Some(marker), result)).collect()),
        };
        results.map_err(|error| match error {
            TransitionError::Failed(error) => error,
            TransitionError::Violation(violation) => {
                cfgraph_graph::Cause::Transition { transition: self.transition(), violation }.into()
            }
        })
    }
}

type Results = Vec<(Option<Name>, Configuration)>;

/// The views that each outgoing transition of a target leads to.
pub(super) type Outgoing = FxHashMap<Usage, Vec<Chosen<View>>>;

/// Where an incoming transition leads.
pub(super) struct Forward {
    item: Item,
    set: Set,
    /// The fault, if it changes an attribute that it reads.
    unstable: Option<Key>,
    /// The fault and its points, if it reads a dep and the project refuses that.
    reads_dep: Option<Chosen<Key>>,
}

impl Forward {
    fn to(item: Item, set: Set) -> Self {
        Self { item, set, unstable: None, reads_dep: None }
    }
}

/// What a transition makes of a view.
struct Applied {
    /// One view, or one for each marker of a split.
    views: Vec<Chosen<View>>,
    /// One error for each way in which it fails.
    errors: Vec<Chosen<Error>>,
}

#[derive(PartialEq, Eq, Hash)]
struct Application {
    usage: Usage,
    view: View,
    attributes: Attributes,
}

#[derive(Default)]
pub(super) struct TransitionCache {
    /// `None` if it would take too many calls.
    applied: FxHashMap<Application, Option<Rc<Applied>>>,
    views_made: usize,
}

/// The result of a transition for some points, at which the attributes that it reads have one value.
struct Transitioned {
    view: View,
    set: Set,
    attributes: Attributes,
}

impl Symbolic<'_> {
    pub(super) fn apply_outgoing(
        &mut self,
        outcomes: &mut Outcomes,
        target: &Target,
        view: View,
        possible_deps: &[Dep],
    ) -> Outgoing {
        let mut outgoing = Outgoing::default();
        for usage in possible_deps.iter().filter_map(|dep| Usage::of(dep.kind())) {
            outgoing.entry(usage).or_insert_with(|| {
                let results = self.transition(outcomes, target, view, usage);
                results.into_iter().map(|result| Chosen { value: result.view, set: result.set }).collect()
            });
        }
        outgoing
    }

    pub(super) fn apply_incoming(
        &mut self,
        outcomes: &mut Outcomes,
        item: Item,
        target: &Target,
        transition: TransitionRef,
    ) -> Vec<Forward> {
        let reads = self.engine.transition_function(transition).map(|function| function.reads()).unwrap_or_default();
        let mut forwards = Vec::new();
        for result in self.transition(outcomes, target, item.view, Usage::Plain(transition)) {
            let transitioned = Item { view: result.view, stage: Stage::Transitioned, ..item };
            if result.view == item.view {
                forwards.push(Forward::to(transitioned, result.set));
                continue;
            }
            let reads_dep = self.refuse_reading_a_dep(target, item.view, &result);
            // The engine applies the transition again to its result. Given the same attributes that changes nothing.
            let entered_again = Item { view: result.view, ..item };
            for Chosen { value: after, set } in self.cases(outcomes, target, result.view, reads, result.set) {
                forwards.push(match after {
                    Ok(after) if after == result.attributes => Forward { reads_dep, ..Forward::to(transitioned, set) },
                    Ok(_) => {
                        let key = Key::error(ErrorKind::TransitionNotIdempotent, item.label, transition);
                        Forward { unstable: Some(key), ..Forward::to(entered_again, set) }
                    }
                    Err(_) => Forward::to(entered_again, set),
                });
            }
        }
        forwards
    }

    fn refuse_reading_a_dep(&mut self, target: &Target, before: View, result: &Transitioned) -> Option<Chosen<Key>> {
        let &(attribute, _) = result.attributes.iter().find(|(_, value)| holds_dep(value))?;
        let key = self.refusal(&Departure::TransitionReadsDep { target: target.label(), attribute }, target)?;
        Some(Chosen { value: key, set: self.where_different(before, result.view) })
    }

    /// A forward node has the outcome and the plugins of the node that it stands for.
    pub(super) fn follow_forwards(
        &mut self,
        outcomes: &mut Outcomes,
        target: &Target,
        forwards: &[Forward],
    ) -> Result<Plugins, NotReady> {
        let mut plugins = Plugins::default();
        for forward in forwards {
            let mut gathered = Gathered::default();
            if let Some(id) = self.link(&mut gathered, target, Link::unchecked(forward.item, forward.set)) {
                plugins.adopt(self.diagram, &self.summaries[id.0].plugins, forward.set);
                if let Some(refused) = forward.reads_dep {
                    let configured = self.diagram.and(forward.set, self.summaries[id.0].configured);
                    gathered.fail(self.diagram.and(configured, refused.set), refused.value);
                }
            }
            if let Some(key) = forward.unstable {
                gathered.failures.clear();
                gathered.fail(forward.set, key);
            }
            gathered.settle(self.diagram, outcomes);
        }
        self.require_deps()?;
        Ok(plugins)
    }

    fn transition(&mut self, outcomes: &mut Outcomes, target: &Target, view: View, usage: Usage) -> Vec<Transitioned> {
        let label = target.label();
        let function = match self.engine.transition_function(usage.transition()) {
            Ok(function) => &**function,
            Err(error) => {
                outcomes.fail(self.diagram, Set::ALL, || Key::of(&error, label));
                return Vec::new();
            }
        };
        let mut results = Vec::new();
        for case in self.cases(outcomes, target, view, function.reads(), outcomes.undecided) {
            let attributes = match case.value {
                Ok(attributes) => attributes,
                Err(key) => {
                    outcomes.fail(self.diagram, case.set, || key);
                    continue;
                }
            };
            let Some(applied) =
                self.applied(function, Application { usage, view, attributes: attributes.clone() }, label)
            else {
                // Taking it as changing nothing is good enough to guide the sampling.
                outcomes.obstruct(Some(Obstacle { reason: Opaque::Transition, target: label }));
                results.push(Transitioned { view, set: case.set, attributes });
                continue;
            };
            for error in &applied.errors {
                let set = self.diagram.and(case.set, error.set);
                outcomes.fail(self.diagram, set, || Key::of(&error.value, label));
            }
            for result in &applied.views {
                let set = self.diagram.and(case.set, result.set);
                if !set.is_empty() {
                    results.push(Transitioned { view: result.value, set, attributes: attributes.clone() });
                }
            }
        }
        results
    }

    /// Splits `set` by the values that the attributes `names` have in `view`, or by the fault in reading them.
    fn cases(
        &mut self,
        outcomes: &mut Outcomes,
        target: &Target,
        view: View,
        names: &[Name],
        set: Set,
    ) -> Vec<Chosen<Result<Attributes, Key>>> {
        let context = Context::of(target, view);
        let keys = keys_in(target, names);
        let conditions: Vec<_> = keys.iter().filter_map(|&key| Some((key, self.condition(key)?))).collect();
        let mut cases = IndexMap::<Result<Attributes, Key>, Set, FxBuildHasher>::default();
        let mut rest = set;
        for _ in 0..MOST_CASES {
            let Some(trigger) = self.diagram.any_trigger(rest) else { break };
            // One point stands for all at which the same keys hold.
            let point = self.scope.usual.with(&trigger);
            let mut alike = rest;
            for &key in &keys {
                let holds = self.holds(key, context);
                let holds_here = self.diagram.contains(holds, &point);
                alike = if holds_here { self.diagram.and(alike, holds) } else { self.diagram.minus(alike, holds) };
            }
            let matches = if keys.is_empty() {
                Ok(Matches::default())
            } else {
                let buckconfig = |key: &str| self.buckconfig_at(key, context.cell, &point);
                Matches::new(conditions.iter().copied(), self.configuration_at(view, &point), buckconfig)
            };
            let attributes = matches.map_err(Error::from).and_then(|matches| read(target, names, &matches));
            let case = cases.entry(attributes.map_err(|error| Key::of(&error, target.label()))).or_default();
            *case = self.diagram.or(*case, alike);
            rest = self.diagram.minus(rest, alike);
        }
        if !rest.is_empty() {
            outcomes.obstruct(Some(Obstacle { reason: Opaque::TooLarge, target: target.label() }));
        }
        cases.into_iter().map(|(value, set)| Chosen { value, set }).collect()
    }

    fn applied(&mut self, function: &DynTransition, application: Application, label: Label) -> Option<Rc<Applied>> {
        if let Some(known) = self.transitions.applied.get(&application) {
            return known.clone();
        }
        let views_before = self.views.count();
        // Transitions can go on making configurations for ever.
        let may_make_views = self.transitions.views_made < Engine::MAX_CONFIGURATIONS;
        let applied = if may_make_views { self.tabulate(function, &application, label).map(Rc::new) } else { None };
        self.transitions.views_made += self.views.count() - views_before;
        self.transitions.applied.insert(application, applied.clone());
        applied
    }

    /// Runs a transition on every configuration of a view. `label` is a target that has the transition.
    fn tabulate(&mut self, function: &DynTransition, application: &Application, label: Label) -> Option<Applied> {
        let Application { usage, view, ref attributes } = *application;
        if matches!(usage, Usage::Plain(_)) && self.unbound(view).is_empty() && function.changes_nothing(attributes) {
            return Some(Applied { views: vec![Chosen { value: view, set: Set::ALL }], errors: Vec::new() });
        }
        let inputs = self.table(view)?;
        let distinct: IndexSet<Configuration, FxBuildHasher> = inputs.iter().copied().collect();
        if !self.views.spend(distinct.len()) {
            return None;
        }
        let run = |at: usize| usage.run(function, distinct[at], attributes);
        let by_input: Vec<Result<Results, Error>> = (0..distinct.len()).into_par_iter().map(run).collect();
        let table: Vec<&Result<Results, Error>> =
            inputs.iter().filter_map(|input| Some(&by_input[distinct.get_index_of(input)?])).collect();

        let keys: Vec<Option<Key>> =
            table.iter().map(|entry| entry.as_ref().err().map(|error| Key::of(error, label))).collect();
        let mut errors = Vec::new();
        for (key, set) in self.sets_by_value(&keys) {
            let example = keys.iter().position(|&other| other == Some(key)).map(|at| table[at]);
            if let Some(Err(error)) = example {
                errors.push(Chosen { value: error.clone(), set });
            }
        }

        let markers: BTreeSet<Option<Name>> = by_input.iter().flatten().flatten().map(|&(marker, _)| marker).collect();
        let mut views = Vec::new();
        for marker in markers {
            let outputs: Vec<Option<Configuration>> = table.iter().map(|entry| output(entry, marker)).collect();
            let set = self.set_of_table(&outputs, Option::is_some);
            // An entry with no result is never used. Keeping the input there lets more views be equal.
            let filled = outputs.iter().zip(&*inputs).map(|(output, &input)| output.unwrap_or(input)).collect();
            views.push(Chosen { value: self.views.of_table(filled), set });
        }
        Some(Applied { views, errors })
    }
}

fn holds_dep(value: &Value<Dep>) -> bool {
    let mut holds_dep = false;
    value.for_each_leaf(&mut |leaf| holds_dep |= matches!(leaf, Value::Link(_)));
    holds_dep
}

fn output(results: &Result<Results, Error>, marker: Option<Name>) -> Option<Configuration> {
    let (_, configuration) = results.as_ref().ok()?.iter().find(|(known, _)| *known == marker)?;
    Some(*configuration)
}

/// The select keys in the attributes `names`.
fn keys_in(target: &Target, names: &[Name]) -> IndexSet<ProvidersLabel, FxBuildHasher> {
    let mut keys = IndexSet::default();
    for value in names.iter().filter_map(|name| target.attribute(name)) {
        value.for_each_possible(&mut |leaf| {
            if let Attr::Label(key, cfgraph_graph::Role::Condition) = leaf {
                keys.insert(*key);
            }
        });
    }
    keys
}

fn read(target: &Target, names: &[Name], matches: &Matches) -> Result<Attributes, Error> {
    let strings = |entries: Vec<String>| entries.iter().map(|entry| Value::from(entry.as_str())).collect();
    let value = |name: Name| match target.rule().position(&name) {
        Some(position) => target.resolve(position, matches),
        None if &*name == "name" => Ok(target.label().name().into()),
        None if &*name == "visibility" => Ok(strings(target.visibility().entries())),
        None if &*name == "within_view" => Ok(strings(target.within_view().entries())),
        None => Err(Error::input(format!("there is no attribute `{name}`"))),
    };
    names.iter().map(|&name| Ok((name, value(name)?))).collect()
}
