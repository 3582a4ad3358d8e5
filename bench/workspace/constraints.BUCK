constraint_setting(name = "os")

[constraint_value(name = os, constraint_setting = ":os") for os in ["linux", "mac", "windows"]]

constraint_setting(name = "cpu")

[constraint_value(name = cpu, constraint_setting = ":cpu") for cpu in ["arm", "x86"]]

constraint(name = "mode", values = ["dev", "opt"], default = "dev")

config_setting(name = "linux-arm", constraint_values = [":linux", ":arm"])
