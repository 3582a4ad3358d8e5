//! Which values the constraint settings of a project can have.

use std::collections::BTreeMap;

use cfgraph_config::{Configuration, Constraint, Label, Name, ProvidersLabel, Setting};
use cfgraph_graph::{Error, ModifierArg, Request, RuleKind};
use indexmap::IndexSet;

use crate::Graph;

/// A setting and its known values, sorted.
#[derive(Debug, Clone)]
pub(crate) struct Domain {
    pub setting: Setting,
    pub values: Vec<ProvidersLabel>,
}

/// A setting with a value, or unset.
pub(crate) type Assignment = (Label, Option<ProvidersLabel>);

/// `request` with `assignments` required on top.
pub(crate) fn requiring(request: &Request, assignments: impl IntoIterator<Item = Assignment>) -> Request {
    let mut request = request.clone();
    for (setting, value) in assignments {
        request.unset.retain(|&unset| unset != setting);
        match value {
            Some(value) => request.modifiers.push(ModifierArg::Label(value)),
            None => request.unset.push(setting),
        }
    }
    request
}

/// The buckconfig values in which two configurations differ, as they are `after`.
pub(crate) fn changed_values(before: Configuration, after: Configuration) -> BTreeMap<Name, Option<Name>> {
    let (before, after) = (before.values(), after.values());
    let changed = before.keys().chain(after.keys()).filter(|key| before.get(key) != after.get(key));
    changed.map(|key| (*key, after.get(key).copied())).collect()
}

/// The value of each constraint setting and of each buckconfig key that `configuration` holds.
pub(crate) fn value_table(configuration: Configuration) -> BTreeMap<Name, Name> {
    let named = |constraint: Constraint| {
        (Name::new(&constraint.setting.label.to_string()), Name::new(&constraint.value.to_string()))
    };
    configuration.constraints_or_none().iter().map(named).chain(configuration.values().clone()).collect()
}

/// A value from a [`value_table`]. Of a constraint value's label the end is enough; a buckconfig value is any text.
pub(crate) fn short_value(setting: Name, value: Name) -> &'static str {
    let label = value.parse::<ProvidersLabel>().ok().filter(|_| setting.contains("//"));
    label.map_or(value.as_str(), ProvidersLabel::short_name)
}

/// The constraint settings and buckconfig keys in which two configurations differ.
pub(crate) fn differing(left: Configuration, right: Configuration) -> Vec<Name> {
    let changes = left.constraints_or_none().changes_to(right.constraints_or_none());
    let settings = changes.into_iter().map(|change| Name::new(&change.setting.to_string()));
    settings.chain(changed_values(left, right).into_keys()).collect()
}

impl Graph<'_> {
    /// The constraints in the conditions of every branch of `targets`.
    pub(crate) fn tested_by(self, targets: impl IntoIterator<Item = Label>) -> IndexSet<Constraint> {
        let targets = targets.into_iter().filter_map(|label| self.engine.source().target(label).ok());
        let keys: IndexSet<ProvidersLabel, rustc_hash::FxBuildHasher> =
            targets.flat_map(|target| target.conditions()).copied().collect();
        keys.into_iter()
            .filter_map(|key| self.engine.condition(key).ok())
            .flat_map(|condition| condition.constraints().iter())
            .collect()
    }

    /// The targets of configuration rules in the packages loaded so far.
    pub(crate) fn configuration_targets(self) -> impl Iterator<Item = Label> {
        let packages = self.workspace.loaded_packages().into_iter();
        let labels = packages.flat_map(move |package| self.workspace.targets(package).unwrap_or_default());
        labels.filter(move |&label| {
            self.engine.source().target(label).is_ok_and(|target| target.rule().spec().kind == RuleKind::Configuration)
        })
    }

    /// The values that the packages loaded so far declare, and those in `also`, by setting. A condition can make up a
    /// value that no target provides, as `prelude//:none` does; nothing can be given such a value, so it is left out.
    pub(crate) fn domains(self, also: impl IntoIterator<Item = Constraint>) -> BTreeMap<Label, Domain> {
        let providers = self.configuration_targets().filter_map(|label| self.engine.providers(label.into()).ok());
        let declared = providers
            .flat_map(|own| own.value.into_iter().chain(own.subtargets.iter().filter_map(|(_, inner)| inner.value)));
        let is_provided = |constraint: &Constraint| {
            self.engine.providers(constraint.value).is_ok_and(|own| own.value == Some(*constraint))
        };
        let also = also.into_iter().filter(is_provided);
        let mut domains = BTreeMap::new();
        for Constraint { setting, value } in declared.chain(also) {
            domains.entry(setting.label).or_insert(Domain { setting, values: Vec::new() }).values.push(value);
        }
        for domain in domains.values_mut() {
            domain.values.sort_unstable();
            domain.values.dedup();
        }
        domains
    }

    /// The domains of the settings that a user named. Their values may be declared wherever `targets` test them.
    pub(crate) fn named_domains(
        self,
        settings: &[ProvidersLabel],
        tested: &IndexSet<Constraint>,
    ) -> Result<Vec<Domain>, Error> {
        let settings = settings
            .iter()
            .map(|&label| Ok(self.engine.setting(label)?.label))
            .collect::<Result<IndexSet<_>, Error>>()?;
        let mut domains = self.domains(tested.iter().copied());
        let domain = |setting| {
            domains
                .remove(&setting)
                .ok_or_else(|| Error::input(format!("no loaded package declares a value of {setting}")))
        };
        settings.into_iter().map(domain).collect()
    }
}
