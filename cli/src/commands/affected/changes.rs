//! The changed files: from git, or from a list.

use std::io::Read;
use std::path::{Path, PathBuf};

use cfgraph_config::Name;
use cfgraph_graph::Error;
use cfgraph_query::affected::ChangedFiles;
use cfgraph_starlark::{GitChanges, Project, ProjectInputs, read_text};
use globset::{GlobBuilder, GlobSet};

use super::Args;
use crate::defaults;
use crate::render::diagnostic;
use crate::session::Session;

pub(super) struct Changes {
    pub files: ChangedFiles,
    /// `None` if there is only a list.
    commit: Option<String>,
    has_only_edits: bool,
}

impl Changes {
    pub fn find(session: &Session<'_>, args: &Args, inputs: &ProjectInputs<'_>) -> Result<Self, Error> {
        if let Some(revision) = &args.rev {
            let GitChanges { commit, files, has_only_edits, .. } = GitChanges::since(session.project.root(), revision)?;
            return Ok(Self { files, commit: Some(commit), has_only_edits });
        }
        let text = read_list(session, args.changed.as_deref().unwrap_or(Path::new("-")))?;
        let paths = listed_paths(&text).map(|path| locate(session.project, &path)).collect::<Result<Vec<_>, _>>()?;
        if !session.json && !paths.is_empty() && !paths.iter().any(|path| exists(path)) {
            let text = "none of the changed paths exists, so all count as deleted\nthey must start at the project root";
            session.tell(&diagnostic::warning(text, None, session.project));
        }
        let files = paths.iter().map(|path| inputs.changed_path(path)).collect();
        Ok(Self { files, commit: None, has_only_edits: false })
    }

    /// The revision, unless all that has been loaded so far was the same there.
    pub fn commit_to_load(&self, inputs: &ProjectInputs<'_>) -> Option<&str> {
        self.commit.as_deref().filter(|_| !self.has_only_edits || inputs.may_change_graph(&self.files))
    }

    /// A changed file that `[cfgraph] affects_all` names, or that lies in a folder that it names.
    pub fn affecting_all(&self, project: &Project) -> Result<Option<Name>, Error> {
        let invalid =
            |error: globset::Error| defaults::invalid(project, "affects_all", &Error::input(error.to_string()));
        let patterns = defaults::list(project, "affects_all")?;
        let plain = Vec::from_iter(patterns.iter().map(|text| text.trim_start_matches("./").trim_matches('/')));
        let globs = plain.iter().map(|text| GlobBuilder::new(text).literal_separator(true).build());
        let globs = globs.collect::<Result<Vec<_>, _>>().and_then(GlobSet::new).map_err(invalid)?;
        let matching = self.files.iter().find(|file| Path::new(file).ancestors().any(|path| globs.is_match(path)));
        // A whole folder may have changed, such as a submodule.
        let holding = || plain.iter().filter(|text| !text.is_empty()).find_map(|text| self.files.touching(text));
        Ok(matching.or_else(holding).map(Name::new))
    }
}

fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

fn read_list(session: &Session<'_>, file: &Path) -> Result<String, Error> {
    if file == Path::new("-") {
        let mut bytes = Vec::new();
        let read = std::io::stdin().read_to_end(&mut bytes);
        read.map_err(|error| Error::usage(format!("cannot read standard input: {error}")))?;
        return Ok(String::from_utf8_lossy(&bytes).trim_start_matches('\u{FEFF}').to_owned());
    }
    let (path, shown) = (session.global.folder.join(file), file.display().to_string());
    let text = match std::fs::read(&path) {
        // Zero bytes would pass for UTF-16.
        Ok(bytes) if bytes.ends_with(b"\0") && !bytes.starts_with(b"\xFF\xFE") => {
            Some(String::from_utf8_lossy(&bytes).into_owned())
        }
        Ok(bytes) if !path.is_file() => Some(String::from_utf8_lossy(&bytes).into_owned()),
        _ => read_text(&path, &shown)?,
    };
    text.ok_or_else(|| Error::usage(format!("the list of changed files {shown} does not exist")))
}

/// The paths of a list as git prints one: on lines, some in quotes, or else each ended by a zero byte.
fn listed_paths(text: &str) -> impl Iterator<Item = String> {
    let paths: Vec<String> = if text.contains('\0') {
        text.split('\0').map(str::to_owned).collect()
    } else {
        text.lines().map(|line| unquoted(line).unwrap_or_else(|| line.to_owned())).collect()
    };
    paths.into_iter().filter(|path| !path.trim().is_empty())
}

/// Git puts an unusual path in quotes, with the escapes of C.
fn unquoted(line: &str) -> Option<String> {
    let mut rest = line.strip_prefix('"')?.strip_suffix('"')?.bytes();
    let mut path = Vec::new();
    while let Some(byte) = rest.next() {
        path.push(match byte {
            b'\\' => match rest.next()? {
                first @ b'0'..=b'3' => {
                    u8::from_str_radix(str::from_utf8(&[first, rest.next()?, rest.next()?]).ok()?, 8).ok()?
                }
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                other => other,
            },
            _ => byte,
        });
    }
    Some(String::from_utf8_lossy(&path).into_owned())
}

/// A listed path starts at the project root or, if only that finds a file, at the current folder.
fn locate(project: &Project, path: &str) -> Result<PathBuf, Error> {
    let from_root = project.root().join(path);
    if exists(&from_root) {
        return Ok(from_root);
    }
    let as_argument = project.resolve_path(path)?;
    Ok(if path.contains("//") || exists(&as_argument) { as_argument } else { from_root })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_read_as_git_prints_them() {
        let read = |text| Vec::from_iter(listed_paths(text));
        assert_eq!(read("a b.c\r\n\n\"caf\\303\\251 \\\"x\\\".c\"\n"), ["a b.c", "café \"x\".c"]);
        assert_eq!(read("\"a\"\0b\nc\0"), ["\"a\"", "b\nc"]);
    }
}
