//! Which of the solver's calls a front end's options on starts stand for.

use super::{Model, Solution, Solver};
use crate::error::Error;

#[derive(Clone, Copy)]
pub struct Starts {
    /// `None` for one run, with no list of minima.
    pub count: Option<usize>,
    pub seed: u64,
    pub is_local: bool,
}

impl Starts {
    /// `guesses` are as for [`Solver::search`].
    pub fn solve(
        self,
        solver: &Solver,
        model: &Model,
        guesses: &[Option<f64>],
    ) -> Result<Solution, Error> {
        match (self.count, self.is_local) {
            (None, false) => solver.search(model, guesses),
            (None, true) => solver.solve(model, &model.start_with(guesses)?),
            (Some(count), false) => solver.search_from_many(model, guesses, count, self.seed),
            (Some(count), true) => {
                solver.solve_from_many(model, &model.start_with(guesses)?, count, self.seed)
            }
        }
    }
}
