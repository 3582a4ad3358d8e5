//! Whether a rule's implementation has changed: the files that its file loads, and the buckconfig values that they read.

use std::collections::BTreeSet;

use cfgraph_config::{Cell, Name};
use cfgraph_graph::{Error, Rule};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::inputs::{Side, Trees};
use super::{BuckconfigKey, Change, RuleFile};

type Files = IndexSet<Name, FxBuildHasher>;

/// What has changed for all the rules of one file.
#[derive(Clone)]
enum Difference {
    Code(Name),
    Buckconfig(Name, BuckconfigKey),
    Unreadable(String),
}

pub(super) struct Rules<'e> {
    trees: Trees<'e>,
    /// By the name that the rules give their file.
    differences: FxHashMap<Name, Option<Difference>>,
    loads: FxHashMap<Name, Vec<Name>>,
    changed_code: FxHashMap<Name, Option<Name>>,
    changed_keys: FxHashMap<Cell, BTreeSet<BuckconfigKey>>,
}

impl<'e> Rules<'e> {
    pub fn new(trees: Trees<'e>) -> Self {
        Self {
            trees,
            differences: FxHashMap::default(),
            loads: FxHashMap::default(),
            changed_code: FxHashMap::default(),
            changed_keys: FxHashMap::default(),
        }
    }

    /// `rule` is of the later graph, and had the same name and file in the earlier one.
    pub fn change(&mut self, rule: &Rule) -> Option<Change> {
        let file = rule.spec().file?;
        if !self.differences.contains_key(&file) {
            let difference = self.difference(rule);
            let unreadable = |error: Error| Some(Difference::Unreadable(error.cause().to_string()));
            self.differences.insert(file, difference.unwrap_or_else(unreadable));
        }
        let rule = rule.name();
        Some(match self.differences.get(&file)?.clone()? {
            Difference::Code(file) => Change::RuleFile { rule, file },
            Difference::Buckconfig(file, key) => Change::RuleBuckconfig { rule, file, key },
            Difference::Unreadable(problem) => Change::Unreadable { rule, problem },
        })
    }

    fn difference(&mut self, rule: &Rule) -> Result<Option<Difference>, Error> {
        let Some(top) = self.trees.after.inputs.rule_file(rule) else { return Ok(None) };
        let files = self.closure(top.path)?;
        if let Some(file) = files.iter().find_map(|&file| self.changed_code(file)) {
            return Ok(Some(Difference::Code(file)));
        }
        let Some(earlier) = self.trees.earlier() else { return Ok(None) };
        if earlier.inputs.rule_file(rule) != Some(top) {
            return Ok(Some(Difference::Code(top.path)));
        }
        self.buckconfig_difference(earlier, top, &files)
    }

    /// `top` and all that it loads, nearest first.
    fn closure(&mut self, top: Name) -> Result<Files, Error> {
        let mut files = Files::from_iter([top]);
        let mut done = 0;
        while let Some(&file) = files.get_index(done) {
            if !self.loads.contains_key(&file) {
                self.loads.insert(file, self.trees.after.inputs.loads(file)?);
            }
            files.extend(self.loads.get(&file).into_iter().flatten());
            done += 1;
        }
        Ok(files)
    }

    fn changed_code(&mut self, file: Name) -> Option<Name> {
        let trees = self.trees;
        *self.changed_code.entry(file).or_insert_with(|| {
            let has_moved = || trees.changed_origin(trees.after.inputs.cell_of(&file)?).map(|_| file);
            let changed = trees.changed_file(&file).or_else(has_moved)?;
            let earlier = trees.earlier().and_then(|earlier| earlier.inputs.code_digest(file));
            (earlier.is_none() || earlier != trees.after.inputs.code_digest(file)).then_some(changed)
        })
    }

    fn changed_keys(&mut self, earlier: Side<'e>, cell: Cell) -> &BTreeSet<BuckconfigKey> {
        let after = self.trees.after;
        self.changed_keys.entry(cell).or_insert_with(|| {
            let (before, after) = (earlier.inputs.buckconfig(cell), after.inputs.buckconfig(cell));
            before.keys().chain(after.keys()).filter(|&key| before.get(key) != after.get(key)).copied().collect()
        })
    }

    /// The same code that reads the same values runs in the same way, so the reads of one side are enough.
    fn buckconfig_difference(
        &mut self,
        earlier: Side<'e>,
        top: RuleFile,
        files: &Files,
    ) -> Result<Option<Difference>, Error> {
        let inputs = self.trees.after.inputs;
        let paths = files.iter().map(|file| file.as_str()).chain([""]);
        let cells: IndexSet<Cell> = paths.filter_map(|path| inputs.cell_of(path)).chain([top.loaded_for]).collect();
        if cells.into_iter().all(|cell| self.changed_keys(earlier, cell).is_empty()) {
            return Ok(None);
        }
        // A cell alias can make the same `load` name another file.
        for file in files {
            let before = BTreeSet::from_iter(earlier.inputs.loads(*file)?);
            if let Some(&other) = self.loads.get(file).into_iter().flatten().find(|other| !before.contains(other)) {
                return Ok(Some(Difference::Code(other)));
            }
        }
        let mut reads = inputs.buckconfig_reads(top)?;
        reads.retain(|(file, key)| files.contains(file) && self.changed_keys(earlier, key.cell).contains(key));
        Ok(reads.into_iter().min().map(|(file, key)| Difference::Buckconfig(file, key)))
    }
}
