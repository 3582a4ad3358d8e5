//! Which variables vary, and over which values.
//!
//! A setting's values are those that are tested, those declared beside the setting or beside a tested value, and
//! those that a checked target or a platform in play provides. A buckconfig key's values are those that are tested,
//! and its current one.

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::{Condition, Constraint, Constraints, Label, Name, Package, ProvidersLabel, Setting, Suggestion};
use cfgraph_graph::{Error, Root, RuleKind};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::options::{Options, Variation};
use super::report::{Fixed, FixedBecause};
use super::space::{Dimension, Space};
use super::variable::{Choice, Variable};
use crate::Graph;

/// How the graph tests one buckconfig key.
#[derive(Default)]
struct TestedKey {
    values: BTreeSet<Name>,
    /// Its value in each cell that tests it.
    current: BTreeSet<Choice>,
}

/// The variables that could vary, and their values.
pub(super) struct Candidates<'a> {
    graph: Graph<'a>,
    /// In the order in which they are first tested. Settings that are tested together thus stay near each other,
    /// which keeps the diagram small.
    tested_settings: IndexMap<Setting, BTreeSet<ProvidersLabel>>,
    tested_keys: IndexMap<Name, TestedKey>,
    /// The keys that configuration targets select on.
    defining_keys: FxHashSet<Name>,
    /// The values of roots and platforms, by setting.
    values_in_play: FxHashMap<Label, BTreeSet<ProvidersLabel>>,
    /// The values that each package declares, by setting.
    declared: FxHashMap<Package, FxHashMap<Label, Vec<ProvidersLabel>>>,
}

/// A select key or a compatibility entry, with the cell whose buckconfig it reads.
#[derive(PartialEq, Eq, Hash)]
struct Test {
    key: ProvidersLabel,
    cell: cfgraph_config::Cell,
}

fn tests<'l>(graph: Graph<'_>, labels: impl IntoIterator<Item = &'l Label>) -> Vec<(Test, Condition)> {
    let mut tests = IndexSet::<Test, FxBuildHasher>::default();
    for target in labels.into_iter().filter_map(|&label| graph.engine.source().target(label).ok()) {
        let of_groups = target.rule().spec().exec_groups.iter().flat_map(|group| &group.compatible_with);
        // Groups test the execution platform, whose constraints never vary; the buckconfig does.
        let on_buckconfig =
            of_groups.filter(|&&key| graph.engine.condition(key).is_ok_and(|condition| !condition.values().is_empty()));
        let keys = target.conditions().iter().chain(on_buckconfig);
        tests.extend(keys.map(|&key| Test { key, cell: target.label().cell() }));
    }
    let with_condition = |test: Test| graph.engine.condition(test.key).ok().map(|condition| (test, condition));
    tests.into_iter().filter_map(with_condition).collect()
}

/// The constraint values that `label` provides, itself or as subtargets.
fn provided_values(graph: Graph<'_>, label: Label) -> Vec<Constraint> {
    let declares =
        graph.engine.source().target(label).is_ok_and(|target| target.rule().spec().kind == RuleKind::Configuration);
    if !declares {
        return Vec::new();
    }
    let Ok(providers) = graph.engine.providers(label.into()) else { return Vec::new() };
    let of_subtargets = providers.subtargets.iter().filter_map(|(_, inner)| inner.value);
    providers.value.into_iter().chain(of_subtargets).collect()
}

impl<'a> Candidates<'a> {
    pub fn tested_in<'l>(
        graph: Graph<'a>,
        targets: impl IntoIterator<Item = &'l Label>,
        configuration_targets: impl IntoIterator<Item = &'l Label>,
    ) -> Self {
        let mut tested_settings = IndexMap::<Setting, BTreeSet<ProvidersLabel>>::new();
        let mut tested_keys = IndexMap::<Name, TestedKey>::new();
        for (test, condition) in tests(graph, targets) {
            for constraint in condition.constraints().iter() {
                tested_settings.entry(constraint.setting).or_default().insert(constraint.value);
            }
            for (&key, &value) in condition.values() {
                let tested = tested_keys.entry(key).or_default();
                tested.values.insert(value);
                tested.current.insert(Choice::from_text(graph.engine.source().buckconfig(test.cell, &key)));
            }
        }
        let defining = tests(graph, configuration_targets);
        Self {
            graph,
            tested_settings,
            tested_keys,
            defining_keys: defining.iter().flat_map(|(_, condition)| condition.values().keys().copied()).collect(),
            values_in_play: FxHashMap::default(),
            declared: FxHashMap::default(),
        }
    }

    pub fn add_values_of_roots(&mut self, roots: &[Root]) {
        for root in roots {
            for constraint in provided_values(self.graph, root.label) {
                self.add_value(constraint);
            }
        }
    }

    pub fn add_values(&mut self, constraints: &Constraints) {
        for constraint in constraints.iter() {
            self.add_value(constraint);
        }
    }

    fn add_value(&mut self, constraint: Constraint) {
        self.values_in_play.entry(constraint.setting.label).or_default().insert(constraint.value);
    }

    fn declared_in(&mut self, package: Package, setting: Label) -> Vec<ProvidersLabel> {
        let graph = self.graph;
        let by_setting = self.declared.entry(package).or_insert_with(|| {
            let mut by_setting = FxHashMap::<Label, Vec<ProvidersLabel>>::default();
            for label in graph.workspace.targets(package).unwrap_or_default() {
                for constraint in provided_values(graph, label) {
                    by_setting.entry(constraint.setting.label).or_default().push(constraint.value);
                }
            }
            by_setting
        });
        by_setting.get(&setting).cloned().unwrap_or_default()
    }

    /// Whether a target provides this value. A condition can make one up, as `prelude//:none` does, but nothing can be
    /// given such a value.
    fn is_provided(&self, setting: Setting, value: ProvidersLabel) -> bool {
        self.graph.engine.providers(value).is_ok_and(|own| own.value == Some(Constraint { setting, value }))
    }

    fn setting_choices(&mut self, setting: Setting) -> Vec<Choice> {
        let mut values = self.tested_settings.get(&setting).cloned().unwrap_or_default();
        let beside_values = values.iter().map(|value| value.target().package());
        let packages: BTreeSet<Package> = beside_values.chain([setting.label.package()]).collect();
        for package in packages {
            values.extend(self.declared_in(package, setting.label));
        }
        values.extend(self.values_in_play.get(&setting.label).into_iter().flatten());
        values.into_iter().filter(|&value| self.is_provided(setting, value)).map(Choice::Constraint).collect()
    }

    fn setting_dimension(&mut self, setting: Setting, options: &Options, usual: &IndexSet<&Constraints>) -> Dimension {
        let mut choices = self.setting_choices(setting);
        // A setting with one value is a marker. Without "unset", the configurations that lack it would go unchecked.
        let is_marker = choices.len() == 1 && usual.iter().any(|usual| usual.get(setting.label).is_none());
        if !choices.is_empty() && (is_marker || options.allow_unset || !options.platforms.is_empty()) {
            choices.push(Choice::Unset);
        }
        let default = Choice::from_constraint(setting.default);
        Dimension { variable: Variable::Setting(setting.label), choices, default }
    }

    fn key_dimension(&self, key: Name, tested: &TestedKey) -> Result<Dimension, FixedBecause> {
        if self.graph.workspace.has_read_buckconfig(&key) {
            return Err(FixedBecause::ReadWhileLoading);
        }
        if self.defining_keys.contains(&key) {
            return Err(FixedBecause::DefinesConfigurations);
        }
        let [current] = Vec::from_iter(tested.current.iter().copied())[..] else {
            return Err(FixedBecause::DiffersByCell);
        };
        let choices: BTreeSet<Choice> = tested.values.iter().copied().map(Choice::Text).chain([current]).collect();
        Ok(Dimension { variable: Variable::Buckconfig(key), choices: choices.into_iter().collect(), default: current })
    }

    pub fn dimensions(&mut self, options: &Options, usual: &IndexSet<&Constraints>) -> Result<Vec<Dimension>, Error> {
        if options.names_variables() {
            return self.named_dimensions(options, usual);
        }
        let mut dimensions = IndexMap::<Variable, Dimension>::new();
        for setting in Vec::from_iter(self.tested_settings.keys().copied()) {
            let dimension = self.setting_dimension(setting, options, usual);
            if !dimension.choices.is_empty() {
                dimensions.insert(dimension.variable, dimension);
            }
        }
        let mut dimensions: Vec<Dimension> = dimensions.into_values().collect();
        if options.platforms.is_empty() {
            dimensions
                .extend(self.tested_keys.iter().filter_map(|(&key, tested)| self.key_dimension(key, tested).ok()));
        }
        Ok(dimensions)
    }

    fn named_dimensions(&mut self, options: &Options, usual: &IndexSet<&Constraints>) -> Result<Vec<Dimension>, Error> {
        let mut variations = Vec::new();
        for &label in &options.vary {
            variations.push(Variation::new(Variable::Setting(self.graph.engine.setting(label)?.label), Vec::new()));
        }
        variations.extend(options.vary_within.iter().cloned());
        // Settings go first, because finding their values loads files, which may read the buckconfig.
        variations.sort_by_key(|variation| matches!(variation.variable, Variable::Buckconfig(_)));

        let mut dimensions = IndexMap::<Variable, Dimension>::new();
        for Variation { variable, values } in variations {
            let mut dimension = match variable {
                Variable::Setting(label) => {
                    self.setting_dimension(self.graph.engine.setting(label.into())?, options, usual)
                }
                // A key that cannot vary is listed among those held fixed, and one that nothing tests has no effect.
                Variable::Buckconfig(key) => {
                    match self.tested_keys.get(&key).map(|tested| self.key_dimension(key, tested)) {
                        Some(Ok(dimension)) => dimension,
                        _ => continue,
                    }
                }
            };
            if !values.is_empty() {
                let named = values.iter().map(|name| self.named_choice(&dimension, name));
                dimension.choices = Vec::from_iter(named.collect::<Result<BTreeSet<Choice>, Error>>()?);
            }
            if dimension.choices.is_empty() {
                return Err(Error::input(format!("no value of {variable} is declared beside it, or tested")));
            }
            dimensions.insert(dimension.variable, dimension);
        }
        Ok(dimensions.into_values().collect())
    }

    fn named_choice(&self, dimension: &Dimension, name: &str) -> Result<Choice, Error> {
        let Some(setting) = dimension.setting() else {
            return Ok(if name == Choice::Unset.short_name() { Choice::Unset } else { Choice::Text(name.into()) });
        };
        if let Ok(label) = name.parse::<ProvidersLabel>() {
            let value = self.graph.engine.providers(label)?.value.filter(|value| value.setting == setting);
            let refuse = || Error::usage(format!("{label} is not a value of {}", setting.label));
            return value.map(|constraint| Choice::Constraint(constraint.value)).ok_or_else(refuse);
        }
        let values = || dimension.choices.iter().copied().filter(|&choice| choice != Choice::Unset);
        match Vec::from_iter(values().filter(|choice| choice.short_name() == name))[..] {
            [choice] => Ok(choice),
            [] if name == Choice::Unset.short_name() => Ok(Choice::Unset),
            [] => {
                let suggestion = Suggestion::among(name, values().map(Choice::short_name));
                Err(Error::usage(format!("`{name}` is not a known value of {}{suggestion}", setting.label)))
            }
            _ => Err(Error::usage(format!("several values of {} are called `{name}`; give a label", setting.label))),
        }
    }

    /// The variables that could matter, and that `space` does not have.
    pub fn fixed(&self, options: &Options, space: &Space, usual: &IndexSet<&Constraints>) -> BTreeMap<Variable, Fixed> {
        let mut fixed = BTreeMap::new();
        for (&key, tested) in &self.tested_keys {
            let because = self.key_dimension(key, tested).err().unwrap_or(FixedBecause::NotAskedFor);
            fixed
                .insert(Variable::Buckconfig(key), Fixed { values: tested.current.iter().copied().collect(), because });
        }
        // Given platforms decide every setting.
        if options.platforms.is_empty() {
            let in_usual = usual.iter().flat_map(|usual| usual.iter()).map(|constraint| constraint.setting);
            for setting in in_usual.chain(self.tested_settings.keys().copied()).collect::<IndexSet<Setting>>() {
                let because = match self.tested_settings.get(&setting) {
                    None => FixedBecause::NotTested,
                    Some(values) if values.iter().any(|&value| self.is_provided(setting, value)) => {
                        FixedBecause::NotAskedFor
                    }
                    Some(_) => FixedBecause::NoValues,
                };
                let values: BTreeSet<Choice> =
                    usual.iter().map(|usual| Choice::from_constraint(usual.effective(setting))).collect();
                fixed.insert(Variable::Setting(setting.label), Fixed { values: Vec::from_iter(values), because });
            }
        }
        fixed.retain(|&variable, _| space.position(variable).is_none());
        fixed
    }
}
