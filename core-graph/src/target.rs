//! Unconfigured targets.

use std::sync::Arc;

use allocative::Allocative;
use cfgraph_config::{Interned, Label, Location, Name, ProvidersLabel, Suggestion, internable};
use cfgraph_select::{Matches, Selectable};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::{
    Attr, Attribute, Cause, Dep, DepKind, Error, Incoming, PackageInfo, Pending, Role, Rule, SourcePath, TransitionRef,
    Value, Visibility,
};

#[derive(Debug, PartialEq, Eq, Hash, Allocative)]
pub(crate) struct Keys(pub Vec<ProvidersLabel>);
internable!(Keys);

impl Keys {
    pub fn intern(keys: &[ProvidersLabel]) -> Interned<Self> {
        Interned::by_key(keys, |keys, known: &Self| **keys == *known.0, |keys| Self(keys.to_vec()))
    }
}

/// Keeps the first of equal items. Most lists are too short for a set to pay.
pub(crate) fn remove_repeats<A: smallvec::Array<Item: Copy + Eq + std::hash::Hash>>(items: &mut SmallVec<A>) {
    let mut seen = rustc_hash::FxHashSet::default();
    let mut kept = 0;
    for at in 0..items.len() {
        let item = items[at];
        let is_new = if items.len() <= 32 { !items[..kept].contains(&item) } else { seen.insert(item) };
        if is_new {
            items[kept] = item;
            kept += 1;
        }
    }
    items.truncate(kept);
}

/// A transition, and what its attribute expects of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub(crate) enum TransitionUse {
    Single(TransitionRef),
    Split(TransitionRef),
}

impl TransitionUse {
    pub fn function(self) -> TransitionRef {
        let (Self::Single(function) | Self::Split(function)) = self;
        function
    }
}

/// The configuration targets that any branch of a target names. Few are distinct, so targets share them.
#[derive(Debug, PartialEq, Eq, Hash, Allocative)]
pub(crate) struct ConfigurationDeps {
    pub conditions: Interned<Keys>,
    pub platforms: Vec<ProvidersLabel>,
    pub transitions: Vec<TransitionUse>,
    pub has_incoming_transition: bool,
    /// See [`TargetBuilder::add_mixed_sum`].
    pub mixed_sums: Vec<(Name, Selectable<Option<usize>>)>,
}
internable!(ConfigurationDeps);

/// A target as written. It stores only the attributes that were set.
#[doc(alias = "TargetNode")]
#[derive(Debug, Allocative)]
pub struct Target {
    label: Label,
    rule: Arc<Rule>,
    package: Arc<PackageInfo>,
    line: u32,
    /// Sorted by position in the rule.
    set: Box<[(usize, Attr)]>,
    visibility: Visibility,
    within_view: Visibility,
    pub(crate) configuration_deps: Interned<ConfigurationDeps>,
}

/// Collects a target's attributes.
///
/// ```
/// use std::sync::Arc;
/// use cfgraph_graph::{Attribute, Rule, RuleSpec, TargetBuilder};
///
/// let mut spec = RuleSpec::default();
/// spec.attributes.push(Attribute::new("main", None));
/// let rule = Arc::new(Rule::new("script", spec));
///
/// let error = TargetBuilder::new("root//:run".parse()?, rule).set("mian", "run.py").unwrap_err();
/// assert_eq!(error.to_string(), "the rule `script` has no attribute `mian`; did you mean `main`?");
/// # Ok::<(), cfgraph_graph::Error>(())
/// ```
#[derive(Debug)]
pub struct TargetBuilder {
    label: Label,
    rule: Arc<Rule>,
    set: SmallVec<[(usize, Attr); 8]>,
    mixed_sums: Vec<(Name, Selectable<Option<usize>>)>,
    /// The line of the build file that makes the target.
    pub line: u32,
    /// Who may depend on it.
    pub visibility: Visibility,
    /// What it may depend on.
    pub within_view: Visibility,
}

impl TargetBuilder {
    /// A public target of `rule`, with nothing set.
    pub fn new(label: Label, rule: Arc<Rule>) -> Self {
        Self {
            label,
            rule,
            set: SmallVec::new(),
            mixed_sums: Vec::new(),
            line: 1,
            visibility: Visibility::Public,
            within_view: Visibility::Public,
        }
    }

    /// The target's label.
    pub fn label(&self) -> Label {
        self.label
    }

    /// The position of the attribute `name` in the rule, or an error that suggests another name.
    pub fn position(&self, name: &str) -> Result<usize, Error> {
        self.rule.position(name).ok_or_else(|| {
            let known = self.rule.spec().attributes.iter().map(|attribute| attribute.name.as_str());
            let suggestion = Suggestion::among(name, known.chain(["name", "visibility", "within_view"]));
            Error::input(format!("the rule `{}` has no attribute `{name}`{suggestion}", self.rule.name()))
        })
    }

    /// Sets the attribute `name`.
    pub fn set(mut self, name: &str, value: impl Into<Attr>) -> Result<Self, Error> {
        self.set_at(self.position(name)?, value.into());
        Ok(self)
    }

    /// Sets the attribute at a [`position`](Self::position).
    pub fn set_at(&mut self, position: usize, value: Attr) {
        match self.set.binary_search_by_key(&position, |&(at, _)| at) {
            Ok(at) => self.set[at].1 = value,
            Err(at) if position < self.rule.spec().attributes.len() => self.set.insert(at, (position, value)),
            Err(_) => {}
        }
    }

    /// Notes that `attribute` is a sum whose parts may differ in type. `types` has its shape, with a number for the type
    /// of each part. If those chosen do differ, that is a [`Departure`](crate::Departure).
    #[doc(hidden)]
    pub fn add_mixed_sum(&mut self, attribute: Name, types: Selectable<Option<usize>>) {
        self.mixed_sums.push((attribute, types));
    }

    /// Checks that required attributes are set and that deps are within view.
    pub fn build(self, package: Arc<PackageInfo>) -> Result<Target, Error> {
        let Self { label, rule, set, mixed_sums, line, visibility, within_view } = self;
        if let Some(&missing) = rule.required.iter().find(|&&at| set.iter().all(|&(position, _)| position != at)) {
            let name = rule.spec().attributes[missing].name;
            return Err(Error::input(format!(
                "{label} lacks the attribute `{name}`, which `{}` requires",
                rule.name()
            )));
        }
        let configuration_deps = Interned::new(ConfigurationDeps { mixed_sums, ..configuration_deps(&rule, &set) });
        let target = Target {
            label,
            rule,
            package,
            line,
            set: set.into_iter().collect(),
            visibility,
            within_view,
            configuration_deps,
        };
        target.check_view()?;
        Ok(target)
    }
}

/// The set attributes and the defaults that matter to the engine, in the rule's order.
fn live<'a>(rule: &'a Rule, set: &'a [(usize, Attr)]) -> impl Iterator<Item = (usize, &'a Attr)> {
    let mut set = set.iter().map(|(at, value)| (*at, value)).peekable();
    let default = |&at: &usize| Some((at, rule.spec().attributes[at].default.as_deref()?));
    let mut defaults = rule.live_defaults.iter().filter_map(default).peekable();
    std::iter::from_fn(move || {
        let next_set = set.peek().map_or(usize::MAX, |&(at, _)| at);
        defaults.next_if(|&(at, _)| at < next_set).or_else(|| {
            defaults.next_if(|&(at, _)| at == next_set);
            set.next()
        })
    })
}

fn configuration_deps(rule: &Rule, set: &[(usize, Attr)]) -> ConfigurationDeps {
    let mut conditions = SmallVec::<[ProvidersLabel; 32]>::from_slice(&rule.spec().target_compatible_with);
    let mut platforms = IndexSet::<_, FxBuildHasher>::default();
    let mut transitions = IndexSet::<_, FxBuildHasher>::default();
    let mut has_incoming_transition = matches!(rule.spec().incoming, Incoming::Fixed(_));
    for (_, value) in live(rule, set) {
        value.for_each_possible(&mut |leaf| match leaf {
            Value::Label(label, Role::Condition) => conditions.push(*label),
            Value::Label(_, Role::Transition) => has_incoming_transition = true,
            Value::Link(Pending::Dep(dep)) => match dep.kind() {
                DepKind::Platform(platform) => _ = platforms.insert(platform),
                DepKind::Transition(transition) => _ = transitions.insert(TransitionUse::Single(transition)),
                DepKind::Split(transition) => _ = transitions.insert(TransitionUse::Split(transition)),
                _ => {}
            },
            _ => {}
        });
    }
    remove_repeats(&mut conditions);
    ConfigurationDeps {
        conditions: Keys::intern(&conditions),
        platforms: platforms.into_iter().collect(),
        transitions: transitions.into_iter().collect(),
        has_incoming_transition,
        mixed_sums: Vec::new(),
    }
}

fn possible_deps(value: &Attr, visit: &mut impl FnMut(Dep)) {
    value.for_each_possible(&mut |leaf| match leaf {
        Value::Link(Pending::Dep(dep)) if dep.kind() != DepKind::Mention => visit(*dep),
        _ => {}
    });
}

impl Target {
    /// Its label.
    pub fn label(&self) -> Label {
        self.label
    }

    /// Its rule.
    pub fn rule(&self) -> &Rule {
        &self.rule
    }

    /// Its package.
    pub fn package(&self) -> &PackageInfo {
        &self.package
    }

    /// The line of the build file that made it.
    pub fn location(&self) -> Location {
        Location::new(self.package.build_file, self.line as usize)
    }

    /// Who may depend on it, besides its own package.
    pub fn visibility(&self) -> &Visibility {
        &self.visibility
    }

    /// What it may depend on, besides its own package.
    pub fn within_view(&self) -> &Visibility {
        &self.within_view
    }

    pub(crate) fn is_public(&self) -> bool {
        self.visibility == Visibility::Public && self.package.visibility_caps.is_empty()
    }

    /// Whether `user` may depend on it.
    pub fn is_visible_to(&self, user: Label) -> bool {
        self.visibility.covers(user) && self.package.visibility_caps.iter().all(|cap| cap.covers(user))
            || user.package() == self.label.package()
    }

    /// The former name of [`explicit_value`](Self::explicit_value).
    #[deprecated(note = "it reads a value and sets nothing; use `explicit_value`")]
    pub fn set_value(&self, position: usize) -> Option<&Attr> {
        self.explicit_value(position)
    }

    /// The value that the build file gave at a position in the rule's attributes. `None` if it has its default.
    pub fn explicit_value(&self, position: usize) -> Option<&Attr> {
        self.set.iter().find(|&&(at, _)| at == position).map(|(_, value)| value)
    }

    /// The value, set or default, at a position in the rule's attributes.
    pub fn value(&self, position: usize) -> Option<&Attr> {
        self.explicit_value(position).or_else(|| self.rule.spec().attributes.get(position)?.default.as_deref())
    }

    /// The value, set or default, of the attribute `name`.
    pub fn attribute(&self, name: &str) -> Option<&Attr> {
        self.value(self.rule.position(name)?)
    }

    /// The attributes that were set, and those whose defaults hold a select or name a target.
    pub fn live_attributes(&self) -> impl Iterator<Item = (&Attribute, &Attr)> {
        live(&self.rule, &self.set).map(|(at, value)| (&self.rule.spec().attributes[at], value))
    }

    /// Whether the attribute `name` was set, and does not just have its default.
    pub fn is_set(&self, name: &str) -> bool {
        self.rule.position(name).is_some_and(|position| self.explicit_value(position).is_some())
    }

    /// The select keys and compatibility entries of every branch.
    pub fn conditions(&self) -> &'static [ProvidersLabel] {
        &self.configuration_deps.conditions.get().0
    }

    /// What was given to [`TargetBuilder::add_mixed_sum`].
    #[doc(hidden)]
    pub fn mixed_sums(&self) -> &'static [(Name, Selectable<Option<usize>>)] {
        &self.configuration_deps.get().mixed_sums
    }

    /// The deps of every branch, without repeats.
    pub fn possible_deps(&self) -> Vec<Dep> {
        let mut deps = IndexSet::<_, FxBuildHasher>::default();
        self.live_attributes().for_each(|(_, value)| possible_deps(value, &mut |dep| _ = deps.insert(dep)));
        deps.into_iter().collect()
    }

    /// The conditions, platforms and transition targets of every branch, without repeats.
    pub fn configuration_deps(&self) -> Vec<ProvidersLabel> {
        let mut labels: IndexSet<_, FxBuildHasher> = self.conditions().iter().copied().collect();
        labels.extend(self.default_target_platform());
        labels.extend(&self.configuration_deps.platforms);
        let outgoing = self.configuration_deps.transitions.iter().map(|transition| transition.function());
        labels.extend(outgoing.chain(self.incoming_transition()).filter_map(|transition| match transition {
            TransitionRef::Target(label) => Some(label),
            TransitionRef::Defined(_) => None,
        }));
        labels.into_iter().collect()
    }

    /// The source files and folders of every branch, without repeats.
    pub fn possible_sources(&self) -> Vec<SourcePath> {
        let mut sources = IndexSet::<_, FxBuildHasher>::default();
        for (_, value) in &self.set {
            value.for_each_possible(&mut |leaf| {
                if let Value::Source(path) = leaf {
                    sources.insert(*path);
                }
            });
        }
        sources.into_iter().collect()
    }

    /// Its `default_target_platform`. As in Buck2, a subtarget there is ignored.
    pub fn default_target_platform(&self) -> Option<ProvidersLabel> {
        Some(self.explicit_value(Rule::DEFAULT_TARGET_PLATFORM)?.labels().pop()?.target().into())
    }

    /// Its `default_cfg`.
    pub fn default_cfg(&self) -> Vec<ProvidersLabel> {
        self.rule.extension("default_cfg").and_then(|at| self.explicit_value(at)).map(Value::labels).unwrap_or_default()
    }

    /// The entry `key` of its `metadata`.
    pub(crate) fn metadata(&self, key: &str) -> Option<&Attr> {
        let Value::Dict(entries) = self.explicit_value(Rule::METADATA)? else { return None };
        entries.iter().find(|(name, _)| matches!(name, Value::String(name) if **name == *key)).map(|(_, value)| value)
    }

    /// What it gives a cfg constructor: its `modifiers`, or else its `metadata` under `key`.
    pub fn constructor_modifiers(&self, key: &str) -> Option<&Attr> {
        let modifiers = self.explicit_value(Rule::MODIFIERS).filter(|value| match value {
            Value::None => false,
            Value::List(items) | Value::Tuple(items) => !items.is_empty(),
            Value::Dict(entries) => !entries.is_empty(),
            _ => true,
        });
        modifiers.or_else(|| self.metadata(key))
    }

    /// The transition that applies to the target itself: its `cfg`, its `incoming_transition`, or its rule's.
    pub fn incoming_transition(&self) -> Option<TransitionRef> {
        if !self.configuration_deps.has_incoming_transition {
            return None;
        }
        let named = |at: Option<usize>| self.explicit_value(at?)?.labels().pop().map(TransitionRef::Target);
        named(self.rule.extension("cfg")).or_else(|| match self.rule.spec().incoming {
            Incoming::Never => None,
            Incoming::Fixed(transition) => Some(transition),
            Incoming::FromAttribute => named(self.rule.position("incoming_transition")),
        })
    }

    /// The attribute at `position` with its selects resolved.
    pub fn resolve(&self, position: usize, matches: &Matches) -> Result<Value<Dep>, Error> {
        let Some(value) = self.value(position) else { return Ok(Value::None) };
        let attribute = self.rule.spec().attributes[position].name;
        value.resolve(matches).map_err(|error| Cause::Select { attribute, error }.into())
    }

    fn check_view(&self) -> Result<(), Error> {
        if self.within_view == Visibility::Public {
            return Ok(());
        }
        for (at, value) in &self.set {
            // What the rule itself brings in is not the target's doing.
            let mut by_default = Vec::new();
            if let Some(default) = &self.rule.spec().attributes[*at].default {
                possible_deps(default, &mut |dep| by_default.push(dep.label.target()));
            }
            let mut outside = None;
            possible_deps(value, &mut |dep| {
                let label = dep.label.target();
                if label.package() != self.label.package()
                    && !self.within_view.covers(label)
                    && !by_default.contains(&label)
                {
                    outside.get_or_insert(label);
                }
            });
            if let Some(dep) = outside {
                let view = self.within_view.entries().join(", ");
                return Err(Error::input(format!(
                    "{} depends on {dep}, which is outside its within_view: {view}",
                    self.label
                )));
            }
        }
        Ok(())
    }
}
