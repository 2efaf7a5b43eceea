//! Everything that runs several solves. The observer and the limits see them as one [`sequence`].
//!
//! From one start, the [`ladder`] lists what is tried while the end is no regular minimum, such as
//! following [`kinks`] or the formula's [`units`]. A [`search`] finds a start for all that, and
//! [`starts`] does it from many points. One [`ranking`] chooses among their ends.

mod balance;
mod convex;
mod formula;
mod kinks;
mod ladder;
mod ranking;
mod rows;
mod search;
mod sequence;
mod starts;
mod units;

pub use convex::Convexity;
pub use rows::Rows;
pub use search::{Found, with_search};
pub use starts::{Findings, MOST_STARTS, from_many_starts};

use crate::diff::{CompiledProblem, Plans};
use crate::error::Result;
use crate::model::Observations;
use crate::solver::{Domain, Ending, Objective, Observer, Options, Outcome, Stall};
use crate::stop::Stop;
use sequence::Sequence;

/// A compiled model, and how to solve it.
#[derive(Clone)]
pub struct Task<'a> {
    pub plans: &'a Plans,
    pub is_forward: bool,
    pub has_matrix_notation: bool,
    pub convexity: &'a Convexity,
    pub domain: Domain<'a>,
    pub rows: Option<Rows<'a>>,
    pub fits: &'a [Observations],
    /// The sum of their [`Observations::total_squares`].
    pub data_squares: f64,
    pub options: &'a Options,
    /// The caller has set the limit on iterations.
    pub is_limit_chosen: bool,
    pub stop: Stop,
}

impl Task<'_> {
    fn problem(&self) -> CompiledProblem<'_> {
        CompiledProblem::new(self.plans, self.is_forward, self.stop.clone())
    }

    fn objective(&self) -> Objective<'_> {
        Objective::new(self.problem(), self.domain, self.stop.clone()).of_data(self.data_squares)
    }

    fn can_move(&self, i: usize) -> bool {
        let (lower, upper) = self.domain.interval(i);
        lower < upper && self.domain.unused.binary_search(&(i as u32)).is_err()
    }

    fn unknowns(&self) -> usize {
        (0..self.plans.program.variables).filter(|&i| self.can_move(i)).count()
    }

    fn has_corners(&self) -> bool {
        self.plans.program.has_corners()
            || self.rows.is_some_and(|rows| rows.plans.program.has_corners())
    }

    /// Whether it has stalled at a kink that smoothing can follow.
    fn is_at_corner(&self, end: &Outcome) -> bool {
        matches!(end.ending, Ending::Stalled(Stall::Kink(_))) && self.has_corners()
    }

    /// Whether the user's own limit has ended the solve.
    fn is_at_limit(&self, end: &Outcome) -> bool {
        end.ending == Ending::Stopped
            || end.ending == Ending::IterationLimit && self.is_limit_chosen
    }
}

/// Solves from `start`, which lies within the bounds.
pub fn from_one_start(task: &Task, start: Vec<f64>, observer: Observer) -> Result<Outcome> {
    let mut sequence = Sequence::new(task, observer);
    let best = sequence.solve(start)?;
    Ok(Outcome { effort: sequence.effort, ..best })
}
