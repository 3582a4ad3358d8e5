//! `@file` and `--flagfile file`: files that hold one argument on each line. An argument that starts with `--#` is a comment.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cfgraph_graph::Error;
use cfgraph_starlark::{Project, read_text};

const DEEPEST: usize = 32;
const MOST_FILES: usize = 10_000;

struct Expander {
    words: Vec<OsString>,
    /// What `-C` has said so far.
    folder: PathBuf,
    files_read: usize,
    after_separator: bool,
}

/// The arguments, with each argument file replaced by its lines.
pub(crate) fn expand(words: Vec<OsString>) -> Result<Vec<OsString>, Error> {
    let folder = words.windows(2).find(|pair| pair[0] == "-C").map_or(".".into(), |pair| PathBuf::from(&pair[1]));
    expand_in(folder, words)
}

/// As [`expand`], with files named from `folder`.
pub(crate) fn expand_in(folder: PathBuf, words: Vec<OsString>) -> Result<Vec<OsString>, Error> {
    let mut expander = Expander { words: Vec::new(), folder, files_read: 0, after_separator: false };
    expander.add(words, 0)?;
    Ok(expander.words)
}

impl Expander {
    fn add(&mut self, words: Vec<OsString>, depth: usize) -> Result<(), Error> {
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            self.after_separator |= word == "--";
            // The flags of one side of a diff are expanded when that side is read.
            let is_side = self.words.last().is_some_and(|flag| flag == "--left" || flag == "--right");
            let file = match word.to_str().filter(|_| !self.after_separator && !is_side) {
                Some(text) if text.starts_with("--#") => continue,
                Some("--flagfile") => Some(
                    words.next().ok_or_else(|| Error::usage("--flagfile needs a file"))?.to_string_lossy().into_owned(),
                ),
                Some(text) => text.strip_prefix('@').or(text.strip_prefix("--flagfile=")).map(str::to_owned),
                None => None,
            };
            match file {
                Some(file) => self.read(&file, depth)?,
                None => self.words.push(word),
            }
        }
        Ok(())
    }

    fn read(&mut self, name: &str, depth: usize) -> Result<(), Error> {
        self.files_read += 1;
        if depth >= DEEPEST || self.files_read > MOST_FILES {
            return Err(Error::usage(format!("argument files include one another without end, at {name}")));
        }
        let text = if name == "-" {
            std::io::read_to_string(std::io::stdin())
                .map_err(|error| Error::usage(format!("cannot read arguments from standard input: {error}")))?
        } else {
            // What follows `#` is meant for a file that is a program.
            let (plain_name, _) = name.split_once('#').unwrap_or((name, ""));
            if Path::new(plain_name).extension().is_some_and(|extension| extension == "py") {
                return Err(Error::usage(format!(
                    "{name} is a program, and cfgraph runs none; save its output and pass that"
                )));
            }
            let path = self.locate(plain_name)?;
            let path = if path.exists() { path } else { self.locate(name)? };
            read_text(&path, name)?.ok_or_else(|| Error::usage(format!("the argument file {name} does not exist")))?
        };
        self.add(text.lines().map(str::trim).filter(|line| !line.is_empty()).map(OsString::from).collect(), depth + 1)
    }

    /// Looks from the current folder, then from the root of its cell, as Buck2 does, and last from the project's.
    fn locate(&self, name: &str) -> Result<PathBuf, Error> {
        let here = self.folder.join(name);
        if name.contains("//") && !here.is_file() {
            return Project::open(&self.folder)?.resolve_path(name);
        }
        if here.exists() {
            return Ok(here);
        }
        let Ok(project) = Project::open(&self.folder) else { return Ok(here) };
        let in_cell = project.resolve_path(&format!("//{name}")).ok().filter(|path| path.exists());
        Ok(in_cell.unwrap_or_else(|| project.root().join(name)))
    }
}
