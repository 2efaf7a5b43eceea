//! Minimises f(x) subject to l ≤ c(x) ≤ u and to bounds.
//!
//! An [`attempt`] leads towards a solution by the [`interior`] point method, the [`augmented`]
//! Lagrangian, or Newton's method on [`equations`]. None of them decides. To [`finish`], a
//! [`projection`] meets the active limits to rounding, and the descent loop and its termination
//! test go on along that [`manifold`]. Where no feasible point turns up, the least [`violation`]
//! shows a conflict.
//!
//! Multipliers y are those of the Lagrangian f + yᵀc, so they are negative at a lower limit.

mod active_set;
mod attempt;
mod augmented;
mod equations;
mod estimate;
mod feasibility;
mod finish;
mod interior;
mod kkt;
mod manifold;
mod monitor;
mod nlp;
mod outcome;
mod penalty;
mod projection;
mod scaling;
mod sizes;
mod square;
#[cfg(test)]
mod tests;
mod violation;

pub use attempt::{Approach, minimize_subject_to};
pub use scaling::Scaling;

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
    /// `false` once a factor has turned out too costly.
    pub may_factorize: bool,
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
