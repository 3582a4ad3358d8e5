//! Cells, packages and target labels. All are interned.

use std::cmp::Ordering;
use std::fmt;
use std::num::NonZeroU32;

use allocative::{Allocative, Key, Visitor};

use crate::tables::labels::{self, LabelNumber, PackageData, PackageKey};
use crate::text::as_text;
use crate::{Interned, Name, internable};

/// The canonical name of a cell: `root` in `root//app:main`.
#[doc(alias = "CellName")]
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

impl From<Cell> for Name {
    fn from(cell: Cell) -> Self {
        cell.0
    }
}

/// A folder in a cell: `root//app`.
#[doc(alias = "PackageLabel")]
#[derive(Clone, Copy, PartialEq, Eq, Hash, Allocative)]
pub struct Package(Interned<PackageData>);

impl Package {
    /// The folder `path` of `cell`. The path uses `/`, and is empty for the cell's root.
    pub fn new(cell: Cell, path: &str) -> Self {
        Self(PackageKey { cell: cell.0, path }.intern())
    }

    /// Its cell.
    #[inline]
    pub fn cell(self) -> Cell {
        Cell(self.0.cell)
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

/// An unconfigured target: `root//app:main`. Labels order by cell, path and name.
///
/// ```
/// let label: cfgraph_config::Label = "root//app/server:main".parse()?;
/// assert_eq!((label.cell().as_str(), label.package().path(), label.name()), ("root", "app/server", "main"));
/// # Ok::<(), cfgraph_config::LabelError>(())
/// ```
#[doc(alias = "TargetLabel")]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Label(NonZeroU32);

impl Label {
    /// The target `name` of `package`. The name is not validated; [`Scope`](crate::Scope) does that.
    pub fn new(package: Package, name: &str) -> Self {
        Self(NonZeroU32::MIN.saturating_add(labels::number(package.0, name)))
    }

    /// Its package.
    #[inline]
    pub fn package(self) -> Package {
        Package(labels::package(self.number()))
    }

    /// Its cell.
    #[inline]
    pub fn cell(self) -> Cell {
        self.package().cell()
    }

    #[inline]
    fn number(self) -> u32 {
        self.0.get() - 1
    }

    /// The part after the colon.
    #[inline]
    pub fn name(self) -> &'static str {
        labels::name(self.number())
    }
}

impl From<Label> for LabelNumber {
    #[inline]
    fn from(label: Label) -> Self {
        Self(label.number())
    }
}

impl Allocative for Label {
    fn visit<'a, 'b: 'a>(&self, visitor: &'a mut Visitor<'b>) {
        let mut visitor = visitor.enter_self_sized::<Self>();
        // The address of the name tells labels apart, so each is counted once.
        if let Some(mut shared) =
            visitor.enter_shared(Key::new("stored"), size_of::<Self>(), self.name().as_ptr().cast())
        {
            shared.visit_simple(Key::for_type_name::<Self>(), labels::bytes(self.number()));
            shared.exit();
        }
        visitor.exit();
    }
}

/// Numbers depend on which thread came first, so the order is that of a key.
macro_rules! order_by {
    ($type:ty, $key:expr) => {
        impl Ord for $type {
            fn cmp(&self, other: &Self) -> Ordering {
                if self == other { Ordering::Equal } else { $key(*self).cmp(&$key(*other)) }
            }
        }

        impl PartialOrd for $type {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }
    };
}

order_by!(Package, |package: Package| (package.cell(), package.path()));
order_by!(Label, |label: Label| (label.package(), label.name()));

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

    /// The flavors of `name#a,b`, if Buck2 knows no subtarget for them. They are kept as one subtarget, with the `#`.
    pub(crate) fn unknown_flavors(self) -> Option<&'static str> {
        let [only] = self.subtargets() else { return None };
        only.as_str().strip_prefix('#')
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
        f.write_str(self.cell().as_str())?;
        f.write_str("//")?;
        f.write_str(self.path())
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
        if let Some(flavors) = self.unknown_flavors() {
            return write!(f, "#{flavors}");
        }
        self.subtargets().iter().try_for_each(|name| write!(f, "[{name}]"))
    }
}

as_text!(Cell, Package, Label, ProvidersLabel);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_fill_packages_in_turn_get_the_same_labels() {
        let packages = ["store/b", "store/a"].map(|path| Package::new(Cell::new("root"), path));
        // Long names lie outside their block.
        let wanted = |at: usize| (packages[at % 2], format!("{}{}", "n".repeat(at / 2 % 40), at / 2));
        let fill = || Vec::from_iter((0..2000).map(wanted).map(|(package, name)| Label::new(package, &name)));
        let (mut labels, other) = std::thread::scope(|scope| {
            let other = scope.spawn(fill);
            (fill(), other.join().unwrap())
        });
        assert_eq!(labels, other);
        assert!(labels.iter().zip(0..).all(|(label, at)| (label.package(), label.name().to_owned()) == wanted(at)));
        labels.sort();
        assert!(labels.is_sorted_by_key(|label| (label.package().path(), label.name())));
    }
}
