#![doc = include_str!("../README.md")]

use std::collections::BTreeMap;
use std::fmt;

use cfgraph_config::{Change, Configuration, Name};

/// What a transition returns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Output {
    /// One configuration.
    Single(Configuration),
    /// A configuration for each marker.
    Split(BTreeMap<Name, Configuration>),
}

/// A pure function from a configuration to others. `A` is the attributes that it may read.
pub trait Transition<A: ?Sized = ()> {
    /// How the function itself fails.
    type Error;

    /// Runs the function. Callers use [`apply`] or [`apply_split`], which enforce the rules.
    fn run(&self, configuration: Configuration, attributes: &A) -> Result<Output, Self::Error>;

    /// The names of the attributes that it reads.
    fn reads(&self) -> &[Name] {
        &[]
    }

    /// Whether, given these attributes, it is known to give back every configuration as it is. `false` is always safe.
    fn changes_nothing(&self, _attributes: &A) -> bool {
        false
    }
}

/// A rule of transitions that one of them broke.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[serde(tag = "problem", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Violation {
    /// Applying it to its own result changed that result.
    NotIdempotent {
        /// The first result.
        once: Configuration,
        /// The second.
        twice: Configuration,
        /// The constraints that differ. None do if only the name changed.
        changes: Vec<Change>,
    },
    /// It split where one configuration was needed.
    UnexpectedSplit,
    /// It gave one configuration where a split was needed.
    ExpectedSplit,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotIdempotent { once, twice, changes } => {
                write!(f, "is not idempotent: applied once it gives {once}, and applied again {twice}")?;
                if changes.is_empty() {
                    f.write_str("\nonly the name differs")?;
                }
                changes.iter().try_for_each(|change| write!(f, "\n{change}"))
            }
            Self::UnexpectedSplit => f.write_str("is a split transition, which only attrs.split_transition_dep takes"),
            Self::ExpectedSplit => {
                f.write_str("is not a split transition, so attrs.split_transition_dep cannot take it")
            }
        }
    }
}

/// Why applying a transition failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TransitionError<E> {
    /// The function failed.
    #[error(transparent)]
    Failed(E),
    /// The function broke a rule.
    #[error("the transition {0}")]
    Violation(Violation),
}

/// Runs the function, and passes the input's execution mark on to the results.
fn run<A: ?Sized, T: Transition<A> + ?Sized>(
    transition: &T,
    input: Configuration,
    attributes: &A,
) -> Result<Output, TransitionError<T::Error>> {
    let inherit = |result: Configuration| result.with_exec_mark(input.is_exec_marked());
    Ok(match transition.run(input, attributes).map_err(TransitionError::Failed)? {
        Output::Single(result) => Output::Single(inherit(result)),
        Output::Split(results) => {
            Output::Split(results.into_iter().map(|(marker, result)| (marker, inherit(result))).collect())
        }
    })
}

/// Applies a plain transition, and checks that applying it again changes nothing.
pub fn apply<A: ?Sized, T: Transition<A> + ?Sized>(
    transition: &T,
    input: Configuration,
    attributes: &A,
) -> Result<Configuration, TransitionError<T::Error>> {
    let single = |input| match run(transition, input, attributes)? {
        Output::Single(result) => Ok(result),
        Output::Split(_) => Err(TransitionError::Violation(Violation::UnexpectedSplit)),
    };
    let once = single(input)?;
    let twice = if once == input { once } else { single(once)? };
    if once == twice {
        return Ok(once);
    }
    let changes = once.constraints_or_none().changes_to(twice.constraints_or_none());
    Err(TransitionError::Violation(Violation::NotIdempotent { once, twice, changes }))
}

/// Applies a split transition. As in Buck2, a split need not be idempotent: it never applies to its own target.
pub fn apply_split<A: ?Sized, T: Transition<A> + ?Sized>(
    transition: &T,
    input: Configuration,
    attributes: &A,
) -> Result<BTreeMap<Name, Configuration>, TransitionError<T::Error>> {
    match run(transition, input, attributes)? {
        Output::Split(results) => Ok(results),
        Output::Single(_) => Err(TransitionError::Violation(Violation::ExpectedSplit)),
    }
}

#[cfg(test)]
mod tests {
    use cfgraph_config::{Constraint, Constraints, Label};

    use super::*;

    struct Function(fn(Configuration) -> Output);

    impl Transition for Function {
        type Error = std::convert::Infallible;
        fn run(&self, configuration: Configuration, (): &()) -> Result<Output, Self::Error> {
            Ok(self.0(configuration))
        }
    }

    fn on(cpu: &str) -> Configuration {
        let label = |name| format!("c//:{name}").parse::<Label>().unwrap();
        Configuration::new("cpu", Constraints::from_iter([Constraint::new(label("cpu"), label(cpu))]))
    }

    #[test]
    fn flipping_is_not_idempotent() {
        let flip = Function(|input| Output::Single(on(if input == on("arm") { "x86" } else { "arm" })));
        let error = apply(&flip, on("x86"), &()).unwrap_err();
        assert!(error.to_string().ends_with("c//:cpu: arm -> x86"), "{error}");
    }

    #[test]
    fn results_inherit_the_exec_mark() {
        let to_arm = Function(|_| Output::Single(on("arm")));
        assert_eq!(apply(&to_arm, on("x86").with_exec_mark(true), &()), Ok(on("arm").with_exec_mark(true)));
    }

    #[test]
    fn split_and_plain_do_not_mix() {
        let split = Function(|input| Output::Split([("only".into(), input)].into()));
        assert_eq!(apply(&split, on("arm"), &()), Err(TransitionError::Violation(Violation::UnexpectedSplit)));
        let plain = Function(Output::Single);
        assert_eq!(apply_split(&plain, on("arm"), &()), Err(TransitionError::Violation(Violation::ExpectedSplit)));
    }
}
