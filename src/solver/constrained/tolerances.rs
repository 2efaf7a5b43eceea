//! When a row counts as met, and a variable as stationary.
//!
//! Each is held against how much that row or that slope changes when the variables move by 10⁻⁵ of
//! themselves. What is left must be 10⁻⁵ of that change, so it is what an error of 10⁻¹⁰ in the
//! variables would explain. That has no units, and unlike a derivative it is not misled where the
//! gradient of a row vanishes, or where the variables are too large to resolve a wave.
//!
//! Beside a pole, or far out, so small a move can change a great deal. So what is left must also be
//! small beside the size that the function had at the start, unless it is only rounding.

use super::nlp::Nlp;
use crate::stop::Stopped;

const SHARE: f64 = 1e-5;
/// Of the size at the start.
const MOST: f64 = 1e-8;
/// The relative error of the variables that is only rounding.
const ROUNDING: f64 = 1e-14;
/// A move in one direction may happen to change nothing.
pub const DIRECTIONS: u64 = 3;

/// How much the functions, as they are written, change over the typical sizes at the start.
#[derive(Default)]
pub struct StartSizes {
    value: f64,
    objective: f64,
    rows: Vec<f64>,
}

pub struct Tolerances {
    /// For each row.
    pub rows: Vec<f64>,
    /// For the slope by each variable, before the multipliers are known.
    slopes: Vec<f64>,
    pub typical_sizes: Vec<f64>,
    /// The most that a variable changes the objective by, over its typical size.
    pub objective_size: f64,
}

type Values<'a> = fn(&mut Nlp<'a>, &[f64]) -> Result<Vec<f64>, Stopped>;

impl<'a> Nlp<'a> {
    /// How much each of some `values` changes from `here` when `x` moves by about these `steps`. Of
    /// two opposite moves the lesser counts, so that steep growth excuses nothing.
    fn changes(
        &mut self,
        values: Values<'a>,
        (x, here): (&[f64], &[f64]),
        steps: &[f64],
        directions: u64,
    ) -> Result<Vec<f64>, Stopped> {
        let mut changes = vec![0.0_f64; here.len()];
        for round in 0..directions {
            let ahead = values(self, &self.displaced(x, steps, 1.0, round))?;
            let behind = values(self, &self.displaced(x, steps, -1.0, round))?;
            for (k, change) in changes.iter_mut().enumerate() {
                let lesser = (ahead[k] - here[k]).abs().min((behind[k] - here[k]).abs());
                *change = change.max(if lesser.is_finite() { lesser } else { 0.0 });
            }
        }
        Ok(changes)
    }

    /// Before anything is scaled.
    pub fn measure_start(&mut self, x: &[f64]) -> Result<(), Stopped> {
        const STEP: f64 = 0.1;
        let values: Values =
            |nlp, x| nlp.evaluate(x.to_vec()).map(|own| [own.rows, vec![own.value]].concat());
        let (here, steps) = (
            values(self, x)?,
            self.typical_sizes().iter().map(|size| STEP * size).collect::<Vec<_>>(),
        );
        let changes = self.changes(values, (x, &here), &steps, 2)?;
        let m = self.m();
        let rows = (0..m).map(|i| (changes[i] / STEP).max(self.excess(i, here[i]).abs())).collect();
        self.start_sizes = StartSizes { value: here[m], objective: changes[m] / STEP, rows };
        Ok(())
    }

    /// For each row, the excess that still counts as none.
    pub fn row_tolerances(&mut self, x: &[f64], directions: u64) -> Result<Vec<f64>, Stopped> {
        let (rows, roundings) = (self.row_values(x)?, self.rounding_errors(x)?);
        let steps: Vec<f64> = self.magnitudes(x).iter().map(|own| SHARE * own).collect();
        let changes = self.changes(Self::row_values, (x, &rows), &steps, directions)?;
        let mut tolerances: Vec<f64> = changes.iter().map(|change| SHARE * change).collect();
        let most = |nlp: &Self, i: usize| MOST * nlp.scales.rows[i] * nlp.start_sizes.rows[i];
        if (0..rows.len()).any(|i| tolerances[i] > most(self, i)) {
            let steps: Vec<f64> = x.iter().map(|own| SHARE * own.abs()).collect();
            let changes = self.changes(Self::row_values, (x, &rows), &steps, directions)?;
            for (i, tolerance) in tolerances.iter_mut().enumerate() {
                *tolerance = tolerance.min(most(self, i) + ROUNDING / SHARE * changes[i]);
            }
        }
        for ((tolerance, rounding), row) in tolerances.iter_mut().zip(roundings).zip(rows) {
            let rounding = if rounding.is_finite() { rounding } else { 0.0 };
            *tolerance += 4.0 * (rounding + f64::EPSILON * row.abs()) + f64::MIN_POSITIVE;
        }
        Ok(tolerances)
    }

    /// Whether the objective or an equation, which changed at the start, hardly does so any more.
    pub fn has_underflowed(&mut self, x: &[f64]) -> Result<bool, Stopped> {
        const TINY: f64 = 1e-280;
        let is_zero = self.evaluate(x.to_vec())?.value.abs() < TINY;
        let (tolerances, sizes) = (Tolerances::at(self, x, 1)?, &self.start_sizes);
        let has_vanished = |now: f64, before: f64| now < TINY && before > TINY;
        let of_row = |i: usize| {
            self.is_fixed(x.len() + i) && has_vanished(tolerances.rows[i], sizes.rows[i])
        };
        Ok(is_zero && has_vanished(tolerances.objective_size, sizes.objective)
            || (0..self.m()).any(of_row))
    }

    /// The greatest excess of a row, as a share of its size at the start.
    pub fn violation_beside_start(&self, rows: &[f64]) -> f64 {
        let share = |i: usize| {
            self.excess(i, rows[i]).abs() / (self.scales.rows[i] * self.start_sizes.rows[i])
        };
        (0..self.m()).map(share).fold(0.0, f64::max)
    }

    /// The greatest excess of a row, in multiples of its tolerance.
    pub fn relative_violation(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        let (rows, tolerances) = (self.row_values(x)?, self.row_tolerances(x, DIRECTIONS)?);
        let relative = |i: usize| match rows[i].is_finite() {
            true => self.excess(i, rows[i]).abs() / tolerances[i],
            false => f64::INFINITY,
        };
        Ok((0..self.m()).map(relative).fold(0.0, f64::max))
    }
}

impl Tolerances {
    /// From so many `directions`. Fewer can only make them stricter.
    pub fn at(nlp: &mut Nlp, x: &[f64], directions: u64) -> Result<Self, Stopped> {
        /// A variable may change the objective by this share of what the weightiest one does.
        const NEGLIGIBLE: f64 = 1e-12;
        let (value, gradient) = nlp.gradient(x)?;
        let steps: Vec<f64> = nlp.magnitudes(x).iter().map(|own| SHARE * own).collect();
        let changes =
            nlp.changes(|nlp, x| Ok(nlp.gradient(x)?.1), (x, &gradient), &steps, directions)?;
        let (typical_sizes, scale) = (nlp.typical_sizes(), nlp.scales.objective);
        let size = |j: usize| match gradient[j].abs() + changes[j] / SHARE {
            size if size.is_finite() && !nlp.is_fixed(j) => size * typical_sizes[j],
            _ => 0.0,
        };
        let at_start =
            scale * nlp.start_sizes.objective + (value - scale * nlp.start_sizes.value).abs();
        let objective_size = (0..x.len()).map(size).fold(0.0, f64::max).min(at_start / MOST.sqrt());
        let slope = |j: usize| {
            let own = (SHARE * changes[j]).min(MOST * at_start / typical_sizes[j]);
            own + ROUNDING / SHARE * changes[j] + NEGLIGIBLE * objective_size / typical_sizes[j]
        };
        let slopes = (0..x.len()).map(slope).collect();
        Ok(Self { rows: nlp.row_tolerances(x, directions)?, slopes, typical_sizes, objective_size })
    }

    /// For the slope of the Lagrangian by variable `j`, whose terms add up to `terms` in absolute
    /// value. Terms that are far greater than the objective's must cancel to more digits.
    pub fn slope(&self, j: usize, terms: f64) -> f64 {
        const CANCELLED: f64 = 1e-9;
        let most = 10.0 * MOST * self.objective_size / self.typical_sizes[j];
        self.slopes[j] + (CANCELLED * terms).min(most) + f64::MIN_POSITIVE
    }
}
