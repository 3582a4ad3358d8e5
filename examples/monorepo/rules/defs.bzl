"""Rules for C code and for Apple bundles. Each declares one output and the command that would make it."""

load(":transitions.bzl", "each_cpu", "to_watch")

def _one_output(ctx: AnalysisContext) -> list[Provider]:
    output = ctx.actions.declare_output(ctx.label.name)
    ctx.actions.run(["make", output.as_output()], category = "make")
    return [DefaultInfo(default_output = output), RunInfo(args = [output])]

_C = {
    "deps": attrs.list(attrs.dep(), default = []),
    "flags": attrs.list(attrs.string(), default = []),
    "srcs": attrs.list(attrs.source(), default = []),
    "_cc": attrs.toolchain_dep(default = "root//tools:cc"),
}

c_library = rule(impl = _one_output, attrs = _C)

c_binary = rule(impl = _one_output, attrs = _C)

c_toolchain = rule(
    impl = lambda ctx: [DefaultInfo()],
    attrs = {"compiler": attrs.exec_dep(), "flags": attrs.list(attrs.string())},
    is_toolchain_rule = True,
)

prebuilt_tool = rule(impl = _one_output, attrs = {})

watch_resource = rule(impl = _one_output, attrs = {"deps": attrs.list(attrs.dep())}, cfg = to_watch)

fat_binary = rule(impl = _one_output, attrs = {"binary": attrs.split_transition_dep(cfg = each_cpu)})

signed_bundle = rule(impl = _one_output, attrs = {
    "contents": attrs.list(attrs.dep()),
    "_signer": attrs.exec_dep(default = "root//tools:codesign"),
})
