//! Type a formula as a paper prints it, and get its minimum, with exact derivatives and an honest
//! verdict.
//!
//! ```
//! let solution = sccg::minimize("100(y - x^2)^2 + (1 - x)^2", &[-1.2, 1.0])?;
//! assert!(solution.is_converged());
//! assert!((solution.value("x").unwrap() - 1.0).abs() < 1e-12);
//! # Ok::<(), sccg::Error>(())
//! ```
//!
//! A [`Model`] is compiled once and can be solved many times, from any thread. A [`Solver`] holds
//! the options.
//!
//! ```
//! use sccg::{Method, Model, Solver};
//! use std::ops::ControlFlow;
//!
//! let model: Model = "
//!     param n = 100
//!     var x[1..n] in [0, inf] = 1
//!     minimize sum((x[i] - sin(i))^2 for i in 1..n)
//! ".parse()?;
//! let (value, gradient) = model.value_and_gradient(model.start())?;
//! assert_eq!(gradient.len(), 100);
//!
//! let solution = Solver::new()
//!     .method(Method::Sccg)
//!     .gtol(1e-4)
//!     .on_iteration(|step| {
//!         assert!(step.objective <= value);
//!         ControlFlow::Continue(())
//!     })
//!     .solve(&model, model.start())?;
//! assert_eq!(solution.value("x[4]"), Some(0.0));
//! # Ok::<(), sccg::Error>(())
//! ```
//!
//! Constraints follow `subject to`, and [`Solution::multiplier`] gives their multipliers by name.
//! [`ModelBuilder`] sets params and passes tables from memory, and [`Function`] wraps a Rust
//! closure. Large models use rayon's current thread pool; results do not depend on its size.

// A module imports only from those above it.
mod phrase;

mod error;

mod choices;
mod limits;
mod parallel;
mod simd;
mod stop;

mod linalg;

mod solver;

mod syntax;

mod data;
mod program;

mod model;

mod ampl;

mod diff;

mod strategy;

mod stats;

mod api;

// For the command and the Python package alone: these three may change in any release.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use api::front_end;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod report;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use api::{
    Array, Column, ConstraintResults, Evaluator, Function, Groups, Iteration, Minimum, Model,
    ModelBuilder, Observations, Solution, Solver, Status, minimize,
};
pub use error::{Diagnostic, Error, ErrorKind, Place, Setting};
pub use model::TableRead;
/// The dual numbers that [`Function::dual`] evaluates a closure on.
pub use num_dual;
pub use solver::{Correction, Differentiation, Evaluations, LineSearch, Method, Metric};
pub use stats::{Estimate, FitStatistics, Likelihood};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryManual;
