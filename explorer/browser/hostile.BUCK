# The browser test puts this in the folder `</script><img src=x onerror=alert(1)>` of the example.
load("//rules:defs.bzl", "c_binary")

c_binary(
    name = "hostile",
    deps = ["//lib:log"],
    flags = select({"DEFAULT": ["<!--<script>", "</script><img src='https://example.invalid/a'>"]}),
    visibility = ["PUBLIC"],
)

c_binary(name = "broken", flags = select({"//config:windows": []}))

c_binary(name = "uses-server", deps = ["//app:server"])
