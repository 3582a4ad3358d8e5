//! Which faults in different targets have one cause, so that one edit would mend them all.

use std::hash::BuildHasher;

use cfgraph_config::{Location, Name, ProvidersLabel};
use cfgraph_graph::{Attr, Cause, Error, ErrorKind, Pending};
use cfgraph_select::{Select, SelectError, Selectable};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::key::Key;
use super::scope::Scope;

/// A select does not know where it was written. Two equal ones may be chance, but this many are taken for a macro's.
const FEWEST_FROM_A_MACRO: usize = 3;

/// Equal for faults with one cause.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum CauseId {
    /// No other target has its cause.
    Alone(Key),
    /// Something is missing, or a transition is wrong, whichever target runs into it.
    Subject { kind: ErrorKind, subject: Name },
    /// A line of a file fails with this message.
    Line { location: Location, message: String },
    /// A select that is the default of a rule's attribute.
    RuleDefault { kind: ErrorKind, rule: Name, attribute: Name },
    /// A select in the targets that one line of a build file makes.
    Written { location: Location, select: SelectId },
    /// A select that is the same in many targets.
    Repeated(SelectId),
}

/// A select that fails, by its contents.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct SelectId {
    kind: ErrorKind,
    attribute: Name,
    hash: u64,
}

impl CauseId {
    pub fn of(scope: &Scope<'_>, key: Key, error: &Error) -> Self {
        let kind = error.kind();
        let target = key.target.and_then(|label| scope.graph.engine.source().target(label).ok());
        match (error.cause(), target) {
            (Cause::Input { location: Some(location), message, .. }, _) => {
                Self::Line { location: *location, message: message.clone() }
            }
            (&Cause::Select { attribute, ref error }, Some(target)) if target.is_set(&attribute) => {
                let hash = target.attribute(&attribute).map_or(0, |value| hash_of_culprits(value, error));
                Self::Written { location: target.location(), select: SelectId { kind, attribute, hash } }
            }
            (&Cause::Select { attribute, .. }, Some(target)) => {
                Self::RuleDefault { kind, rule: target.rule().name(), attribute }
            }
            (Cause::Incompatible { .. }, _) => Self::Alone(Key { subject: Name::new(""), ..key }),
            (Cause::Transition { .. }, _) => Self::Subject { kind, subject: key.subject },
            _ if kind == ErrorKind::MissingTarget => Self::Subject { kind, subject: key.subject },
            _ => Self::Alone(key),
        }
    }
}

/// Gives one cause to the selects that many targets have alike.
pub(super) fn join_alike_selects(causes: &mut [&mut CauseId]) {
    let mut counts = FxHashMap::<SelectId, usize>::default();
    for cause in causes.iter() {
        if let CauseId::Written { select, .. } = cause {
            *counts.entry(*select).or_default() += 1;
        }
    }
    for cause in causes {
        if let CauseId::Written { select, .. } = **cause
            && counts[&select] >= FEWEST_FROM_A_MACRO
        {
            **cause = CauseId::Repeated(select);
        }
    }
}

/// The hash of the selects in `value` that have all the keys that `error` names.
fn hash_of_culprits(value: &Attr, error: &SelectError) -> u64 {
    let named: Vec<ProvidersLabel> = match error {
        SelectError::NoMatch { keys } => keys.iter().map(|miss| miss.key).collect(),
        SelectError::Ambiguous { keys } => keys.clone(),
        _ => Vec::new(),
    };
    let mut selects = Vec::new();
    collect_selects(value, &mut selects);
    selects.retain(|select| {
        let keys: rustc_hash::FxHashSet<ProvidersLabel> = select.keys().collect();
        named.iter().all(|key| keys.contains(key))
    });
    FxBuildHasher.hash_one(selects)
}

fn collect_selects<'v>(value: &'v Attr, selects: &mut Vec<&'v Select<Selectable<Attr>>>) {
    value.for_each_leaf(&mut |leaf| {
        let Attr::Link(Pending::Select(selectable)) = leaf else { return };
        selectable.for_each(&mut |part| match part {
            Selectable::Select(select) => selects.push(select),
            Selectable::Value(inner) => collect_selects(inner, selects),
            _ => {}
        });
    });
}
