"""Rules that belong to no language."""

def _forward(ctx: AnalysisContext) -> list[Provider]:
    return ctx.attrs.actual.providers

def _export_file(ctx: AnalysisContext) -> list[Provider]:
    if ctx.attrs.mode == "reference":
        return [DefaultInfo(default_output = ctx.attrs.src)]
    return [DefaultInfo(default_output = ctx.actions.copy_file(ctx.attrs.out or ctx.label.name, ctx.attrs.src))]

def _files(srcs: list[Artifact] | dict[str, Artifact]) -> list[Artifact]:
    return srcs.values() if isinstance(srcs, dict) else srcs

def _filegroup(ctx: AnalysisContext) -> list[Provider]:
    folder = ctx.actions.declare_output(ctx.attrs.out or ctx.label.name, dir = True)
    ctx.actions.run(["cp", _files(ctx.attrs.srcs), folder.as_output()], category = "filegroup")
    return [DefaultInfo(default_output = folder)]

def _genrule(ctx: AnalysisContext) -> list[Provider]:
    if (ctx.attrs.out == None) == (ctx.attrs.outs == None):
        fail("a genrule needs either `out` or `outs`")
    named = {
        name: [ctx.actions.declare_output("out", path) for path in paths]
        for name, paths in (ctx.attrs.outs or {"": [ctx.attrs.out]}).items()
    }
    outputs = [output for group in named.values() for output in group]
    script = ctx.attrs.bash or ctx.attrs.cmd or ctx.attrs.cmd_exe
    hidden = _files(ctx.attrs.srcs) + [output.as_output() for output in outputs]
    ctx.actions.run(cmd_args("sh", "-c", script, hidden = hidden), category = "genrule", env = ctx.attrs.env)
    subtargets = {name: [DefaultInfo(default_outputs = group)] for name, group in named.items() if name}
    runnable = [RunInfo(args = outputs)] if ctx.attrs.executable else []
    return [DefaultInfo(default_outputs = outputs, sub_targets = subtargets)] + runnable

def _optional(inner: Attr) -> Attr:
    return attrs.option(inner, default = None)

_LABELS = {"labels": attrs.list(attrs.string(), default = [])}
_FILES = _LABELS | {
    "out": _optional(attrs.string()),
    "srcs": attrs.named_set(attrs.source(allow_directory = True), default = []),
}

alias = rule(impl = _forward, attrs = _LABELS | {"actual": attrs.dep()})
toolchain_alias = rule(impl = _forward, attrs = _LABELS | {"actual": attrs.toolchain_dep()}, is_toolchain_rule = True)
configured_alias = rule(impl = _forward, attrs = _LABELS | {"actual": attrs.configured_dep()})
filegroup = rule(impl = _filegroup, attrs = _FILES)
export_file = rule(impl = _export_file, attrs = _LABELS | {
    "mode": attrs.enum(["copy", "reference"], default = "copy"),
    "out": _optional(attrs.string()),
    "src": attrs.source(allow_directory = True),
})
genrule = rule(impl = _genrule, attrs = _FILES | {
    "bash": _optional(attrs.arg()),
    "cmd": _optional(attrs.arg()),
    "cmd_exe": _optional(attrs.arg()),
    "env": attrs.dict(attrs.string(), attrs.arg(), default = {}),
    "executable": attrs.bool(default = False),
    "outs": _optional(attrs.dict(attrs.string(), attrs.list(attrs.string()))),
})

def _export_file_macro(name: str, src: typing.Any = None, **kwargs: typing.Any) -> None:
    export_file(name = name, src = name if src == None else src, **kwargs)

def _configured_alias_macro(actual: str, platform: str, **kwargs: typing.Any) -> None:
    configured_alias(actual = (actual, platform), **kwargs)

GENERAL_RULES = {
    "alias": alias,
    "configured_alias": _configured_alias_macro,
    "export_file": _export_file_macro,
    "filegroup": filegroup,
    "genrule": genrule,
    "toolchain_alias": toolchain_alias,
}
