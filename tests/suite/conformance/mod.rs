//! Compares cfgraph's answers with Buck2's recorded ones. `tests/conformance/README.md` has the format.

mod case;
mod judge;

use std::collections::BTreeSet;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use libtest_mimic::{Failed, Trial};

use self::case::{Case, Command, Expectation};
use crate::sandbox::{CFGRAPH, Run, Sandbox, files, read, repository};

const TIME_LIMIT: Duration = Duration::from_mins(2);
const LINES_SHOWN: usize = 40;

/// The lines of `left-out.txt`.
type LeftOut = BTreeSet<String>;

fn run(sandbox: &Sandbox, command: &Command) -> Result<Run, String> {
    let mut words = shlex::split(&command.arguments).ok_or("a quote is not closed")?;
    let mut process = sandbox.command(CFGRAPH);
    if words[0].starts_with('(') {
        process.current_dir(sandbox.root.join(words.remove(0).trim_matches(['(', ')'])));
    }
    if matches!(command.expectation, Expectation::FailsWhenStrict) {
        process.env("CFGRAPH_STRICT", "1");
    }
    // Files, because a full pipe would block the child while we wait for it.
    let (stdout, stderr) = (sandbox.home.join("stdout"), sandbox.home.join("stderr"));
    process.args(words).stdout(File::create(&stdout).unwrap()).stderr(File::create(&stderr).unwrap());
    let mut child = process.spawn().unwrap();
    let started = Instant::now();
    while started.elapsed() < TIME_LIMIT {
        if let Some(status) = child.try_wait().unwrap() {
            let stdout = read(&stdout).replace(sandbox.root.to_str().unwrap(), "<root>");
            return Ok(Run { status: status.code(), stdout, stderr: read(&stderr) });
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    Err(format!("no answer in {} s", TIME_LIMIT.as_secs()))
}

fn check(case: &Case, left_out: &LeftOut) -> Result<(), Failed> {
    let sandbox = Sandbox::copy_of("tests/conformance/base", "project");
    sandbox.write(".buckroot", "");
    for (path, content) in &case.files {
        sandbox.write(path, content);
    }
    let recorded = case.recorded();
    let mut faults = Vec::new();
    for command in &case.commands {
        let verdict = run(&sandbox, command).and_then(|run| judge::judge(command, &recorded, &run));
        let id = case.id_of(command);
        match verdict {
            Ok(()) if left_out.contains(&id) => faults.push(format!("{id}\n    passes; take it out of left-out.txt")),
            Err(fault) if !left_out.contains(&id) => {
                let shown: Vec<_> = fault.lines().take(LINES_SHOWN).collect();
                faults.push(format!("{id}\n    {}", shown.join("\n    ")));
            }
            _ => {}
        }
    }
    if faults.is_empty() { Ok(()) } else { Err(faults.join("\n").into()) }
}

fn left_out_commands_exist(cases: &[Case], left_out: &LeftOut) -> Result<(), Failed> {
    let mut unknown = left_out.clone();
    for case in cases {
        for command in &case.commands {
            unknown.remove(&case.id_of(command));
        }
    }
    if unknown.is_empty() { Ok(()) } else { Err(format!("left-out.txt lists what no case has: {unknown:#?}").into()) }
}

fn read_left_out(path: &Path) -> LeftOut {
    read(path).lines().filter(|line| !line.is_empty() && !line.starts_with('#')).map(str::to_owned).collect()
}

pub fn trials() -> Vec<Trial> {
    let folder = repository("tests/conformance/cases");
    let texts = files(&folder).into_iter().filter(|file| file.extension().is_some_and(|end| end == "txt"));
    let cases: Vec<Case> = texts.map(|file| Case::read(&folder, &file)).collect();
    let left_out = Arc::new(read_left_out(&repository("tests/conformance/left-out.txt")));

    let listed = left_out_commands_exist(&cases, &left_out);
    let mut trials = vec![
        Trial::test("conformance::left_out_commands_exist", || listed),
        Trial::test("conformance::wrong_answers_are_noticed", || {
            judge::wrong_answers_are_noticed();
            Ok(())
        }),
    ];
    for case in cases {
        let left_out = left_out.clone();
        trials.push(Trial::test(format!("conformance/{}", case.name), move || check(&case, &left_out)));
    }
    trials
}
