//! A source that is filled in by hand, for tools without Starlark, tests and benchmarks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cfgraph_config::{Condition, Configuration, Constraint, Label, Name, Package, ProvidersLabel, Suggestion};
use cfgraph_exec::Registry;
use rustc_hash::FxHashMap;

use crate::{Analysis, Cause, Error, PackageInfo, Providers, Rule, RuleKind, RuleSpec, Source, Target, TargetBuilder};

struct MemoryPackage {
    info: Arc<PackageInfo>,
    labels: BTreeSet<Label>,
}

/// Targets and providers held in memory.
#[derive(Default)]
pub struct MemorySource {
    packages: BTreeMap<Package, MemoryPackage>,
    targets: FxHashMap<Label, Arc<Target>>,
    providers: FxHashMap<Label, Providers>,
    execution_platforms: Option<Label>,
}

impl MemorySource {
    /// Adds a target.
    pub fn add(&mut self, target: TargetBuilder) -> Result<Label, Error> {
        let package = target.label().package();
        let package = self.packages.entry(package).or_insert_with(|| MemoryPackage {
            info: Arc::new(PackageInfo::new(package, Name::new(&package.join("BUCK")))),
            labels: BTreeSet::new(),
        });
        let target = target.build(package.info.clone())?;
        let label = target.label();
        package.labels.insert(label);
        self.targets.insert(label, Arc::new(target));
        Ok(label)
    }

    /// The labels of all its targets, sorted.
    pub fn labels(&self) -> Vec<Label> {
        self.packages.values().flat_map(|package| &package.labels).copied().collect()
    }

    /// The packages that have targets, sorted.
    pub fn all_packages(&self) -> Vec<Package> {
        self.packages.iter().filter(|(_, known)| !known.labels.is_empty()).map(|(&package, _)| package).collect()
    }

    /// The labels of the targets of `package`, sorted.
    pub fn labels_in(&self, package: Package) -> Vec<Label> {
        self.packages.get(&package).into_iter().flat_map(|package| &package.labels).copied().collect()
    }

    /// Adds a configuration target that provides what `fill` sets.
    pub fn provide(&mut self, label: Label, fill: impl FnOnce(&mut Providers)) -> Result<Label, Error> {
        fill(self.providers.entry(label).or_default());
        let rule = Rule::new("provided", RuleSpec { kind: RuleKind::Configuration, ..RuleSpec::default() });
        self.add(TargetBuilder::new(label, Arc::new(rule)))
    }

    /// Adds the constraint value `value` of `setting`.
    pub fn constraint(&mut self, setting: &str, value: &str) -> Result<Constraint, Error> {
        let constraint = Constraint::new(setting.parse::<Label>()?, value.parse::<Label>()?);
        self.provide(constraint.value.target(), |providers| {
            providers.value = Some(constraint);
            providers.condition = Some(Condition::from_iter([constraint]));
        })?;
        Ok(constraint)
    }

    /// Adds the platform `label`.
    pub fn platform(&mut self, label: &str, constraints: &[Constraint]) -> Result<Label, Error> {
        let configuration = Configuration::new(label, constraints.iter().copied().collect());
        self.provide(label.parse()?, |providers| providers.platform = Some(Ok(configuration)))
    }

    /// Adds the target `label`, which registers the build's execution platforms.
    pub fn register(&mut self, label: &str, registry: Registry) -> Result<(), Error> {
        let label = self.provide(label.parse()?, |providers| providers.registration = Some(Ok(registry.into())))?;
        self.execution_platforms = Some(label);
        Ok(())
    }
}

impl Source for MemorySource {
    fn target(&self, label: Label) -> Result<Arc<Target>, Error> {
        self.targets.get(&label).cloned().ok_or_else(|| {
            let neighbours = self.labels_in(label.package()).into_iter();
            Cause::MissingTarget { label, suggestion: Suggestion::among(label.name(), neighbours.map(Label::name)) }
                .into()
        })
    }

    fn analyze(&self, analysis: &Analysis<'_>) -> Result<Providers, Error> {
        Ok(self.providers.get(&analysis.node().label().label).cloned().unwrap_or_default())
    }

    fn execution_platforms(&self) -> Result<Option<ProvidersLabel>, Error> {
        Ok(self.execution_platforms.map(Into::into))
    }
}
