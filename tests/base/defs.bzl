"""What every build file of a fixture sees without a load."""

def nothing(_ctx):
    return [DefaultInfo(), RunInfo()]

def changed(platform, label, *values):
    configuration = platform.configuration.copy()
    for value in values:
        configuration.insert(value[ConstraintValueInfo])
    return PlatformInfo(label = label, configuration = configuration)

def _setter(ctx):
    name, value = ctx.label.name, ctx.attrs.value
    return [DefaultInfo(), TransitionInfo(impl = lambda platform: changed(platform, name, value))]

COMMON = {
    "cmd": attrs.arg(default = ""),
    "deps": attrs.list(attrs.dep(), default = []),
    "flags": attrs.list(attrs.string(), default = []),
    "srcs": attrs.list(attrs.source(), default = []),
    "text": attrs.string(default = ""),
    "toolchains": attrs.list(attrs.toolchain_dep(), default = []),
    "tools": attrs.list(attrs.exec_dep(), default = []),
}

lib = rule(impl = nothing, attrs = COMMON)

toolchain = rule(impl = nothing, attrs = COMMON, is_toolchain_rule = True)

setter = rule(impl = _setter, attrs = {"value": attrs.dep()}, is_configuration_rule = True)
