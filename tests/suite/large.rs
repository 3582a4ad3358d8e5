//! Honest input that is very large in one direction.

use std::fmt::Write;

use crate::sandbox::Sandbox;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

/// Writes `count` targets into packages of a thousand.
fn spread(sandbox: &Sandbox, count: usize, attributes: impl Fn(usize) -> String) {
    for package in 0..count / 1000 {
        let target = |at| format!("lib(name = 't{at}', {})\n", attributes(package * 1000 + at));
        sandbox.write(format!("many/{package}/BUCK"), lines(1000, target));
    }
}

fn name(index: usize) -> String {
    format!("'//many/{}:t{}'", index / 1000, index % 1000)
}

#[test]
fn a_chain_200_000_deep() {
    let sandbox = Sandbox::new();
    spread(&sandbox, 200_000, |at| match at {
        199_999 => "compatible_with = ['//c:linux']".into(),
        _ => format!("deps = [{}]", name(at + 1)),
    });
    assert_eq!(sandbox.run("cquery deps(//many/0:t0)").succeeds().lines().count(), 200_000);
    let run = sandbox.run("configure //many/0:t0@mac");
    run.fails(3, &["root//many/199:t999 is incompatible", "199976 more"]);
}

#[test]
fn a_target_with_100_000_deps() {
    let sandbox = Sandbox::new();
    spread(&sandbox, 100_000, |_| String::new());
    sandbox.write("BUCK", format!("lib(name = 'a', deps = [{}])", lines(100_000, |at| name(at) + ",\n")));
    let answer = sandbox.run("cquery :a -a ^deps$").succeeds();
    assert_eq!(answer.matches("root//many/").count(), 100_000);
}

#[test]
fn a_select_with_5_000_keys() {
    let sandbox = Sandbox::new();
    let values = lines(5000, |at| format!("constraint_value(name = 'v{at}', constraint_setting = ':s')\n"));
    let branches = lines(5000, |at| format!("':v{at}': 'is {at}', "));
    sandbox.write(
        "BUCK",
        format!("constraint_setting(name = 's')\n{values}lib(name = 'a', text = select({{{branches}}}))"),
    );
    assert!(sandbox.run("cquery :a?:v4321 -a ^text$").succeeds().contains("\"is 4321\""));
    assert!(sandbox.run("check :a").succeeds().contains("proven for all of them: 1 target"));
}

#[test]
fn a_sum_of_10_000_selects() {
    let sandbox = Sandbox::new();
    let sum = lines(10_000, |at| format!(" + select({{'//c:linux': ['flag{at}'], 'DEFAULT': []}})"));
    let looped = "def total():\n    x = []\n    for at in range(10000):\n        x += select({'DEFAULT': ['flag']})\n    return x";
    sandbox.write(
        "BUCK",
        format!("lib(name = 'written', flags = []{sum})\n{looped}\nlib(name = 'looped', flags = total())"),
    );
    assert_eq!(sandbox.run("cquery : -a ^flags$").succeeds().matches("\"flag").count(), 20_002);
}

#[test]
fn check_names_the_six_of_40_settings_that_break_one_of_5_000_targets() {
    let sandbox = Sandbox::new();
    let six = [3, 11, 17, 22, 31, 38].map(|at| format!("root//s:on{at}"));
    let mut settings = lines(40, |at| {
        let value = |state| format!("constraint_value(name = '{state}{at}', constraint_setting = ':s{at}')\n");
        format!("constraint_setting(name = 's{at}')\n{}{}", value("on"), value("off"))
    });
    for (name, values) in [("first", &six[..3]), ("second", &six[3..])] {
        writeln!(settings, "config_setting(name = '{name}', constraint_values = {values:?})").unwrap();
    }
    spread(sandbox.write("s/BUCK", settings), 5000, |at| {
        let keys =
            if at == 1234 { "'//s:first': 'a', '//s:second': 'b'".into() } else { format!("'//s:on{}': 'a'", at % 40) };
        format!(
            "text = select({{{keys}, 'DEFAULT': ''}}), deps = [{}]",
            if at == 0 { String::new() } else { name(at / 2) }
        )
    });
    let run = sandbox.run("check //many/... --json");
    let checked: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    let [finding] = &checked["findings"].as_array().unwrap()[..] else { panic!("{}", checked["findings"]) };
    let mut named: Vec<String> = serde_json::from_value(finding["constraints"].clone()).unwrap();
    named.sort_by_key(|value| (value.len(), value.clone()));
    assert_eq!((run.status, named, checked["proven"].as_array().unwrap().len()), (Some(1), six.into(), 5000));
}
