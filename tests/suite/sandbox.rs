//! A project in a temporary folder, and commands that see nothing of the user's own settings.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub const CFGRAPH: &str = env!("CARGO_BIN_EXE_cfgraph-under-test");

/// A path from the top of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// The entries of `folder`, sorted.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// The files at any depth below `folder`, sorted.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    entries(folder).into_iter().flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

pub fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap().replace("\r\n", "\n")
}

#[derive(Debug, PartialEq, Eq)]
pub struct Run {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.status, Some(0), "{:.2000}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn fails(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, Some(status), "{:.2000}", self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "no `{word}` in: {:.2000}", self.stderr);
        }
    }
}

pub struct Sandbox {
    /// The project root.
    pub root: PathBuf,
    /// The folder above it, which is also the home folder.
    pub home: PathBuf,
    _folder: TempDir,
}

impl Sandbox {
    /// A copy of `tests/base`.
    pub fn new() -> Self {
        Self::copy_of("tests/base", "project")
    }

    /// A copy, in a folder called `name`, of a folder of the repository.
    pub fn copy_of(source: &str, name: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let home = folder.path().canonicalize().unwrap();
        let sandbox = Self { root: home.join(name), home, _folder: folder };
        let source = repository(source);
        for file in files(&source) {
            sandbox.write(file.strip_prefix(&source).unwrap(), std::fs::read(&file).unwrap());
        }
        sandbox
    }

    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> &Self {
        let path = self.root.join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env_clear().envs(std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "SYSTEMROOT"));
        command.env("HOME", &self.home).env("USERPROFILE", &self.home).env("CFGRAPH_CACHE", self.home.join("cache"));
        for role in ["AUTHOR", "COMMITTER"] {
            command.env(format!("GIT_{role}_NAME"), "test").env(format!("GIT_{role}_EMAIL"), "test@example.invalid");
        }
        command.env("GIT_CONFIG_NOSYSTEM", "1").current_dir(&self.root).stdin(Stdio::null());
        command
    }

    /// `cfgraph` with `arguments`, which are split as a shell would.
    pub fn cfgraph(&self, arguments: &str) -> Command {
        let mut command = self.command(CFGRAPH);
        command.args(shlex::split(arguments).unwrap());
        command
    }

    pub fn finish(&self, command: &mut Command) -> Run {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap().replace(self.home.to_str().unwrap(), "~");
        Run { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.finish(&mut self.cfgraph(arguments))
    }

    /// Runs a line that starts with `cfgraph` or `git`, or is `cat FILE`.
    pub fn run_line(&self, line: &str) -> Run {
        match line.split_once(' ').unwrap() {
            ("cfgraph", arguments) => self.run(arguments),
            ("git", arguments) => self.finish(self.command("git").args(shlex::split(arguments).unwrap())),
            ("cat", file) => Run { status: Some(0), stdout: read(&self.root.join(file)), stderr: String::new() },
            _ => panic!("cannot run `{line}`"),
        }
    }

    /// Commits the folder `path` of the project to a repository of its own, and gives the commit.
    pub fn commit(&self, path: &str) -> String {
        let git = |words: &str| self.run_line(&format!("git -C {path} {words}")).succeeds();
        for words in ["init --quiet --initial-branch=main", "add --all", "commit --quiet --message=test"] {
            git(words);
        }
        git("rev-parse HEAD").trim().to_owned()
    }
}
