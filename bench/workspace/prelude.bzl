load(":configuration.bzl", "CONFIGURATION_RULES")

def _nothing(_ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), RunInfo()]

def _setter(ctx: AnalysisContext) -> list[Provider]:
    def apply(platform: PlatformInfo) -> PlatformInfo:
        constraints = platform.configuration.constraints | added.constraints
        return PlatformInfo(label = "set", configuration = ConfigurationInfo(constraints = constraints, values = {}))

    added = ctx.attrs.value[ConfigurationInfo]
    return [DefaultInfo(), TransitionInfo(impl = apply)]

_ATTRIBUTES = {
    "cmd": attrs.arg(default = ""),
    "deps": attrs.list(attrs.dep(), default = []),
    "flags": attrs.list(attrs.string(), default = []),
    "output": attrs.string(default = ""),
    "toolchains": attrs.list(attrs.toolchain_dep(), default = []),
    "tools": attrs.list(attrs.exec_dep(), default = []),
}

unit = rule(impl = _nothing, attrs = _ATTRIBUTES, supports_incoming_transition = True)
toolchain = rule(impl = _nothing, attrs = _ATTRIBUTES, is_toolchain_rule = True)
setter = rule(impl = _setter, attrs = {"value": attrs.dep()}, is_configuration_rule = True)

native = struct(unit = unit, toolchain = toolchain, setter = setter, **CONFIGURATION_RULES)
