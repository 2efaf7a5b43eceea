//! Whether a point meets its rows, each judged against its own terms there, and the sizes that the
//! rows give the variables.

use super::nlp::{Derivatives, Nlp};
use crate::linalg::vector::scrambled;
use crate::solver::size::RowSize;
use crate::solver::tolerances::{CLEAR, HUGE, LINEAR_RADIUS, NEARLY, WITHOUT_FACTOR};
use crate::stop::Stopped;

/// A move in one direction may happen to change nothing.
const DIRECTIONS: u64 = 2;

impl Nlp<'_> {
    /// Of the `rows` at `x`, given the derivatives there or close by.
    pub fn row_sizes(
        &mut self,
        x: &[f64],
        rows: &[f64],
        derivatives: &Derivatives,
    ) -> Result<Vec<RowSize>, Stopped> {
        let roundings = self.rounding_errors(x)?;
        let size = |i: usize| RowSize::new(rows[i], derivatives.row_terms(i, x), roundings[i]);
        Ok((0..self.m()).map(size).collect())
    }

    /// The same anywhere. Without a Jacobian the terms are sampled, and rounding stands for all that
    /// a method without a factor leaves.
    pub fn row_sizes_at(&mut self, x: &[f64], rows: &[f64]) -> Result<Vec<RowSize>, Stopped> {
        if self.known_pattern().is_some() {
            let derivatives = self.bounded_derivatives(x)?;
            return self.row_sizes(x, rows, &derivatives);
        }
        let mut terms = vec![0.0; self.m()];
        for round in 0..2 * DIRECTIONS {
            let part = |j: usize| self.sizes.magnitude(j, x[j]) * scrambled(j, round);
            let changes = self.jacobian_vector(x, &(0..x.len()).map(part).collect::<Vec<_>>())?;
            terms.iter_mut().zip(changes).for_each(|(sum, change)| *sum += change.abs());
        }
        let roundings = self.rounding_errors(x)?;
        let size = |i: usize| {
            let terms = terms[i] / (2 * DIRECTIONS) as f64;
            RowSize::new(rows[i], terms, roundings[i] + WITHOUT_FACTOR / 4.0 * terms)
        };
        Ok((0..self.m()).map(size).collect())
    }

    /// The certificate of feasibility: each row is within its tolerance, and that means something.
    pub fn is_feasible(&mut self, x: &[f64]) -> Result<bool, Stopped> {
        let rows = self.row_values(x)?;
        let sizes = self.row_sizes_at(x, &rows)?;
        let excesses: Vec<f64> = (0..self.m()).map(|i| self.excess(i, rows[i]).abs()).collect();
        let is_met = |i: usize| {
            let is_lost = sizes[i].has_underflowed() && self.is_at_limit(x.len() + i, rows[i]);
            excesses[i] <= sizes[i].tolerance() && rows[i].is_finite() && !is_lost
        };
        if !(0..self.m()).all(is_met) {
            return Ok(false);
        }
        // Beside a pole, or on a wave that doubles cannot resolve, slopes are vast and excuse any
        // excess. There a short move changes the row far less than they say.
        let is_steep = |&i: &usize| {
            excesses[i] > 0.0 && sizes[i].variable_terms > HUGE * HUGE * excesses[i].max(sizes[i].tolerance())
        };
        let mut in_doubt: Vec<usize> = (0..self.m()).filter(is_steep).collect();
        for round in 0..DIRECTIONS {
            if !in_doubt.is_empty() {
                let beside = self.row_values(&self.displaced(x, x, LINEAR_RADIUS, round))?;
                in_doubt.retain(|&i| (beside[i] - rows[i]).abs() < CLEAR * excesses[i]);
            }
        }
        Ok(in_doubt.is_empty())
    }

    /// Whether a method has as good as met the rows, though that is not shown to rounding.
    pub fn is_nearly_feasible(&mut self, x: &[f64]) -> Result<bool, Stopped> {
        let rows = self.row_values(x)?;
        let sizes = self.row_sizes_at(x, &rows)?;
        Ok((0..self.m()).all(|i| self.excess(i, rows[i]).abs() <= NEARLY * sizes[i].terms + sizes[i].tolerance()))
    }

    /// See [`Sizes::size`](crate::solver::size::Sizes::size). A variable reaches as far as it takes
    /// to match the terms of one of its rows, or to cross its bounds.
    pub fn variable_sizes(&self, x: &[f64], rows: &[f64], derivatives: &Derivatives) -> Vec<f64> {
        let n = self.n();
        let mut reach: Vec<f64> = (0..n).map(|j| self.upper[j] - self.lower[j]).collect();
        for (i, row) in rows.iter().enumerate() {
            let terms = derivatives.row_terms(i, x) + row.abs() + self.gap(i, *row);
            for (j, slope) in derivatives.row(i).filter(|_| terms > 0.0) {
                reach[j] = reach[j].min(terms / slope.abs());
            }
        }
        (0..n).map(|j| self.sizes.size(j, x[j].abs(), reach[j])).collect()
    }

    /// From a value of row `i` to the nearer of its limits.
    pub fn gap(&self, i: usize, value: f64) -> f64 {
        (value - self.lower[self.n() + i]).abs().min((value - self.upper[self.n() + i]).abs())
    }

    /// The most that a variable changes the objective by over its size, given the gradient at a
    /// point and at [`LINEAR_RADIUS`] beside it.
    pub fn objective_size(&self, x: &[f64], sizes: &[f64], [here, beside]: [&[f64]; 2]) -> f64 {
        let change = |j: usize| match self.is_at_limit(j, x[j]) {
            // That of a root says nothing.
            true if here[j].abs() > 2.0 * beside[j].abs() => beside[j].abs(),
            true => here[j].abs(),
            false => here[j].abs() + (beside[j] - here[j]).abs() / LINEAR_RADIUS,
        };
        let changes = (0..x.len()).filter(|&j| !self.is_fixed(j)).map(|j| change(j) * sizes[j]);
        changes.filter(|change| change.is_normal()).reduce(f64::max).unwrap_or(1.0)
    }
}
