//! One node's explanation, put into words.

use cfgraph_config::ProvidersLabel;
use cfgraph_exec::Executor;
use cfgraph_graph::{PlatformOrigin, Target};
use cfgraph_query::explain::survey::{Origins, Story};
use cfgraph_query::explain::{
    Attempt, ConstraintStory, ExecutionStory, IgnoredModifier, Provenance, SelectStory, ValueStory,
};
use cfgraph_select::Verdict;

use crate::data::{self, Data};

/// A generated list of sources can be longer than all else that the page holds of its target.
const MOST_VALUE_CHARACTERS: usize = 400;

/// Adds `story` to the tables of `data`, and returns a node that refers to it.
pub(crate) fn add(data: &mut Data, target: &Target, story: &Story<'_>) -> data::Node {
    let by_attribute = story.selects.chunk_by(|left, right| left.attribute == right.attribute);
    let execution: Vec<_> = story.execution.iter().map(execution).collect();
    data::Node {
        origins: story.origins.as_ref().map(|found| data.origins.add(origins(found))),
        attributes: by_attribute.filter_map(|selects| add_attribute(data, target, story, selects)).collect(),
        execution: (!execution.is_empty()).then(|| data.executions.add(execution)),
        ignored: story.ignored_modifiers.iter().map(|ignored| data.reasons.add(ignored_text(ignored))).collect(),
        ..data::Node::default()
    }
}

fn value_name(value: Option<ProvidersLabel>) -> &'static str {
    value.map_or("(unset)", ProvidersLabel::short_name)
}

fn ignored_text(ignored: &IgnoredModifier) -> String {
    format!("{} would make {} {}", ignored.modifier, ignored.setting, value_name(ignored.wanted))
}

fn origins(origins: &Origins) -> data::Origins {
    let constraints = origins.constraints.iter().map(|story| (story.setting.to_string(), constraint_origin(story)));
    let values = origins.values.iter().map(|story| (story.key.to_string(), value_origin(story)));
    let platform = origins.platform.map(|(platform, named_by)| match named_by {
        PlatformOrigin::Request => format!("{platform}, named on the command line"),
        other => format!("{platform}, named by {other}"),
    });
    data::Origins { platform, settings: constraints.chain(values).collect() }
}

fn constraint_origin(story: &ConstraintStory) -> data::Origin {
    let note = |verb: &str, attempt: &Attempt| format!("{verb} {} from {}", value_name(attempt.value), attempt.source);
    let overrode = story.overrode.iter().map(|attempt| note("overrode", attempt));
    let blocked = story.blocked.iter().map(|attempt| note("blocked", attempt));
    data::Origin {
        value: story.last.value.map(|value| value.short_name().to_owned()),
        source: story.last.source.to_string(),
        is_default: matches!(story.last.source, Provenance::Default { .. }),
        notes: overrode.chain(blocked).collect(),
    }
}

fn value_origin(story: &ValueStory) -> data::Origin {
    data::Origin {
        value: Some(story.value.to_string()),
        source: story.source.to_string(),
        is_default: false,
        notes: Vec::new(),
    }
}

/// `selects` are those of one attribute.
fn add_attribute(data: &mut Data, target: &Target, story: &Story<'_>, selects: &[SelectStory]) -> Option<usize> {
    let first = selects.first()?;
    let resolved = story.matches.and_then(|matches| target.attribute(&first.attribute)?.resolve(matches).ok());
    let attribute = data::Attribute {
        name: first.attribute,
        is_set: first.is_set,
        value: resolved.map(|value| clip(value.to_json().to_string())),
        selects: selects.iter().map(|select| data.selects.add(branches(select))).collect(),
    };
    Some(data.attributes.add(attribute))
}

fn clip(text: String) -> String {
    match text.char_indices().nth(MOST_VALUE_CHARACTERS) {
        Some((end, _)) => format!("{}… ({} more characters)", &text[..end], text[end..].chars().count()),
        None => text,
    }
}

fn branches(select: &SelectStory) -> Vec<data::Branch> {
    let branches = select.branches.iter().map(|branch| data::Branch {
        key: branch.key,
        taken: branch.verdict == Verdict::Taken,
        verdict: branch.verdict.to_string(),
    });
    branches.collect()
}

fn execution(story: &ExecutionStory) -> data::Execution {
    let note = story.executor.and_then(|executor| match executor {
        Executor::Platform(_) => None,
        Executor::Legacy => Some("build.execution_platforms is not set, so tools keep the target's configuration"),
        _ => Some("no execution platform applies"),
    });
    let rejected = story
        .rejected
        .iter()
        .map(|rejection| data::Rejection { platform: rejection.platform.label, reason: rejection.reason.to_string() });
    data::Execution {
        group: story.group,
        chosen: story.executor.map(|executor| executor.to_string()),
        note,
        rejected: rejected.collect(),
        not_tried: story.not_tried.iter().map(|platform| platform.label).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_value_is_cut_between_characters_and_says_so() {
        let fits = "é".repeat(MOST_VALUE_CHARACTERS);
        assert_eq!(clip(fits.clone()), fits);
        assert_eq!(clip(format!("{fits}éé")), format!("{fits}… (2 more characters)"));
    }
}
