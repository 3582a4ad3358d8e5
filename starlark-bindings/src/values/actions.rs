//! Artifacts and `ctx.actions`. Outputs are declared and get their paths; nothing is executed.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{ConfiguredLabel, Name, Suggestion};
use indexmap::IndexMap;
use parking_lot::Mutex;
use starlark::collections::StarlarkHasher;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::dict::DictRef;
use starlark::values::list::AllocList;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::{Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use super::command::CommandLine;
use super::label::LabelValue;
use super::types::Inert;
use super::{expected, items};
use crate::disk::paths::normalize;

#[derive(Debug, Clone, PartialEq, Eq, Hash, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct Artifact {
    /// From the project root.
    pub path: String,
    short_path: String,
    /// `None` for a source.
    owner: Option<ConfiguredLabel>,
    is_output: bool,
}
starlark_simple_value!(Artifact);

impl Artifact {
    pub fn source(path: String, short_path: &str) -> Self {
        Self { path, short_path: short_path.to_owned(), owner: None, is_output: false }
    }

    fn built(owner: ConfiguredLabel, short_path: String) -> Self {
        let folder = |configuration: cfgraph_config::Configuration| {
            configuration.hash_digits().unwrap_or(configuration.name().trim_matches(['<', '>']))
        };
        let hashes: Vec<&str> = std::iter::once(owner.configuration).chain(owner.exec).map(folder).collect();
        let own =
            owner.label.package().join(&format!("__{}__/{short_path}", owner.label.name().replace('=', "_eqsb_")));
        let path = format!("buck-out/v2/art/{}/{}/{own}", owner.label.cell(), hashes.join("-"));
        Self { path, short_path, owner: Some(owner), is_output: false }
    }

    pub fn type_name(&self) -> &'static str {
        if self.is_output { "OutputArtifact" } else { "Artifact" }
    }
}

impl fmt::Display for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.owner {
            None => write!(f, "<source artifact {}>", self.path),
            Some(_) if self.is_output => write!(f, "<output artifact for {}>", self.short_path),
            Some(owner) => write!(f, "<build artifact {} bound to {owner}>", self.short_path),
        }
    }
}

#[starlark_value(type = "Artifact")]
impl<'v> StarlarkValue<'v> for Artifact {
    fn get_methods() -> Option<&'static Methods> {
        Some(ARTIFACT_METHODS.methods())
    }

    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        let basename = self.short_path.rsplit('/').next().unwrap_or_default();
        let owner =
            |owner: ConfiguredLabel| heap.alloc(LabelValue::providers(owner.label.into(), Some(owner.configuration)));
        Some(match attribute {
            "short_path" => heap.alloc(&self.short_path),
            "basename" => heap.alloc(basename),
            "extension" => heap.alloc(basename.rfind('.').filter(|&at| at > 0).map_or("", |at| &basename[at..])),
            "is_source" => Value::new_bool(self.owner.is_none()),
            "owner" => self.owner.map_or_else(Value::new_none, owner),
            "project" | "with_associated_artifacts" | "without_associated_artifacts" => {
                heap.alloc(Inert::function(format!("Artifact.{attribute}")))
            }
            _ => return None,
        })
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(Self::from_value(other) == Some(self))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        std::hash::Hash::hash(self, hasher);
        Ok(())
    }
}

methods_static!(ARTIFACT_METHODS = artifact_methods);

#[starlark_module]
fn artifact_methods(builder: &mut MethodsBuilder) {
    fn as_output(this: &Artifact) -> anyhow::Result<Artifact> {
        this.owner
            .map(|_| Artifact { is_output: true, ..this.clone() })
            .ok_or_else(|| anyhow!("the source {} cannot be an output", this.path))
    }
}

/// The actions of one node.
#[derive(Debug, Clone, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct Actions {
    owner: ConfiguredLabel,
    groups: Vec<Name>,
    /// Each declared path, and whether an action makes it.
    #[allocative(skip)]
    outputs: Arc<Mutex<IndexMap<String, bool>>>,
}
starlark_simple_value!(Actions);

const NOT_IMPLEMENTED: &str = "anon_target anon_targets artifact_tag assembled_dir assert_has_content_based_path assert_short_path \
    cas_artifact copied_dir copy_dir digest_config download_file dynamic_output dynamic_output_new symlink_file symlinked_dir tset write_json";

impl Actions {
    pub fn new(owner: ConfiguredLabel, groups: Vec<Name>) -> Self {
        Self { owner, groups, outputs: Arc::default() }
    }

    pub fn check_all_made(&self) -> anyhow::Result<()> {
        match self.outputs.lock().iter().find(|(_, is_made)| !**is_made) {
            Some((path, _)) => bail!("the output `{path}` is declared, but no action makes it"),
            None => Ok(()),
        }
    }

    fn declare(&self, path: &str) -> anyhow::Result<Artifact> {
        if path.is_empty() || normalize(&path.replace(':', "_")).is_none_or(|normal| normal.len() != path.len()) {
            bail!("the output `{path}` is not a plain relative path");
        }
        if self.outputs.lock().insert(path.to_owned(), false).is_some() {
            bail!("the output `{path}` is declared twice");
        }
        Ok(Artifact::built(self.owner, path.to_owned()))
    }

    /// Notes that an action makes `output`, which is an artifact or the name of a new one.
    fn make(&self, output: Value<'_>) -> anyhow::Result<Artifact> {
        let artifact = match output.unpack_str() {
            Some(path) => self.declare(path)?,
            None => Artifact::from_value(output).ok_or_else(|| expected("an output or its name", output))?.clone(),
        };
        let mut outputs = self.outputs.lock();
        match outputs.get_mut(&artifact.short_path).filter(|_| artifact.owner == Some(self.owner)) {
            Some(is_made @ false) => *is_made = true,
            Some(true) => bail!("two actions make the output `{}`", artifact.short_path),
            None => bail!("{artifact} is not an output of this target"),
        }
        Ok(Artifact { is_output: false, ..artifact })
    }
}

impl fmt::Display for Actions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<ctx.actions>")
    }
}

#[starlark_value(type = "AnalysisActions")]
impl<'v> StarlarkValue<'v> for Actions {
    fn get_methods() -> Option<&'static Methods> {
        Some(ACTION_METHODS.methods())
    }

    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        NOT_IMPLEMENTED
            .split_whitespace()
            .any(|name| name == attribute)
            .then(|| heap.alloc(Inert::function(format!("ctx.actions.{attribute}"))))
    }
}

/// The distinct outputs anywhere in `roots`.
fn outputs_in<'v>(roots: impl IntoIterator<Item = Value<'v>>) -> Vec<Value<'v>> {
    let mut pending = Vec::from_iter(roots);
    let mut seen = rustc_hash::FxHashSet::default();
    let mut outputs = IndexMap::new();
    while let Some(value) = pending.pop() {
        if !seen.insert(value.identity()) {
            continue;
        }
        pending.extend(items(value).unwrap_or_default());
        pending.extend(CommandLine::from_value(value).into_iter().flat_map(CommandLine::contents));
        pending.extend(DictRef::from_value(value).iter().flat_map(|dict| dict.values()));
        outputs.extend(
            Artifact::from_value(value).filter(|artifact| artifact.is_output).map(|artifact| (&artifact.path, value)),
        );
    }
    outputs.into_values().collect()
}

methods_static!(ACTION_METHODS = action_methods);

// The other options of these functions concern only execution.
#[starlark_module]
fn action_methods(builder: &mut MethodsBuilder) {
    fn declare_output<'v>(
        this: &Actions,
        prefix: &str,
        filename: Option<&str>,
        #[starlark(kwargs)] _options: Value<'v>,
    ) -> anyhow::Result<Artifact> {
        this.declare(&filename.map_or_else(|| prefix.to_owned(), |name| format!("{prefix}/{name}")))
    }

    fn write<'v>(
        this: &Actions,
        output: Value<'v>,
        content: Value<'v>,
        #[starlark(require = named, default = false)] allow_args: bool,
        #[starlark(kwargs)] _options: Value<'v>,
        heap: Heap<'v>,
    ) -> anyhow::Result<Value<'v>> {
        let _ = content;
        let artifact = heap.alloc(this.make(output)?);
        Ok(if allow_args { heap.alloc((artifact, AllocList::EMPTY)) } else { artifact })
    }

    fn copy_file<'v>(
        this: &Actions,
        dest: Value<'v>,
        src: &Artifact,
        #[starlark(kwargs)] _options: Value<'v>,
    ) -> anyhow::Result<Artifact> {
        let _ = src;
        this.make(dest)
    }

    fn run<'v>(
        this: &Actions,
        arguments: Value<'v>,
        #[starlark(require = named)] env: Option<Value<'v>>,
        #[starlark(require = named, default = NoneOr::None)] exec_group: NoneOr<&str>,
        #[starlark(kwargs)] _options: Value<'v>,
    ) -> anyhow::Result<NoneType> {
        if let Some(group) = exec_group.into_option().filter(|&group| !this.groups.contains(&group.into())) {
            bail!(
                "the rule has no execution group `{group}`{}",
                Suggestion::among(group, this.groups.iter().map(|known| known.as_str()))
            );
        }
        let outputs = outputs_in(env.into_iter().chain([arguments]));
        if outputs.is_empty() {
            bail!("an action needs an output; pass one as `artifact.as_output()`");
        }
        outputs.into_iter().try_for_each(|output| this.make(output).map(drop))?;
        Ok(NoneType)
    }
}
