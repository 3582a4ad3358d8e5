"""Rules with every way of configuring a dep, for the random projects."""

load(":defs.bzl", "COMMON", "changed", "nothing")

REFS = {name: "root//c:" + name for name in ["arm", "x86", "mac", "windows", "asan", "nosan"]} | {"opt": "root//c:mode[opt]"}

def _has(platform, ref):
    return ref[ConstraintValueInfo] in platform.configuration.constraints.values()

def _arm_on_mac(platform, refs):
    if not _has(platform, refs.mac):
        return platform
    constraints = changed(platform, "apple", refs.arm).configuration.constraints
    return PlatformInfo(label = "apple", configuration = ConfigurationInfo(constraints = constraints, values = {"a.speed": "slow"}))

def _flip_on_windows(platform, refs):
    if not _has(platform, refs.windows):
        return platform
    return changed(platform, "flipped", refs.nosan if _has(platform, refs.asan) else refs.asan)

def _each_cpu(platform, refs):
    cpus = ["arm", "x86"] if _has(platform, refs.mac) else ["x86"]
    return {cpu: changed(platform, cpu, getattr(refs, cpu)) for cpu in cpus}

def _by_text(platform, refs, attrs):
    if attrs.text == "":
        return platform
    if attrs.text == "0" and _has(platform, refs.asan):
        fail("no sanitizers")
    return changed(platform, "tuned", refs.opt if attrs.text == "0" else refs.mac)

arm_on_mac = transition(impl = _arm_on_mac, refs = REFS)
flip_on_windows = transition(impl = _flip_on_windows, refs = REFS)
each_cpu = transition(impl = _each_cpu, refs = REFS, split = True)
by_text = transition(impl = _by_text, refs = REFS, attrs = ["text"])

Macro = plugins.kind()

def _list(item):
    return attrs.list(item, default = [])

ATTRS = COMMON | {
    "apple_deps": _list(attrs.transition_dep(cfg = arm_on_mac)),
    "flipped_deps": _list(attrs.transition_dep(cfg = flip_on_windows)),
    "tuned_deps": _list(attrs.transition_dep(cfg = by_text)),
    "slices": _list(attrs.split_transition_dep(cfg = each_cpu)),
    "pinned": _list(attrs.configured_dep()),
    "macros": _list(attrs.plugin_dep(kind = Macro)),
    "crates": _list(attrs.dep(pulls_and_pushes_plugins = [Macro])),
    "private_crates": _list(attrs.dep(pulls_plugins = [Macro])),
}

plain = rule(impl = nothing, attrs = ATTRS)
crate = rule(impl = nothing, attrs = ATTRS, uses_plugins = [Macro])
tuned = rule(impl = nothing, attrs = ATTRS, uses_plugins = [Macro], cfg = by_text)
signed = rule(
    impl = nothing,
    attrs = ATTRS | {"signers": _list(attrs.exec_dep(exec_group = "sign"))},
    exec_groups = {"sign": exec_group(exec_compatible_with = ["root//c:mac"])},
)
chain = rule(impl = nothing, attrs = ATTRS, is_toolchain_rule = True)

def stage0(legacy_platform, target_modifiers, cli_modifiers, **_):
    labels = cli_modifiers + (target_modifiers or [])
    return labels + REFS.values(), (legacy_platform, labels)

def stage1(refs, params):
    """Unlike the usual constructor, it lets a target's modifiers win over the command line, and has rules of its own."""
    platform, labels = params
    platform = platform or PlatformInfo(label = "none", configuration = ConfigurationInfo(constraints = {}, values = {}))
    platform = changed(platform, "constructed", *[refs[label] for label in labels])
    named = struct(**{name: refs[label] for name, label in REFS.items()})
    if _has(platform, named.windows) and _has(platform, named.arm) and _has(platform, named.asan):
        fail("unsupported")
    return changed(platform, "constructed", named.nosan) if _has(platform, named.mac) else platform
