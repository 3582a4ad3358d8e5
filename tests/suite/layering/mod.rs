//! The rules of `docs/architecture.md` about which crate may know what.

mod circles;

use crate::sandbox::{files, read, repository};

/// Folders and packages. Each may depend only on those before it.
const LAYERS: [(&str, &str); 10] = [
    ("core-config", "cfgraph-config"),
    ("core-select", "cfgraph-select"),
    ("core-transition", "cfgraph-transition"),
    ("core-modifier", "cfgraph-modifier"),
    ("core-exec", "cfgraph-exec"),
    ("core-graph", "cfgraph-graph"),
    ("core-query", "cfgraph-query"),
    ("explorer", "cfgraph-explorer"),
    ("starlark-bindings", "cfgraph-starlark"),
    ("cli", "cfgraph"),
];

/// The packages in every kind of dependency table, for any target and under any name.
fn dependencies(table: &toml::Table) -> Vec<String> {
    let of = |(key, value): (&String, &toml::Value)| match value.as_table() {
        Some(inner) if key.ends_with("dependencies") => inner
            .iter()
            .map(|(name, entry)| entry.get("package").and_then(toml::Value::as_str).unwrap_or(name).into())
            .collect(),
        inner => inner.map(dependencies).unwrap_or_default(),
    };
    table.iter().flat_map(of).collect()
}

fn forbidden(layer: usize, manifest: &str) -> Vec<String> {
    let is_forbidden = |name: &String| {
        name.starts_with("cfgraph") && LAYERS[..layer].iter().all(|(_, above)| above != name)
            || name.starts_with("starlark") && LAYERS[layer].0.starts_with("core-")
    };
    dependencies(&manifest.parse().unwrap()).into_iter().filter(is_forbidden).collect()
}

#[test]
fn crates_depend_only_on_those_above() {
    for (layer, (folder, _)) in LAYERS.iter().enumerate() {
        assert_eq!(forbidden(layer, &read(&repository(folder).join("Cargo.toml"))), [""; 0], "in {folder}");
    }
}

#[test]
fn a_breach_is_noticed() {
    let manifest = "[dependencies]\ncfgraph-config = '1'\nx = { package = 'cfgraph-graph' }\n[target.y.dev-dependencies]\nstarlark = '1'";
    assert_eq!(forbidden(1, manifest), ["cfgraph-graph", "starlark"]);
}

#[test]
fn the_core_leaves_the_system_alone() {
    let sources = LAYERS.iter().filter(|(folder, _)| folder.starts_with("core-"));
    for file in sources.flat_map(|(folder, _)| files(&repository(folder).join("src"))) {
        for banned in ["std::fs", "std::io", "std::env", "std::process", "println!"] {
            assert!(!read(&file).contains(banned), "{} uses {banned}", file.display());
        }
    }
}
