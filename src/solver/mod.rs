//! One descent loop for every method. It knows what it minimises only as a [`Problem`].
//!
//! An iteration takes a [`direction`], which may use a [`metric`], and a step along it from a
//! [`line_search`] that starts within a [`trust_radius`] and is projected onto the bounds. At
//! [`stagnation`], the [`termination`] test decides whether the iterate is a minimum.
//!
//! A problem with [`Constraints`] goes to the [`constrained`] methods, which use this loop too.
//!
//! Choices are made from counted work, never from the clock. The unit of work is one vectorised
//! addition, about a third of a nanosecond.

pub mod conic;
mod constrained;
mod continuation;
mod descent;
mod direction;
mod ending;
mod line_search;
mod metric;
mod noise;
mod objective;
mod options;
mod problem;
mod ray;
mod size;
mod stagnation;
mod state;
mod termination;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
pub mod tolerances;
mod trust_radius;

pub use constrained::{Approach, ConstrainedProblem, Scaling, minimize_subject_to};
pub use descent::{Observer, Progress, minimize};
pub use ending::{Caveat, Conflict, Duals, Effort, Ending, Outcome, Stall};
pub use objective::{Evaluations, Objective};
pub use options::{Correction, Differentiation, LineSearch, Method, Metric, Options};
pub use problem::{
    Bounds, Constraints, Domain, HessianCost, LeastSquares, Problem, SecondDerivatives, Structure,
};
pub use state::Origin;
