//! Parsing a project's files before they are asked for, on a thread that would otherwise wait for the prelude.
//!
//! It is guesswork with no effect but on time: it opens no cell, and reports nothing. A syntax tree is used only for the
//! very text that it was made from, and only if there was nothing to say about that text.

use cfgraph_config::{Cell, Label, Name, Package};
use parking_lot::Mutex;

use super::Loader;
use super::imports::FileId;
use super::once::OnceMap;
use crate::disk::paths::has_extension;
use crate::eval::parse::{FileType, Parsed};
use crate::strict::Strictness;

/// A tree that needs more stack than this could not be dropped just anywhere.
const MOST_STACK: usize = 2 << 20;

/// About as many as can be parsed while a prelude loads.
const MOST_PACKAGES: usize = 500;

struct Guess {
    /// The cell of the build file that leads to it. Its aliases stand in for those of the file's own.
    cell: Cell,
    file: FileId,
    file_type: FileType,
}

pub(super) struct Ahead {
    /// The last comes first.
    guesses: Mutex<Vec<Guess>>,
    /// By path from the project root. A file is here from the first time that anything parses it, so most
    /// entries are empty, and the trees are boxed.
    parsed: OnceMap<Name, Mutex<Option<Box<Parsed>>>>,
}

impl Ahead {
    pub fn new() -> Self {
        Self { guesses: Mutex::default(), parsed: OnceMap::new() }
    }

    /// The syntax tree of `text`, if it has been made.
    pub fn take(&self, path: Name, text: &str, file_type: FileType) -> Option<Parsed> {
        let slot = self.parsed.get(path, || Ok(Mutex::new(None))).ok()?;
        slot.lock().take().map(|boxed| *boxed).filter(|parsed| parsed.is_of(text, file_type))
    }
}

impl Loader {
    /// Notes that `packages` are likely to be loaded.
    pub fn expect(&self, packages: &[Package]) {
        if self.has_prelude_loaded() {
            return;
        }
        let guess = |&folder: &Package| {
            let name = self.runtime.cells.open(folder.cell()).ok()?.build_files.last()?;
            Some(Guess { cell: folder.cell(), file: Label::new(folder, name), file_type: FileType::Build })
        };
        *self.ahead.guesses.lock() = packages.iter().take(MOST_PACKAGES).filter_map(guess).collect();
    }

    /// Takes a file to parse ahead, for a thread that has nothing else to do.
    pub(super) fn next_guess(&self) -> Option<impl FnOnce()> {
        let guess = if self.has_prelude_loaded() { None } else { self.ahead.guesses.lock().pop() }?;
        Some(move || {
            let path = self.path_of(guess.file);
            let _ = self.ahead.parsed.get(path, || Ok(Mutex::new(self.parse_ahead(path, &guess).map(Box::new))));
        })
    }

    fn parse_ahead(&self, path: Name, guess: &Guess) -> Option<Parsed> {
        let cells = &self.runtime.cells;
        let text = String::from_utf8(cells.files.read(&cells.root.join(&*path)).ok()?).ok()?;
        let parsed = self.parse_under(&Strictness::new(true), path, text, guess.file_type).ok()?;
        if parsed.stack > MOST_STACK {
            parsed.discard(());
            return None;
        }
        let cell = cells.open(guess.cell).ok()?;
        for load in parsed.ast.loads() {
            if let Ok(file) = self.resolve(cell, guess.file.package(), load.module_id, &mut Vec::new())
                && !self.is_in_prelude(file)
                && has_extension(file.name(), &["bzl"])
            {
                self.ahead.guesses.lock().push(Guess { cell: guess.cell, file, file_type: FileType::Library });
            }
        }
        Some(parsed)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::disk::cells::Cells;
    use crate::eval::Runtime;
    use crate::{Disk, Options, Overlay};

    /// A loader that has parsed ahead all that it can from the build file `text`.
    fn ahead_of(text: &str) -> Arc<Loader> {
        let root = std::env::temp_dir().join("no-such-folder");
        let mut files = Overlay::over(Disk);
        files.write(root.join(".buckconfig"), "[cells]\nroot = .\nother = other");
        files.write(root.join("BUCK"), text);
        files.write(root.join("other/a.bzl"), "A = 1");
        files.write(root.join("other/tab.bzl"), "T = 1 #\t");
        let loader =
            Loader::new(Arc::new(Runtime::new(Cells::find(Arc::new(files), &root, Options::default()).unwrap())));
        loader.expect(&[loader.runtime.root_package()]);
        while let Some(parse) = loader.next_guess() {
            parse();
        }
        loader
    }

    #[test]
    fn a_tree_is_used_once_and_only_for_its_own_text() {
        let text = "load('@other//:a.bzl', 'A')";
        let ahead = &ahead_of(text).ahead;
        assert!(ahead.take("BUCK".into(), &format!("{text}\n"), FileType::Build).is_none());
        assert!(ahead.take("other/a.bzl".into(), "A = 1", FileType::Library).is_some());
        assert!(ahead.take("other/a.bzl".into(), "A = 1", FileType::Library).is_none());
    }

    #[test]
    fn nothing_shows_until_a_file_is_asked_for() {
        let loader = ahead_of("load('other//:tab.bzl', 'T')");
        let cells = &loader.runtime.cells;
        assert_eq!((cells.opened().count(), cells.strictness.warnings().len()), (1, 0));
        assert!(loader.package(loader.runtime.root_package()).is_ok());
        assert_eq!(cells.strictness.warnings().len(), 2);
    }
}
