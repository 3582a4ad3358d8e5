//! Telling test rules from others. Buck2 knows only after analysis, by the provider that they return.

use cfgraph_config::Name;
use cfgraph_graph::Rule;
use cfgraph_query::affected::Inputs;
use indexmap::IndexSet;

use super::ProjectInputs;
use super::code::{Statement, statements};

const TEST_PROVIDER: &str = "ExternalRunnerTestInfo";

/// The prelude gives one of these to each of its test rules.
const TEST_ATTRIBUTES: [&str; 2] = ["_inject_test_env", "_test_toolchain"];

pub(super) fn is_test(inputs: &ProjectInputs<'_>, rule: &Rule) -> bool {
    let name = rule.name().as_str();
    name == "test_suite"
        || matches!(name.rsplit('_').next(), Some("test" | "tests"))
        || TEST_ATTRIBUTES.iter().any(|attribute| rule.position(attribute).is_some())
        || inputs.rule_file(rule).is_some_and(|file| names_test_provider(&own_files(inputs, file.path), name))
}

/// The statements of `top` and of the files that it loads, outside the prelude. In there one function often serves a
/// test rule and others too.
fn own_files(inputs: &ProjectInputs<'_>, top: Name) -> Vec<Vec<Statement>> {
    let cells = inputs.project.cells();
    let is_own = |file: &Name| cells.locate(file).0 != cells.prelude;
    let mut files: IndexSet<Name> = std::iter::once(top).filter(is_own).collect();
    let mut done = 0;
    while let Some(&file) = files.get_index(done) {
        files.extend(inputs.loads(file).unwrap_or_default().into_iter().filter(is_own));
        done += 1;
    }
    // A small prelude that a project has written for itself is read too, but only the rule's own file.
    if files.is_empty() {
        files.insert(top);
    }
    files.into_iter().map(|file| statements(&inputs.project.source(file).unwrap_or_default())).collect()
}

/// Whether the definition of `rule`, which is in the first of `files`, leads to one that names the provider.
fn names_test_provider(files: &[Vec<Statement>], rule: &str) -> bool {
    let definitions = |position: usize, name: &str| {
        let defines = |statement: &&Statement| statement.mentions.first().is_some_and(|first| first == name);
        Vec::from_iter(files[position].iter().filter(defines).map(|statement| (position, statement)))
    };
    // Each name, with the file that mentions it.
    let mut wanted = IndexSet::from([(0, rule)]);
    let mut done = 0;
    while let Some(&(position, name)) = wanted.get_index(done) {
        if name == TEST_PROVIDER {
            return true;
        }
        let mut found = definitions(position, name);
        if found.is_empty() {
            found = (0..files.len()).flat_map(|other| definitions(other, name)).collect();
        }
        for (position, statement) in found {
            wanted.extend(statement.mentions.iter().map(|name| (position, name.as_str())));
        }
        done += 1;
    }
    false
}
