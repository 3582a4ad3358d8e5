//! Which cells a project has: where each lies, where its files come from, and what the root cell calls it.

use std::path::{Path, PathBuf};

use cfgraph_config::{Cell, CellAliases, Suggestion};
use cfgraph_graph::{Error, InputKind};

use super::buckconfig::{Buckconfig, ConfigValue};
use super::paths::{below, normalize};
use crate::files::Files;
use crate::strict::{Departure, Form, Strictness};

const NO_ROOT_CELL: Form = Form::Tolerated("a project with no cell at its root; add `root = .` under [cells]");
const ALIAS_IS_CELL: Form = Form::Tolerated("a cell alias that has the name of a cell");
const UNKNOWN_ALIAS: Form = Form::Tolerated("a cell alias that names no cell");
const UNSEEN_CELL: Form =
    Form::Tolerated("a cell that is declared in an included file, or in [repositories] where there is a [cells]");

/// Where the built-in prelude lies in a project that declares none. No real folder has this name on every system.
pub(super) const IMPLIED_PRELUDE: &str = "<prelude>";

pub(super) enum Origin {
    Local,
    Supplied(PathBuf),
    Bundled,
    Git(ConfigValue),
    Builtin,
}

pub(super) struct Declared {
    pub cell: Cell,
    /// From the project root.
    pub path: String,
    pub origin: Origin,
    /// Whether its folder is taken out of the cell around it. It is not where Buck2 never sees the declaration.
    pub owns_folder: bool,
    /// What it takes to use the cell, if Buck2 could not.
    pub departure: Option<Departure>,
}

/// The root cell's buckconfig, twice.
pub(super) struct Declarations<'a> {
    /// Without its includes, as Buck2 reads it to find the cells.
    pub seen: &'a Buckconfig,
    pub whole: &'a Buckconfig,
    /// Folders that the caller gave for cells, by name.
    pub supplied: &'a [(String, PathBuf)],
}

pub(super) struct Layout {
    pub declared: Vec<Declared>,
    pub aliases: CellAliases,
    pub root_cell: Cell,
    pub prelude: Cell,
}

/// The entries of the section `name` or, only if there is no such section, of `older`.
fn section_or<'a>(config: &'a Buckconfig, name: &str, older: &str) -> Vec<(&'a str, &'a ConfigValue)> {
    config.section(if config.section(name).next().is_some() { name } else { older }).collect()
}

/// Adds the aliases that `config` declares, and gives those that name no cell.
fn add_aliases<'a>(aliases: &mut CellAliases, config: &'a Buckconfig) -> Vec<(&'a str, &'a ConfigValue)> {
    let mut unknown = Vec::new();
    for (alias, entry) in section_or(config, "cell_aliases", "repository_aliases") {
        match aliases.get(&entry.value) {
            Some(cell) => aliases.insert(alias, cell),
            None => unknown.push((alias, entry)),
        }
    }
    unknown
}

impl Layout {
    pub fn read(
        from: &Declarations<'_>,
        files: &dyn Files,
        root: &Path,
        strictness: &Strictness,
    ) -> Result<Self, Error> {
        let (root_cell, prelude) = (Cell::new("root"), Cell::new("prelude"));
        let mut layout = Self { declared: Vec::new(), aliases: CellAliases::default(), root_cell, prelude };
        // Sections are sorted, so of two names for one folder the first in the alphabet is the cell's own.
        for (name, entry) in section_or(from.seen, "cells", "repositories") {
            layout.declare(name, from.path_of(name, entry)?, None);
        }
        if !strictness.is_strict() {
            layout.declare_unseen(from);
        }
        layout.settle_root(strictness)?;
        layout.read_aliases(from, strictness)?;
        layout.read_origins(from, files, root)?;
        Ok(layout)
    }

    fn declare(&mut self, name: &str, path: String, departure: Option<Departure>) -> Cell {
        let known = self.declared.iter().find(|known| known.path == path).map(|known| known.cell);
        let cell = known.unwrap_or_else(|| {
            let cell = Cell::new(name);
            self.declared.push(Declared {
                cell,
                path,
                origin: Origin::Local,
                owns_folder: departure.is_none(),
                departure,
            });
            cell
        });
        self.aliases.insert(name, cell);
        cell
    }

    /// Cells that Buck2 overlooks can be used by name, but change nothing else.
    fn declare_unseen(&mut self, from: &Declarations<'_>) {
        for (name, entry) in from.whole.section("cells").chain(from.whole.section("repositories")) {
            if let (None, Ok(path)) = (self.aliases.get(name), from.path_of(name, entry)) {
                self.declare(name, path, Some(Departure { form: UNSEEN_CELL, location: entry.location }));
            }
        }
    }

    fn settle_root(&mut self, strictness: &Strictness) -> Result<(), Error> {
        if let Some(at_root) = self.declared.iter().find(|known| known.path.is_empty()) {
            self.root_cell = at_root.cell;
            return Ok(());
        }
        if self.aliases.get("root").is_some() {
            return Err(
                Error::input("no cell of [cells] in .buckconfig is the project root, `.`").of_kind(InputKind::Cell)
            );
        }
        self.root_cell = self.declare("root", String::new(), None);
        strictness.admit(NO_ROOT_CELL, Some(cfgraph_config::Location::new(".buckconfig".into(), 1)))
    }

    fn read_aliases(&mut self, from: &Declarations<'_>, strictness: &Strictness) -> Result<(), Error> {
        let written = section_or(from.seen, "cell_aliases", "repository_aliases");
        for (alias, entry) in &written {
            if section_or(from.seen, "cells", "repositories").iter().any(|(name, _)| name == alias) {
                strictness.admit(ALIAS_IS_CELL, entry.location)?;
            }
        }
        let is_alias = |config: &Buckconfig| {
            section_or(config, "cell_aliases", "repository_aliases").iter().any(|(alias, _)| *alias == "prelude")
        };
        if self.aliases.get("prelude").is_none() && !is_alias(from.whole) {
            self.declare("prelude", IMPLIED_PRELUDE.into(), None);
            self.set_origin("prelude", Origin::Builtin).map_err(Error::input)?;
        }
        if let Some((alias, entry)) = add_aliases(&mut self.aliases, from.whole).first() {
            return Err(entry.error(format!("the alias `{alias}` names `{}`, which is no cell", entry.value)));
        }
        if !strictness.is_strict() {
            // Buck2 overlooks this section too if there is a [cell_aliases].
            for (alias, entry) in from.whole.section("repository_aliases") {
                if let (None, Some(cell)) = (self.aliases.get(alias), self.aliases.get(&entry.value)) {
                    self.aliases.insert(alias, cell);
                }
            }
        }
        self.prelude = self.aliases.get("prelude").unwrap_or(self.prelude);
        Ok(())
    }

    fn read_origins(&mut self, from: &Declarations<'_>, files: &dyn Files, root: &Path) -> Result<(), Error> {
        for (name, entry) in from.whole.section("external_cells") {
            let seen = from.seen.get("external_cells", name);
            let entry = seen.unwrap_or(entry);
            let origin = match entry.value.as_str() {
                "disabled" => continue,
                "git" => Origin::Git(entry.clone()),
                "bundled" if self.aliases.get(name) == Some(self.prelude) => Origin::Bundled,
                _ => {
                    return Err(
                        entry.error("an external cell is `git`, `disabled` or, for the prelude alone, `bundled`")
                    );
                }
            };
            let declared = self.find_mut(name).map_err(|problem| entry.error(problem))?;
            if seen.is_none() {
                if files.is_folder(&root.join(&declared.path)) {
                    continue;
                }
                declared.departure = Some(Departure { form: UNSEEN_CELL, location: entry.location });
            }
            declared.origin = origin;
        }
        Ok(())
    }

    pub fn set_origin(&mut self, name: &str, origin: Origin) -> Result<(), String> {
        self.find_mut(name)?.origin = origin;
        Ok(())
    }

    fn find_mut(&mut self, name: &str) -> Result<&mut Declared, String> {
        let cell = if name.is_empty() { self.root_cell } else { named(&self.aliases, name)? };
        self.declared.iter_mut().find(|known| known.cell == cell).ok_or_else(|| format!("there is no cell `{name}`"))
    }

    pub fn find(&self, cell: Cell) -> Option<&Declared> {
        self.declared.iter().find(|known| known.cell == cell)
    }

    /// The names that a cell with the buckconfig `config` may use, and the faults among its own.
    pub fn aliases_for(&self, config: &Buckconfig) -> (CellAliases, Vec<Departure>) {
        let mut aliases = self.aliases.clone();
        let unknown = add_aliases(&mut aliases, config);
        let departures = unknown.iter().map(|(_, entry)| Departure { form: UNKNOWN_ALIAS, location: entry.location });
        (aliases, departures.collect())
    }

    /// The innermost cell that holds `path`, which is from the project root, and the path within it.
    pub fn locate<'a>(&self, path: &'a str) -> (Cell, &'a str) {
        let owners = self.declared.iter().filter(|known| known.owns_folder);
        let holders = owners.filter_map(|known| Some((known.cell, below(&known.path, path)?)));
        holders.min_by_key(|(_, rest)| rest.len()).unwrap_or((self.root_cell, path))
    }

    /// The folders of the cells that lie within `outer`, from its top.
    pub fn nested_in<'a>(&'a self, outer: &'a Declared) -> impl Iterator<Item = &'a str> {
        let owners = self.declared.iter().filter(|known| known.owns_folder);
        owners.filter_map(|known| below(&outer.path, &known.path)).filter(|rest| !rest.is_empty())
    }
}

impl Declarations<'_> {
    fn path_of(&self, name: &str, entry: &ConfigValue) -> Result<String, Error> {
        let is_supplied = self.supplied.iter().any(|(supplied, _)| supplied == name);
        normalize(&entry.value).or_else(|| is_supplied.then(|| format!("<{name}>"))).ok_or_else(|| {
            entry.error(format!("the cell `{name}` lies outside the project; supply it with --cell {name}=DIR"))
        })
    }
}

/// The cell that `aliases` call `name`.
pub(super) fn named(aliases: &CellAliases, name: &str) -> Result<Cell, String> {
    aliases.get(name).ok_or_else(|| {
        let suggestion = Suggestion::among(name, aliases.sorted().into_iter().map(|(alias, _)| alias));
        format!("there is no cell `{name}`{suggestion}")
    })
}
