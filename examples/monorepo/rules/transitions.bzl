"""The two ways in which this project changes configuration."""

def _with(platform: PlatformInfo, label: str, values: list[ProviderCollection]) -> PlatformInfo:
    configuration = platform.configuration.copy()
    for value in values:
        configuration.insert(value[ConstraintValueInfo])
    return PlatformInfo(label = label, configuration = configuration)

def _to_watch(platform: PlatformInfo, refs: struct) -> PlatformInfo:
    return _with(platform, "watch", [refs.watchos, refs.arm64])

def _each_cpu(platform: PlatformInfo, refs: struct) -> dict[str, PlatformInfo]:
    return {cpu: _with(platform, "slice-" + cpu, [getattr(refs, cpu)]) for cpu in ["arm64", "x86_64"]}

to_watch = transition(impl = _to_watch, refs = {"arm64": "//config:arm64", "watchos": "//config:watchos"})

each_cpu = transition(impl = _each_cpu, refs = {"arm64": "//config:arm64", "x86_64": "//config:x86_64"}, split = True)
