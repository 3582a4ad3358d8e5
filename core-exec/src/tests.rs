use cfgraph_config::{Condition, Configuration, ConfiguredLabel, Constraint, Constraints, Label, ProvidersLabel};

use super::*;

fn platform(name: &str) -> ExecutionPlatform {
    ExecutionPlatform::new(format!("p//:{name}").parse().unwrap(), Configuration::new(name, Constraints::default()))
}

#[test]
fn the_first_suitable_platform_wins_and_later_ones_are_not_asked() {
    let registry = Registry::new(["a", "b", "c"].map(platform).into(), Fallback::Error);
    let mut asked = Vec::new();
    let choice = registry.choose(|candidate| {
        asked.push(candidate.label.name());
        (candidate == platform("a")).then_some("busy")
    });
    assert_eq!(choice.executor, Some(Executor::Platform(platform("b"))));
    assert_eq!(asked, ["a", "b"]);
}

#[test]
fn every_fallback() {
    for (fallback, expected) in [
        (Fallback::Error, None),
        (Fallback::UseUnspecified, Some(Executor::Unspecified)),
        (Fallback::Platform(platform("z")), Some(Executor::Platform(platform("z")))),
    ] {
        let choice = Registry::new(vec![platform("a")], fallback).choose(|_| Some(()));
        assert_eq!((choice.executor, choice.rejected.len()), (expected, 1));
    }
}

fn label(name: &str) -> Label {
    format!("t//:{name}").parse().unwrap()
}

fn os(name: &str) -> Constraint {
    Constraint::new(label("os"), label(name))
}

fn configured(name: &str) -> ConfiguredLabel {
    ConfiguredLabel::new(label(name), Configuration::new("phone", Constraints::default()))
}

fn deps(names: &[&str]) -> Vec<GroupDep> {
    names.iter().map(|name| label(name).into()).collect()
}

/// Targets whose names say what they do: `mac-only` is compatible with a Mac, and `breaks-on-linux` fails there.
/// The toolchain `outer` has the toolchain `inner`, which has the exec dep `mac-only`.
struct Named;

impl Targets for Named {
    type Incompatible = ();
    type Error = Box<dyn std::error::Error>;

    async fn condition(&self, label: ProvidersLabel) -> Result<Condition, Self::Error> {
        Ok(Condition::from_iter([os(label.short_name())]))
    }

    async fn incompatibility(&self, exec_dep: Label, platform: Configuration) -> Result<Option<()>, Self::Error> {
        match (exec_dep.name(), platform.name()) {
            ("breaks-on-linux", "linux") => Err("broken".into()),
            ("mac-only", "linux") => Ok(Some(())),
            _ => Ok(None),
        }
    }

    async fn toolchain_requirements(&self, toolchain: ConfiguredLabel) -> Result<Requirements, Self::Error> {
        Ok(match toolchain.label.name() {
            "outer" => Requirements::new(toolchain, Vec::new(), [], deps(&["inner"])),
            _ => Requirements::new(toolchain, Vec::new(), deps(&["mac-only"]), []),
        })
    }
}

fn resolve(requirements: &Requirements) -> Result<Choice<Reason<()>>, Box<dyn std::error::Error>> {
    let platform =
        |name| ExecutionPlatform::new(label(name), Configuration::new(name, Constraints::from_iter([os(name)])));
    Registry::new(vec![platform("linux"), platform("mac")], Fallback::Error).resolve_blocking(&Named, requirements)
}

fn chosen(requirements: &Requirements) -> String {
    resolve(requirements).unwrap().executor.unwrap().to_string()
}

#[test]
fn exec_compatible_with_is_tested_before_exec_deps() {
    let requirements = Requirements::new(configured("app"), vec![label("mac").into()], deps(&["mac-only"]), []);
    let choice = resolve(&requirements).unwrap();
    let Unsatisfied::ExecCompatibleWith(unmet) = &choice.rejected[0].reason.unsatisfied else { panic!("{choice:?}") };
    assert_eq!(unmet.to_string(), "t//:mac wants mac, but t//:os is linux");
}

#[test]
fn a_reason_names_the_innermost_toolchain() {
    let choice = resolve(&Requirements::new(configured("app"), Vec::new(), [], deps(&["outer"]))).unwrap();
    let unsatisfied = Unsatisfied::ExecDep { label: label("mac-only"), incompatible: () };
    assert_eq!(choice.rejected[0].reason, Reason { toolchain: Some(label("inner")), unsatisfied });
}

#[test]
fn a_rejection_outranks_an_error() {
    let with_toolchains =
        |toolchains| Requirements::new(configured("app"), Vec::new(), deps(&["breaks-on-linux"]), deps(toolchains));
    assert_eq!(chosen(&with_toolchains(&["inner"])), "t//:mac");
    assert_eq!(resolve(&with_toolchains(&[])).unwrap_err().to_string(), "broken");
}

#[test]
fn each_group_sees_only_its_own_deps() {
    let sign = Group::new("sign".into(), Vec::new());
    let exec_deps = [GroupDep { group: Some(sign.name), label: label("mac-only") }];
    assert_eq!(chosen(&Requirements::new(configured("app"), Vec::new(), exec_deps, [])), "t//:linux");
    assert_eq!(chosen(&Requirements::of_group(configured("app"), &sign, exec_deps, [])), "t//:mac");
}
