//! One iteration loop for every method, over a small [`Objective`] trait.
//!
//! An iteration takes a [`direction`], which may lean on a [`metric`], and a step along it from a
//! [`line_search`], projected onto the bounds. Where the steps die down, the [`verdict`] decides
//! from second derivatives whether the point is a minimum.
//!
//! Choices are made from counted work, never from the clock, so runs repeat. Work is in the unit
//! of the block machine: one addition at one point.

mod descent;
mod direction;
mod ending;
mod line_search;
mod metric;
mod objective;
mod options;
mod problem;
mod stagnation;
mod state;
mod verdict;

pub use descent::{Observer, Progress, minimize};
pub use ending::{Caveat, Effort, Ending, Outcome, Stall};
pub use objective::{Evaluations, Objective};
pub use options::{Correction, Differentiation, LineSearch, Method, Metric, Options};
pub use problem::{
    Bounds, Domain, HessianCost, LeastSquares, Problem, SecondDerivatives, Structure,
};
