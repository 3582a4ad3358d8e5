//! `ctx.attrs`: deps become their providers, and sources become artifacts.

use anyhow::{anyhow, bail};
use cfgraph_config::{ConfiguredLabel, ProvidersLabel};
use cfgraph_graph::{Analysis, Attr, Dep, DepKind, EdgeKind, Link, Providers, Resolved, SourcePath, Value as Data};
use starlark::values::dict::AllocDict;
use starlark::values::{Heap, Value};

use super::tokens::Plugins;
use crate::attrs::AttrType;
use crate::callbacks::to_starlark::{self, Leaves};
use crate::eval::Runtime;
use crate::eval::errors::plain;
use crate::values::arg::StringWithMacros;
use crate::values::artifact::{Artifact, Home};
use crate::values::builtin_providers::Builtin;
use crate::values::collection::Collection;
use crate::values::label::LabelValue;

pub(super) fn providers_of<'a>(
    analysis: &Analysis<'a>,
    label: ProvidersLabel,
    node: ConfiguredLabel,
) -> anyhow::Result<&'a Providers> {
    analysis.dep(node).ok_or_else(|| anyhow!("{node} was not analysed"))?.subtarget(label).map_err(plain)
}

/// Gives the leaves of a node's attributes the meaning that they have in analysis.
pub(super) struct Analysed<'a, 'v> {
    pub runtime: &'a Runtime,
    pub analysis: &'a Analysis<'a>,
    pub heap: Heap<'v>,
}

impl<'v> Analysed<'_, 'v> {
    pub fn as_dependency(
        &self,
        providers: &Providers,
        label: ProvidersLabel,
        node: ConfiguredLabel,
    ) -> anyhow::Result<Collection<'v>> {
        let collection = Collection::from_value(self.heap.access_owned_frozen_value(to_starlark::native(providers)?));
        let collection = collection.ok_or_else(|| anyhow!("{node} has no providers"))?;
        Ok(collection.as_dependency(LabelValue::of_node(node).with_label(label)))
    }

    pub fn dependency(&self, dep: Dep, node: ConfiguredLabel) -> anyhow::Result<Collection<'v>> {
        let dependency = self.as_dependency(providers_of(self.analysis, dep.label, node)?, dep.label, node)?;
        if let Some(&missing) = dep.spec.providers.iter().find(|&&id| dependency.find(id).is_none()) {
            let name = Builtin::of(missing).map(Builtin::name);
            let name = name.or_else(|| Some(self.runtime.provider_name(missing)?.as_str()));
            bail!("{} does not provide {}", dep.label, name.unwrap_or("a provider that it needs"));
        }
        Ok(dependency)
    }

    pub fn plugins(&self) -> anyhow::Result<Plugins<'v>> {
        let node = self.analysis.node();
        let exec_deps: rustc_hash::FxHashMap<_, _> = node
            .deps()
            .filter(|&(kind, _)| kind == EdgeKind::Exec(None))
            .map(|(_, dep)| (dep.label().label, dep.label()))
            .collect();
        let kinds = node.target().rule().spec().uses_plugins.clone();
        let mut lists = Vec::new();
        for &kind in &kinds {
            let plugins = node.plugins().filter(|&(known, _)| known == kind).flat_map(|(_, plugins)| plugins);
            let nodes = plugins.filter_map(|plugin| exec_deps.get(&plugin));
            let dependencies = nodes.map(|&node| self.dependency(Dep::new(node.label, DepKind::Target), node));
            lists.push(self.heap.alloc(dependencies.collect::<anyhow::Result<Vec<_>>>()?));
        }
        Ok(Plugins { kinds, lists })
    }
}

impl<'v> Leaves<'v, Resolved> for Analysed<'_, 'v> {
    fn link(&self, link: &Resolved) -> anyhow::Result<Vec<Value<'v>>> {
        let heap = self.heap;
        Ok(vec![match link {
            Resolved::Dep(dep, node) if dep.kind() == DepKind::Mention => {
                heap.alloc(LabelValue::of_node(*node).with_label(dep.label))
            }
            Resolved::Dep(dep, node) if dep.spec.as_source => {
                return Ok(self.dependency(*dep, *node)?.default_outputs().to_vec());
            }
            Resolved::Dep(dep, node) => heap.alloc(self.dependency(*dep, *node)?),
            Resolved::Split(dep, nodes) => {
                let entries = nodes.iter().map(|&(marker, node)| Ok((marker.as_str(), self.dependency(*dep, node)?)));
                heap.alloc(AllocDict(entries.collect::<anyhow::Result<Vec<_>>>()?))
            }
            Resolved::Plugin(dep) => heap.alloc(LabelValue::target(dep.label.target())),
            other => bail!("{other:?} cannot be analysed"),
        }])
    }

    fn source(&self, source: SourcePath) -> anyhow::Result<Value<'v>> {
        let home = Home::of_sources(source.package, self.runtime.cells.path(source.package));
        Ok(self.heap.alloc(Artifact::new(home, "", &source.path)))
    }

    fn configuration_dep(&self, label: ProvidersLabel) -> Value<'v> {
        self.heap.alloc(label.to_string())
    }

    fn text(&self, data: &Data<Resolved>, ty: Option<&AttrType>) -> anyhow::Result<Value<'v>> {
        match (data, ty) {
            (Data::Text(parts), Some(AttrType::Query)) => Ok(self.heap.alloc(self.query(&data.to_text(), parts)?)),
            (_, Some(AttrType::Query)) => Ok(self.heap.alloc(self.query(&data.to_text(), &[])?)),
            (Data::Text(parts), _) => Ok(self.heap.alloc(self.string_with_macros(parts)?)),
            _ => Ok(plain_text(data, ty, self.heap)),
        }
    }
}

fn plain_text<'v, L: Link>(data: &Data<L>, ty: Option<&AttrType>, heap: Heap<'v>) -> Value<'v> {
    let text = data.to_text();
    match ty {
        Some(AttrType::Arg) => heap.alloc(StringWithMacros::plain(text)),
        _ => heap.alloc(text),
    }
}

/// The defaults of an anonymous target, which has no package and no configuration.
struct Unconfigured<'v>(Heap<'v>);

impl<'v, L: Link> Leaves<'v, L> for Unconfigured<'v> {
    fn link(&self, link: &L) -> anyhow::Result<Vec<Value<'v>>> {
        bail!("an anonymous target cannot take the default {}", link.to_json())
    }

    fn source(&self, source: SourcePath) -> anyhow::Result<Value<'v>> {
        bail!("an anonymous target cannot take the default {source}")
    }

    fn configuration_dep(&self, label: ProvidersLabel) -> Value<'v> {
        self.0.alloc(label.to_string())
    }

    fn text(&self, data: &Data<L>, ty: Option<&AttrType>) -> anyhow::Result<Value<'v>> {
        Ok(plain_text(data, ty, self.0))
    }
}

pub(super) fn default_value<'v>(default: &Attr, ty: &AttrType, heap: Heap<'v>) -> anyhow::Result<Value<'v>> {
    to_starlark::attribute(default, Some(ty), &Unconfigured(heap), heap)
}
