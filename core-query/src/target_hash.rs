//! Target hashes: a number for each target that changes exactly when the target does.
//!
//! A hash covers the label, the rule and its file, every attribute (defaults too), the kind of each dep, and what the
//! package adds. It covers no line number and no path of the machine. The values are cfgraph's own, not Buck2's.

use std::fmt;
use std::hash::Hash;

use cfgraph_config::Label;
use cfgraph_graph::{Cause, DepKind, Error, Hop, Node, SourcePath, Target, Visibility};
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde_json::{Value as Json, json};

use crate::fields::{node_sources, ordered_deps, rule_type};
use crate::{FieldFilter, Graph, closure};

/// The hash of one target. It prints as 32 hexadecimal digits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct TargetHash([u8; 16]);

impl fmt::Display for TargetHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// Gives what stands for the contents of a source file.
type FileDigest<'a> = &'a (dyn Fn(SourcePath) -> Result<Vec<u8>, Error> + Sync);

/// What a hash covers besides the target itself. By default, nothing.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct HashOptions<'a> {
    /// Whether it covers the hashes of the deps.
    pub recursive: bool,
    /// What stands for the contents of each source file, if they are covered.
    pub file_digest: Option<FileDigest<'a>>,
}

/// Takes parts so that no two lists of them give the same stream.
#[derive(Default)]
struct Hasher(blake3::Hasher);

impl Hasher {
    fn add(&mut self, part: impl AsRef<[u8]>) {
        let part = part.as_ref();
        self.0.update(&(part.len() as u64).to_le_bytes()).update(part);
    }

    fn finish(&self) -> TargetHash {
        let mut bytes = [0; 16];
        self.0.finalize_xof().fill(&mut bytes);
        TargetHash(bytes)
    }
}

/// An attribute's JSON does not tell a tool from a plain dep, or one transition from another.
fn dep_kinds(target: &Target) -> Json {
    let describe = |kind| match kind {
        DepKind::Exec(group) => json!(["exec", group]),
        DepKind::Toolchain(group) => json!(["toolchain", group]),
        DepKind::Transition(transition) => json!(["transition", transition]),
        DepKind::Split(transition) => json!(["split", transition]),
        DepKind::Plugin(plugin) => json!(["plugin", plugin.file, plugin.name]),
        _ => Json::Null,
    };
    target.possible_deps().into_iter().map(|dep| describe(dep.kind())).collect()
}

/// Gives each item the hash of its own hash and of those of its deps. `order` has each item after its deps.
fn fold_deps<T: Copy + Eq + Hash>(
    order: &[T],
    mut hashes: FxHashMap<T, TargetHash>,
    deps: impl Fn(T) -> Vec<T>,
) -> FxHashMap<T, TargetHash> {
    for &item in order {
        let mut hasher = Hasher::default();
        for part in std::iter::once(item).chain(deps(item)) {
            hasher.add(hashes[&part].0);
        }
        hashes.insert(item, hasher.finish());
    }
    hashes
}

/// Runs `hash` on all threads. Of several errors the first is returned, whichever thread found it.
fn hash_each<T: Copy + Eq + Hash + Send + Sync>(
    items: &[T],
    hash: impl Fn(T) -> Result<TargetHash, Error> + Sync,
) -> Result<FxHashMap<T, TargetHash>, Error> {
    let hashes: Vec<_> = items.par_iter().map(|&item| Ok((item, hash(item)?))).collect();
    hashes.into_iter().collect()
}

impl<'e> Graph<'e> {
    /// The hash of each of `labels`, as written.
    pub fn target_hashes(self, labels: &[Label], options: HashOptions<'_>) -> Result<Vec<TargetHash>, Error> {
        let source = self.engine.source();
        let all = if options.recursive { self.acyclic_closure(labels)? } else { labels.to_vec() };
        let mut hashes = hash_each(&all, |label| {
            let target = source.target(label)?;
            let package = target.package();
            let mut attributes = self.target_fields(&target, &FieldFilter::all());
            attributes.retain(|name, _| !name.starts_with("buck."));
            let description = json!([
                label,
                rule_type(&target),
                attributes,
                dep_kinds(&target),
                target.incoming_transition(),
                target.rule().spec().target_compatible_with,
                package.constructor_modifiers,
                Vec::from_iter(package.default_cfg.iter().map(|(modifier, _)| modifier)),
                Vec::from_iter(package.visibility_caps.iter().map(Visibility::entries)),
            ]);
            self.hash_with_files(&description, || target.possible_sources(), options)
        })?;
        if options.recursive {
            let deps = |label| source.target(label).map(|target| ordered_deps(&target)).unwrap_or_default();
            hashes = fold_deps(&all, hashes, deps);
        }
        Ok(labels.iter().map(|label| hashes[label]).collect())
    }

    /// The hash of each of `nodes`, in its configuration. That of a forward node is that of the node behind it.
    pub fn node_hashes(self, nodes: &[Node<'e>], options: HashOptions<'_>) -> Result<Vec<TargetHash>, Error> {
        let actual: Vec<Node<'e>> = nodes.iter().map(|node| node.actual()).collect();
        let all = if options.recursive { closure(actual.iter().copied()) } else { actual.clone() };
        let mut hashes = hash_each(&all, |node| {
            let mut attributes = self.node_fields(node, None, &FieldFilter::all());
            attributes.retain(|name, _| !name.starts_with("buck."));
            let description = json!([node.label(), rule_type(node.target()), attributes]);
            self.hash_with_files(&description, || node_sources(node), options)
        })?;
        if options.recursive {
            hashes = fold_deps(&all, hashes, |node| node.deps().map(|(_, dep)| dep).collect());
        }
        Ok(actual.iter().map(|node| hashes[node]).collect())
    }

    fn hash_with_files(
        self,
        description: &Json,
        sources: impl FnOnce() -> Vec<SourcePath>,
        options: HashOptions<'_>,
    ) -> Result<TargetHash, Error> {
        let mut hasher = Hasher::default();
        hasher.add(description.to_string());
        if let Some(digest) = options.file_digest {
            for file in sources().into_iter().flat_map(|source| self.workspace.files(source)) {
                hasher.add(file.to_string());
                hasher.add(digest(file)?);
            }
        }
        Ok(hasher.finish())
    }

    /// `roots` and the deps of all their branches, each after its deps. A cycle is an error.
    fn acyclic_closure(self, roots: &[Label]) -> Result<Vec<Label>, Error> {
        let (_, errors) = self.possible_closure(roots.to_vec());
        errors.into_iter().try_for_each(Err)?;
        let mut done = IndexSet::<Label, FxBuildHasher>::default();
        // The way down to the target at hand. For the top and for each step, the targets that are still to visit.
        let mut path = IndexSet::<Label, FxBuildHasher>::default();
        let mut to_visit = vec![roots.to_vec()];
        while let Some(siblings) = to_visit.last_mut() {
            match siblings.pop() {
                Some(label) if done.contains(&label) => {}
                Some(label) => {
                    let (position, is_new) = path.insert_full(label);
                    if !is_new {
                        let hop = |&label: &Label| Hop::new(label, self.engine.location(label));
                        return Err(Cause::Cycle { cycle: path.iter().skip(position).map(hop).collect() }.into());
                    }
                    to_visit.push(ordered_deps(&*self.engine.source().target(label)?));
                }
                None => {
                    to_visit.pop();
                    done.extend(path.pop());
                }
            }
        }
        Ok(done.into_iter().collect())
    }
}
