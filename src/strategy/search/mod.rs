//! Finds a start where none is given, or where the given one leads nowhere.
//!
//! Nothing here knows a curve by name. A [`sample`] of the [`rows`] is flattened into small
//! kernels, whose [`paths`] show the scale of each parameter to a [`proposal`], and whose
//! [`linearity`] lets a [`projection`] solve for the linear ones. [`trials`] draw the others and
//! [`polish`] them, and a [`convention`] chooses among equal ends. [`samples`] does that for any
//! number of rows, and [`groups`] for any number of groups.
//!
//! [`fit`] and [`objective`] decide when to search. Each start is then solved from as usual.

mod convention;
mod fit;
mod groups;
mod linearity;
mod objective;
mod orthogonal;
mod paths;
mod polish;
mod projection;
mod proposal;
mod random;
mod rows;
mod sample;
mod samples;
mod trials;

use super::Task;
use super::legs::Legs;
use crate::error::Result;
use crate::model::Observations;
use crate::solver::{Ending, Observer, Outcome};

/// The cost that rounding leaves of a fit that is exact, as a share of the squares of its data.
const ROUNDING: f64 = 1e-24;

/// What a search had to do with a solve.
pub struct Found {
    pub start: Vec<f64>,
    /// The end of an earlier descent from what was given, which this start improves on.
    pub replaced: Option<Outcome>,
    /// The share of the variance that the fit explains, if that is too little.
    pub poor_share: Option<f64>,
}

/// Holds for some of the variables, by their positions.
type Subset<'s> = &'s dyn Fn(usize) -> bool;

/// Solves from `start`, with a search for the variables that it does not give.
pub fn with_search(
    task: &Task,
    start: Vec<f64>,
    is_given: Subset,
    observer: Observer,
) -> Result<(Outcome, Option<Found>)> {
    let mut legs = Legs::new(task, observer);
    // Linear least squares has one minimum, which any start leads to.
    let (outcome, found) = match task.fits.is_empty() || task.plans.program.is_quadratic() {
        true => objective::solve(&mut legs, start, is_given)?,
        false => fit::solve(&mut legs, start, is_given)?,
    };
    Ok((Outcome { effort: legs.effort, ..outcome }, found))
}

impl Task<'_> {
    fn can_move(&self, i: usize) -> bool {
        let (lower, upper) = self.domain.interval(i);
        lower < upper && self.domain.unused.binary_search(&(i as u32)).is_err()
    }

    /// By more than rounding, which for a fit that is exact goes by the size of its data. What
    /// is nearer to feasible counts as lower.
    fn is_lower(&self, a: &Outcome, b: &Outcome) -> bool {
        let squares: f64 = self.fits.iter().map(Observations::total_squares).sum();
        let is_lower = a.value + 1e-9 * a.value.abs() + ROUNDING * squares < b.value;
        if a.violation == b.violation { is_lower } else { a.violation < b.violation }
    }

    /// A search that was cut short has not shown that there is nothing better than `end`.
    fn unless_stopped(&self, end: Outcome) -> Outcome {
        let is_cut_short = !end.ending.is_converged() && self.stop.is_due();
        if is_cut_short { Outcome { ending: Ending::Stopped, ..end } } else { end }
    }
}
