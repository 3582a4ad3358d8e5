//! `ctx.actions`. Outputs are declared and get their paths; nothing is executed.
//!
//! Options that concern only execution are taken and ignored. So are the functions of dynamic outputs, which need the
//! contents of built files.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::{Configuration, Name, Suggestion};
use indexmap::IndexMap;
use parking_lot::Mutex;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::list::AllocList;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::anonymous::{AnonTarget, AnonTargets};
use super::tokens::{ArtifactTag, DigestConfig};
use crate::eval::Context;
use crate::strict::Form;
use crate::values::artifact::{Artifact, Home, check_relative};
use crate::values::command::outputs_in;
use crate::values::expected;
use crate::values::promise::Promise;
use crate::values::transitive_set::TransitiveSet;
use crate::values::types::Opaque;

const NO_EXECUTOR: &str = "an action in a target with no execution platform, such as a select key or its dep";

/// Whose actions they are.
#[derive(Debug)]
pub(super) struct Registry {
    pub home: Arc<Home>,
    /// The configuration of its execution platform, if it has one.
    pub exec: Option<Configuration>,
    groups: Vec<Name>,
    /// Each declared path, and whether an action makes it.
    outputs: Mutex<IndexMap<String, bool>>,
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct ActionsGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    pub registry: Arc<Registry>,
    pub promises: V,
}
starlark_complex_value!(pub(super) Actions);

impl<'v> Actions<'v> {
    pub fn new(home: Arc<Home>, exec: Option<Configuration>, groups: Vec<Name>, heap: Heap<'v>) -> Self {
        Self {
            registry: Arc::new(Registry { home, exec, groups, outputs: Mutex::default() }),
            promises: Promise::queue(heap),
        }
    }
}

impl Registry {
    pub fn check_all_made(&self) -> anyhow::Result<()> {
        match self.outputs.lock().iter().find(|(_, is_made)| !**is_made) {
            Some((path, _)) => bail!("the output `{path}` is declared, but no action makes it"),
            None => Ok(()),
        }
    }

    fn declare(&self, prefix: &str, path: &str) -> anyhow::Result<Artifact> {
        let artifact = Artifact::new(self.home.clone(), prefix, path);
        if path.is_empty() || check_relative(&artifact.declared).is_err() {
            bail!("the output `{}` is not a plain relative path", artifact.declared);
        }
        if self.outputs.lock().insert(artifact.declared.clone(), false).is_some() {
            bail!("the output `{}` is declared twice", artifact.declared);
        }
        Ok(artifact)
    }

    /// Notes that an action makes `artifact`.
    fn bind(&self, artifact: &Artifact) -> anyhow::Result<()> {
        let mut outputs = self.outputs.lock();
        match outputs.get_mut(&artifact.declared).filter(|_| artifact.home == self.home) {
            Some(is_made @ false) => *is_made = true,
            Some(true) => bail!("two actions make the output `{}`", artifact.declared),
            None => bail!("{artifact} is not an output of this target"),
        }
        Ok(())
    }

    /// As [`bind`](Self::bind), for an artifact or the name of a new one.
    fn bind_or_declare(&self, output: Value<'_>) -> anyhow::Result<Artifact> {
        let artifact = match output.unpack_str() {
            Some(path) => self.declare("", path)?,
            None => Artifact::from_value(output).ok_or_else(|| expected("an output or its name", output))?.to_input(),
        };
        self.bind(&artifact)?;
        Ok(artifact)
    }

    /// An action with the one output `output`.
    fn make(&self, output: Value<'_>) -> anyhow::Result<Artifact> {
        if self.exec.is_none() {
            bail!("there cannot be {NO_EXECUTOR}");
        }
        self.bind_or_declare(output)
    }

    /// For `write`, `copy_file` and `run`, which are tolerated where no action may be.
    fn admit_action(&self, eval: &Evaluator<'_, '_, '_>) -> anyhow::Result<()> {
        match self.exec {
            Some(_) => Ok(()),
            None => Context::of(eval)?.admit(Form::Tolerated(NO_EXECUTOR), eval),
        }
    }
}

impl<V: ValueLifetimeless> fmt::Display for ActionsGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<ctx.actions>")
    }
}

#[starlark_value(type = "AnalysisActions")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for ActionsGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }
}

methods_static!(METHODS = methods);

/// Adds the actions whose first argument is their one output, and whose others concern only execution.
macro_rules! plain_actions {
    ($($name:ident)*) => {
        #[starlark_module]
        fn plain_actions(builder: &mut MethodsBuilder) {
            $(
                fn $name<'v>(
                    this: &Actions<'v>,
                    output: Value<'v>,
                    #[starlark(args)] _inputs: Value<'v>,
                    #[starlark(kwargs)] _options: Value<'v>,
                ) -> anyhow::Result<Artifact> {
                    this.registry.make(output)
                }
            )*
        }
    };
}

plain_actions!(assembled_dir cas_artifact copied_dir copy_dir download_file symlink_file symlinked_dir);

fn methods(builder: &mut MethodsBuilder) {
    plain_actions(builder);
    other_actions(builder);
    values(builder);
}

#[starlark_module]
fn other_actions(builder: &mut MethodsBuilder) {
    fn declare_output<'v>(
        this: &Actions<'v>,
        prefix: &str,
        filename: Option<&str>,
        #[starlark(kwargs)] _options: Value<'v>,
    ) -> anyhow::Result<Artifact> {
        match filename {
            Some(filename) => this.registry.declare(prefix, filename),
            None => this.registry.declare("", prefix),
        }
    }

    fn write<'v>(
        this: &Actions<'v>,
        output: Value<'v>,
        content: Value<'v>,
        #[starlark(require = named, default = false)] allow_args: bool,
        #[starlark(kwargs)] _options: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        let (_, heap) = (content, eval.heap());
        this.registry.admit_action(eval)?;
        let artifact = heap.alloc(this.registry.bind_or_declare(output)?);
        Ok(if allow_args { heap.alloc((artifact, AllocList::EMPTY)) } else { artifact })
    }

    fn write_json<'v>(
        this: &Actions<'v>,
        output: Value<'v>,
        content: Value<'v>,
        #[starlark(require = named, default = false)] with_inputs: bool,
        #[starlark(kwargs)] _options: Value<'v>,
        heap: Heap<'v>,
    ) -> anyhow::Result<Value<'v>> {
        let artifact = heap.alloc(this.registry.make(output)?);
        Ok(if with_inputs { heap.alloc(Opaque { type_name: "WriteJsonCliArgs", contents: content }) } else { artifact })
    }

    fn copy_file<'v>(
        this: &Actions<'v>,
        dest: Value<'v>,
        src: &Artifact,
        #[starlark(kwargs)] _options: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Artifact> {
        let _ = src;
        this.registry.admit_action(eval)?;
        this.registry.bind_or_declare(dest)
    }

    fn run<'v>(
        this: &Actions<'v>,
        arguments: Value<'v>,
        #[starlark(require = named)] env: Option<Value<'v>>,
        #[starlark(require = named, default = NoneOr::None)] exec_group: NoneOr<&str>,
        #[starlark(kwargs)] _options: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<NoneType> {
        let registry = &this.registry;
        registry.admit_action(eval)?;
        if let Some(group) = exec_group.into_option().filter(|&group| !registry.groups.contains(&group.into())) {
            let suggestion = Suggestion::among(group, registry.groups.iter().map(|known| known.as_str()));
            bail!("the rule has no execution group `{group}`{suggestion}");
        }
        let outputs = outputs_in([arguments].into_iter().chain(env), eval.heap());
        if outputs.is_empty() {
            bail!("an action needs an output; pass one as `artifact.as_output()`");
        }
        outputs.into_iter().try_for_each(|output| registry.bind(output))?;
        Ok(NoneType)
    }

    fn dynamic_output<'v>(
        this: &Actions<'v>,
        #[starlark(require = named)] outputs: Value<'v>,
        #[starlark(kwargs)] _options: Value<'v>,
        heap: Heap<'v>,
    ) -> anyhow::Result<NoneType> {
        outputs_in([outputs], heap).into_iter().try_for_each(|output| this.registry.bind(output))?;
        Ok(NoneType)
    }

    fn dynamic_output_new<'v>(
        this: &Actions<'v>,
        dynamic_actions: &Opaque<'v>,
        heap: Heap<'v>,
    ) -> anyhow::Result<Opaque<'v>> {
        outputs_in([dynamic_actions.contents], heap).into_iter().try_for_each(|output| this.registry.bind(output))?;
        Ok(Opaque { type_name: "DynamicValue", contents: Value::new_none() })
    }
}

#[starlark_module]
fn values(builder: &mut MethodsBuilder) {
    fn tset<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] definition: Value<'v>,
        #[starlark(require = named)] value: Option<Value<'v>>,
        #[starlark(require = named)] children: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<TransitiveSet<'v>> {
        let _ = this;
        let children = children.map(|children| children.iterate(eval.heap())).transpose()?;
        TransitiveSet::new(definition, value, children.into_iter().flatten().collect(), eval)
    }

    fn artifact_tag<'v>(this: &Actions<'v>) -> anyhow::Result<ArtifactTag> {
        let _ = this;
        Ok(ArtifactTag)
    }

    fn digest_config<'v>(this: &Actions<'v>, eval: &mut Evaluator<'v, '_, '_>) -> anyhow::Result<DigestConfig> {
        let _ = this;
        Ok(DigestConfig::of(&Context::of(eval)?.cell()?.config))
    }

    fn anon_target<'v>(
        this: &Actions<'v>,
        rule: Value<'v>,
        attrs: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<AnonTarget<'v>> {
        AnonTarget::analyze(this, rule, attrs, eval)
    }

    fn anon_targets<'v>(
        this: &Actions<'v>,
        rules: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<AnonTargets<'v>> {
        AnonTargets::analyze(this, rules, eval)
    }

    fn assert_short_path<'v>(this: &Actions<'v>, artifact: &Artifact, short_path: &str) -> anyhow::Result<Artifact> {
        let _ = this;
        let actual = artifact.short_path();
        (actual == short_path)
            .then(|| artifact.clone())
            .ok_or_else(|| anyhow!("the short path of the promised artifact is `{actual}`, not `{short_path}`"))
    }

    fn assert_has_content_based_path<'v>(this: &Actions<'v>, artifact: &Artifact) -> anyhow::Result<Artifact> {
        let _ = this;
        Ok(artifact.clone())
    }
}
