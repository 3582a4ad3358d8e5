//! Views: which configuration an item gets at each point of the space.
//!
//! A top-level target mostly gets the point's own settings, and an execution dep gets its platform's whatever the
//! point is. Transitions, overrides and cfg constructors are Starlark, and can only be run. But they are few, and see
//! only settings. So each is run once for every combination of settings, and its table of results is the view of all
//! the targets behind it:
//!
//! ```text
//! point          top level      after to-opt
//! linux, dev     linux, dev     linux, opt        "mode is opt" holds in the first view at two points,
//! linux, opt     linux, opt     linux, opt        and in the second at all four.
//! mac, dev       mac, dev       mac, opt
//! mac, opt       mac, opt       mac, opt
//! ```
//!
//! Equal tables are one view. A transition that changes nothing, as most in real rules do, thus adds no items.

use std::collections::BTreeMap;
use std::sync::Arc;

use cfgraph_config::{Configuration, Constraint, Constraints, Label, Name};
use cfgraph_graph::{Engine, Error, Root};
use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Symbolic;
use crate::check::diagram::Set;
use crate::check::key::Key;
use crate::check::report::Opaque;
use crate::check::scope::Scope;
use crate::check::space::{Dimension, Point};
use crate::check::starts::StartGroup;
use crate::check::variable::{Choice, Variable};

/// All functions together may be called as often as this many of the largest tables take.
const MOST_FULL_TABLES: usize = 8;

/// A call of a cfg constructor takes about as long as this many calls of a transition.
const CONSTRUCTOR_COST: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::check) struct View(usize);

/// A configuration for each combination of settings, by its number.
pub(super) type Table = Arc<[Configuration]>;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Shape {
    /// The point's own settings, on top of these.
    Varied(Held),
    Constant(Configuration),
    Table(Table),
}

/// What is left of a usual configuration without the settings that vary.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Held {
    constraints: Constraints,
    /// The buckconfig values that its platform sets.
    values: &'static BTreeMap<Name, Name>,
    /// The usual configuration, if it stays as it is at some point: one that has every setting unset.
    unmodified: Option<Configuration>,
}

pub(super) struct Views {
    shapes: Vec<Shape>,
    /// A varied view is also known by its table, once it has one.
    by_shape: FxHashMap<Shape, View>,
    /// For each varied view, a root that has it.
    examples: FxHashMap<View, usize>,
    varied_tables: FxHashMap<View, Option<Table>>,
    calls_left: usize,
    /// Makes the tables, so that their configurations do not stay in the caller's engine.
    engine: Engine,
}

/// How a group of roots is configured over the space.
pub(in crate::check) struct TopLevel {
    pub view: View,
    /// Where they get no configuration, with the key of the fault in the group's first root.
    pub failures: IndexMap<Key, Set, FxBuildHasher>,
    /// Why the view is only a guess, if it is.
    pub opaque: Option<Opaque>,
}

/// What the cfg constructor makes of an execution dep in a view.
pub(super) struct Constructed {
    pub view: View,
    /// Where it fails.
    pub failures: IndexMap<Key, Set, FxBuildHasher>,
}

impl Views {
    pub fn new(scope: &Scope<'_>) -> Self {
        Self {
            shapes: Vec::new(),
            by_shape: FxHashMap::default(),
            examples: FxHashMap::default(),
            varied_tables: FxHashMap::default(),
            calls_left: scope.options.function_bound.saturating_mul(MOST_FULL_TABLES),
            engine: scope.graph.engine.fresh(),
        }
    }

    pub fn count(&self) -> usize {
        self.shapes.len()
    }

    fn intern(&mut self, shape: Shape) -> View {
        *self.by_shape.entry(shape).or_insert_with_key(|shape| {
            self.shapes.push(shape.clone());
            View(self.shapes.len() - 1)
        })
    }

    pub fn constant(&mut self, configuration: Configuration) -> View {
        self.intern(Shape::Constant(configuration))
    }

    /// The view with this table, which may also have a single entry that stands for all.
    pub fn of_table(&mut self, table: Table) -> View {
        match table.first() {
            Some(&first) if table.iter().all(|&other| other == first) => self.constant(first),
            _ => self.intern(Shape::Table(table)),
        }
    }

    /// Takes `calls` from those that are left, if there are enough. A single call is always allowed.
    pub fn spend(&mut self, calls: usize) -> bool {
        let is_allowed = calls <= self.calls_left.max(1);
        if is_allowed {
            self.calls_left = self.calls_left.saturating_sub(calls);
        }
        is_allowed
    }
}

impl Symbolic<'_> {
    fn settings(&self) -> &[Dimension] {
        &self.scope.space.dimensions[..self.scope.space.setting_count]
    }

    /// The length of a table, unless that is too long.
    fn table_length(&self) -> Option<usize> {
        let length = self.scope.space.combinations(self.scope.space.setting_count)?;
        (length <= self.scope.options.function_bound.max(1)).then_some(length)
    }

    /// The top-level configuration of a root in each combination of settings.
    fn start_everywhere(&self, root: usize, length: usize) -> Vec<Result<Configuration, Error>> {
        let (space, root, engine) = (&self.scope.space, &self.scope.roots[root], &self.views.engine);
        let start = |number| {
            let request = space.request(&root.request, &space.combination(space.setting_count, number));
            engine.start(&Root::new(root.label, request)).map(|start| start.configuration)
        };
        (0..length).into_par_iter().map(start).collect()
    }

    pub fn top_level(&mut self, group: &StartGroup) -> TopLevel {
        let root = group.roots[0];
        let label = self.scope.roots[root].label;
        let usual = group.usual.as_ref().map_or(Configuration::unspecified(), |start| start.configuration);
        if group.function.is_some()
            && let Some(length) = self.table_length()
            && (length == 1 || self.views.spend(length.saturating_mul(CONSTRUCTOR_COST)))
        {
            let starts = self.start_everywhere(root, length);
            let keys: Vec<Option<Key>> =
                starts.iter().map(|start| start.as_ref().err().map(|error| Key::of(error, label))).collect();
            let table = starts.into_iter().map(|start| start.unwrap_or(usual)).collect();
            return TopLevel { view: self.views.of_table(table), failures: self.sets_by_value(&keys), opaque: None };
        }
        let failures = group.usual.as_ref().err().map(|error| (Key::of(error, label), Set::ALL));
        TopLevel { view: self.varied(root, usual), failures: failures.into_iter().collect(), opaque: group.function }
    }

    /// Passes an execution dep through the cfg constructor in each configuration of `view`, unless there are too many.
    pub(super) fn construct_exec_dep(&mut self, label: Label, view: View) -> Option<Constructed> {
        let inputs = self.table(view)?;
        if inputs.len() > 1 && !self.views.spend(inputs.len().saturating_mul(CONSTRUCTOR_COST)) {
            return None;
        }
        let engine = &self.views.engine;
        let results: Vec<_> = inputs.par_iter().map(|&input| engine.tool_label(label, input)).collect();
        let keys: Vec<Option<Key>> =
            results.iter().map(|result| result.as_ref().err().map(|error| Key::of(error, label))).collect();
        let outputs = results.iter().zip(&*inputs);
        let table = outputs.map(|(result, &input)| result.as_ref().map_or(input, |dep| dep.configuration)).collect();
        Some(Constructed { view: self.views.of_table(table), failures: self.sets_by_value(&keys) })
    }

    /// Where two views have different configurations. Both must have a table.
    pub(super) fn where_different(&mut self, left: View, right: View) -> Set {
        let (Some(left), Some(right)) = (self.table(left), self.table(right)) else { return Set::ALL };
        let pairs = left.iter().cycle().zip(right.iter().cycle()).take(left.len().max(right.len()));
        self.set_of_table(&Vec::from_iter(pairs), |(left, right)| left != right)
    }

    fn varied(&mut self, root: usize, usual: Configuration) -> View {
        if self.settings().is_empty() {
            return self.views.constant(usual);
        }
        let is_held =
            |constraint: &Constraint| self.scope.space.position(Variable::Setting(constraint.setting.label)).is_none();
        let constraints: Constraints = usual.constraints_or_none().iter().filter(is_held).collect();
        let can_stay = constraints == *usual.constraints_or_none()
            && self.settings().iter().all(|dimension| dimension.position(Choice::Unset).is_some());
        let view = self.views.intern(Shape::Varied(Held {
            constraints,
            values: usual.values(),
            unmodified: can_stay.then_some(usual),
        }));
        self.views.examples.entry(view).or_insert(root);
        view
    }

    /// The view's table, unless it is too long. A constant view has a single entry.
    pub(super) fn table(&mut self, view: View) -> Option<Table> {
        match &self.views.shapes[view.0] {
            Shape::Constant(configuration) => return Some(Arc::new([*configuration])),
            Shape::Table(table) => return Some(table.clone()),
            Shape::Varied(_) => {}
        }
        if let Some(known) = self.views.varied_tables.get(&view) {
            return known.clone();
        }
        let length = self.table_length().filter(|&length| self.views.spend(length));
        let starts = length.map(|length| self.start_everywhere(self.views.examples[&view], length));
        let table: Option<Table> = starts.and_then(|starts| starts.into_iter().map(Result::ok).collect());
        if let Some(table) = &table {
            self.views.by_shape.entry(Shape::Table(table.clone())).or_insert(view);
        }
        self.views.varied_tables.insert(view, table.clone());
        table
    }

    /// The points at which a table's entry is accepted.
    pub(super) fn set_of_table<T>(&mut self, table: &[T], accepts: impl Fn(&T) -> bool) -> Set {
        match table {
            [only] => Set::all_if(accepts(only)),
            _ => self.diagram.of_table(self.scope.space.setting_count, table.iter().map(accepts)),
        }
    }

    /// For each value in a table, the points that have it.
    pub(super) fn sets_by_value<T: Copy + Eq + std::hash::Hash>(
        &mut self,
        table: &[Option<T>],
    ) -> IndexMap<T, Set, FxBuildHasher> {
        let mut sets = IndexMap::default();
        for &value in table.iter().flatten() {
            sets.entry(value).or_insert_with(|| self.set_of_table(table, |&entry| entry == Some(value)));
        }
        sets
    }

    /// Where `constraint` holds in `view`.
    pub(super) fn where_constraint_holds(&mut self, view: View, constraint: Constraint) -> Set {
        let holds_in = |configuration: &Configuration| configuration.constraints_or_none().satisfy(constraint);
        match self.views.shapes[view.0].clone() {
            Shape::Constant(configuration) => Set::all_if(holds_in(&configuration)),
            Shape::Table(table) => self.set_of_table(&table, holds_in),
            Shape::Varied(held) => {
                let Some(dimension) = self.scope.space.position(Variable::Setting(constraint.setting.label)) else {
                    return Set::all_if(held.constraints.satisfy(constraint));
                };
                let choices = &self.scope.space.dimensions[dimension].choices;
                let holds =
                    |at: usize| choices[at].constraint().or(constraint.setting.default) == Some(constraint.value);
                self.diagram.restrict(dimension, holds, Set::ALL)
            }
        }
    }

    /// Where the value that the configuration itself has for a buckconfig key, if any, is accepted.
    pub(super) fn where_own_value(&mut self, view: View, key: Name, accepts: impl Fn(Option<Name>) -> bool) -> Set {
        match &self.views.shapes[view.0] {
            Shape::Constant(configuration) => Set::all_if(accepts(configuration.value(&key))),
            Shape::Table(table) => self.set_of_table(&table.clone(), |entry| accepts(entry.value(&key))),
            Shape::Varied(held) => Set::all_if(accepts(held.values.get(&key).copied())),
        }
    }

    /// Where `view` has a placeholder such as `<unspecified>`, in which no constraint may be tested.
    pub(super) fn where_unbound(&mut self, view: View) -> Set {
        let is_unbound = |configuration: &Configuration| configuration.constraints().is_err();
        match &self.views.shapes[view.0] {
            Shape::Constant(configuration) => Set::all_if(is_unbound(configuration)),
            Shape::Table(table) => self.set_of_table(&table.clone(), is_unbound),
            Shape::Varied(held) if held.unmodified.as_ref().is_some_and(is_unbound) => {
                let mut all_unset = self.scope.space.nearest(&Constraints::default()).assignments();
                all_unset.truncate(self.scope.space.setting_count);
                self.diagram.having(&all_unset)
            }
            Shape::Varied(_) => Set::EMPTY,
        }
    }

    /// A configuration that matches the same conditions as the one that `view` has at `point`.
    pub(super) fn configuration_at(&self, view: View, point: &Point) -> Configuration {
        match &self.views.shapes[view.0] {
            Shape::Constant(configuration) => *configuration,
            Shape::Table(table) => table[self.scope.space.setting_combination(point)],
            Shape::Varied(held) => {
                let mut constraints = held.constraints.clone();
                for (dimension, &at) in self.settings().iter().zip(&point.0) {
                    if let (Some(setting), Some(value)) = (dimension.setting(), dimension.choices[at].constraint()) {
                        constraints.insert(Constraint { setting, value });
                    }
                }
                Configuration::new("", constraints).with_values(held.values.clone())
            }
        }
    }
}
