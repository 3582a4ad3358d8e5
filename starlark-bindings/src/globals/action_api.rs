//! The names of Buck2's action API and of BXL. They exist so that files load.

use starlark::environment::GlobalsBuilder;

use crate::values::types::{Declaration, Inert, Matcher, TypeName};

const TYPES: &str = "ActionErrorCtx ActionErrorLocation ActionSubError AnalysisActions AnonTarget AnonTargets Artifact ArtifactTag \
    ArtifactValue AssembledDirEntry Attr BuckRegex CellPath CellRoot CommandLineInputs Configuration ConfiguredTargetLabel Dependency \
    DigestConfig DynamicActions DynamicActionsCallable DynamicValue Label OutputArtifact PackagePath ProjectRoot Promise \
    PromiseArtifact ProviderCollection ProvidersLabel RequiredConfiguration ResolvedDynamicValue ResolvedStringWithMacros Rule Select \
    TaggedCommandLine TaggedValue TargetLabel TransitiveSet TransitiveSetArgsProjection TransitiveSetArgsProjectionIterator \
    TransitiveSetDefinition TransitiveSetIterator TransitiveSetJsonProjection WriteJsonCliArgs";

const BXL_TYPES: &str = "Action ActionAttr ActionQueryNode Actions AnalysisResult AqueryContext AuditContext BuildResult \
    BuiltArtifactsIterable FailedArtifactsIterable LazyCqueryContext LazyUqueryContext CliArgs ConfiguredAttr \
    ConfiguredTargetNode ConfiguredTargetSet Context CqueryContext EnsuredArtifact Error FileNode FileSet Filesystem Lazy LazyAttrs \
    LazyContext LazyResolvedAttrs OutputStream Result SelectConcat SelectDict TargetUniverse UnconfiguredTargetNode \
    UnconfiguredTargetSet UqueryContext";

const BXL_FUNCTIONS: &str = "ctarget_set fail_no_stacktrace file_set get_path_without_materialization get_paths_without_materialization now \
    utarget_set";

const BXL_PACKAGE_FUNCTIONS: &str =
    "read_package_value read_package_visibility read_package_visibility_cap read_package_within_view";

fn cli_args(builder: &mut GlobalsBuilder) {
    let names = "bool configured_target_expr configured_target_label enum float int json json_file list option string \
        sub_target sub_target_expr target_expr target_label";
    declarations(builder, "cli_args.", names, "CliArgs");
}

fn types(builder: &mut GlobalsBuilder, names: &'static str) {
    names.split_whitespace().for_each(|name| builder.set(name, TypeName::named(name)));
}

/// Functions that are called while a file loads, to declare things for later.
fn declarations(builder: &mut GlobalsBuilder, prefix: &str, names: &str, gives: &'static str) {
    names.split_whitespace().for_each(|name| builder.set(name, Declaration { name: format!("{prefix}{name}"), gives }));
}

fn functions(builder: &mut GlobalsBuilder, prefix: &str, names: &str) {
    names.split_whitespace().for_each(|name| builder.set(name, Inert::function(format!("{prefix}{name}"))));
}

pub(super) fn names(builder: &mut GlobalsBuilder) {
    types(builder, TYPES);
    builder.set("ConfiguredProvidersLabel", TypeName::named("Label"));
    builder.set("Provider", TypeName::new("Provider", Matcher::AnyProvider));
    declarations(builder, "", "dynamic_actions", "DynamicActionsCallable");
    declarations(builder, "", "bxl_main", "Bxl");
    functions(builder, "", "breakpoint");
    functions(builder, "", BXL_FUNCTIONS);
    builder.namespace("assembled_dir", |builder| {
        declarations(builder, "assembled_dir.", "copy symlink", "AssembledDirEntry");
    });
    builder.namespace("dynattrs", |builder| {
        types(builder, "DynamicAttrType");
        declarations(
            builder,
            "dynattrs.",
            "artifact_value dict dynamic_value list option output tuple value",
            "DynamicAttrType",
        );
    });
    builder.namespace("cli_args", cli_args);
    builder.namespace("bxl", |builder| {
        types(builder, BXL_TYPES);
        functions(builder, "bxl.", BXL_FUNCTIONS);
        functions(builder, "bxl.", BXL_PACKAGE_FUNCTIONS);
        builder.namespace("cli_args", cli_args);
        declarations(builder, "bxl.", "anon_rule dynamic_actions main", "Bxl");
    });
}
