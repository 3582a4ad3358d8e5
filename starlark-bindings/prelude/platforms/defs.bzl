"""The operating systems and processors that the prelude names, and which of them the host has."""

SYSTEMS = ["android", "freebsd", "iphoneos", "linux", "macos", "none", "wasi", "watchos", "windows"]
CPUS = ["arm32", "arm64", "riscv64", "wasm32", "x86_32", "x86_64"]

def _detect(facts: struct, names: dict[str, str], otherwise: str) -> str:
    found = [name for flag, name in names.items() if getattr(facts, flag)]
    return found[0] if found else otherwise

host_configuration = struct(
    cpu = "prelude//cpu:" + _detect(
        host_info().arch,
        {"is_aarch64": "arm64", "is_arm": "arm32", "is_i386": "x86_32", "is_riscv64": "riscv64"},
        "x86_64",
    ),
    os = "prelude//os:" + _detect(
        host_info().os,
        {"is_freebsd": "freebsd", "is_macos": "macos", "is_windows": "windows"},
        "linux",
    ),
)
