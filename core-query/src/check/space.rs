//! The configurations that are checked: every combination of the values of some variables.

use cfgraph_config::{Constraints, Name, Setting};
use cfgraph_graph::Request;
use rustc_hash::FxHashMap;

use super::variable::{Choice, Choices, Variable};
use crate::values::requiring;

/// A variable and the values that it takes.
pub(super) struct Dimension {
    pub variable: Variable,
    /// Never empty.
    pub choices: Vec<Choice>,
    /// What holds when nothing is asked for: a setting's default, or a key's value in the buckconfig.
    pub default: Choice,
}

impl Dimension {
    pub fn setting(&self) -> Option<Setting> {
        match self.variable {
            Variable::Setting(label) => Some(Setting { label, default: self.default.constraint() }),
            Variable::Buckconfig(_) => None,
        }
    }

    pub fn position(&self, choice: Choice) -> Option<usize> {
        self.choices.iter().position(|&known| known == choice)
    }
}

/// One dimension at one of its choices, both by position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Assignment {
    pub dimension: usize,
    pub choice: usize,
}

/// One configuration: the position of a choice for each dimension.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Point(pub Vec<usize>);

impl Point {
    pub fn assignments(&self) -> Vec<Assignment> {
        self.0.iter().enumerate().map(|(dimension, &choice)| Assignment { dimension, choice }).collect()
    }

    pub fn has(&self, assignment: Assignment) -> bool {
        self.0[assignment.dimension] == assignment.choice
    }

    /// The same point, except for `assignments`.
    pub fn with(&self, assignments: &[Assignment]) -> Self {
        let mut point = self.clone();
        for assignment in assignments {
            point.0[assignment.dimension] = assignment.choice;
        }
        point
    }
}

/// Values that replace the buckconfig's; `None` is unset.
pub(super) type BuckconfigOverrides = Vec<(Name, Option<Name>)>;

pub(super) struct Space {
    /// The settings, then the buckconfig keys.
    pub dimensions: Vec<Dimension>,
    /// How many of the dimensions are settings.
    pub setting_count: usize,
    positions: FxHashMap<Variable, usize>,
}

impl Space {
    pub fn new(mut dimensions: Vec<Dimension>) -> Self {
        dimensions.sort_by_key(|dimension| dimension.setting().is_none());
        Self {
            setting_count: dimensions.iter().filter(|dimension| dimension.setting().is_some()).count(),
            positions: dimensions.iter().enumerate().map(|(at, dimension)| (dimension.variable, at)).collect(),
            dimensions,
        }
    }

    pub fn position(&self, variable: Variable) -> Option<usize> {
        self.positions.get(&variable).copied()
    }

    /// How many choices each dimension has.
    pub fn sizes(&self) -> Vec<usize> {
        self.dimensions.iter().map(|dimension| dimension.choices.len()).collect()
    }

    pub fn to_choices(&self) -> Choices {
        self.dimensions.iter().map(|dimension| (dimension.variable, dimension.choices.clone())).collect()
    }

    pub fn variable(&self, assignment: Assignment) -> Variable {
        self.dimensions[assignment.dimension].variable
    }

    pub fn choice(&self, assignment: Assignment) -> Choice {
        self.dimensions[assignment.dimension].choices[assignment.choice]
    }

    /// How many combinations the first `dimensions` have, unless that passes `usize`.
    pub fn combinations(&self, dimensions: usize) -> Option<usize> {
        let mut sizes = self.dimensions[..dimensions].iter().map(|dimension| dimension.choices.len());
        sizes.try_fold(1, usize::checked_mul)
    }

    /// The combination with this number among those of the first `dimensions`. The last one changes fastest.
    pub fn combination(&self, dimensions: usize, mut number: usize) -> Vec<Assignment> {
        let mut assignments = Vec::with_capacity(dimensions);
        for dimension in (0..dimensions).rev() {
            let size = self.dimensions[dimension].choices.len();
            assignments.push(Assignment { dimension, choice: number % size });
            number /= size;
        }
        assignments.reverse();
        assignments
    }

    /// The number of the point's combination of settings.
    pub fn setting_combination(&self, point: &Point) -> usize {
        let settings = self.dimensions[..self.setting_count].iter().zip(&point.0);
        settings.fold(0, |number, (dimension, choice)| number * dimension.choices.len() + choice)
    }

    /// The point nearest to `constraints` and the buckconfig. Where the space lacks their value, a dimension is at
    /// its default, or else at its first choice.
    pub fn nearest(&self, constraints: &Constraints) -> Point {
        let position = |dimension: &Dimension| {
            let wanted = match dimension.variable {
                Variable::Setting(label) => Choice::from_constraint(constraints.get(label).map(|set| set.value)),
                Variable::Buckconfig(_) => dimension.default,
            };
            dimension.position(wanted).or_else(|| dimension.position(dimension.default)).unwrap_or(0)
        };
        Point(self.dimensions.iter().map(position).collect())
    }

    /// `request`, with the settings among `assignments` required on top.
    pub fn request(&self, request: &Request, assignments: &[Assignment]) -> Request {
        let settings = assignments.iter().filter_map(|&assignment| match self.variable(assignment) {
            Variable::Setting(label) => Some((label, self.choice(assignment).constraint())),
            Variable::Buckconfig(_) => None,
        });
        requiring(request, settings)
    }

    /// What `assignments` change in the buckconfig.
    pub fn buckconfig_overrides(&self, assignments: &[Assignment]) -> BuckconfigOverrides {
        let mut overrides = Vec::new();
        for &assignment in assignments {
            let choice = self.choice(assignment);
            if let Variable::Buckconfig(key) = self.variable(assignment)
                && choice != self.dimensions[assignment.dimension].default
            {
                overrides.push((key, choice.text()));
            }
        }
        overrides.sort_unstable();
        overrides
    }
}
