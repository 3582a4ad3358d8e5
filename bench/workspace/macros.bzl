# No annotations: the floor evaluates this file with none of Buck2's types.

def library(name, flags = [], **kwargs):
    native.unit(
        name = name,
        flags = ["-std=c17", "-DNAME=" + name] + flags + select({"root//c:mode[opt]": ["-O2"], "DEFAULT": ["-O0"]}),
        output = "lib" + name + select({"root//c:linux": ".so", "root//c:mac": ".dylib", "root//c:windows": ".dll"}),
        toolchains = ["root//tools:compile"],
        **kwargs
    )

def program(name, **kwargs):
    native.unit(name = name, toolchains = ["root//tools:compile", "root//tools:link"], **kwargs)
