//! Where a project's files come from: the disk, an overlay in memory, or a git revision.

pub mod cache;
pub mod git;
mod overlay;
mod revision;
pub mod text;

use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

pub use self::overlay::Overlay;
pub use self::revision::Revision;

/// No build file comes near this, and a link to an endless device must not fill the memory.
const LARGEST_FILE: u64 = 256 << 20;

/// What a name in a folder is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum FileKind {
    /// A file.
    File,
    /// A folder.
    Folder,
    /// A symbolic link, whatever it leads to.
    Link,
}

/// A name in a folder.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct FolderEntry {
    /// The name, without its folder.
    pub name: String,
    /// What it is.
    pub kind: FileKind,
}

impl FolderEntry {
    /// The entry `name`.
    pub fn new(name: impl Into<String>, kind: FileKind) -> Self {
        Self { name: name.into(), kind }
    }

    pub(crate) fn is_folder(&self) -> bool {
        self.kind == FileKind::Folder
    }
}

/// The files that a [`Project`](crate::Project) reads. Paths are absolute, and every method follows links.
///
/// What does not exist is an error of the kind [`NotFound`](io::ErrorKind::NotFound). Answers must not change while
/// the project is open.
///
/// ```
/// use std::sync::Arc;
/// use cfgraph_starlark::{Disk, Options, Overlay, Project};
///
/// // A project that exists only in memory.
/// let root = std::env::temp_dir().join("no-such-folder");
/// let mut files = Overlay::over(Disk);
/// files.write(root.join(".buckconfig"), "[cells]\nroot = .");
/// files.write(root.join("lib/BUCK"), "filegroup(name = 'data', srcs = glob(['*.txt']))");
/// files.write(root.join("lib/words.txt"), "");
///
/// let project = Project::open_from(Arc::new(files), &root, Options::default())?;
/// let data = project.configure(&["//..."])?.nodes().next().ok_or("it was skipped")?;
/// assert_eq!(data.target().possible_sources()[0].to_string(), "root//lib/words.txt");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Files: Send + Sync {
    /// The content of a file.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// The entries of a folder, in any order.
    fn list(&self, path: &Path) -> io::Result<Vec<FolderEntry>>;

    /// Whether `path` leads to a file or to a folder.
    fn kind(&self, path: &Path) -> io::Result<FileKind>;

    /// Where `path` leads, without links, `.` or `..`.
    fn canonicalize(&self, path: &Path) -> io::Result<PathBuf>;

    /// The size of a file, if that is cheap to tell. It only decides which files are loaded first.
    fn size_hint(&self, _path: &Path) -> Option<u64> {
        None
    }
}

impl dyn Files + '_ {
    pub(crate) fn is_file(&self, path: &Path) -> bool {
        matches!(self.kind(path), Ok(FileKind::File))
    }

    pub(crate) fn is_folder(&self, path: &Path) -> bool {
        matches!(self.kind(path), Ok(FileKind::Folder))
    }
}

/// The files as they are on disk.
#[derive(Debug, Clone, Copy, Default)]
pub struct Disk;

impl Files for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let file = std::fs::File::open(path)?;
        let mut bytes = Vec::with_capacity(file.metadata()?.len().min(LARGEST_FILE) as usize + 1);
        file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
        check_size(bytes.len() as u64)?;
        Ok(bytes)
    }

    fn list(&self, path: &Path) -> io::Result<Vec<FolderEntry>> {
        let mut entries = Vec::new();
        for entry in std::fs::read_dir(path)? {
            let entry = entry?;
            // No label can spell a name that is not Unicode.
            if let Ok(name) = entry.file_name().into_string() {
                entries.push(FolderEntry { name, kind: kind_of(entry.file_type()?) });
            }
        }
        Ok(entries)
    }

    fn kind(&self, path: &Path) -> io::Result<FileKind> {
        Ok(kind_of(path.metadata()?.file_type()))
    }

    fn canonicalize(&self, path: &Path) -> io::Result<PathBuf> {
        dunce::canonicalize(path)
    }

    fn size_hint(&self, path: &Path) -> Option<u64> {
        Some(path.metadata().ok()?.len())
    }
}

fn kind_of(file_type: std::fs::FileType) -> FileKind {
    if file_type.is_symlink() {
        FileKind::Link
    } else if file_type.is_dir() {
        FileKind::Folder
    } else {
        FileKind::File
    }
}

fn check_size(bytes: u64) -> io::Result<()> {
    if bytes > LARGEST_FILE { Err(io::ErrorKind::FileTooLarge.into()) } else { Ok(()) }
}

/// Whether `error` only says that there is no such file or folder.
pub(crate) fn is_absent(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidFilename, IsADirectory, NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory | IsADirectory | InvalidFilename)
}

/// `path` without its `.` and `..` parts, taking no account of links.
pub(crate) fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir => _ = plain.pop(),
            _ => plain.push(part),
        }
    }
    plain
}
