//! What each modifier did under a cfg constructor. Only the constructor knows, so it is run with some left out.

use std::fmt;
use std::sync::Mutex;

use cfgraph_config::{Change, Configuration, Constraints, Label, Location, Name, Package};
use cfgraph_graph::{ConstructorInput, Target};
use cfgraph_modifier::{Layer, Origin};
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::Value as Json;

use crate::Graph;

/// A modifier as its author wrote it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct WrittenModifier {
    /// Who gave it.
    pub layer: Layer,
    /// A label, an alias, or a conditional modifier in Starlark.
    #[serde(rename = "modifier")]
    pub text: Name,
    /// Where; `None` for the command line.
    pub location: Option<Location>,
}

impl fmt::Display for WrittenModifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.layer, self.location) {
            (Layer::Required, _) => write!(f, "modifier {} (command line)", self.text),
            (layer, Some(location)) => write!(f, "{layer} modifier {} ({location})", self.text),
            (layer, None) => write!(f, "{layer} modifier {}", self.text),
        }
    }
}

impl From<Origin> for WrittenModifier {
    fn from(origin: Origin) -> Self {
        Self { layer: origin.layer, text: Name::new(&origin.modifier.to_string()), location: origin.location }
    }
}

/// One modifier of a constructor's input.
#[derive(Clone)]
struct Given {
    written: WrittenModifier,
    /// What to pass so that the constructor gets this one alone: a list of one item, unless it was in no list.
    alone: Json,
}

/// A modifier within a list item.
struct Part {
    modifier: Json,
    /// The item with no other modifier.
    item: Json,
}

/// The prelude's `set_cfg_modifiers` stores a record of several modifiers, which may be for one rule only.
fn parts(item: &Json, rule: Name) -> Vec<Part> {
    let Some(modifiers) = item["modifiers"].as_array().filter(|_| item.get("location").is_some()) else {
        return vec![Part { modifier: item.clone(), item: item.clone() }];
    };
    if item["rule_name"].as_str().is_some_and(|only| only != &*rule) {
        return Vec::new();
    }
    let part = |modifier: &Json| {
        let mut item = item.clone();
        item["modifiers"] = vec![modifier.clone()].into();
        Part { modifier: modifier.clone(), item }
    };
    modifiers.iter().map(part).collect()
}

fn as_starlark(modifier: &Json) -> String {
    match modifier {
        Json::Null => "None".to_owned(),
        Json::Object(entries) => {
            let branches = entries.iter().filter(|(key, _)| *key != "_type");
            let branches = branches.map(|(key, value)| format!("{}: {}", Json::from(key.as_str()), as_starlark(value)));
            let dict = format!("{{{}}}", Vec::from_iter(branches).join(", "));
            if modifier["_type"] == "ModifiersMatch" { format!("modifiers.conditional({dict})") } else { dict }
        }
        other => other.to_string(),
    }
}

/// The modifiers in one layer's JSON. `locate` gets the list item and a word that the source is likely to hold.
fn unpack(
    layer: Layer,
    json: Option<Name>,
    rule: Name,
    locate: impl Fn(&Json, &str) -> Option<Location>,
) -> Vec<Given> {
    let Some(whole) = json.and_then(|json| serde_json::from_str::<Json>(&json).ok()) else { return Vec::new() };
    let given = |item: &Json, modifier: &Json, alone: Json| {
        let text = modifier.as_str().map_or_else(|| as_starlark(modifier), str::to_owned);
        let first_key = modifier.as_object().and_then(|entries| entries.keys().find(|key| *key != "_type"));
        let location = locate(item, first_key.unwrap_or(&text));
        Given { written: WrittenModifier { layer, text: Name::new(&text), location }, alone }
    };
    let Json::Array(items) = &whole else { return vec![given(&whole, &whole, whole.clone())] };
    let each =
        |item| parts(item, rule).into_iter().map(move |part| given(item, &part.modifier, vec![part.item].into()));
    items.iter().flat_map(each).collect()
}

/// `input` with no modifiers but `kept`.
fn narrowed(input: &ConstructorInput, kept: &[Given]) -> ConstructorInput {
    let of_layer = |layer| kept.iter().filter(move |given| given.written.layer == layer);
    let json = |layer| {
        let joined = of_layer(layer).map(|given| given.alone.clone()).reduce(|left, right| match (left, right) {
            (Json::Array(left), Json::Array(right)) => Json::Array([left, right].concat()),
            (left, _) => left,
        });
        joined.map(|json| Name::new(&json.to_string()))
    };
    let mut input = input.clone();
    input.package_modifiers = json(Layer::Package);
    input.target_modifiers = json(Layer::Target);
    input.cli_modifiers = of_layer(Layer::Required).map(|given| given.written.text).collect();
    input
}

/// What a modifier changed; with none, what the constructor does of its own accord.
pub(super) struct Effect {
    pub modifier: Option<WrittenModifier>,
    pub changes: Vec<Change>,
}

/// Reruns a project's cfg constructor, and remembers the results.
pub(crate) struct Tracer<'e> {
    pub(super) graph: Graph<'e>,
    runs: Mutex<FxHashMap<ConstructorInput, Option<Configuration>>>,
    /// By package and rule.
    package_modifiers: Mutex<FxHashMap<(Package, Name), Vec<Given>>>,
}

fn remembered<K: std::hash::Hash + Eq, V: Clone>(table: &Mutex<FxHashMap<K, V>>, key: K, make: impl Fn() -> V) -> V {
    if let Some(known) = table.lock().ok().and_then(|table| table.get(&key).cloned()) {
        return known;
    }
    let value = make();
    if let Ok(mut table) = table.lock() {
        table.insert(key, value.clone());
    }
    value
}

impl<'e> Tracer<'e> {
    pub fn new(graph: Graph<'e>) -> Self {
        Self { graph, runs: Mutex::default(), package_modifiers: Mutex::default() }
    }

    fn given(&self, target: &Target, input: &ConstructorInput) -> Vec<Given> {
        let package = target.label().package();
        let mut all = remembered(&self.package_modifiers, (package, input.rule), || {
            unpack(Layer::Package, input.package_modifiers, input.rule, |item, word| {
                self.graph.workspace.locate_package_modifier(package, &item.to_string(), word)
            })
        });
        all.extend(unpack(Layer::Target, input.target_modifiers, input.rule, |_, _| Some(target.location())));
        all.extend(input.cli_modifiers.iter().map(|&text| Given {
            written: WrittenModifier { layer: Layer::Required, text, location: None },
            alone: Json::Null,
        }));
        all
    }

    /// The modifiers in `input`, which was made for `target`.
    pub fn written(&self, target: &Target, input: &ConstructorInput) -> Vec<WrittenModifier> {
        self.given(target, input).into_iter().map(|given| given.written).collect()
    }

    /// `None` if the constructor refuses `input`.
    fn run(&self, input: &ConstructorInput) -> Option<&'static Constraints> {
        let engine = self.graph.engine;
        let result = remembered(&self.runs, input.clone(), || {
            let plan = engine.source().constructor().ok()??.plan(input).ok()?;
            let refs: Option<Vec<_>> = plan.refs.iter().map(|&label| engine.providers(label).ok()).collect();
            (plan.finish)(&refs?).ok()
        });
        result.map(Configuration::constraints_or_none)
    }

    /// What changes as the modifiers are added one by one.
    pub(super) fn effects(&self, target: &Target, input: &ConstructorInput) -> Vec<Effect> {
        let given = self.given(target, input);
        let Some(result) = self.run(input) else { return Vec::new() };
        let mut current = input.platform.unwrap_or_else(Configuration::unspecified).constraints_or_none();
        let mut effects = Vec::new();
        let mut is_previous_known = true;
        for length in 0..=given.len() {
            let next = if length == given.len() { Some(result) } else { self.run(&narrowed(input, &given[..length])) };
            // After a refused run, a change may be due to either modifier.
            let modifier = given[..length].last().filter(|_| is_previous_known).map(|given| given.written);
            is_previous_known = next.is_some() || length == 0;
            if let Some(next) = next {
                effects.push(Effect { modifier, changes: current.changes_to(next) });
                current = next;
            }
        }
        effects
    }

    /// For each setting, the modifier without which it would end otherwise. A conditional modifier and the modifier
    /// that meets its condition both qualify; the one that changes the least else is the one that sets it.
    pub(super) fn deciders(&self, target: &Target, input: &ConstructorInput) -> FxHashMap<Label, WrittenModifier> {
        let given = self.given(target, input);
        let Some(result) = self.run(input) else { return FxHashMap::default() };
        let without = |left_out: usize| {
            let others = [&given[..left_out], &given[left_out + 1..]].concat();
            let changes = self.run(&narrowed(input, &others))?.changes_to(result);
            Some((given[left_out].written, changes))
        };
        let mut losses: Vec<_> = (0..given.len()).filter_map(without).collect();
        losses.sort_by_key(|(_, changes)| std::cmp::Reverse(changes.len()));
        let mut deciders = FxHashMap::default();
        for (modifier, changes) in losses {
            deciders.extend(changes.iter().map(|change| (change.setting, modifier)));
        }
        deciders
    }
}

impl Graph<'_> {
    /// The modifiers in `input`, which was made for `target`, as they were written.
    pub fn written_modifiers(self, target: &Target, input: &ConstructorInput) -> Vec<WrittenModifier> {
        Tracer::new(self).written(target, input)
    }
}
