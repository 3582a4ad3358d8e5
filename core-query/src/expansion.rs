//! From patterns to the targets that they name.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cfgraph_config::{Label, Package, Pattern, ProvidersLabel};
use cfgraph_graph::{Engine, Error, Request, Root};
use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

use crate::Workspace;

/// Among this many packages no single one decides the time.
const MANY_PACKAGES: usize = 2000;

/// The targets that some patterns name.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Expansion {
    /// Each target once, in the patterns' order.
    pub roots: Vec<Root>,
    /// For each root, the label by which it was named, unless a wildcard found it.
    pub literals: Vec<Option<ProvidersLabel>>,
    /// Patterns and packages that could not be read, with the package if it is known.
    pub errors: Vec<(Option<Package>, Error)>,
}

#[derive(Clone, Copy)]
pub(crate) struct Expander<'e> {
    pub engine: &'e Engine,
    pub workspace: &'e dyn Workspace,
    /// Whether every target that is found is going to be configured.
    pub is_for_configuring: bool,
}

impl Expander<'_> {
    pub fn expand(self, patterns: &[impl AsRef<str>], request: &Request) -> Expansion {
        let patterns = Vec::from_iter(patterns.iter().map(AsRef::as_ref));
        rayon::join(|| self.find_targets(&patterns, request), || self.workspace.prepare()).0
    }

    fn find_targets(self, patterns: &[&str], request: &Request) -> Expansion {
        let mut expansion = Expansion::default();
        let mut parts = Vec::new();
        for text in patterns {
            let found = self.workspace.pattern(text, request).and_then(|(pattern, request)| {
                let patterns = match pattern {
                    Pattern::Recursive(top) => {
                        self.workspace.packages(top)?.into_iter().map(Pattern::Package).collect()
                    }
                    other => vec![other],
                };
                Ok((patterns, Arc::new(request)))
            });
            match found {
                Ok((patterns, request)) => parts.extend(patterns.into_iter().map(|pattern| (pattern, request.clone()))),
                Err(error) => expansion.errors.push((None, error)),
            }
        }
        let listed = self.list_all(&parts);
        let total = listed.iter().flat_map(|(_, labels)| labels).map(Vec::len).sum();
        expansion.roots.reserve_exact(total);
        expansion.literals.reserve_exact(total);
        for ((pattern, request), (package, labels)) in parts.into_iter().zip(listed) {
            match labels {
                Ok(labels) => {
                    let literal = if let Pattern::Target(label) = pattern { Some(label) } else { None };
                    expansion.literals.extend(labels.iter().map(|_| literal));
                    expansion.roots.extend(labels.into_iter().map(|label| Root::new(label, request.clone())));
                }
                Err(error) => expansion.errors.push((Some(package), error)),
            }
        }
        if patterns.len() > 1 {
            let mut unique = IndexMap::<Root, Option<ProvidersLabel>, FxBuildHasher>::default();
            for (root, literal) in expansion.roots.into_iter().zip(expansion.literals) {
                let known = unique.entry(root).or_default();
                *known = known.or(literal);
            }
            (expansion.roots, expansion.literals) = unique.into_iter().unzip();
        }
        expansion
    }

    fn list_all(self, patterns: &[(Pattern, Arc<Request>)]) -> Vec<(Package, Result<Vec<Label>, Error>)> {
        // Loading a platform is one long chain, which is better followed while other threads still have work.
        let wants_platform = AtomicBool::new(self.is_for_configuring);
        let list = |(pattern, request): &(Pattern, Arc<Request>)| {
            let (package, labels) = self.list(*pattern);
            if let Ok([first, ..]) = labels.as_deref()
                && wants_platform.swap(false, Ordering::Relaxed)
            {
                self.engine.prepare(&Root::new(*first, request.clone()));
            }
            (package, labels)
        };
        if !(2..MANY_PACKAGES).contains(&patterns.len()) {
            return patterns.par_iter().with_max_len(8).map(list).collect();
        }
        // A generated package can take as long as all the others, so the heaviest start first.
        let weight = |pattern| if let Pattern::Package(package) = pattern { self.workspace.weight(package) } else { 0 };
        let mut order = Vec::from_iter(0..patterns.len());
        order.sort_by_cached_key(|&at| Reverse(weight(patterns[at].0)));
        let mut listed: Vec<_> = order.into_iter().par_bridge().map(|at| (at, list(&patterns[at]))).collect();
        listed.sort_unstable_by_key(|&(at, _)| at);
        listed.into_iter().map(|(_, found)| found).collect()
    }

    fn list(self, pattern: Pattern) -> (Package, Result<Vec<Label>, Error>) {
        match pattern {
            Pattern::Target(label) => (
                label.target().package(),
                self.engine.source().target(label.target()).map(|target| vec![target.label()]),
            ),
            Pattern::Package(package) | Pattern::Recursive(package) => (package, self.workspace.targets(package)),
        }
    }
}
