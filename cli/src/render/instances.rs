//! The configurations that a target has below others, and the way to each, for people.

use std::collections::BTreeSet;

use cfgraph_config::Name;
use cfgraph_graph::EdgeKind;
use cfgraph_query::explain::{Difference, Instance, PathStep, Side, Subject};
use cfgraph_query::{Fields, Names};
use indexmap::IndexMap;

use super::picture::PictureNode;
use super::{Fold, count, explanation, say, shell_words, table};

/// A path with more steps than this keeps only its ends, and those that set a differing value.
const MOST_STEPS: usize = 7;

/// What `explain --from` found.
pub(crate) struct Found<'a> {
    pub subject: &'a Subject,
    /// Where it looked.
    pub from: &'a str,
    pub instances: &'a [Instance],
    pub differences: &'a [Difference],
    pub fold: Fold,
}

fn setter(side: &Side) -> String {
    let Side { dependent, target, location, .. } = side;
    let Some(edge) = side.edge else { return format!("from the top-level target {target} ({location})") };
    let definition = side.definition.map(|definition| format!(" ({definition})")).unwrap_or_default();
    if dependent == target {
        format!("[{edge}]{definition} on {target} ({location})")
    } else {
        format!("[{edge}]{definition} from {dependent} ({location}) to {target}")
    }
}

impl Found<'_> {
    pub fn text(&self) -> String {
        let Self { subject, from, instances, fold, .. } = *self;
        let mut text = match (subject.target, &subject.hash) {
            (Some(target), None) if instances.is_empty() => return format!("{target} is not below {from}\n"),
            (Some(target), None) => format!("{target} has {} below {from}\n", count(instances.len(), "configuration")),
            _ => String::new(),
        };
        text += &self.differences_text();
        let used = |instance: &Instance| Vec::from_iter(instance.path.first().map(|top| top.configuration));
        let names = Names::of(instances.iter().flat_map(|one| [used(one), vec![one.node.configuration]].concat()));
        let (forwards, nodes): (Vec<_>, Vec<_>) = instances
            .iter()
            .partition(|instance| instance.forwards_to.is_some() && subject.hash.is_none() && !fold.all);
        let (detailed, _) = fold.split(&nodes, 4, "");
        for instance in detailed {
            text += if text.is_empty() { "" } else { "\n" };
            text += &self.instance(instance, &names);
        }
        let others: Vec<_> = nodes[detailed.len()..].iter().chain(&forwards).collect();
        if !others.is_empty() {
            say!(text, "\nalso (--all shows the way to each):");
            let row = |instance: &Instance| {
                let note =
                    instance.forwards_to.map(|after| format!("only until its transition, to {}", names.get(after)));
                [names.with_hash(instance.node.configuration), note.unwrap_or_default()]
            };
            let rows: Vec<_> = others.iter().map(|instance| row(instance)).collect();
            let (shown, rest) = fold.split(&rows, 20, "  ");
            text += &(table(shown, "  ") + &rest);
        }
        text
    }

    fn differences_text(&self) -> String {
        let mut text = String::new();
        if self.differences.is_empty() {
            if self.instances.iter().filter(|instance| instance.forwards_to.is_none()).count() > 1 {
                say!(text, "\nthey differ in no setting, only in name or execution platform");
            }
            return text;
        }
        say!(text, "\nthey differ in {}", count(self.differences.len(), "setting"));
        let (shown, rest) = self.fold.split(self.differences, 8, "  ");
        for difference in shown {
            say!(text, "  {}", difference.setting);
            let row = |side: &Side| [side.value.map_or("(unset)", Name::as_str).to_owned(), setter(side)];
            let (sides, rest) = self.fold.split(&difference.sides, 6, "    ");
            text += &(table(&Vec::from_iter(sides.iter().map(row)), "    ") + &rest);
        }
        text + &rest
    }

    fn constraints(&self, instance: &Instance) -> String {
        let Self { subject, from, fold, .. } = *self;
        let values = instance.node.configuration.values().iter();
        let values = values.map(|(key, value)| [key.to_string(), value.to_string()]);
        let constraints = instance.constraints.iter();
        let constraints =
            constraints.map(|entry| [entry.setting.label.to_string(), entry.value.short_name().to_owned()]);
        let rows: Vec<_> = constraints.chain(values).collect();
        let (shown, rest) = fold.split(&rows, 20, "  ");
        let mut text = table(shown, "  ") + &rest;
        if let Some(target) = subject.target {
            say!(text, "\n{target} gets it below {from} like this:");
        } else {
            say!(text, "\nit is the configuration of {} below {from}; the nearest:", count(instance.count, "node"));
        }
        text
    }

    fn instance(&self, instance: &Instance, names: &Names) -> String {
        let node = instance.node;
        let exec = node.exec.map(|exec| format!(", running on {exec}")).unwrap_or_default();
        let mut text = format!("{}{exec}\n", names.with_hash(node.configuration));
        if self.subject.hash.is_some() {
            text += &self.constraints(instance);
        }
        text += &self.path(instance, names);
        if !instance.ignored_modifiers.is_empty() {
            say!(text, "  its modifiers are ignored here, because only the top-level target's count");
            text += &explanation::ignored_modifiers(&instance.ignored_modifiers, "    ", self.fold);
        }
        if let Some(found) = &instance.reproduce {
            let words = ["cfgraph".to_owned(), "explain".to_owned(), node.label.to_string()];
            let command = self.fold.clip(&shell_words(words.iter().chain(&found.flags)), 400);
            say!(text, "  {}: {command}", if found.same_hash { "reproduce" } else { "same constraints, another hash" });
        } else {
            say!(text, "  no flags give it this configuration at the top level");
        }
        text
    }

    /// The positions of the steps to show: the ends, and the edges that do more than pass the configuration on.
    fn shown_steps(&self, instance: &Instance) -> Vec<usize> {
        let steps = &instance.path;
        let is_marked = |at: usize| steps.get(at).is_none_or(|step| step.edge != Some(EdgeKind::Target));
        let mut shown: Vec<_> =
            (0..steps.len()).filter(|&at| self.fold.all || is_marked(at) || is_marked(at + 1)).collect();
        if shown.len() > self.fold.most(MOST_STEPS) {
            let setters = self.differences.iter().map(|difference| instance.step_that_sets(difference.setting));
            let decisive: BTreeSet<usize> = setters.flat_map(|at| [at.saturating_sub(1), at]).collect();
            let tail = shown[shown.len() - 4];
            shown.retain(|&at| at == 0 || at >= tail || decisive.contains(&at));
        }
        shown
    }

    fn path(&self, instance: &Instance, names: &Names) -> String {
        let mut text = String::new();
        let mut next = 0;
        for at in self.shown_steps(instance) {
            let (skipped, step) = (&instance.path[next..at], &instance.path[at]);
            next = at + 1;
            let mut through = String::new();
            if skipped.iter().any(|step| step.edge != Some(EdgeKind::Target)) {
                say!(text, "  -> ({}; --all shows them)", count(skipped.len(), "more step"));
            } else if !skipped.is_empty() {
                through = format!("({}) -> ", count(skipped.len(), "dep"));
            }
            match step.edge {
                None => say!(text, "  {} ({})", step.target, names.with_hash(step.configuration)),
                Some(EdgeKind::Target) => say!(text, "  -> {through}{}", step.target),
                Some(edge) => say!(text, "  -> {through}{}  [{edge}]", step.target),
            }
            text += &self.changes(step);
        }
        text
    }

    fn changes(&self, step: &PathStep) -> String {
        let differs = |setting: &str| self.differences.iter().any(|difference| *difference.setting == *setting);
        let mut changes = step.changes.clone();
        changes.sort_by_key(|change| !differs(&change.setting.to_string()));
        let (shown, rest) = self.fold.split(&changes, 4, "       ");
        let mut text = String::from_iter(shown.iter().map(|change| format!("       {change}\n"))) + &rest;
        for (key, value) in &step.values {
            say!(text, "       {key} -> {}", value.map_or("(unset)", Name::as_str));
        }
        text
    }

    /// The paths, joined where they share nodes.
    pub fn picture(&self) -> Vec<PictureNode> {
        let mut nodes = IndexMap::new();
        for instance in self.instances {
            let mut above: Option<usize> = None;
            for step in &instance.path {
                let entry = nodes.entry((step.target, step.configuration));
                let at = entry.index();
                entry.or_insert_with(|| PictureNode {
                    id: format!("{} ({})", step.target, step.configuration),
                    title: step.target.to_string(),
                    configuration: Some(step.configuration),
                    fields: Fields::default(),
                    edges: Vec::new(),
                });
                if let Some((above, kind)) = above.zip(step.edge)
                    && !nodes[above].edges.contains(&(at, kind))
                {
                    nodes[above].edges.push((at, kind));
                }
                above = Some(at);
            }
        }
        nodes.into_values().collect()
    }
}
