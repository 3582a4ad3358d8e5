//! The data in the page of `explore`. What the page does with it is tested in a browser, by `.ci/browser`.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use crate::sandbox::{Sandbox, read};

fn page(sandbox: &Sandbox, arguments: &str) -> String {
    sandbox.run(&format!("explore {arguments}")).succeeds();
    read(&sandbox.root.join("graph.html"))
}

fn data(page: &str) -> Json {
    let (_, rest) = page.split_once("id=\"data\">").unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

/// The row of the list `table` at `position`.
fn row<'a>(data: &'a Json, table: &str, position: &Json) -> &'a Json {
    &data[table][position.as_u64().unwrap() as usize]
}

/// As `cquery` prints it.
fn node_name(data: &Json, node: &Json) -> String {
    let mut name = row(data, "targets", &node["target"])["label"].as_str().unwrap().to_owned();
    for position in [&node["configuration"], &node["exec"]].into_iter().filter(|position| !position.is_null()) {
        name = format!("{name} ({})", row(data, "configurations", position)["id"].as_str().unwrap());
    }
    name
}

#[test]
fn the_page_holds_the_nodes_that_cquery_finds() {
    let sandbox = Sandbox::copy_of("examples/monorepo", "monorepo");
    let data = data(&page(&sandbox, "//... --target-platforms macos"));
    let configured = data["nodes"].as_array().unwrap().iter().filter(|node| node["stop"].is_null());
    let shown: BTreeSet<_> = configured.map(|node| node_name(&data, node)).collect();
    let found = sandbox.run("cquery deps(//...) --target-platforms macos").succeeds();
    assert_eq!(shown, found.lines().map(str::to_owned).collect());
}

#[test]
fn the_page_is_the_same_on_any_number_of_threads() {
    let sandbox = Sandbox::copy_of("examples/monorepo", "monorepo");
    let [alone, together] = [1, 4].map(|jobs| page(&sandbox, &format!("//... --platforms linux,macos -j {jobs}")));
    assert!(alone == together);
}

#[test]
fn a_tool_has_all_its_settings_from_its_execution_platform() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "BUCK",
        "lib(name = 'tool')\nlib(name = 'data')\nlib(name = 'top', deps = [':data'], tools = [':tool'])",
    );
    let data = data(&page(&sandbox, ":top --target-platforms windows"));
    let set_by_edge = |label: &str| {
        let node = data["nodes"].as_array().unwrap().iter().find(|node| node_name(&data, node).starts_with(label));
        row(&data, "settingLists", &node.unwrap()["arrival"]["sets"]).to_string()
    };
    // Both platforms have the same cpu.
    assert_eq!(set_by_edge("root//:tool "), r#"["root//c:cpu","root//c:os"]"#);
    assert_eq!(set_by_edge("root//:data "), "[]");
}

#[test]
fn values_with_one_short_name_stay_apart() {
    let sandbox = Sandbox::new();
    let build_file = "constraint_value(name = 'linux', constraint_setting = '//c:os')
platform(name = 'other', constraint_values = [':linux', '//c:x86'])
lib(name = 'top')";
    sandbox.write("BUCK", build_file);
    let data = data(&page(&sandbox, ":top --platforms linux,//:other"));
    let values = |setting: &str| {
        let configurations = data["configurations"].as_array().unwrap().iter();
        Vec::from_iter(configurations.map(|configuration| configuration["values"][setting].as_str().unwrap()))
    };
    assert_eq!(values("root//c:os"), ["root//:linux", "root//c:linux"]);
    assert_eq!(values("root//c:cpu"), ["x86", "x86"]);
}
