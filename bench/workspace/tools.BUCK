unit(name = "cc")

unit(name = "mac-linker", target_compatible_with = ["//c:mac"])

unit(name = "generator", deps = ["//src/0/0:lib0"])

toolchain(name = "compile", tools = [":cc"])

toolchain(name = "link", tools = select({"//c:mac": [":mac-linker"], "DEFAULT": [":cc"]}))
