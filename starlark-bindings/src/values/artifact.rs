//! Artifacts: source files, and outputs that get their paths but are never built.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use anyhow::bail;
use cfgraph_config::{ConfiguredLabel, Label, Package};
use starlark::collections::StarlarkHasher;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::list::UnpackList;
use starlark::values::none::NoneOr;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{methods_static, starlark_module};

use super::label::LabelValue;
use super::type_tag::tagged_simple_value;

/// What an artifact belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub(crate) enum Owner {
    /// It is a source file of this package.
    Package(Package),
    Target(ConfiguredLabel),
    /// An anonymous target. Those of one name differ in the hash of their rule and attributes.
    Anonymous {
        label: ConfiguredLabel,
        key: u64,
    },
}

/// An owner, and the folder in which its artifacts lie.
#[derive(Debug, PartialEq, Eq, Hash, Allocative)]
pub(crate) struct Home {
    pub owner: Owner,
    /// From the project root.
    folder: String,
}

impl Home {
    /// The sources of `package`, which lies in `folder`.
    pub fn of_sources(package: Package, folder: String) -> Arc<Self> {
        Arc::new(Self { owner: Owner::Package(package), folder })
    }

    /// The outputs of `label`, below the folder `buck_out`.
    pub fn of_target(label: ConfiguredLabel, buck_out: &str) -> Arc<Self> {
        let mut hashes = label.configuration.output_hash();
        if let Some(exec) = label.exec {
            hashes = format!("{hashes}-{}", exec.output_hash());
        }
        let folder = format!("{buck_out}/art/{}/{hashes}/{}", label.label.cell(), own_folder(label.label));
        Arc::new(Self { owner: Owner::Target(label), folder })
    }

    /// The outputs of an anonymous target. Buck2 names their folder by a hash of its internal data, which is not known.
    pub fn of_anonymous(label: ConfiguredLabel, key: u64, buck_out: &str) -> Arc<Self> {
        let folder = format!("{buck_out}/art-anon/{}/<unknown>/__{}__", label.label.cell(), label.label.name());
        Arc::new(Self { owner: Owner::Anonymous { label, key }, folder })
    }
}

fn own_folder(label: Label) -> String {
    label.package().join(&format!("__{}__", label.name().replace('=', "_eqsb_")))
}

fn join(folder: &str, path: &str) -> String {
    if folder.is_empty() || path.is_empty() { format!("{folder}{path}") } else { format!("{folder}/{path}") }
}

fn count_parts(path: &str) -> usize {
    if path.is_empty() { 0 } else { path.split('/').count() }
}

/// Refuses a path that is absolute, or has an empty, `.` or `..` part.
pub(crate) fn check_relative(path: &str) -> anyhow::Result<()> {
    if !path.is_empty() && path.split('/').any(|part| matches!(part, "" | "." | "..")) {
        bail!("`{path}` is not a plain relative path");
    }
    Ok(())
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct Artifact {
    pub home: Arc<Home>,
    /// The source or the declared output, from its home.
    pub declared: String,
    /// A path within that.
    projection: String,
    /// How many leading parts its `short_path` leaves out.
    hidden_parts: usize,
    /// Whether it is an `OutputArtifact`, which asks an action to make it.
    pub is_output: bool,
}
tagged_simple_value!(Artifact);

impl Artifact {
    /// The file `path` in the folder `hidden_prefix` of `home`.
    pub fn new(home: Arc<Home>, hidden_prefix: &str, path: &str) -> Self {
        Self {
            home,
            declared: join(hidden_prefix, path),
            projection: String::new(),
            hidden_parts: count_parts(hidden_prefix),
            is_output: false,
        }
    }

    fn type_name(&self) -> &'static str {
        if self.is_output { "OutputArtifact" } else { "Artifact" }
    }

    /// Its path from the project root.
    pub fn path(&self) -> String {
        join(&self.home.folder, &self.path_from_home())
    }

    pub fn to_input(&self) -> Self {
        Self { is_output: false, ..self.clone() }
    }

    fn path_from_home(&self) -> String {
        join(&self.declared, &self.projection)
    }

    pub fn short_path(&self) -> String {
        Vec::from_iter(self.path_from_home().split('/').skip(self.hidden_parts)).join("/")
    }

    fn file_name(&self) -> String {
        self.path_from_home().rsplit('/').next().unwrap_or_default().to_owned()
    }
}

impl fmt::Display for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path_from_home();
        match self.home.owner {
            Owner::Package(package) => write!(f, "<source artifact {}>", package.join(&path)),
            _ if self.is_output => write!(f, "<output artifact for {path}>"),
            Owner::Target(label) => write!(f, "<build artifact {path} bound to {label}>"),
            Owner::Anonymous { label, .. } => {
                write!(f, "<build artifact {path} bound to {} (anon) ({})>", label.label, label.configuration)
            }
        }
    }
}

#[starlark_value(type = "Artifact")]
impl<'v> StarlarkValue<'v> for Artifact {
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(Self::from_value(other) == Some(self))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        std::hash::Hash::hash(&(&self.declared, &self.projection), hasher);
        Ok(())
    }
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn short_path(this: &Artifact) -> starlark::Result<String> {
        Ok(this.short_path())
    }

    #[starlark(attribute)]
    fn basename(this: &Artifact) -> starlark::Result<String> {
        Ok(this.file_name())
    }

    #[starlark(attribute)]
    fn extension(this: &Artifact) -> starlark::Result<String> {
        let name = this.file_name();
        Ok(name.rfind('.').filter(|&at| at > 0).map_or("", |at| &name[at..]).to_owned())
    }

    #[starlark(attribute)]
    fn is_source(this: &Artifact) -> starlark::Result<bool> {
        Ok(matches!(this.home.owner, Owner::Package(_)))
    }

    #[starlark(attribute)]
    fn owner(this: &Artifact) -> starlark::Result<NoneOr<LabelValue>> {
        Ok(match this.home.owner {
            Owner::Package(_) => NoneOr::None,
            Owner::Target(label) | Owner::Anonymous { label, .. } => NoneOr::Other(LabelValue::of_node(label)),
        })
    }

    fn as_output(this: &Artifact) -> anyhow::Result<Artifact> {
        if let Owner::Package(_) = this.home.owner {
            bail!("the source {} cannot be an output", this.path());
        }
        Ok(Artifact { is_output: true, ..this.clone() })
    }

    fn as_input(this: &Artifact) -> anyhow::Result<Artifact> {
        Ok(this.to_input())
    }

    fn project(
        this: &Artifact,
        #[starlark(require = pos)] path: &str,
        #[starlark(require = named, default = false)] hide_prefix: bool,
    ) -> anyhow::Result<Artifact> {
        check_relative(path)?;
        let mut projected = Artifact { projection: join(&this.projection, path), ..this.clone() };
        if hide_prefix && !path.is_empty() {
            projected.hidden_parts = count_parts(&this.path_from_home());
        }
        Ok(projected)
    }

    // Associated artifacts matter only to a build.
    fn with_associated_artifacts<'v>(this: &Artifact, artifacts: UnpackList<&'v Artifact>) -> anyhow::Result<Artifact> {
        let _ = artifacts;
        Ok(this.clone())
    }

    fn without_associated_artifacts(this: &Artifact) -> anyhow::Result<Artifact> {
        Ok(this.clone())
    }
}
