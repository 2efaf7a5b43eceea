//! After many short steps a few full ones are taken on trust (Chamberlain et al., 1982).

use super::barrier::Barrier;
use super::filter::{Filter, Merit, Origin};
use crate::linalg::Step;
use crate::solver::constrained::nlp::Nlp;
use crate::stop::Stopped;

/// The shortened steps in a row that start it, and the full ones that it allows.
pub const TRIGGER: usize = 10;
const STEPS: usize = 4;

pub struct Watchdog {
    /// What it goes back to if they lead nowhere.
    pub saved: Barrier,
    origin: Origin,
    length: f64,
    steps_left: usize,
}

impl Watchdog {
    pub fn new(barrier: &Barrier, step: &Step) -> Self {
        let (origin, length) = (Origin::of(barrier, step), barrier.longest_step(&step.primal));
        Self { saved: barrier.clone(), origin, length, steps_left: STEPS }
    }

    /// Takes the full step, or goes back. `None` once the filter accepts, or it has gone back.
    pub fn advance(
        self,
        nlp: &mut Nlp,
        barrier: &mut Barrier,
        filter: &mut Filter,
        step: &Step,
    ) -> Result<Option<Self>, Stopped> {
        let length = barrier.longest_step(&step.primal);
        let trial = barrier.trial(nlp, &step.primal, length)?;
        let merit = Merit::of(barrier, &trial);
        let has_moved = trial.point.is_finite() && barrier.advance(nlp, trial, step, length)?;
        match self.steps_left {
            _ if has_moved && filter.accepts(self.origin, self.length, merit) => {}
            left @ 2.. if has_moved => return Ok(Some(Self { steps_left: left - 1, ..self })),
            _ => *barrier = self.saved,
        }
        Ok(None)
    }
}
