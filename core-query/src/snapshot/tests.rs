//! What a snapshot records and how it is written, on graphs held in memory.

use std::sync::Arc;

use cfgraph_config::{Configuration, Constraint, Label};
use cfgraph_graph::{
    Attr, Attribute, Dep, DepKind, Engine, MemorySource, Request, Role, Rule, RuleSpec, TargetBuilder, Value,
};
use cfgraph_select::{Branch, Select, Selectable};

use crate::{Graph, Selection, Snapshot};

/// The platforms `p//:linux` and `p//:mac`, and targets in the cells `app` and `other`.
pub struct Project {
    source: MemorySource,
    linux: Constraint,
}

/// A rule called `lib`, whose attribute `text` has this default.
pub fn rule(default: Attr) -> Arc<Rule> {
    let list = |name| Attribute::new(name, Some(Arc::new(Value::List([].into()))));
    let attributes = vec![list("deps"), list("flags"), Attribute::new("text", Some(Arc::new(default)))];
    let mut spec = RuleSpec::default();
    spec.attributes = attributes;
    Arc::new(Rule::new("lib", spec))
}

pub fn deps(kind: DepKind, labels: &[&str]) -> Attr {
    labels.iter().map(|label| Dep::new(label.parse::<Label>().unwrap(), kind).into()).collect()
}

pub fn strings(items: &[&str]) -> Attr {
    items.iter().map(|&item| item.into()).collect()
}

impl Project {
    pub fn new() -> Self {
        let mut source = MemorySource::default();
        let linux = source.constraint("c//:os", "c//:linux").unwrap();
        let mac = source.constraint("c//:os", "c//:mac").unwrap();
        source.platform("p//:linux", &[linux]).unwrap();
        source.platform("p//:mac", &[mac]).unwrap();
        Self { source, linux }
    }

    /// Gives the platform `p//:linux` a buckconfig value.
    pub fn set_on_linux(&mut self, key: &str, value: &str) {
        let plain = Configuration::new("p//:linux", [self.linux].into_iter().collect());
        let platform = Some(Ok(plain.with_values([(key.into(), value.into())])));
        self.source.provide("p//:linux".parse().unwrap(), |providers| providers.platform = platform).unwrap();
    }

    pub fn add_of(&mut self, rule: &Arc<Rule>, label: &str, attributes: Vec<(&str, Attr)>) {
        let mut target = TargetBuilder::new(label.parse().unwrap(), rule.clone());
        for (name, value) in attributes {
            target = target.set(name, value).unwrap();
        }
        self.source.add(target).unwrap();
    }

    pub fn add(&mut self, label: &str, attributes: Vec<(&str, Attr)>) {
        self.add_of(&rule("".into()), label, attributes);
    }

    pub fn on_linux(&self, value: Attr, otherwise: Attr) -> Attr {
        let branch = |key, value| Branch { key, value: Selectable::Value(value) };
        Selectable::Select(Select::new([branch(Some(self.linux.value), value), branch(None, otherwise)]).unwrap())
            .into()
    }

    pub fn only_linux(&self) -> (&'static str, Attr) {
        ("target_compatible_with", Attr::from_iter([Attr::Label(self.linux.value, Role::Condition)]))
    }

    fn record(self, pattern: &str, record: fn(&[(&str, &Selection<'_>)]) -> Snapshot) -> Snapshot {
        let source = Arc::new(self.source);
        let engine = Engine::new(source.clone());
        let on = |platform: &str| {
            Graph::new(&engine, &*source).configure(&[pattern], &Request::on(platform.parse::<Label>().unwrap()))
        };
        let snapshot = record(&[("p//:linux", &on("p//:linux")), ("p//:mac", &on("p//:mac"))]);
        assert_eq!(Snapshot::parse(&snapshot.to_string(), "test").unwrap(), snapshot, "{snapshot}");
        snapshot
    }

    /// The snapshot of `pattern` on both platforms, which must read back whole.
    pub fn snapshot(self, pattern: &str) -> Snapshot {
        self.record(pattern, Snapshot::of_sections)
    }

    pub fn decisions(self, pattern: &str) -> Snapshot {
        self.record(pattern, Snapshot::of_decisions)
    }
}

/// The text from the first target on.
fn records(snapshot: &Snapshot) -> String {
    let text = snapshot.to_string();
    text[text.find("\ntarget ").unwrap() + 1..].to_owned()
}

fn net() -> Project {
    let mut project = Project::new();
    project.add("app//:epoll", vec![project.only_linux()]);
    project.add("app//:log", vec![]);
    let on_linux = deps(DepKind::Target, &["app//:epoll", "app//:log"]);
    let all_deps = project.on_linux(on_linux, deps(DepKind::Target, &["app//:log"]));
    project.add("app//:net", vec![("deps", all_deps), ("text", "same".into())]);
    project
}

#[test]
fn what_configurations_share_stands_once() {
    let expected = r#"target app//:net lib
  top linux mac
  dep-list deps
    @linux "app//:epoll"
    "app//:log"
  attr text "same"
  list visibility
    "PUBLIC"
"#;
    let text = records(&net().snapshot("app//:"));
    assert!(text.ends_with(expected), "{text}");
}

#[test]
fn decisions_hold_no_values_and_no_plain_deps() {
    let expected = r#"target app//:epoll lib
  top linux
skipped app//:epoll "c//:linux wants linux, but c//:os is mac" mac

target app//:log lib
  top linux mac

target app//:net lib
  top linux mac
  @mac chose deps DEFAULT
  @linux chose deps c//:linux
"#;
    assert_eq!(records(&net().decisions("app//:")), expected);
}

#[test]
fn a_default_that_is_a_select_stands_with_the_rule() {
    let mut project = Project::new();
    let rule = rule(project.on_linux("elf".into(), "mach-o".into()));
    project.add_of(&rule, "app//:a", vec![("text", "own".into())]);
    project.add_of(&rule, "app//:b", vec![]);
    project.add_of(&rule, "app//:c", vec![]);
    let text = project.snapshot("app//:").to_string();
    assert_eq!(text.matches("@linux attr text \"elf\"").count(), 1, "{text}");
    assert_eq!(text.matches("attr text \"own\"").count(), 1, "{text}");
}

#[test]
fn any_text_and_any_depth_read_back() {
    let mut project = Project::new();
    let deep = (0..300).fold(Attr::None, |inner, _| Attr::from_iter([inner]));
    let odd = strings(&["@linux x", "two\nlines ", "", "<<<<<<<", "\u{2028}", "\"", "x", "x"]);
    project.add("app//à part:a", vec![("flags", odd), ("text", deep)]);
    assert_eq!(project.snapshot("app//...").node_count(), 2);
}

#[test]
fn damage_is_refused_at_its_line() {
    let text = net().snapshot("app//:").to_string();
    for (whole, damaged, cause) in [
        ("    \"app//:log\"", "    \"app//:absent\"", "lacks the node"),
        ("  attr text \"same\"", "  @windows attr text 1", "not among the configurations"),
        ("  attr text \"same\"", "  attr text same", "not JSON"),
        ("  attr text \"same\"", "=======", "merge conflict"),
        ("  attr text \"same\"", "  attr deps 1", "a second value"),
        ("target app//:net", "target app//:log", "a second record"),
        ("  dep-list deps", "   dep-list deps", "indented"),
    ] {
        let error = Snapshot::parse(&text.replace(whole, damaged), "test").unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(error.location().unwrap().line as usize, text[..=text.find(whole).unwrap()].lines().count());
    }
}
