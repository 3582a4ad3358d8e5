//! The manual is true: its commands run, and print what it shows. `CONTRIBUTING.md` has the conventions.

use std::path::{Path, PathBuf};

use regex::{Captures, Regex};

use crate::sandbox::{Sandbox, entries, files, read, repository};

fn example() -> Sandbox {
    Sandbox::copy_of("examples/monorepo", "monorepo")
}

fn pages() -> Vec<PathBuf> {
    let readmes = entries(&repository("")).into_iter().map(|folder| folder.join("README.md"));
    let all = readmes.chain(entries(&repository(""))).chain(files(&repository("docs")));
    all.filter(|path| path.is_file() && path.extension().is_some_and(|end| end == "md")).collect()
}

/// The commands of a `console` block, each followed by what it prints now.
fn replay(sandbox: &Sandbox, block: &str) -> String {
    let run = |command: &str| {
        let (command, shown) = command
            .split_once(" | head -")
            .map_or((command, usize::MAX), |(command, count)| (command, count.parse().unwrap()));
        let run = sandbox.run_line(command);
        assert!(matches!(run.status, Some(0 | 1 | 3)), "{command}: {}", run.stderr);
        run.stdout.split_inclusive('\n').take(shown).collect::<String>() + &run.stderr
    };
    Vec::from_iter(block.lines().filter_map(|line| Some(format!("{line}\n{}", run(line.strip_prefix("$ ")?)))))
        .join("\n")
}

/// A `python` or `ini` block that names a file quotes that file of the example, or else adds it.
fn check_file(sandbox: &Sandbox, block: &str) {
    let Some((path, text)) = block.strip_prefix("# ").and_then(|rest| rest.split_once('\n')) else { return };
    if repository("examples/monorepo").join(path).exists() {
        assert!(read(&sandbox.root.join(path)).contains(text), "{path} lacks:\n{text}");
    } else {
        sandbox.write(path, text);
    }
}

/// A line of a `sh` block is run here if it is a cfgraph command. A test cannot run Cargo, so a script must.
fn check_script(block: &str) {
    let scripts = String::from_iter(files(&repository(".ci")).iter().map(|script| read(script)));
    for line in block.lines().map(|line| line.split(" # ").next().unwrap().trim()) {
        match line.strip_prefix("cargo run --bin cfgraph -- ").or(line.strip_prefix("cfgraph ")) {
            Some(arguments) => {
                let sandbox = example();
                sandbox.finish(sandbox.cfgraph(arguments).current_dir(repository(""))).succeeds();
            }
            None => assert!(scripts.contains(line), "no script in .ci runs `{line}`"),
        }
    }
}

fn check_page(page: &Path) {
    let (sandbox, written) = (example(), read(page));
    let true_text = Regex::new(r"(?ms)^```(\w*)\n(.*?)^```$").unwrap().replace_all(&written, |block: &Captures<'_>| {
        match &block[1] {
            "console" => return format!("```console\n{}```", replay(&sandbox, &block[2])),
            "python" | "ini" => check_file(&sandbox, &block[2]),
            "sh" => check_script(&block[2]),
            // It needs a repository and a shell; `affected/repositories.rs` runs it whole.
            "yaml" if block[2].contains("cfgraph affected") => {}
            // A CI recipe: its cfgraph commands must at least succeed on the example.
            "yaml" => Regex::new(r"cfgraph (\w[^>|)\n]*)")
                .unwrap()
                .captures_iter(&block[2])
                .for_each(|command| _ = sandbox.run(&command[1]).succeeds()),
            _ => {}
        }
        block[0].to_owned()
    });
    if true_text != written {
        assert!(std::env::var_os("UPDATE_DOCS").is_some(), "{} is out of date; set UPDATE_DOCS=1", page.display());
        std::fs::write(page, &*true_text).unwrap();
    }
}

#[test]
fn commands_print_what_the_pages_show() {
    for page in pages() {
        check_page(&page);
    }
}

#[test]
fn links_lead_somewhere() {
    let link = Regex::new(r"\]\(([\w./-]+)[)#]").unwrap();
    for page in pages() {
        for target in link.captures_iter(&read(&page)) {
            assert!(page.with_file_name(&target[1]).exists(), "{}: {}", page.display(), &target[1]);
        }
    }
}

#[test]
fn the_example_matches_its_snapshot() {
    example().run("snapshot --check graph.snapshot").succeeds();
}

#[test]
fn the_picture_is_of_the_example() {
    let dot = example().run("cquery deps(//app:desktop) --target-platforms macos --dot").succeeds();
    let picture = read(&repository("docs/monorepo.svg"));
    assert_eq!(picture.matches("class=\"edge\"").count(), dot.matches(" -> ").count());
    assert!(Regex::new("#[0-9a-f]{16}").unwrap().find_iter(&dot).all(|hash| picture.contains(hash.as_str())));
}

#[test]
fn every_command_has_an_example_that_works() {
    let sandbox = example();
    sandbox.commit(".");
    let mut pending = vec![String::new()];
    while let Some(command) = pending.pop() {
        let help = sandbox.run(&format!("{command} --help")).succeeds();
        let section = |title: &str| {
            Vec::from_iter(
                help.lines().skip_while(|line| !line.starts_with(title)).skip(1).take_while(|line| !line.is_empty()),
            )
        };
        let inner = section("Commands:").into_iter().filter_map(|line| line.split_whitespace().next());
        pending.extend(inner.filter(|&name| name != "help").map(|name| format!("{command} {name}")));
        assert!(!section("Example").is_empty(), "`{command}` has no example");
        // It needs a Buck2; `verify.rs` runs it with a stand-in.
        if command == " verify" {
            continue;
        }
        for line in section("Example") {
            let run = sandbox.run_line(line.trim());
            // Buck2 too prints nothing when all is visible.
            let has_answer = !run.stdout.is_empty() || command == " audit visibility";
            assert!(matches!(run.status, Some(0 | 1)) && has_answer, "{line}: {}", run.stderr);
        }
    }
    assert_eq!(sandbox.run("--version").succeeds(), concat!("cfgraph ", env!("CARGO_PKG_VERSION"), "\n"));
}
