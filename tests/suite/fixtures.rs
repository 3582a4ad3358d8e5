//! Runs each file of `tests/fixtures`, and compares what the user would see with the snapshot beside it.
//! `CONTRIBUTING.md` has the format.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use libtest_mimic::{Failed, Trial};

use crate::sandbox::{Sandbox, files, read, repository};

fn transcript(fixture: &str) -> String {
    let sandbox = Sandbox::new();
    let mut text = String::new();
    let mut lines = fixture.lines().peekable();
    let is_content = |line: &&str| !["$ ", "> ", "-- "].iter().any(|mark| line.starts_with(mark));
    while let Some(line) = lines.next() {
        if let Some(path) = line.strip_prefix("-- ").and_then(|rest| rest.strip_suffix(" --")) {
            let content = std::iter::from_fn(|| lines.next_if(is_content)).collect::<Vec<_>>().join("\n");
            let content = content.trim_end().to_owned() + "\n";
            writeln!(text, "{line}\n{content}").unwrap();
            sandbox.write(path, content);
        } else if let Some(command) = line.strip_prefix("$ ") {
            let run = sandbox.run_line(command);
            write!(text, "{line}\n{}", run.stdout).unwrap();
            for line in run.stderr.lines() {
                writeln!(text, "{}", format!("! {line}").trim_end()).unwrap();
            }
            if run.status != Some(0) {
                writeln!(text, "[exit {}]", run.status.unwrap()).unwrap();
            }
            text.push('\n');
        } else if !line.is_empty() {
            assert!(line.starts_with("> "), "stray line: {line}");
            writeln!(text, "{line}").unwrap();
        }
    }
    text
}

fn check(fixture: &Path) {
    let folder = fixture.parent().unwrap();
    insta::with_settings!({snapshot_path => folder, prepend_module_to_snapshot => false, omit_expression => true}, {
        insta::assert_snapshot!(fixture.file_stem().unwrap().to_str().unwrap(), transcript(&read(fixture)));
    });
}

fn files_ending_in(extension: &str) -> Vec<PathBuf> {
    let mut found = files(&repository("tests/fixtures"));
    found.retain(|file| file.extension().is_some_and(|end| end == extension));
    found
}

fn every_snapshot_has_a_fixture() -> Result<(), Failed> {
    match files_ending_in("snap").into_iter().find(|snapshot| !snapshot.with_extension("txt").exists()) {
        Some(snapshot) => Err(format!("{} is left over", snapshot.display()).into()),
        None => Ok(()),
    }
}

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![Trial::test("fixtures::every_snapshot_has_a_fixture", every_snapshot_has_a_fixture)];
    for fixture in files_ending_in("txt") {
        let name = fixture.strip_prefix(repository("tests")).unwrap().with_extension("");
        trials.push(Trial::test(name.to_str().unwrap().replace('\\', "/"), move || {
            check(&fixture);
            Ok(())
        }));
    }
    trials
}
