//! Cells, packages and target labels. All are interned.

use std::fmt;

use allocative::Allocative;
use compact_str::CompactString;

use crate::intern::as_text;
use crate::{Interned, Name, internable};

/// The canonical name of a cell: `root` in `root//app:main`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct Cell(Name);

impl Cell {
    /// The cell with this canonical name.
    pub fn new(name: &str) -> Self {
        Self(Name::new(name))
    }

    /// Its name.
    #[inline]
    pub fn as_str(self) -> &'static str {
        self.0.as_str()
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Allocative)]
struct PackageData {
    cell: Cell,
    #[allocative(skip)]
    path: CompactString,
}
internable!(PackageData);

/// A folder in a cell: `root//app`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct Package(Interned<PackageData>);

impl Package {
    /// The folder `path` of `cell`. The path uses `/`, and is empty for the cell's root.
    pub fn new(cell: Cell, path: &str) -> Self {
        Self(Interned::by_key(
            (cell, path),
            |&(cell, path), known: &PackageData| known.cell == cell && *known.path == *path,
            |(cell, path)| PackageData { cell, path: path.into() },
        ))
    }

    /// Its cell.
    #[inline]
    pub fn cell(self) -> Cell {
        self.0.cell
    }

    /// Its path within the cell.
    #[inline]
    pub fn path(self) -> &'static str {
        &self.0.get().path
    }

    /// The folder above, within the same cell.
    pub fn parent(self) -> Option<Self> {
        let path = self.path();
        (!path.is_empty()).then(|| Self::new(self.cell(), path.rsplit_once('/').map_or("", |(above, _)| above)))
    }

    /// The path within the cell of `relative`, a file or folder below this one.
    pub fn join(self, relative: &str) -> String {
        match (self.path(), relative) {
            ("", only) | (only, "") => only.to_owned(),
            (path, relative) => format!("{path}/{relative}"),
        }
    }

    /// Whether `other` is this folder or lies below it.
    pub fn contains(self, other: Self) -> bool {
        let below = |rest: &str| rest.is_empty() || rest.starts_with('/') || self.path().is_empty();
        self.cell() == other.cell() && other.path().strip_prefix(self.path()).is_some_and(below)
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Allocative)]
struct LabelData {
    package: Package,
    /// Most names fit inline, which spares each lookup a cache miss.
    #[allocative(skip)]
    name: CompactString,
}
internable!(LabelData);

/// An unconfigured target: `root//app:main`. Labels order by cell, path and name.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct Label(Interned<LabelData>);

impl Label {
    /// The target `name` of `package`. The name is not validated; [`Scope`](crate::Scope) does that.
    pub fn new(package: Package, name: &str) -> Self {
        Self(Interned::by_key(
            (package, name),
            |&(package, name), known: &LabelData| known.package == package && *known.name == *name,
            |(package, name)| LabelData { package, name: name.into() },
        ))
    }

    /// Its package.
    #[inline]
    pub fn package(self) -> Package {
        self.0.package
    }

    /// Its cell.
    #[inline]
    pub fn cell(self) -> Cell {
        self.package().cell()
    }

    #[inline]
    pub(crate) fn number(self) -> u32 {
        self.0.number()
    }

    /// The part after the colon.
    #[inline]
    pub fn name(self) -> &'static str {
        &self.0.get().name
    }
}

#[derive(PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
struct Subtargets(Box<[Name]>);
internable!(Subtargets);

/// A target and a path of subtargets, which may be empty: `root//c:mode[opt]`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct ProvidersLabel {
    target: Label,
    subtargets: Option<Interned<Subtargets>>,
}

impl ProvidersLabel {
    /// `target` followed by `subtargets`.
    pub fn new(target: Label, subtargets: &[Name]) -> Self {
        Self { target, subtargets: (!subtargets.is_empty()).then(|| Interned::new(Subtargets(subtargets.into()))) }
    }

    /// The target without its subtargets.
    #[inline]
    pub fn target(self) -> Label {
        self.target
    }

    /// The names in brackets, outermost first.
    pub fn subtargets(self) -> &'static [Name] {
        self.subtargets.map_or(&[], |subtargets| &subtargets.get().0)
    }

    /// The last subtarget, or else the target's name: `opt` for `root//c:mode[opt]`.
    pub fn short_name(self) -> &'static str {
        self.subtargets().last().map_or(self.target.name(), |name| name.as_str())
    }
}

impl From<Label> for ProvidersLabel {
    fn from(target: Label) -> Self {
        Self { target, subtargets: None }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Display for Package {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        [self.cell().as_str(), "//", self.path()].into_iter().try_for_each(|part| f.write_str(part))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.package().fmt(f)?;
        f.write_str(":")?;
        f.write_str(self.name())
    }
}

impl fmt::Display for ProvidersLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.target.fmt(f)?;
        self.subtargets().iter().try_for_each(|name| write!(f, "[{name}]"))
    }
}

as_text!(Cell, Package, Label, ProvidersLabel);
