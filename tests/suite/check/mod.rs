//! `check` against brute force, on seeded random projects. `CFGRAPH_SEEDS=N` tries more.

mod project;

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::Label;
use cfgraph_graph::{Error, ErrorKind, ModifierArg, Request, Root};
use cfgraph_query::check::{Baseline, Checked, Choice, Choices, Finding, Options, Severity, Variable};
use cfgraph_starlark::{ConfigArg, Project};

use self::project::RandomProject;
use crate::random::seeds;
use crate::sandbox::Sandbox;

/// One configuration of a space.
type Point = BTreeMap<Variable, Choice>;

/// Calls `test` on random projects with their seeds. It gives a count of the cases that mattered, which must add up.
fn for_each_project(count: u64, test: impl Fn(&Sandbox, &RandomProject, u64) -> usize) {
    let (seeds, sandbox) = (seeds(count), Sandbox::new());
    let mut cases = 0;
    for seed in seeds.clone() {
        let (project, text) = RandomProject::write(&sandbox, seed);
        // The test runner shows this only on failure, where the last one is the culprit.
        #[allow(clippy::print_stdout, reason = "captured by the test runner")]
        {
            println!("seed {seed}\n{text}");
        }
        cases += test(&sandbox, &project, seed);
    }
    assert!(cases >= seeds.count(), "the random projects are too dull");
}

fn points(space: &Choices) -> Vec<Point> {
    let mut points = vec![Point::new()];
    for (&variable, choices) in space {
        let with = |point: &Point, &choice: &Choice| point.clone().into_iter().chain([(variable, choice)]).collect();
        points = points.iter().flat_map(|point| choices.iter().map(move |choice| with(point, choice))).collect();
    }
    points
}

fn holds(finding: &Finding, point: &Point) -> bool {
    let has = |choices: &Choices| choices.iter().all(|(variable, values)| values.contains(&point[variable]));
    finding.condition.iter().any(has)
}

fn errors(checked: &Checked) -> impl Iterator<Item = &Finding> {
    checked.findings.iter().filter(|finding| finding.severity == Severity::Error)
}

/// The kind, the target and the attribute or dep at fault.
fn identity(target: Label, error: &Error) -> String {
    // One finding stands for all the targets that this one makes incompatible.
    if error.kind() == ErrorKind::Incompatible {
        return format!("incompatible {target}");
    }
    Finding::error(Some(target), error.clone()).fingerprint
}

fn identities(finding: &Finding) -> Vec<String> {
    finding.targets.iter().map(|&target| identity(target, finding.error.as_ref().unwrap())).collect()
}

fn faults(project: &Project, labels: &[Label], request: &Request) -> Vec<String> {
    let roots: Vec<Root> = labels.iter().map(|&label| Root::new(label, request.clone())).collect();
    let faults = project.engine().faults(&roots);
    faults.iter().map(|error| identity(error.culprit().unwrap().target, error)).collect()
}

/// For each fault, the points at which the engine gives it. Each buckconfig is opened as a user would, with `-c`.
fn brute_force(sandbox: &Sandbox, labels: &[Label], points: &[Point]) -> BTreeMap<String, BTreeSet<Point>> {
    let mut projects = BTreeMap::<Vec<String>, Project>::new();
    let mut failing = BTreeMap::<String, BTreeSet<Point>>::new();
    for point in points {
        let (mut request, mut config) = (Request::default(), Vec::new());
        for (&variable, &choice) in point {
            match (variable, choice) {
                (_, Choice::Constraint(value)) => request.modifiers.push(ModifierArg::Label(value)),
                (Variable::Setting(setting), _) => request.unset.push(setting),
                (key, Choice::Text(value)) => config.push(format!("{key}={value}")),
                (key, _) => config.push(format!("{key}=")),
            }
        }
        let project = projects.entry(config).or_insert_with_key(|config| {
            let mut options = cfgraph_starlark::Options::default();
            options.config = config.iter().cloned().map(ConfigArg::Value).collect();
            Project::open_with(&sandbox.root, options).unwrap()
        });
        for fault in faults(project, labels, &request) {
            failing.entry(fault).or_default().insert(point.clone());
        }
    }
    failing
}

fn check(project: &Project, seed: u64, options: &Options) -> Checked {
    let patterns: &[&str] = if seed.is_multiple_of(2) { &["//:"] } else { &["//:lib4", "//:lib5"] };
    let expansion = project.graph().expand(patterns, &Request::default());
    assert!(expansion.errors.is_empty(), "{:?}", expansion.errors);
    project.graph().check(&expansion.roots, options).unwrap()
}

#[test]
fn each_finding_has_exactly_the_configurations_in_which_brute_force_fails() {
    for_each_project(30, |sandbox, random, seed| {
        let project = Project::open(&sandbox.root).unwrap();
        let mut options = Options::default();
        options.allow_unset = seed.is_multiple_of(5);
        if !random.has_cycles {
            // With no room to run anything, reasoning alone must do.
            (options.bound, options.samples) = (0, 0);
        }
        let checked = check(&project, seed, &options);
        assert!(checked.sampled.is_empty(), "{:?}", checked.sampled);
        let points = points(&checked.space);
        let failing = brute_force(sandbox, &checked.proven, &points);

        // An inexact finding comes from one of the project's platforms, where a setting that is held fixed differs.
        let (exact, inexact): (Vec<&Finding>, Vec<&Finding>) = errors(&checked).partition(|finding| finding.is_exact);
        assert!(inexact.iter().all(|finding| finding.on_own_platform), "{inexact:?}");
        let found: BTreeSet<String> = errors(&checked).flat_map(identities).collect();
        assert!(failing.keys().all(|fault| found.contains(fault)), "{failing:#?} {found:#?}");
        for finding in &exact {
            let expected: BTreeSet<&Point> = identities(finding).iter().flat_map(|fault| &failing[fault]).collect();
            let stated: BTreeSet<&Point> = points.iter().filter(|point| holds(finding, point)).collect();
            assert!(stated == expected, "{finding:?}\n{:?}", Vec::from_iter(stated.symmetric_difference(&expected)));
        }

        if let Some(finding) = exact.get(seed as usize % exact.len().max(1)) {
            let run = sandbox.finish(sandbox.cfgraph("--json").args(&finding.reproduce));
            run.fails(3, &[&format!("\"kind\": \"{}\"", finding.kind)]);
        }
        options.baseline = Some(Baseline::parse(&checked.baseline.to_string(), "test").unwrap());
        let again = check(&project, seed, &options);
        assert!(again.findings.iter().all(Finding::is_known) && again.resolved.is_empty());
        exact.len()
    });
}

#[test]
fn a_proof_is_never_wrong_when_no_function_may_be_run_everywhere() {
    for_each_project(12, |sandbox, _, _| {
        let mut options = Options::default();
        (options.function_bound, options.bound, options.samples) = (0, 0, 0);
        let checked = check(&Project::open(&sandbox.root).unwrap(), 0, &options);
        for (fault, points) in brute_force(sandbox, &checked.proven, &points(&checked.space)) {
            let finding = errors(&checked).find(|finding| identities(finding).contains(&fault)).expect(&fault);
            assert!(points.iter().all(|point| holds(finding, point)), "{finding:?}");
        }
        checked.proven.len()
    });
}

#[test]
fn each_finding_names_exactly_the_given_platforms_that_it_breaks() {
    for_each_project(12, |sandbox, _, seed| {
        let project = Project::open(&sandbox.root).unwrap();
        let mut options = Options::default();
        options.platforms = ["linux", "mac", "windows"].map(|name| project.label(name).unwrap()).into();
        let checked = check(&project, seed, &options);
        for &platform in &options.platforms {
            let failing = faults(&project, &checked.proven, &Request::on(platform));
            assert!(failing.iter().all(|fault| errors(&checked).any(|finding| identities(finding).contains(fault))));
            for finding in errors(&checked) {
                let breaks = identities(finding).iter().any(|fault| failing.contains(fault));
                assert_eq!(finding.platforms.contains(&platform), breaks, "{finding:?}");
            }
        }
        errors(&checked).count()
    });
}
