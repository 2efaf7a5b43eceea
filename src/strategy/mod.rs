//! Everything that runs several descents. The observer and the limits see every one of them.
//!
//! When the first descent of `auto` ends in doubt, further [`legs`] follow: [`smoothing`] at a
//! kink, and a [`restart`] where variables have run off. A [`search`] finds a start
//! for all that, and [`starts`] does it from many points. A [`constrained`] solve has legs of its
//! own.

mod constrained;
mod legs;
mod restart;
mod search;
mod smoothing;
mod starts;

pub use constrained::Rows;
pub use search::{Found, with_search};
pub use starts::{Findings, MOST_STARTS, from_many_starts};

use crate::diff::{CompiledProblem, Plans};
use crate::error::Result;
use crate::model::Observations;
use crate::solver::{Domain, Ending, Method, Objective, Observer, Options, Outcome, Stall};
use crate::stop::Stop;
use legs::Legs;

/// A compiled model, and how to solve it.
pub struct Task<'a> {
    pub plans: &'a Plans,
    pub is_forward: bool,
    pub domain: Domain<'a>,
    pub rows: Option<Rows<'a>>,
    pub fits: &'a [Observations],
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
        Objective::new(self.problem(), self.domain, self.stop.clone())
    }
}

/// Solves from `start`, which lies within the bounds.
pub fn from_one_start(task: &Task, start: Vec<f64>, observer: Observer) -> Result<Outcome> {
    let mut legs = Legs::new(task, observer);
    let best = legs.solve(start)?;
    Ok(Outcome { effort: legs.effort, ..best })
}

impl Legs<'_, '_> {
    /// A descent from `start`, and the legs that follow if it ends in doubt.
    fn solve(&mut self, start: Vec<f64>) -> Result<Outcome> {
        let task = self.task;
        if let Some(rows) = task.rows {
            return constrained::solve(self, rows, start);
        }
        let is_auto = task.options.method == Method::Auto;
        let can_smooth = is_auto && task.plans.program.has_corners();
        let restart_point =
            (is_auto && start.len() <= restart::MOST_VARIABLES).then(|| start.clone());
        let options = Options { stops_at_kinks: can_smooth, ..task.options.clone() };
        let first = self.descend(start, options)?;
        match restart_point {
            _ if can_smooth && matches!(first.ending, Ending::Stalled(Stall::Kink(_))) => {
                smoothing::follow_kink(self, first)
            }
            Some(start) if restart::has_run_off(&first) => {
                restart::with_limited_memory(self, first, start)
            }
            _ => Ok(first),
        }
    }
}
