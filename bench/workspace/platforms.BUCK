PLATFORMS = {"linux": ("linux", "x86"), "linux-arm": ("linux", "arm"), "mac": ("mac", "arm"), "windows": ("windows", "x86")}

[platform(name = name, constraint_values = ["//c:" + os, "//c:" + cpu]) for name, (os, cpu) in PLATFORMS.items()]

[execution_platform(name = name + "-exec", platform = ":" + name) for name in PLATFORMS]

execution_platforms(name = "executors", platforms = [":linux-exec", ":windows-exec", ":mac-exec"], fallback = "error")

setter(name = "optimise", value = "//c:mode[opt]")
