//! What must hold on any project, tried on seeded random ones. `CFGRAPH_SEEDS=N` tries more.

use cfgraph_config::ProvidersLabel;
use cfgraph_graph::{ModifierArg, Outcome, Request, Root, Value};
use cfgraph_query::Snapshot;
use cfgraph_query::explain::{Explanation, Status};
use cfgraph_starlark::Project;

use crate::random::{Features, SETTINGS, build_file, seeds};
use crate::sandbox::Sandbox;

/// Calls `test` on random projects with their seeds. It gives a count of the cases that mattered, which must add up.
fn for_each_project(count: u64, test: impl Fn(&Sandbox, &Project, u64) -> usize) {
    let seeds = seeds(count);
    let sandbox = Sandbox::new();
    let run = |seed| {
        let text = build_file(seed, if seed % 3 == 0 { Features::TransitionsAndCycles } else { Features::Plain });
        // The test runner shows this only on failure, where the last one is the culprit.
        #[allow(clippy::print_stdout, reason = "captured by the test runner")]
        {
            println!("seed {seed}\n{text}");
        }
        test(sandbox.write("BUCK", text), &Project::open(&sandbox.root).unwrap(), seed)
    };
    assert!(seeds.clone().map(run).sum::<usize>() >= seeds.count() / 2, "the random projects are too dull");
}

fn constraint(name: &str) -> ProvidersLabel {
    format!("root//c:{name}").parse().unwrap()
}

/// One request for each configuration, with "unset" as one of each setting's values.
fn every_request() -> Vec<Request> {
    SETTINGS.iter().fold(vec![Request::default()], |requests, (setting, values)| {
        let choices = || values.iter().map(Some).chain([None]);
        let extend = |request: &Request, value: Option<&&str>| {
            let mut request = request.clone();
            match value {
                Some(value) => request.modifiers.push(ModifierArg::Label(constraint(value))),
                None => request.unset.push(constraint(setting).target()),
            }
            request
        };
        requests.iter().flat_map(|request| choices().map(|value| extend(request, value))).collect()
    })
}

fn roots(project: &Project, patterns: &[&str], request: &Request) -> Vec<Root> {
    project.graph().expand(patterns, request).roots
}

fn assert_agrees(explained: &Explanation, outcome: &Outcome<'_>) {
    assert_eq!(explained.status, Status::from(outcome));
    match outcome {
        Outcome::Configured(node) => {
            let node = node.actual();
            assert_eq!(explained.configuration, Some(node.label().configuration));
            assert_eq!(explained.execution[0].executor, Some(node.executor()));
            let constraints = node.label().configuration.constraints().unwrap();
            for constraint in constraints.iter() {
                let story = explained.constraints.iter().find(|story| story.setting == constraint.setting.label);
                assert_eq!(story.unwrap().last.value, Some(constraint.value));
            }
            // Following the branches that it says were taken leads to the value that the node has.
            let stories = explained.selects.iter().filter(|story| &*story.attribute == "text");
            let taken = stories.map(|story| story.branches.iter().find(|branch| branch.verdict.to_string() == "taken"));
            let followed = taken.fold(node.target().attribute("text").unwrap().to_json(), |select, branch| {
                select["entries"][branch.unwrap().key.map_or("DEFAULT".into(), |key| key.to_string())].clone()
            });
            assert_eq!(Some(followed), node.attribute("text").as_ref().map(Value::to_json));
        }
        Outcome::Incompatible(why) => assert_eq!(explained.incompatible.as_ref().unwrap().to_string(), why.to_string()),
        Outcome::Failed(error) => assert_eq!(explained.error.as_ref().unwrap().to_string(), error.to_string()),
    }
}

#[test]
fn explain_agrees_with_configure() {
    let requests = every_request();
    for_each_project(60, |sandbox, project, seed| {
        let request = &requests[fastrand::Rng::with_seed(seed).usize(..requests.len())];
        let other = Project::open(&sandbox.root).unwrap();
        let mut fixes = 0;
        for request in [request, &Request::default()] {
            for entry in other.graph().configure(&["//:"], request).entries {
                let explained = project.graph().explain(&entry.root).unwrap();
                assert_agrees(&explained, &entry.outcome);
                if let Some(fix) = explained.fix {
                    sandbox
                        .finish(sandbox.cfgraph("configure").arg(entry.root.label.to_string()).args(fix.flags))
                        .succeeds();
                    fixes += 1;
                }
            }
        }
        fixes
    });
}

#[test]
fn without_modifiers_a_target_gets_its_platform() {
    for_each_project(20, |_, project, seed| {
        let platform = project.label(["linux", "mac", "windows"][seed as usize % 3]).unwrap();
        let mut roots = roots(project, &["//:"], &Request::on(platform));
        roots.retain(|root| project.engine().source().target(root.label).unwrap().default_cfg().is_empty());
        for root in &roots {
            assert_eq!(
                project.engine().start(root).unwrap().configuration,
                project.engine().platform(platform).unwrap()
            );
        }
        roots.len()
    });
}

#[test]
fn a_snapshot_reads_back_whole() {
    for_each_project(40, |_, project, _| {
        let snapshot = Snapshot::of(&project.graph().configure(&["//:"], &Request::default()));
        assert_eq!(Snapshot::parse(&snapshot.to_string(), "test").unwrap(), snapshot);
        assert!(snapshot.diff(&snapshot).is_empty());
        snapshot.node_count()
    });
}

#[test]
fn output_does_not_depend_on_the_number_of_threads() {
    let sandbox = Sandbox::new();
    for seed in 0..100 {
        let ring = format!("\nlib(name = \"ring\", deps = [\"//r/{}:ring\", \":lib5\"])", (seed + 7) % 100);
        sandbox.write(format!("r/{seed}/BUCK"), build_file(seed, Features::TransitionsAndCycles) + &ring);
    }
    for command in ["cquery deps(//r/...) -A", "configure //r/... --deps", "check //r/... --json", "duplicates //r/..."]
    {
        let [one, two, many] = [1, 2, 16].map(|jobs| sandbox.run(&format!("{command} --keep-going --jobs {jobs}")));
        assert!(one.stdout.len() > 500 && one == two && one == many, "{command}");
    }
}
