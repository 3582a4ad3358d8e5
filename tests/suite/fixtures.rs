//! Runs each file of `tests/fixtures`, and compares what the user would see with the snapshot beside it.
//! `CONTRIBUTING.md` has the format.

use std::fmt::Write;
use std::path::Path;

use crate::sandbox::{Sandbox, entries, files, read, repository};

fn transcript(fixture: &str) -> String {
    let sandbox = Sandbox::new();
    let mut text = String::new();
    let mut lines = fixture.lines().peekable();
    let is_content = |line: &&str| !["$ ", "> ", "-- "].iter().any(|mark| line.starts_with(mark));
    while let Some(line) = lines.next() {
        if let Some(path) = line.strip_prefix("-- ").and_then(|rest| rest.strip_suffix(" --")) {
            let content = std::iter::from_fn(|| lines.next_if(is_content)).collect::<Vec<_>>().join("\n");
            sandbox.write(path, content.trim_end().to_owned() + "\n");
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

fn run_group(folder: &Path) {
    let fixtures = entries(folder).into_iter().filter(|path| path.extension().is_some_and(|end| end == "txt"));
    for fixture in fixtures {
        insta::with_settings!({snapshot_path => folder, prepend_module_to_snapshot => false, omit_expression => true}, {
            insta::assert_snapshot!(fixture.file_stem().unwrap().to_str().unwrap(), transcript(&read(&fixture)));
        });
    }
}

macro_rules! groups {
    ($($group:ident),*) => {
        $(#[test]
        fn $group() {
            run_group(&repository(concat!("tests/fixtures/", stringify!($group))));
        })*

        #[test]
        fn every_folder_is_a_group() {
            let folders = entries(&repository("tests/fixtures"));
            assert_eq!(Vec::from_iter(folders.iter().map(|folder| folder.file_name().unwrap())), [$(stringify!($group)),*]);
        }
    };
}

groups!(commands, configurations, errors, execution, modifiers, project, questions, transitions);

#[test]
fn every_snapshot_has_a_fixture() {
    for file in files(&repository("tests/fixtures")).iter().filter(|file| file.extension().unwrap() == "snap") {
        assert!(file.with_extension("txt").exists(), "{} is left over", file.display());
    }
}

#[test]
fn the_example_matches_its_snapshot() {
    Sandbox::copy_of("examples/monorepo", "monorepo").run("snapshot --check graph.snapshot").succeeds();
}
