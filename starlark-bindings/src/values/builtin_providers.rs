//! Buck2's own provider types. The constructors of those that configuration reads check their fields.

use std::fmt;
use std::sync::{Arc, LazyLock};

use allocative::Allocative;
use anyhow::{anyhow, bail};
use cfgraph_config::Name;
use cfgraph_graph::{InputKind, ProviderId};
use indexmap::IndexMap;
use starlark::collections::StarlarkHasher;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_simple_value;
use starlark::typing::Ty;
use starlark::values::dict::AllocDict;
use starlark::values::list::AllocList;
use starlark::values::{Demand, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};

use super::artifact::Artifact;
use super::collection::Collection;
use super::command::CommandLine;
use super::configuration_info::{self, copy_dict};
use super::instance::{Instance, Shape};
use super::label::LabelValue;
use super::types::{Matcher, new_type};
use super::{bind, each, expected, string};
use crate::eval::Context;
use crate::eval::errors::raise;
use crate::eval::runtime::FIRST_USER_PROVIDER;
use crate::strict::Form;

const POSITIONAL: Form = Form::Tolerated("a positional argument of a built-in provider that takes it by name");
const ODD_ARGUMENTS: Form =
    Form::Tolerated("a built-in provider or record with an unknown argument, or without a required one");
const LABEL_TYPE: Form =
    Form::Tolerated("a configured label or a subtarget in a provider that takes a plain one; use `raw_target()`");
const INCOMPLETE_REMOTE: Form =
    Form::Tolerated("`remote_enabled = True` without `remote_execution_properties` and `remote_execution_use_case`");

/// Each entry is a name, the type of its constructor, and its fields.
macro_rules! builtins {
    ($($name:ident $constructor:literal $fields:literal,)*) => {
        /// A built-in provider or record.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, ProvidesStaticType)]
        pub(crate) enum Builtin { $($name),* }

        impl Builtin {
            const ALL: &[Self] = &[$(Self::$name),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$name => stringify!($name)),* }
            }

            fn fields(self) -> &'static str {
                match self { $(Self::$name => $fields),* }
            }
        }

        pub(crate) fn constructors(builder: &mut GlobalsBuilder) {
            $(builder.set(stringify!($name), $name);)*
        }

        // Each has a Rust type of its own, because `type(DefaultInfo)` names it.
        $(
            #[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
            struct $name;
            starlark_simple_value!($name);

            impl fmt::Display for $name {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    f.write_str(stringify!($name))
                }
            }

            #[starlark_value(type = $constructor)]
            impl<'v> StarlarkValue<'v> for $name {
                fn provide(&'v self, demand: &mut Demand<'_, 'v>) {
                    demand.provide_value(Builtin::$name);
                }

                fn eval_type(&self) -> Option<Ty> {
                    Some(Builtin::$name.ty())
                }

                fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
                    std::hash::Hash::hash(&Builtin::$name.id(), hasher);
                    Ok(())
                }

                fn invoke(
                    &self,
                    _me: Value<'v>,
                    arguments: &Arguments<'v, '_>,
                    eval: &mut Evaluator<'v, '_, '_>,
                ) -> starlark::Result<Value<'v>> {
                    Builtin::$name.construct(arguments, eval)
                }
            }
        )*
    };
}

builtins! {
    DefaultInfo "default_info_callable" "sub_targets default_outputs other_outputs",
    RunInfo "run_info_callable" "args",
    ConstraintSettingInfo "constraint_setting_info_callable" "label default",
    ConstraintValueInfo "constraint_value_info_callable" "setting label",
    ConfigurationInfo "configuration_info_callable" "constraints values",
    PlatformInfo "platform_info_callable" "label configuration",
    TransitionInfo "transition_info_callable" "impl attrs",
    ExecutionPlatformInfo "execution_platform_info_callable" "label configuration executor_config",
    ExecutionPlatformRegistrationInfo "execution_platform_registration_info_callable" "platforms fallback exec_marker_constraint",
    DepOnlyIncompatibleInfo "dep_only_incompatible_info_callable" "custom_soft_errors",
    ExternalRunnerTestInfo "external_runner_test_info_callable"
        "test_type command env labels contacts use_project_relative_paths run_from_project_root default_executor \
        executor_overrides local_resources required_local_resources worker supports_test_execution_caching",
    InstallInfo "install_info_callable" "installer files",
    InternalRunnerTestInfo "internal_runner_test_info_callable"
        "test_type command listing_command env labels contacts use_project_relative_paths run_from_project_root \
        default_executor executor_overrides local_resources required_local_resources worker parse_test_listing parse_test_result",
    LocalResourceInfo "local_resource_info_callable" "setup resource_env_vars setup_timeout_seconds",
    TemplatePlaceholderInfo "template_placeholder_info_callable" "unkeyed_variables keyed_variables",
    ValidationInfo "validation_info_callable" "validations",
    WorkerInfo "worker_info_callable" "exe env concurrency streaming supports_bazel_remote_persistent_worker_protocol",
    WorkerRunInfo "worker_run_info_callable" "worker remote_worker exe",
    AnalysisContext "type" "label attrs actions plugins",
    CommandExecutorConfig "function"
        "local_enabled remote_enabled remote_cache_enabled remote_dep_file_cache_enabled remote_execution_properties \
        remote_execution_action_key remote_execution_max_input_files_mebibytes remote_execution_queue_time_threshold_s \
        remote_execution_use_case use_limited_hybrid allow_limited_hybrid_fallbacks allow_hybrid_fallbacks_on_failure \
        use_windows_path_separators use_persistent_workers use_bazel_protocol_remote_persistent_workers allow_cache_uploads \
        max_cache_upload_mebibytes experimental_low_pass_filter remote_output_paths network_access \
        remote_execution_resource_units remote_execution_dependencies remote_execution_gang_workers \
        remote_execution_dynamic_image meta_internal_extra_params priority",
    DepOnlyIncompatibleRollout "dep_only_incompatible_rollout_callable" "target_patterns exclusions",
    RequiredTestLocalResource "function" "name listing execution",
    ValidationSpec "function" "name validation_result optional",
}

const _: () = assert!(Builtin::ALL.len() <= FIRST_USER_PROVIDER);

impl Builtin {
    pub fn id(self) -> ProviderId {
        ProviderId(self as usize)
    }

    pub fn of(id: ProviderId) -> Option<Self> {
        Self::ALL.get(id.0).copied()
    }

    /// The records that are no providers are listed last.
    pub fn is_provider(self) -> bool {
        (self as usize) < Self::AnalysisContext as usize
    }

    fn shape_with(self, fields: Vec<&'static str>) -> Arc<Shape> {
        Arc::new(Shape { name: self.name().into(), id: self.id(), fields })
    }

    pub fn shape(self) -> &'static Arc<Shape> {
        static SHAPES: LazyLock<Vec<Arc<Shape>>> = LazyLock::new(|| {
            Builtin::ALL
                .iter()
                .map(|builtin| builtin.shape_with(builtin.fields().split_whitespace().collect()))
                .collect()
        });
        &SHAPES[self as usize]
    }

    fn ty(self) -> Ty {
        static TYPES: LazyLock<Vec<Ty>> = LazyLock::new(|| {
            Builtin::ALL.iter().map(|builtin| new_type(builtin.name(), Matcher::Instance(builtin.id().0))).collect()
        });
        TYPES[self as usize].clone()
    }

    /// An instance with `values` in the order of its fields.
    pub fn alloc<'v>(self, values: impl Into<Vec<Value<'v>>>, heap: Heap<'v>) -> Value<'v> {
        heap.alloc(Instance { shape: self.shape().clone(), values: values.into() })
    }

    pub fn unpack(self, value: Value<'_>) -> anyhow::Result<&Instance<'_>> {
        Instance::from_value(value)
            .filter(|instance| instance.id() == self.id())
            .ok_or_else(|| expected(self.name(), value))
    }

    pub fn empty_default_info(heap: Heap<'_>) -> Value<'_> {
        Self::DefaultInfo
            .alloc([heap.alloc(AllocDict::EMPTY), heap.alloc(AllocList::EMPTY), heap.alloc(AllocList::EMPTY)], heap)
    }

    fn construct<'v>(self, arguments: &Arguments<'v, '_>, eval: &Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>> {
        if let Some(signature) = self.unread_signature() {
            return self.construct_unread(&signature, arguments, eval);
        }
        let heap = eval.heap();
        let parameters = match self {
            Self::DefaultInfo => &["default_output", "default_outputs", "other_outputs", "sub_targets"],
            _ => &self.shape().fields[..],
        };
        if !matches!(self, Self::DefaultInfo | Self::RunInfo) && arguments.positions(heap)?.next().is_some() {
            Context::of(eval)?.admit(POSITIONAL, eval)?;
        }
        let given = bind(self.name(), parameters, parameters.len(), arguments, heap)?;
        let given = Vec::from_iter(given.into_iter().map(|value| value.filter(|value| !value.is_none())));
        let values = self
            .checked(&given, eval)
            .map_err(|error| raise(InputKind::Provider, format!("{}: {error}", self.name())))?;
        Ok(self.alloc(values, heap))
    }

    /// Its fields, from arguments in which `None` counts as absent.
    fn checked<'v>(self, given: &[Option<Value<'v>>], eval: &Evaluator<'v, '_, '_>) -> anyhow::Result<Vec<Value<'v>>> {
        let heap = eval.heap();
        let needed = |at: usize| given[at].ok_or_else(|| anyhow!("`{}` is missing", self.shape().fields[at]));
        let optional = |at: usize| given[at].unwrap_or_else(Value::new_none);
        let of_type = |at, wanted: Self| needed(at).and_then(|value| wanted.unpack(value).map(|_| value));
        let label = |value: Value<'v>, types: &[&str]| {
            let label = LabelValue::unpack(value)?;
            if !types.contains(&value.get_type()) {
                Context::of(eval)?.admit(LABEL_TYPE, eval)?;
            }
            anyhow::Ok(label)
        };
        let target = |at| anyhow::Ok(heap.alloc(LabelValue::target(label(needed(at)?, &["TargetLabel"])?.target())));
        let providers_label = |value, types| anyhow::Ok(heap.alloc(LabelValue::providers(label(value, types)?)));
        Ok(match self {
            Self::DefaultInfo => default_info(given, heap)?,
            Self::RunInfo => vec![heap.alloc(CommandLine::of(given[0], eval)?)],
            Self::ConstraintSettingInfo => {
                let default = given[1].map(|default| providers_label(default, &["ProvidersLabel"])).transpose()?;
                vec![target(0)?, default.unwrap_or_else(Value::new_none)]
            }
            Self::ConstraintValueInfo => {
                vec![
                    of_type(0, Self::ConstraintSettingInfo)?,
                    providers_label(needed(1)?, &["TargetLabel", "ProvidersLabel"])?,
                ]
            }
            Self::ConfigurationInfo => configuration_info::fields(needed(0)?, needed(1)?, eval)?,
            Self::PlatformInfo => vec![string(needed(0)?).and(needed(0))?, of_type(1, Self::ConfigurationInfo)?],
            Self::TransitionInfo => {
                each(given[1], string)?;
                vec![needed(0)?, optional(1)]
            }
            Self::ExecutionPlatformInfo => vec![target(0)?, of_type(1, Self::ConfigurationInfo)?, needed(2)?],
            Self::ExecutionPlatformRegistrationInfo => {
                let platforms =
                    each(Some(needed(0)?), |platform| Self::ExecutionPlatformInfo.unpack(platform).map(|_| platform))?;
                vec![heap.alloc(platforms), optional(1), optional(2)]
            }
            _ => bail!("only Buck2 makes one"),
        })
    }
}

fn default_info<'v>(given: &[Option<Value<'v>>], heap: Heap<'v>) -> anyhow::Result<Vec<Value<'v>>> {
    let &[single, several, others, subtargets] = given else { bail!("DefaultInfo has four parameters") };
    let artifact = |value| Artifact::from_value(value).map(|_| value).ok_or_else(|| expected("an artifact", value));
    let outputs = match (single, several) {
        (Some(_), Some(_)) => bail!("give default_output or default_outputs, not both"),
        (Some(single), None) => vec![artifact(single)?],
        (None, _) => each(several, artifact)?,
    };
    let subtarget =
        |name, providers| string(name).and_then(|_| Ok(heap.alloc(Collection::of_subtarget(providers, heap)?)));
    let subtargets = match subtargets {
        Some(dict) => copy_dict(dict, heap, subtarget)?,
        None => heap.alloc(AllocDict::EMPTY),
    };
    Ok(vec![subtargets, heap.alloc(outputs), heap.alloc(each(others, Ok)?)])
}

/// How a type that configuration never reads takes its arguments, which are its fields. Both are lists of names.
struct Signature {
    positional: &'static str,
    required: &'static str,
}

impl Builtin {
    fn unread_signature(self) -> Option<Signature> {
        let (positional, required) = match self {
            Self::DepOnlyIncompatibleInfo | Self::DepOnlyIncompatibleRollout | Self::ValidationInfo => {
                ("", self.fields())
            }
            Self::ExternalRunnerTestInfo => ("", "test_type"),
            Self::InstallInfo => (self.fields(), self.fields()),
            Self::InternalRunnerTestInfo => {
                let first = "test_type parse_test_listing parse_test_result listing_command";
                (first, first)
            }
            Self::LocalResourceInfo => ("", "setup resource_env_vars"),
            Self::TemplatePlaceholderInfo => (self.fields(), ""),
            Self::WorkerInfo => ("exe env", ""),
            Self::WorkerRunInfo => ("", ""),
            Self::CommandExecutorConfig => ("", "local_enabled remote_enabled"),
            Self::RequiredTestLocalResource => ("name", "name"),
            Self::ValidationSpec => ("", "name validation_result"),
            _ => return None,
        };
        Some(Signature { positional, required })
    }

    fn construct_unread<'v>(
        self,
        signature: &Signature,
        arguments: &Arguments<'v, '_>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let (context, heap, fields) = (Context::of(eval)?, eval.heap(), &self.shape().fields);
        let unnamed = Vec::from_iter(arguments.positions(heap)?);
        let mut positional = Vec::from_iter(signature.positional.split_whitespace());
        if unnamed.len() > positional.len() {
            context.admit(POSITIONAL, eval)?;
            positional.clone_from(fields);
        }
        let mut given: IndexMap<&'static str, Value<'v>> = positional.into_iter().zip(unnamed).collect();
        for (name, value) in arguments.names_map()? {
            given.insert(if name.as_str() == "type" { "test_type" } else { Name::new(&name).as_str() }, value);
        }
        let has = |name: &str| given.get(name).is_some_and(|value| !value.is_none());
        if !signature.required.split_whitespace().all(has) || given.keys().any(|name| !fields.contains(name)) {
            context.admit(ODD_ARGUMENTS, eval)?;
        }
        if given.get("remote_enabled").is_some_and(|enabled| enabled.to_bool())
            && !(has("remote_execution_properties") && has("remote_execution_use_case"))
        {
            context.admit(INCOMPLETE_REMOTE, eval)?;
        }
        let mut values = Vec::new();
        for &field in fields {
            values.push(match (field, given.shift_remove(field)) {
                ("exe" | "setup", value) => heap.alloc(CommandLine::of(value, eval)?),
                (_, Some(value)) => value,
                ("unkeyed_variables" | "keyed_variables", None) => heap.alloc(AllocDict::EMPTY),
                ("listing" | "execution", None) => Value::new_bool(true),
                ("optional" | "supports_bazel_remote_persistent_worker_protocol", None) => Value::new_bool(false),
                (_, None) => Value::new_none(),
            });
        }
        if given.is_empty() {
            return Ok(self.alloc(values, heap));
        }
        // Unknown arguments can be read back like the others.
        let shape = self.shape_with(fields.iter().chain(given.keys()).copied().collect());
        values.extend(given.into_values());
        Ok(heap.alloc(Instance { shape, values }))
    }
}
