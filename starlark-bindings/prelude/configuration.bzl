"""Rules that define constraints, conditions and platforms."""

def _configuration(parts: list[ConfigurationInfo], values: dict[str, str] = {}) -> ConfigurationInfo:
    constraints = {}
    for part in parts:
        constraints.update(part.constraints)
    return ConfigurationInfo(constraints = constraints, values = values)

def _only(value: ConstraintValueInfo) -> ConfigurationInfo:
    return ConfigurationInfo(constraints = {value.setting.label: value}, values = {})

def _value_providers(setting: ConstraintSettingInfo, label: TargetLabel | ProvidersLabel) -> list[Provider]:
    value = ConstraintValueInfo(setting = setting, label = label)
    return [DefaultInfo(), value, _only(value)]

def _constraint_setting(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), ConstraintSettingInfo(label = ctx.label.raw_target())]

def _constraint_value(ctx: AnalysisContext) -> list[Provider]:
    return _value_providers(ctx.attrs.constraint_setting[ConstraintSettingInfo], ctx.label.raw_target())

def _constraint(ctx: AnalysisContext) -> list[Provider]:
    own = ctx.label.raw_target()
    if ctx.attrs.default not in ctx.attrs.values:
        fail("the default `{}` is not among the values {}".format(ctx.attrs.default, ctx.attrs.values))
    setting = ConstraintSettingInfo(label = own, default = own.with_sub_target(ctx.attrs.default))
    values = {name: _value_providers(setting, own.with_sub_target(name)) for name in ctx.attrs.values}
    return [DefaultInfo(sub_targets = {"default": values[ctx.attrs.default]} | values), setting]

def _unsatisfiable(ctx: AnalysisContext) -> list[Provider]:
    # No target provides this value, so no platform or modifier can have it.
    own = ctx.label.raw_target()
    return [DefaultInfo(), _only(ConstraintValueInfo(setting = ConstraintSettingInfo(label = own), label = own))]

def _listed_values(ctx: AnalysisContext) -> list[ConfigurationInfo]:
    return [_only(dep[ConstraintValueInfo]) for dep in ctx.attrs.constraint_values]

def _config_setting(ctx: AnalysisContext) -> list[Provider]:
    parts = [dep[ConfigurationInfo] for dep in ctx.attrs.constraint_values]
    return [DefaultInfo(), _configuration(parts, ctx.attrs.values)]

def _platform(ctx: AnalysisContext) -> list[Provider]:
    inherited = [dep[PlatformInfo].configuration for dep in ctx.attrs.deps]
    configuration = _configuration(inherited + _listed_values(ctx))
    return [DefaultInfo(), PlatformInfo(label = str(ctx.label.raw_target()), configuration = configuration)]

_EXECUTOR_OPTIONS = {
    "local_enabled": attrs.bool(default = True),
    "remote_enabled": attrs.bool(default = False),
    "remote_execution_properties": attrs.dict(attrs.string(), attrs.string(), default = {}),
    "remote_execution_use_case": attrs.option(attrs.string(), default = None),
    "use_limited_hybrid": attrs.bool(default = False),
    "use_windows_path_separators": attrs.bool(default = False),
}

def _execution_platform(ctx: AnalysisContext) -> list[Provider]:
    own = ctx.label.raw_target()
    configuration = ctx.attrs.platform[PlatformInfo].configuration
    executor = CommandExecutorConfig(**{name: getattr(ctx.attrs, name) for name in _EXECUTOR_OPTIONS})
    info = ExecutionPlatformInfo(label = own, configuration = configuration, executor_config = executor)

    # It can also be a target platform, or the only execution platform of a build.
    return [
        DefaultInfo(),
        info,
        PlatformInfo(label = str(own), configuration = configuration),
        ExecutionPlatformRegistrationInfo(platforms = [info]),
    ]

def _execution_platforms(ctx: AnalysisContext) -> list[Provider]:
    fallback = ctx.attrs.fallback
    return [DefaultInfo(), ExecutionPlatformRegistrationInfo(
        platforms = [dep[ExecutionPlatformInfo] for dep in ctx.attrs.platforms],
        fallback = fallback[ExecutionPlatformInfo] if isinstance(fallback, Dependency) else fallback,
    )]

def _define(impl: typing.Callable, **attributes: dict[str, Attr]) -> Rule:
    attributes["labels"] = attrs.list(attrs.string(), default = [])
    return rule(impl = impl, attrs = attributes, is_configuration_rule = True)

def _providing(provider: typing.Any) -> Attr:
    return attrs.list(attrs.dep(providers = [provider]), default = [])

constraint_setting = _define(_constraint_setting)
constraint_value = _define(_constraint_value, constraint_setting = attrs.dep(providers = [ConstraintSettingInfo]))
constraint = _define(_constraint, default = attrs.string(), values = attrs.list(attrs.string()))
config_setting = _define(
    _config_setting,
    constraint_values = _providing(ConfigurationInfo),
    values = attrs.dict(attrs.string(), attrs.string(), default = {}),
)
unsatisfiable = _define(_unsatisfiable)
configuration_alias = _define(lambda ctx: ctx.attrs.actual.providers, actual = attrs.dep())
platform = _define(_platform, constraint_values = _providing(ConstraintValueInfo), deps = _providing(PlatformInfo))
execution_platform = _define(_execution_platform, platform = attrs.dep(providers = [PlatformInfo]), **_EXECUTOR_OPTIONS)
execution_platforms = _define(
    _execution_platforms,
    fallback = attrs.one_of(
        attrs.enum(["error", "use_unspecified"]),
        attrs.dep(providers = [ExecutionPlatformInfo]),
        default = "use_unspecified",
    ),
    platforms = _providing(ExecutionPlatformInfo),
)

def _execution_platforms_macro(platforms: list[str] = [], **kwargs: typing.Any) -> None:
    # Buck2's documentation lists the platforms of the same package by bare name.
    execution_platforms(platforms = [name if ":" in name else ":" + name for name in platforms], **kwargs)

CONFIGURATION_RULES = {
    "config_setting": config_setting,
    "configuration_alias": configuration_alias,
    "constraint": constraint,
    "constraint_setting": constraint_setting,
    "constraint_value": constraint_value,
    "execution_platform": execution_platform,
    "execution_platforms": _execution_platforms_macro,
    "platform": platform,
}
