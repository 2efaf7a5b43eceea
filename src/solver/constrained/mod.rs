//! Minimises f(x) subject to l ≤ c(x) ≤ u and to bounds.
//!
//! Two methods lead towards a solution: the [`interior`] point method and the [`augmented`]
//! Lagrangian. Neither decides. Newton's method on the [`active_set`] finishes, [`tolerances`] that
//! have no units say whether that point is feasible and stationary, and its curvature test
//! whether it is a minimum. Where no feasible point turns up, [`feasibility`] minimises the
//! violation. [`attempts`] orders all that.
//!
//! Multipliers y are those of the Lagrangian f + yᵀc, so they are negative at a lower limit.

mod active_set;
mod attempts;
mod augmented;
mod feasibility;
mod interior;
mod kkt;
mod monitor;
mod nlp;
mod outcome;
mod penalty;
mod scaling;
mod start;
mod tolerances;

pub use attempts::minimize_subject_to;

use super::{Constraints, Domain, Ending, Problem};
use crate::error::Error;
use crate::stop::{Stop, Stopped};

pub struct ConstrainedProblem<'a> {
    pub objective: &'a mut dyn Problem,
    /// If not, any feasible point will do.
    pub has_objective: bool,
    pub constraints: &'a mut dyn Constraints,
    /// The limits of all rows.
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// The rows that count, in order. The others are left to the bounds.
    pub rows: &'a [usize],
    pub domain: Domain<'a>,
    pub stop: Stop,
}

/// Why a solve ends before its verdict.
enum Halt {
    Ended(Ending),
    /// A descent has too little memory.
    Refused(Error),
}

impl From<Stopped> for Halt {
    fn from(_: Stopped) -> Self {
        Self::Ended(Ending::Stopped)
    }
}
