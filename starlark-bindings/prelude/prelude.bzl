"""The built-in prelude: enough to configure a project with nothing else installed."""

load(":configuration.bzl", "CONFIGURATION_RULES")
load(":general.bzl", "GENERAL_RULES")

native = struct(
    cfg_override = cfg_override,
    get_cell_name = get_cell_name,
    glob = glob,
    host_info = host_info,
    package_name = package_name,
    read_config = read_config,
    read_root_config = read_root_config,
    repository_name = repository_name,
    rule_exists = rule_exists,
    **(CONFIGURATION_RULES | GENERAL_RULES)
)
