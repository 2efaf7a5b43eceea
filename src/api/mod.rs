//! The public face of the library, which joins a model to its derivatives and to the solver.

mod builder;
mod constraints;
mod evaluator;
mod fits;
#[cfg(feature = "cli")]
#[doc(hidden)]
mod formula;
mod function;
mod model;
mod run;
mod solution;
mod solver;
#[doc(hidden)]
mod source;
#[cfg(feature = "cli")]
#[doc(hidden)]
mod starts;
#[cfg(test)]
mod tests;
mod wording;

pub use builder::ModelBuilder;
pub use constraints::ConstraintResults;
pub use evaluator::Evaluator;
pub use fits::{Column, Groups, Observations};
pub use function::Function;
pub use model::{Array, Model};
pub use solution::{Minimum, Solution, Status};
pub use solver::{Iteration, Solver};

/// What the command and the Python package share. It may change in any release.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod front_end {
    pub use super::formula::{FitFormula, Value, with_constraints};
    pub use super::source::Source;
    pub use super::starts::Starts;
}

use crate::error::Result;

/// Minimises a formula, or a whole model, from `start` with the default method.
///
/// The variables of a bare formula are in natural order: `a, b, x1, x2, x10`.
///
/// # Errors
///
/// If the text is no model, or `start` does not have one finite number for each variable.
pub fn minimize(source: &str, start: &[f64]) -> Result<Solution> {
    Solver::new().solve(&source.parse()?, start)
}
