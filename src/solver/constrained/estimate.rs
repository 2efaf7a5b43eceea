//! A point, with the limits that are taken to be active there.

use super::nlp::Nlp;
use crate::solver::tolerances::{CANCELLATION, NEARLY};
use crate::stop::Stopped;

#[derive(Clone)]
pub struct Estimate {
    /// The variables, and then a slack for each row: the value that it is held at, or else has.
    pub primal: Vec<f64>,
    pub held: Vec<bool>,
}

impl Estimate {
    /// Holds what is fixed and the equations, and nothing else.
    pub fn of_equations(nlp: &Nlp, x: &[f64]) -> Self {
        let slacks = (x.len()..nlp.lower.len()).map(|k| nlp.clamp(k, 0.0));
        let held = (0..nlp.lower.len()).map(|k| nlp.is_fixed(k)).collect();
        Self { primal: x.iter().copied().chain(slacks).collect(), held }
    }

    /// Also holds the bounds that `x` is at.
    pub fn of_bounds(nlp: &Nlp, x: &[f64]) -> Self {
        let mut at = Self::of_equations(nlp, x);
        (0..x.len()).for_each(|j| at.held[j] = nlp.is_at_limit(j, x[j]));
        at
    }

    /// Also holds the rows that are nearly at a limit. `None` if one is far beyond.
    pub fn of_nearly_active(nlp: &mut Nlp, x: &[f64]) -> Result<Option<Self>, Stopped> {
        let (mut at, derivatives) = (Self::of_bounds(nlp, x), nlp.bounded_derivatives(x)?);
        for (i, row) in nlp.row_values(x)?.into_iter().enumerate() {
            let k = x.len() + i;
            if nlp.gap(i, row) <= NEARLY * (derivatives.row_terms(i, x) + row.abs()) {
                at.hold(k, nlp.limit(k, (nlp.upper[k] - row) - (row - nlp.lower[k])));
            } else if nlp.excess(i, row) != 0.0 {
                return Ok(None);
            }
        }
        Ok(Some(at))
    }

    /// Moves the variables by a step. One that would cross a bound is held there.
    pub fn advance(&mut self, nlp: &Nlp, step: &[f64]) {
        for (j, step) in step.iter().enumerate().filter(|(_, step)| **step != 0.0) {
            let end = self.primal[j] + step;
            // What a cancellation leaves is only the error of the step.
            let end = if end.abs() <= CANCELLATION * step.abs() { 0.0 } else { end };
            self.primal[j] = nlp.clamp(j, end);
            self.held[j] |= self.primal[j] != end;
        }
    }

    pub fn hold(&mut self, k: usize, value: f64) {
        (self.primal[k], self.held[k]) = (value, true);
    }
}
