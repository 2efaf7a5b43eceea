//! The size of a variable and of a row, against which every step and every error is judged.

use super::tolerances::{HUGE, LEAST_MAGNITUDE, ROUNDING_STEP, VANISHED};
use crate::linalg::vector::larger;
use crate::parallel;
use std::ops::Range;

/// What the iterates have shown of the variables.
#[derive(Clone)]
pub struct Sizes {
    /// The greatest absolute value that each has had.
    pub peak: Vec<f64>,
    pub greatest: f64,
}

impl Sizes {
    pub fn uniform(n: usize, size: f64) -> Self {
        Self { peak: vec![size; n], greatest: size }
    }

    pub fn of(x: &[f64]) -> Self {
        let mut sizes = Self::uniform(x.len(), 0.0);
        sizes.record(x, |_| 0.0);
        sizes
    }

    /// Takes note of an iterate. Returns the sum of `beside` over its chunks, which shares the pass.
    pub fn record(&mut self, x: &[f64], beside: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
        let extend = |first: usize, chunk: &mut [f64]| {
            let greatest = chunk.iter_mut().zip(&x[first..]).fold(0.0, |greatest, (peak, x)| {
                *peak = larger(x.abs(), peak.min(larger(1.0, HUGE * x.abs())));
                larger(greatest, *peak)
            });
            [greatest, beside(first..first + chunk.len())]
        };
        let [greatest, sum] =
            parallel::update(&mut self.peak, extend, |a, b| [larger(a[0], b[0]), a[1] + b[1]]);
        self.greatest = greatest;
        sum
    }

    /// A length over which the variable may be explored, even if it has stayed near zero.
    #[inline]
    pub fn typical(&self, i: usize) -> f64 {
        if self.greatest > 0.0 { self.peak[i].max(1e-2 * self.greatest) } else { 1.0 }
    }

    /// Of variable `i` at the value `x`.
    #[inline]
    pub fn magnitude(&self, i: usize, x: f64) -> f64 {
        x.abs() + LEAST_MAGNITUDE * self.peak[i]
    }

    /// The size of a variable is its `magnitude`. Near zero it is its `reach`, up to its typical
    /// size: the least change by which it is as large a term as the others, wherever it enters.
    pub fn size(&self, i: usize, magnitude: f64, reach: f64) -> f64 {
        match magnitude.max(reach.min(self.typical(i))) {
            0.0 => LEAST_MAGNITUDE * self.typical(i),
            size => size,
        }
    }

    pub fn has_vanished(&self, i: usize, x: f64) -> bool {
        x.abs() < VANISHED * self.peak[i]
    }
}

/// The size of a row at one point.
#[derive(Clone, Copy, Debug)]
pub struct RowSize {
    /// Σ |xⱼ ∂c/∂xⱼ|.
    pub variable_terms: f64,
    /// Those and |c|, which stands for its constants.
    pub terms: f64,
    /// A bound on the rounding error of c.
    pub rounding: f64,
}

impl RowSize {
    pub fn new(value: f64, variable_terms: f64, rounding: f64) -> Self {
        let rounding = if rounding.is_finite() { rounding } else { 0.0 };
        Self { variable_terms, terms: variable_terms + value.abs(), rounding }
    }

    /// The excess over a limit that still counts as none.
    pub fn tolerance(self) -> f64 {
        4.0 * self.rounding + ROUNDING_STEP * self.terms
    }
}
