//! One iteration loop for every method, over a small [`Objective`] trait.
//!
//! A stage takes a [`direction`], which may lean on a [`metric`], and a step along it from a
//! [`line_search`], projected onto the bounds. Where the steps die down, the [`verdict`] decides
//! from second derivatives whether the point is a minimum.
//!
//! Choices are made from counted work, never from the clock, so runs repeat. Work is in the unit
//! of the block machine: one addition at one point.

mod direction;
mod ending;
mod iteration;
mod line_search;
mod matrix;
mod metric;
mod options;
mod problem;
mod vector;
mod verdict;
mod walk;
mod watch;

pub use ending::{Caveat, Ending, Stall};
pub use iteration::{Observer, Outcome, Progress, minimize};
pub use options::{Correction, Differentiation, LineSearch, Method, Metric, Options};
pub use problem::{Evaluations, Limits, Objective, Problem};
