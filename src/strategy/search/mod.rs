//! Finds a start where none is given, or where the given one leads nowhere.
//!
//! Nothing here knows a curve by name. A [`sample`] of the [`rows`] is flattened into small
//! kernels, whose [`paths`] show the scale of each parameter to a [`proposal`], and whose
//! [`linearity`] lets a [`projection`] solve for the linear ones. [`trials`] draw the others and
//! [`polish`] them, and a [`convention`] chooses among equal ends. [`samples`] does that for any
//! number of rows, and [`groups`] for any number of groups.
//!
//! For any other model there are [`draws`], points that leave its rows no [`imbalance`], and for
//! an equation in one unknown, a [`bracket`].
//!
//! [`fit`] and [`objective`] decide when to search. Each start is then solved from as usual.

mod bracket;
mod convention;
mod draws;
mod fit;
mod groups;
mod imbalance;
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
use super::sequence::Sequence;
use crate::error::Result;
use crate::solver::{Ending, Observer, Outcome};

/// What a search had to do with a solve.
pub struct Found {
    pub start: Vec<f64>,
    /// The end of an earlier descent, which this start improves on.
    pub replaced: Option<Outcome>,
    /// That descent began at the caller's start.
    pub was_given: bool,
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
    let mut sequence = Sequence::new(task, observer);
    // Linear least squares has one minimum, which any start leads to, and so has a linear quantile.
    let is_convex =
        || task.plans.program.is_quadratic() || task.prefers_conic_form() && task.is_convex();
    let (outcome, found) = match task.fits.is_empty() || is_convex() {
        true => objective::solve(&mut sequence, start, is_given)?,
        false => fit::solve(&mut sequence, start, is_given)?,
    };
    Ok((Outcome { effort: sequence.effort, ..outcome }, found))
}

impl Task<'_> {
    /// A search that was cut short has not shown that there is nothing better than `end`.
    fn unless_stopped(&self, end: Outcome) -> Outcome {
        let is_cut_short = !end.ending.is_converged() && self.stop.is_due();
        if is_cut_short { Outcome { ending: Ending::Stopped, ..end } } else { end }
    }
}
