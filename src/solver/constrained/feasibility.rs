//! Whether a point meets its rows, each judged against its terms there.

use super::nlp::Nlp;
use super::projection::Projection;
use super::sizes::SAMPLES;
use crate::solver::size::RowSize;
use crate::solver::tolerances::{CANCELLATION, CLEAR, FLAT_RADIUS, HUGE, LINEAR_RADIUS};
use crate::solver::tolerances::{NEAR_RADIUS, NEARLY, SHRINKINGS, UNDERFLOW};
use crate::stop::Stopped;

/// The rows at a point.
struct Rows<'x> {
    x: &'x [f64],
    values: Vec<f64>,
    excesses: Vec<f64>,
    sizes: Vec<RowSize>,
}

impl Nlp<'_> {
    fn rows_at<'x>(&mut self, x: &'x [f64]) -> Result<Rows<'x>, Stopped> {
        let values = self.row_values(x)?;
        let (excesses, sizes) = (self.excesses(&values), self.row_sizes_at(x, &values)?);
        Ok(Rows { x, values, excesses, sizes })
    }

    /// The certificate of feasibility: each row is within its tolerance, and that means something.
    pub fn is_feasible(&mut self, x: &[f64], by: Option<&mut Projection>) -> Result<bool, Stopped> {
        let rows @ Rows { values, excesses, sizes, .. } = &self.rows_at(x)?;
        let is_met = |i: usize| excesses[i].abs() <= sizes[i].tolerance() && values[i].is_finite();
        Ok((0..self.m()).all(is_met)
            && !self.is_beside_pole(rows)?
            && !self.is_on_asymptote(rows)?
            && !self.hides_conflict(rows, by)?)
    }

    /// Beside a pole, or on a wave that doubles cannot resolve, slopes are vast and excuse any
    /// excess. There a short move changes the row far less than they say.
    fn is_beside_pole(&mut self, rows @ Rows { sizes, .. }: &Rows) -> Result<bool, Stopped> {
        let least = |i: usize| CLEAR * rows.excesses[i].abs();
        let is_steep = |i: usize| CANCELLATION * sizes[i].variable_terms > sizes[i].tolerance();
        let steep = (0..self.m()).filter(|&i| least(i) > 0.0 && is_steep(i)).collect();
        Ok(!self.unmoved(steep, rows, (rows.x, LINEAR_RADIUS), least)?.is_empty())
    }

    /// Whether a row is at its limit only because rounding or underflow has taken the rest, as in
    /// exp(x) = 0 or tanh(x) = 1. It is then level all around, yet violated at other magnitudes.
    fn is_on_asymptote(&mut self, rows @ Rows { x, sizes, .. }: &Rows) -> Result<bool, Stopped> {
        let least = |i: usize| CLEAR * sizes[i].tolerance() + UNDERFLOW;
        let may_be_level = |&i: &usize| {
            self.gap(i, rows.values[i]) <= least(i)
                && NEAR_RADIUS * sizes[i].variable_terms < least(i)
        };
        let in_doubt = (0..self.m()).filter(may_be_level).collect();
        let steps: Vec<f64> =
            (0..x.len()).map(|j| if x[j] == 0.0 { self.sizes.typical(j) } else { x[j] }).collect();
        let level = self.unmoved(in_doubt, rows, (&steps, FLAT_RADIUS), least)?;
        for factor in SHRINKINGS.into_iter().chain([2.0, 1e3]).filter(|_| !level.is_empty()) {
            let far: Vec<f64> = (0..x.len()).map(|j| self.clamp(j, factor * x[j])).collect();
            let Rows { excesses, sizes, .. } = self.rows_at(&far)?;
            if level.iter().any(|&i| excesses[i].abs() > CLEAR * sizes[i].tolerance()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Those of some rows that change by less than the `least` over each of a few moves.
    fn unmoved(
        &mut self,
        mut some: Vec<usize>,
        Rows { x, values, .. }: &Rows,
        (sizes, radius): (&[f64], f64),
        least: impl Fn(usize) -> f64,
    ) -> Result<Vec<usize>, Stopped> {
        for (round, radius) in (0..SAMPLES).zip([radius, -radius].into_iter().cycle()) {
            if !some.is_empty() {
                let beside = self.row_values(&self.displaced(x, sizes, radius, round / 2))?;
                some.retain(|&i| !(beside[i] - values[i]).abs().ge(&least(i)));
            }
        }
        Ok(some)
    }

    /// Where vast terms cancel, their rounding swamps the constants, and rows that contradict each
    /// other all seem met. So an excess that shows beside a constant must be one that a step could
    /// remove without causing another.
    fn hides_conflict(
        &mut self,
        rows: &Rows,
        by: Option<&mut Projection>,
    ) -> Result<bool, Stopped> {
        if rows.excesses.iter().all(|&excess| excess == 0.0) {
            return Ok(false);
        }
        let constants = self.constant_terms(rows)?;
        let shows =
            |i: usize, excess: f64| constants[i] > 0.0 && excess.abs() > constants[i] / HUGE;
        let shown = |(i, &excess): (usize, &f64)| if shows(i, excess) { excess } else { 0.0 };
        let excesses: Vec<f64> = rows.excesses.iter().enumerate().map(shown).collect();
        let is_swamped = excesses.iter().any(|&excess| excess != 0.0);
        let Some(projection) = by.filter(|_| is_swamped) else { return Ok(is_swamped) };
        let changes = projection.changes(self, rows.x, &excesses)?;
        Ok((0..self.m()).any(|i| match excesses[i] {
            0.0 => shows(i, self.excess(i, rows.values[i] + changes[i])),
            excess => (excess + changes[i]).abs() >= NEAR_RADIUS * excess.abs(),
        }))
    }

    /// The size of each row's constant together with its limit.
    fn constant_terms(&mut self, rows: &Rows) -> Result<Vec<f64>, Stopped> {
        let constants = self.by_row(|constraints, out| constraints.constants(rows.x, out))?;
        let limit = |i: usize| rows.values[i] - rows.excesses[i];
        Ok((0..self.m()).map(|i| (constants[i] - limit(i)).abs()).collect())
    }

    /// The greatest excess of a row, as a share of its terms or of its constant, whichever is less.
    pub fn relative_violation(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        let rows = self.rows_at(x)?;
        let share = |((excess, size), constant): ((&f64, RowSize), f64)| {
            let terms = size.terms + excess.abs() + size.tolerance() / NEARLY;
            let terms = if constant == 0.0 { terms } else { terms.min(CLEAR * constant) };
            if excess.is_finite() { excess.abs() / terms } else { f64::INFINITY }
        };
        let constants = self.constant_terms(&rows)?;
        Ok(rows.excesses.iter().zip(rows.sizes).zip(constants).map(share).fold(0.0, f64::max))
    }
}
