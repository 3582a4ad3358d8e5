//! The rules of `check`, on graphs that are built in memory.

use std::sync::Arc;

use cfgraph_config::{Condition, Configuration, Constraint, Constraints, Label, Location, Name, ProvidersLabel};
use cfgraph_exec::{ExecutionPlatform, Fallback, Registry};
use cfgraph_graph::{
    Analysis, Attr, Attribute, Dep, DepKind, Departure, Engine, Error, MemorySource, Pending, Providers, Request, Role,
    Root, Rule, RuleSpec, Source, Target, TargetBuilder, TransitionAttributes, TransitionRef,
};
use cfgraph_select::{Branch, Select, Selectable};
use cfgraph_transition::{Output, Transition};

use super::*;

fn label(name: &str) -> Label {
    if name.contains("//") { name.parse() } else { format!("t//:{name}").parse() }.unwrap()
}

fn constraint(setting: &str, value: &str) -> Constraint {
    Constraint::new(label(setting), label(value))
}

fn deps(kind: DepKind, names: &[&str]) -> Attr {
    names.iter().map(|name| Dep::new(label(name), kind).into()).collect()
}

fn plain(names: &[&str]) -> Attr {
    deps(DepKind::Target, names)
}

/// A select whose branches are lists of plain deps.
fn select(branches: &[(&str, &[&str])]) -> Attr {
    let branch = |&(key, names): &(&str, &[&str])| Branch {
        key: (key != "DEFAULT").then(|| label(key).into()),
        value: Selectable::Value(plain(names)),
    };
    let select = Select::new(Vec::from_iter(branches.iter().map(branch))).unwrap();
    Attr::Link(Pending::Select(Selectable::Select(select).into()))
}

/// Sets one constraint.
struct Setter(Constraint);

impl Transition<TransitionAttributes> for Setter {
    type Error = Error;

    fn run(&self, configuration: Configuration, _: &TransitionAttributes) -> Result<Output, Error> {
        let mut constraints = configuration.constraints()?.clone();
        constraints.insert(self.0);
        Ok(Output::Single(Configuration::new("set", constraints)))
    }
}

/// Has the settings `os` and `cpu`, and the platforms `on-linux` (the usual one) and `on-mac`.
struct Fixture {
    source: MemorySource,
    rule: Arc<Rule>,
    options: Options,
}

impl Fixture {
    fn new() -> Self {
        let mut source = MemorySource::default();
        for (setting, values) in [("os", &["linux", "mac", "windows"][..]), ("cpu", &["arm", "x86"])] {
            source.provide(label(setting), |providers| providers.setting = Some(label(setting).into())).unwrap();
            for value in values {
                source.constraint(&label(setting).to_string(), &label(value).to_string()).unwrap();
            }
        }
        source.platform("t//:on-linux", &[constraint("os", "linux"), constraint("cpu", "x86")]).unwrap();
        source.platform("t//:on-mac", &[constraint("os", "mac"), constraint("cpu", "arm")]).unwrap();
        let mut spec = RuleSpec::default();
        spec.attributes = vec![Attribute::new("deps", None)];
        Self { source, rule: Arc::new(Rule::new("lib", spec)), options: Options::default() }
    }

    fn lib(self, name: &str, deps: Attr) -> Self {
        self.lib_for(name, &[], deps)
    }

    fn lib_for(mut self, name: &str, compatible_with: &[&str], deps: Attr) -> Self {
        let keys: Attr = compatible_with.iter().map(|key| Attr::Label(label(key).into(), Role::Condition)).collect();
        let mut target = TargetBuilder::new(label(name), self.rule.clone());
        target.line = self.source.labels().len() as u32;
        self.source.add(target.set("deps", deps).unwrap().set("compatible_with", keys).unwrap()).unwrap();
        self
    }

    /// Adds a target whose one dep is configured for arm.
    fn on_arm(mut self, name: &str, dep: &str) -> Self {
        let setter = Arc::new(Setter(constraint("cpu", "arm")));
        self.source.provide(label("to-arm"), |providers| providers.transition = Some(setter)).unwrap();
        self.lib(name, deps(DepKind::Transition(TransitionRef::Target(label("to-arm").into())), &[dep]))
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    fn check(self, names: &[&str]) -> Checked {
        let source = Arc::new(self.source);
        let engine = Engine::new(source.clone());
        let root = |name: &&str| Root::new(label(name), Request::on(label("on-linux")));
        Graph::new(&engine, &*source).check(&Vec::from_iter(names.iter().map(root)), &self.options).unwrap()
    }
}

fn summary(checked: &Checked) -> Vec<String> {
    let line = |finding: &Finding| format!("{} {}: {}", finding.kind, finding.target.unwrap().name(), finding.when);
    checked.findings.iter().map(line).collect()
}

fn platforms(names: &[&str]) -> Vec<ProvidersLabel> {
    names.iter().map(|name| label(name).into()).collect()
}

fn linux_only() -> Fixture {
    Fixture::new().lib("a", select(&[("linux", &[])]))
}

#[test]
fn a_finding_has_its_whole_condition_and_the_own_platforms_that_it_breaks() {
    let checked = linux_only().check(&["a"]);
    assert_eq!(summary(&checked), ["select-no-match a: os is mac or windows"]);
    let finding = &checked.findings[0];
    assert!(finding.is_exact && finding.on_own_platform);
    assert_eq!((&finding.platforms, &checked.proven), (&platforms(&["on-mac"]), &vec![label("a")]));
}

#[test]
fn a_select_counts_only_where_its_target_is_compatible_and_reached() {
    let fixture = Fixture::new().lib_for("dep", &["linux", "mac"], select(&[("linux", &[])]));
    let checked = fixture.lib("top", select(&[("arm", &["dep"]), ("DEFAULT", &[])])).check(&["top"]);
    assert_eq!(summary(&checked), ["select-no-match dep: cpu is arm and os is mac"]);
}

#[test]
fn an_incompatible_dep_outranks_a_missing_one() {
    let fixture = Fixture::new().lib_for("apple", &["mac"], plain(&[])).lib("top", plain(&["absent", "apple"]));
    assert_eq!(summary(&fixture.check(&["top"])), ["missing-target top: os is mac"]);
}

#[test]
fn an_execution_dep_is_checked_only_on_the_platform_that_is_chosen() {
    let executor = |name, os| ExecutionPlatform::new(label(name), Configuration::new(name, [os].into_iter().collect()));
    let executors = vec![executor("farm", constraint("os", "linux")), executor("mini", constraint("os", "mac"))];
    let mut fixture = linux_only().lib_for("signer", &["mac"], plain(&[]));
    fixture.source.register("t//:executors", Registry::new(executors, Fallback::Error)).unwrap();
    let fixture = fixture.lib("fine", deps(DepKind::Exec(None), &["a"]));
    let checked = fixture.lib("signed", deps(DepKind::Exec(None), &["a", "signer"])).check(&["fine", "signed"]);
    assert_eq!(summary(&checked), ["select-no-match a: always"]);
    assert_eq!(checked.findings[0].reproduce, ["configure", "t//:signed", "--target-platforms", "t//:on-linux"]);
}

#[test]
fn a_transition_is_reasoned_through() {
    let fixture = Fixture::new().lib("dep", select(&[("x86", &[]), ("linux", &[])])).on_arm("top", "dep");
    let checked = fixture.with(|options| (options.bound, options.samples) = (0, 0)).check(&["top"]);
    assert_eq!(summary(&checked), ["select-no-match dep: os is mac or windows"]);
    assert_eq!(checked.proven, [label("top")]);
}

#[test]
fn a_sampled_target_names_its_own_reason() {
    let fixture = linux_only().on_arm("middle", "a").lib("top", plain(&["middle"])).lib("apart", plain(&[]));
    let checked = fixture.with(|options| (options.function_bound, options.bound) = (2, 2)).check(&["top", "apart"]);
    let [sampled] = checked.sampled[..] else { panic!("{:?}", checked.sampled) };
    assert_eq!((sampled.target, sampled.because, sampled.at), (label("top"), Opaque::Transition, label("middle")));
    assert_eq!((checked.proven, checked.findings[0].is_exact), (vec![label("apart")], false));
}

#[test]
fn a_value_in_an_unrelated_package_is_not_in_the_space() {
    let mut fixture = linux_only().lib("t//far:b", plain(&[]));
    fixture.source.constraint("t//:os", "t//far:console").unwrap();
    let values = ["linux", "mac", "windows"].map(|name| Choice::Constraint(label(name).into()));
    assert_eq!(fixture.check(&["a", "t//far:b"]).space, [(Variable::Setting(label("os")), values.into())].into());
}

#[test]
fn a_buckconfig_key_takes_its_tested_values_and_its_current_one() {
    let mut fixture = Fixture::new().lib("b", plain(&[]));
    let fast = Condition::new(Constraints::default(), [("a.speed".into(), "fast".into())]);
    fixture.source.provide(label("fast"), |providers| providers.condition = Some(fast)).unwrap();
    let checked = fixture.lib("a", select(&[("fast", &["b"]), ("mac", &[]), ("DEFAULT", &[])])).check(&["a"]);
    assert_eq!(summary(&checked), ["select-ambiguous a: os is mac and a.speed is `fast`"]);
    assert_eq!(
        checked.space[&Variable::Buckconfig("a.speed".into())],
        [Choice::Text(Name::new("fast")), Choice::Unset]
    );
    assert!(checked.findings[0].reproduce.ends_with(&["-c".to_owned(), "a.speed=fast".to_owned()]));
}

#[test]
fn a_platform_that_leaves_a_setting_unset_is_blamed_for_that() {
    let mut fixture = linux_only().with(|options| options.platforms = platforms(&["on-linux", "bare", "on-mac"]));
    fixture.source.platform("t//:bare", &[constraint("cpu", "x86")]).unwrap();
    let checked = fixture.check(&["a"]);
    assert_eq!(summary(&checked), ["select-no-match a: os is mac or unset"]);
    assert_eq!(checked.findings[0].platforms, platforms(&["bare", "on-mac"]));
}

#[test]
fn limited_values_and_ignored_kinds_give_no_finding() {
    let only = |values: &[&str]| {
        let values = values.iter().map(ToString::to_string).collect();
        linux_only().with(|options| options.vary_within = vec![Variation::new(Variable::Setting(label("os")), values)])
    };
    assert_eq!(summary(&only(&["linux"]).check(&["a"])), [""; 0]);
    assert_eq!(summary(&only(&["linux", "windows"]).check(&["a"])), ["select-no-match a: os is windows"]);
    let ignore = Ignore::new("select-no-match".parse().unwrap(), Some("t//:".parse().unwrap()));
    let checked = linux_only().with(|options| options.ignore = vec![ignore]).check(&["a"]);
    assert_eq!((checked.findings.len(), checked.ignored), (0, 1));
}

#[test]
fn one_missing_target_is_one_finding() {
    let fixture = Fixture::new().lib("a", select(&[("mac", &["absent"]), ("DEFAULT", &[])]));
    let checked = fixture.lib("b", select(&[("windows", &["absent"]), ("DEFAULT", &[])])).check(&["a", "b"]);
    assert_eq!(summary(&checked), ["missing-target a: os is mac or windows"]);
    assert_eq!((&checked.findings[0].targets, checked.baseline.len()), (&vec![label("a"), label("b")], 2));
}

#[test]
fn a_select_that_many_targets_repeat_is_one_finding() {
    let fixture = || linux_only().lib("b", select(&[("linux", &[])])).lib("c", select(&[("linux", &[])]));
    let targets = |checked: Checked| Vec::from_iter(checked.findings.iter().map(|finding| finding.targets.len()));
    assert_eq!(targets(fixture().check(&["a", "b"])), [1, 1]);
    assert_eq!(targets(fixture().lib("d", select(&[("mac", &[])])).check(&["a", "b", "c", "d"])), [3, 1]);
}

/// Refuses all that Buck2 does.
struct Strict(Arc<MemorySource>);

impl Source for Strict {
    fn target(&self, label: Label) -> Result<Arc<Target>, Error> {
        self.0.target(label)
    }

    fn analyze(&self, analysis: &Analysis<'_>) -> Result<Providers, Error> {
        self.0.analyze(analysis)
    }

    fn allow(&self, departure: &Departure, _: Option<Location>) -> Result<(), Error> {
        Err(Error::input(departure.to_string()))
    }
}

#[test]
fn being_incompatible_only_through_a_dep_is_found_where_that_is_an_error() {
    let fixture = Fixture::new().lib_for("apple", &["mac"], plain(&[])).lib("middle", plain(&["apple"]));
    let source = Arc::new(fixture.lib_for("top", &["linux", "mac"], plain(&["middle"])).source);
    let engine = Engine::new(Arc::new(Strict(source.clone())));
    let roots = ["top", "apple"].map(|name| Root::new(label(name), Request::on(label("on-mac"))));
    let options = Options { bound: 0, samples: 0, ..Options::default() };
    let checked = Graph::new(&engine, &*source).check(&roots, &options).unwrap();
    assert_eq!((summary(&checked), checked.proven.len()), (vec!["incompatible apple: os is linux".to_owned()], 2));
}

/// What a check of `a` with these branches says against the baseline of a select for Linux and macOS.
fn against_baseline(branches: &[(&str, &[&str])]) -> Checked {
    let baseline = Fixture::new().lib("a", select(&[("linux", &[]), ("mac", &[])])).check(&["a"]).baseline;
    assert_eq!(baseline.to_string(), "cfgraph baseline 1\nselect-no-match t//:a deps when t//:os is t//:windows\n");
    Fixture::new().lib("a", select(branches)).with(|options| options.baseline = Some(baseline)).check(&["a"])
}

#[test]
fn a_baseline_passes_what_it_has_and_no_more() {
    assert!(!against_baseline(&[("mac", &[]), ("linux", &[]), ("arm", &[])]).fails());
    let wider = against_baseline(&[("linux", &[])]);
    assert!(wider.fails());
    assert_eq!(wider.findings[0].newly.as_deref(), Some("os is mac"));
    // The entry speaks of a setting that is no longer tested, so it covers nothing.
    assert!(against_baseline(&[("arm", &[])]).fails());
    let mended = against_baseline(&[("DEFAULT", &[])]);
    assert_eq!((mended.resolved, mended.baseline.len()), (vec!["select-no-match t//:a deps".to_owned()], 0));
}

#[test]
fn a_baseline_keeps_the_entries_of_targets_that_were_not_checked() {
    let text = "cfgraph baseline 1\n# Soon.\nselect-no-match t//:a deps always\nselect-no-match t//:gone deps always\n";
    let baseline = Baseline::parse(text, "f").unwrap();
    let checked = linux_only().lib("b", plain(&[])).with(|options| options.baseline = Some(baseline)).check(&["b"]);
    assert_eq!(checked.baseline.to_string(), "cfgraph baseline 1\n# Soon.\nselect-no-match t//:a deps always\n");
    assert_eq!(checked.resolved, ["select-no-match t//:gone deps"]);
}

#[test]
fn a_chain_of_20_000_deps_needs_no_deep_stack() {
    let mut fixture = Fixture::new().lib("n0", select(&[("linux", &[])]));
    for at in 1..=20_000 {
        let target = TargetBuilder::new(label(&format!("n{at}")), fixture.rule.clone());
        fixture.source.add(target.set("deps", plain(&[&format!("n{}", at - 1)])).unwrap()).unwrap();
    }
    assert_eq!(summary(&fixture.check(&["n20000"])), ["select-no-match n0: os is mac or windows"]);
}
