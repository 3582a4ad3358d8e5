//! Asking the user's `git` about a repository, and reading its objects through one long-lived `git cat-file`.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fmt::Write as _;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use parking_lot::Mutex;

use super::check_size;

/// The name of a commit, a tree or a blob, in hexadecimal.
pub(super) type ObjectId = String;

/// One entry of a tree.
#[derive(Debug, Clone)]
pub(super) enum TreeEntry {
    File(ObjectId),
    Link(ObjectId),
    Folder(ObjectId),
    Submodule(ObjectId),
}

pub(super) type Tree = BTreeMap<String, TreeEntry>;

/// `git`, to be run in `folder`. It finds the repository from there, since a hook's variables may name another.
fn command(folder: &Path) -> Command {
    let mut command = Command::new("git");
    for variable in ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY"] {
        command.env_remove(variable);
    }
    command.current_dir(folder).stdin(Stdio::null());
    command
}

fn cannot_run(error: &io::Error) -> io::Error {
    io::Error::other(format!("cannot run `git`: {error}"))
}

/// What `git` prints for `arguments` in `folder`, without the last line break.
pub(crate) fn ask(folder: &Path, arguments: &[impl AsRef<OsStr>]) -> io::Result<String> {
    let output = command(folder).args(arguments).output().map_err(|error| cannot_run(&error))?;
    if !output.status.success() {
        return Err(io::Error::other(format!("git failed: {}", String::from_utf8_lossy(&output.stderr).trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim_end_matches('\n').to_owned())
}

/// Whether git takes `origin` for a URL or a path. `name::address` would have it run a helper program, and `ext::` any
/// command.
pub(crate) fn is_plain_origin(origin: &str) -> bool {
    let names_helper = origin.split_once("::").is_some_and(|(name, _)| !name.contains(['/', '[']));
    !origin.is_empty() && !origin.starts_with('-') && !names_helper
}

/// Makes the empty `folder` a repository, and fetches `commit` into it.
pub(crate) fn fetch_into_new_repository(folder: &Path, origin: &OsStr, commit: &str) -> io::Result<()> {
    // The default depends on the user's settings.
    let hash = if commit.len() == 64 { "--object-format=sha256" } else { "--object-format=sha1" };
    ask(folder, &["init", "--quiet", hash])?;
    let fetch = |flag: &str, wanted: &str| {
        ask(folder, &["fetch".as_ref(), "--quiet".as_ref(), flag.as_ref(), "--".as_ref(), origin, wanted.as_ref()])
    };
    // Not every server hands out a single commit.
    fetch("--depth=1", commit).or_else(|_| fetch("--tags", "+refs/heads/*:refs/remotes/origin/*"))?;
    ask(folder, &["cat-file", "-e", commit]).map(drop).map_err(|_| io::Error::other("the origin lacks that commit"))
}

struct CatFile {
    process: Child,
    requests: ChildStdin,
    answers: BufReader<ChildStdout>,
}

impl Drop for CatFile {
    fn drop(&mut self) {
        // It only reads, so nothing is lost by ending it.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The objects of one repository.
pub(super) struct Objects {
    pub git_folder: PathBuf,
    cat_file: Mutex<CatFile>,
}

struct Object {
    /// In bytes: 20 for SHA-1, and 32 for SHA-256.
    id_length: usize,
    content: Vec<u8>,
}

impl Objects {
    pub fn open(git_folder: PathBuf) -> io::Result<Self> {
        let mut command = command(&git_folder);
        // A removed submodule still names its work tree, and git would refuse to start without it.
        command.args(["--git-dir=.", "--work-tree=.", "cat-file", "--batch"]);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut process = command.spawn().map_err(|error| cannot_run(&error))?;
        let (Some(requests), Some(answers)) = (process.stdin.take(), process.stdout.take()) else {
            return Err(io::Error::other("`git cat-file` has no pipes"));
        };
        Ok(Self { git_folder, cat_file: Mutex::new(CatFile { process, requests, answers: BufReader::new(answers) }) })
    }

    fn object(&self, name: &str) -> io::Result<Object> {
        let lacking =
            || io::Error::other(format!("the repository {} lacks the object {name}", self.git_folder.display()));
        let mut cat_file = self.cat_file.lock();
        // Its own broken pipe must not pass for that of our output.
        cat_file.requests.write_all(format!("{name}\n").as_bytes()).map_err(|_| lacking())?;
        let mut header = String::new();
        cat_file.answers.read_line(&mut header)?;
        let [id, _kind, size] = header.split_whitespace().collect::<Vec<_>>()[..] else { return Err(lacking()) };
        let size: u64 = size.parse().map_err(|_| lacking())?;
        let mut body = (&mut cat_file.answers).take(size + 1);
        if let Err(too_large) = check_size(size) {
            io::copy(&mut body, &mut io::sink())?;
            return Err(too_large);
        }
        let mut content = vec![0; size as usize + 1];
        body.read_exact(&mut content)?;
        content.pop();
        Ok(Object { id_length: id.len() / 2, content })
    }

    pub fn blob(&self, id: &str) -> io::Result<Vec<u8>> {
        Ok(self.object(id)?.content)
    }

    /// The tree `id`, or that of the commit `id`.
    pub fn tree(&self, id: &str) -> io::Result<Tree> {
        let Object { id_length, content } = self.object(&format!("{id}^{{tree}}"))?;
        parse_tree(&content, id_length).ok_or_else(|| io::Error::other(format!("the git tree {id} is malformed")))
    }
}

/// A tree is a run of `MODE NAME\0`, each followed by an id in binary.
fn parse_tree(mut rest: &[u8], id_length: usize) -> Option<Tree> {
    let mut tree = Tree::new();
    while !rest.is_empty() {
        let (head, tail) = rest.split_at(rest.iter().position(|&byte| byte == 0)?);
        let (id, tail) = tail[1..].split_at_checked(id_length)?;
        rest = tail;
        // No label can spell a name that is not Unicode.
        let Ok(head) = std::str::from_utf8(head) else { continue };
        let (mode, name) = head.split_once(' ')?;
        let mut hex = ObjectId::with_capacity(2 * id_length);
        id.iter().try_for_each(|byte| write!(hex, "{byte:02x}")).ok()?;
        let entry = match mode {
            "40000" | "040000" => TreeEntry::Folder(hex),
            "120000" => TreeEntry::Link(hex),
            "160000" => TreeEntry::Submodule(hex),
            _ => TreeEntry::File(hex),
        };
        tree.insert(name.to_owned(), entry);
    }
    Some(tree)
}
