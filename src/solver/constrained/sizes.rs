//! The sizes that the terms at a point give the rows, the variables and the objective.

use super::nlp::Nlp;
use crate::linalg::Derivatives;
use crate::linalg::vector::scrambled;
use crate::solver::size::RowSize;
use crate::solver::tolerances::{LINEAR_RADIUS, WITHOUT_FACTOR};
use crate::stop::Stopped;

/// A move in one direction may happen to change nothing.
pub const SAMPLES: u64 = 4;

impl Nlp<'_> {
    /// Of the `rows` at `x`, given the derivatives there or `near` by.
    pub fn row_sizes(
        &mut self,
        x: &[f64],
        rows: &[f64],
        near: &Derivatives,
    ) -> Result<Vec<RowSize>, Stopped> {
        let errors = self.rounding_errors(x)?;
        Ok((0..self.m()).map(|i| RowSize::new(rows[i], near.row_terms(i, x), errors[i])).collect())
    }

    /// The same anywhere. Without a Jacobian the terms are sampled, and rounding stands for all that
    /// a method without a factor leaves.
    pub fn row_sizes_at(&mut self, x: &[f64], rows: &[f64]) -> Result<Vec<RowSize>, Stopped> {
        if self.pattern.is_some() {
            let derivatives = self.bounded_derivatives(x)?;
            return self.row_sizes(x, rows, &derivatives);
        }
        let (terms, errors) = (self.sampled_terms(x)?, self.rounding_errors(x)?);
        let error = |i: usize| errors[i] + WITHOUT_FACTOR / 4.0 * terms[i];
        Ok((0..self.m()).map(|i| RowSize::new(rows[i], terms[i], error(i))).collect())
    }

    pub fn sampled_terms(&mut self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        let magnitudes: Vec<f64> = (0..x.len()).map(|j| self.sizes.magnitude(j, x[j])).collect();
        self.row_changes(x, &magnitudes)
    }

    /// About how much each row changes at `x` as the variables move by these `steps`.
    pub fn row_changes(&mut self, x: &[f64], steps: &[f64]) -> Result<Vec<f64>, Stopped> {
        let mut most = vec![0.0_f64; self.m()];
        for round in 0..SAMPLES {
            let vector: Vec<f64> = (0..x.len()).map(|j| steps[j] * scrambled(j, round)).collect();
            let changes = self.by_row(|rows, out| rows.jacobian_vector(x, &vector, out))?;
            most.iter_mut().zip(changes).for_each(|(most, change)| *most = most.max(change.abs()));
        }
        Ok(most)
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

    /// The most that a variable changes the objective by over its size, given its gradient `here`.
    pub fn objective_size(
        &mut self,
        x: &[f64],
        sizes: &[f64],
        here: &[f64],
    ) -> Result<f64, Stopped> {
        let (_, beside) = self.gradient(&self.displaced(x, sizes, LINEAR_RADIUS, 0))?;
        let change = |j: usize| match self.is_at_limit(j, x[j]) {
            // The slope of a root on the limit itself says nothing.
            true => beside[j].abs(),
            false => here[j].abs() + (beside[j] - here[j]).abs() / LINEAR_RADIUS,
        };
        let changes = (0..x.len()).filter(|&j| !self.is_fixed(j)).map(|j| change(j) * sizes[j]);
        Ok(changes.filter(|change| change.is_normal()).reduce(f64::max).unwrap_or(1.0))
    }
}
