//! Short IDs for configurations and sections. They stand on many lines, so they should seldom change.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::{Configuration, Constraint};
use rustc_hash::FxHashMap;

/// In characters. What is cut off is replaced by a number, if it is needed to tell two IDs apart.
const LONGEST_PART: usize = 48;

/// Other characters separate IDs in the text.
pub(super) fn is_id_character(character: char) -> bool {
    character.is_alphanumeric() || "-_.<>".contains(character)
}

fn as_id(text: &str) -> String {
    text.chars().take(LONGEST_PART).map(|character| if is_id_character(character) { character } else { '_' }).collect()
}

/// `linux` for `root//platforms:linux`.
fn shorten(name: &str) -> String {
    as_id(name.rsplit(':').find(|part| !part.is_empty()).unwrap_or("_"))
}

#[derive(Default)]
struct TakenIds {
    taken: BTreeSet<String>,
    /// The last number that was added to each wanted ID.
    numbers: BTreeMap<String, usize>,
}

impl TakenIds {
    /// `wanted`, with a number if that is taken.
    fn take(&mut self, wanted: &str) -> String {
        let mut id = wanted.to_owned();
        while !self.taken.insert(id.clone()) {
            let number = self.numbers.entry(wanted.to_owned()).or_insert(1);
            *number += 1;
            id = format!("{wanted}.{number}");
        }
        id
    }
}

pub(super) fn section_ids<'a>(names: impl Iterator<Item = &'a String>) -> BTreeMap<&'a str, String> {
    let mut ids = TakenIds::default();
    names.map(|name| (name.as_str(), ids.take(&shorten(name)))).collect()
}

/// `top_level_uses` has every configuration, with the number of top-level targets in it.
///
/// Of those with one short name the most used keeps it, and the others add the values in which they differ from it.
pub(super) fn configuration_ids(top_level_uses: &FxHashMap<Configuration, usize>) -> FxHashMap<Configuration, String> {
    let mut namesakes = BTreeMap::<String, Vec<Configuration>>::new();
    for &configuration in top_level_uses.keys() {
        namesakes.entry(shorten(configuration.name())).or_default().push(configuration);
    }
    let mut taken = TakenIds { taken: namesakes.keys().cloned().collect(), ..TakenIds::default() };
    let mut ids = FxHashMap::default();
    for (short, mut group) in namesakes {
        group.sort_by_key(|&member| {
            let uses = Reverse(top_level_uses[&member]);
            (uses, member.is_exec_marked(), member.name(), member.constraints_or_none(), member)
        });
        let usual = group[0].constraints_or_none();
        for &member in &group[1..] {
            let differs = |constraint: &Constraint| usual.get(constraint.setting.label) != Some(*constraint);
            let own = member.constraints_or_none().iter().filter(differs);
            let values = own.map(|constraint| constraint.value.short_name()).collect::<Vec<_>>().join(".");
            let wanted = if values.is_empty() { short.clone() } else { format!("{short}.{}", as_id(&values)) };
            ids.insert(member, taken.take(&wanted));
        }
        ids.insert(group[0], short);
    }
    ids
}
