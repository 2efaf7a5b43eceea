//! Whether a point meets its rows, each judged against its own terms there, and the sizes that the
//! rows give the variables.

use super::nlp::{Derivatives, Nlp};
use super::projection::Projection;
use crate::linalg::vector::scrambled;
use crate::solver::size::RowSize;
use crate::solver::tolerances::{
    CANCELLATION, CLEAR, FLAT_RADIUS, HUGE, LINEAR_RADIUS, NEAR_RADIUS, NEARLY, SHRINKINGS,
    UNDERFLOW, WITHOUT_FACTOR,
};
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
        let magnitudes: Vec<f64> = (0..x.len()).map(|j| self.sizes.magnitude(j, x[j])).collect();
        let (terms, roundings) = (self.row_changes(x, &magnitudes)?, self.rounding_errors(x)?);
        let size = |i: usize| {
            RowSize::new(rows[i], terms[i], roundings[i] + WITHOUT_FACTOR / 4.0 * terms[i])
        };
        Ok((0..self.m()).map(size).collect())
    }

    /// About how much each row changes at `x` as the variables move by these `steps`.
    pub fn row_changes(&mut self, x: &[f64], steps: &[f64]) -> Result<Vec<f64>, Stopped> {
        let mut most = vec![0.0_f64; self.m()];
        for round in 0..2 * DIRECTIONS {
            let vector: Vec<f64> = (0..x.len()).map(|j| steps[j] * scrambled(j, round)).collect();
            let changes = self.jacobian_vector(x, &vector)?;
            most.iter_mut().zip(changes).for_each(|(most, change)| *most = most.max(change.abs()));
        }
        Ok(most)
    }

    /// The certificate of feasibility: each row is within its tolerance, and that means something.
    pub fn is_feasible(
        &mut self,
        x: &[f64],
        projection: Option<&mut Projection>,
    ) -> Result<bool, Stopped> {
        let rows = self.row_values(x)?;
        let sizes = self.row_sizes_at(x, &rows)?;
        let excesses: Vec<f64> = (0..self.m()).map(|i| self.excess(i, rows[i])).collect();
        let is_met = |i: usize| excesses[i].abs() <= sizes[i].tolerance() && rows[i].is_finite();
        Ok((0..self.m()).all(is_met)
            && !self.is_beside_pole(x, &rows, &sizes)?
            && !self.is_on_asymptote(x, &rows, &sizes)?
            && !self.hides_conflict(x, &rows, projection)?)
    }

    /// Beside a pole, or on a wave that doubles cannot resolve, slopes are vast and excuse any
    /// excess. There a short move changes the row far less than they say.
    fn is_beside_pole(
        &mut self,
        x: &[f64],
        rows: &[f64],
        sizes: &[RowSize],
    ) -> Result<bool, Stopped> {
        let least: Vec<f64> =
            (0..self.m()).map(|i| CLEAR * self.excess(i, rows[i]).abs()).collect();
        let is_steep = |&i: &usize| {
            least[i] > 0.0 && CANCELLATION * sizes[i].variable_terms > sizes[i].tolerance()
        };
        let steep = (0..self.m()).filter(is_steep).collect();
        Ok(!self.unmoved(steep, (x, rows), (x, LINEAR_RADIUS), |i| least[i])?.is_empty())
    }

    /// Whether a row is at its limit only because rounding or underflow has taken the rest, as in
    /// exp(x) = 0 or tanh(x) = 1. It is then level all around, yet violated at other magnitudes.
    fn is_on_asymptote(
        &mut self,
        x: &[f64],
        rows: &[f64],
        sizes: &[RowSize],
    ) -> Result<bool, Stopped> {
        let least = |i: usize| CLEAR * sizes[i].tolerance() + UNDERFLOW;
        let may_be_level = |&i: &usize| {
            self.gap(i, rows[i]) <= least(i) && NEAR_RADIUS * sizes[i].variable_terms < least(i)
        };
        let in_doubt = (0..self.m()).filter(may_be_level).collect();
        let steps: Vec<f64> =
            (0..x.len()).map(|j| if x[j] == 0.0 { self.sizes.typical(j) } else { x[j] }).collect();
        let level = self.unmoved(in_doubt, (x, rows), (&steps, FLAT_RADIUS), least)?;
        for factor in SHRINKINGS.into_iter().chain([2.0, 1e3]).filter(|_| !level.is_empty()) {
            let far: Vec<f64> = (0..x.len()).map(|j| self.clamp(j, factor * x[j])).collect();
            let values = self.row_values(&far)?;
            let sizes = self.row_sizes_at(&far, &values)?;
            if level.iter().any(|&i| self.excess(i, values[i]).abs() > CLEAR * sizes[i].tolerance())
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Those of some rows that change by less than the `least` over each of a few moves from `x`.
    fn unmoved(
        &mut self,
        mut some: Vec<usize>,
        (x, rows): (&[f64], &[f64]),
        (sizes, radius): (&[f64], f64),
        least: impl Fn(usize) -> f64,
    ) -> Result<Vec<usize>, Stopped> {
        for round in 0..2 * DIRECTIONS {
            if !some.is_empty() {
                let radius = if round % 2 == 0 { radius } else { -radius };
                let beside = self.row_values(&self.displaced(x, sizes, radius, round / 2))?;
                some.retain(|&i| !(beside[i] - rows[i]).abs().ge(&least(i)));
            }
        }
        Ok(some)
    }

    /// Where vast terms cancel, their rounding swamps the constants, and rows that contradict each
    /// other all seem met. So an excess that shows beside a constant must be one that a step could
    /// remove.
    fn hides_conflict(
        &mut self,
        x: &[f64],
        rows: &[f64],
        projection: Option<&mut Projection>,
    ) -> Result<bool, Stopped> {
        if (0..self.m()).all(|i| self.excess(i, rows[i]) == 0.0) {
            return Ok(false);
        }
        let constants = self.constants(x)?;
        let swamped = |i: usize| {
            let excess = self.excess(i, rows[i]);
            let constant = (constants[i] - (rows[i] - excess)).abs();
            if constant > 0.0 && excess.abs() > constant / HUGE { excess } else { 0.0 }
        };
        let excesses: Vec<f64> = (0..self.m()).map(swamped).collect();
        Ok(match projection {
            _ if excesses.iter().all(|&excess| excess == 0.0) => false,
            Some(projection) => !projection.can_remove(self, x, &excesses)?,
            None => true,
        })
    }

    /// The greatest excess of a row, as a share of its terms or of its constant, whichever is less.
    pub fn relative_violation(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        let (rows, constants) = (self.row_values(x)?, self.constants(x)?);
        let sizes = self.row_sizes_at(x, &rows)?;
        let share = |i: usize| {
            let excess = self.excess(i, rows[i]);
            let terms = sizes[i].terms + excess.abs() + sizes[i].tolerance() / NEARLY;
            match (constants[i] - (rows[i] - excess)).abs() {
                _ if excess == 0.0 => 0.0,
                _ if !excess.is_finite() => f64::INFINITY,
                0.0 => excess.abs() / terms,
                constant => excess.abs() / terms.min(CLEAR * constant),
            }
        };
        Ok((0..self.m()).map(share).fold(0.0, f64::max))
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
