//! What a least-squares objective has beyond its value: rows, residuals and data.

use super::expressions::{ArrayId, Expressions, LoopId};
use super::point::Point;
use crate::program::{Id, Table};

pub struct Fit {
    pub rows: LoopId,
    /// (observed − predicted)/sigma, or times √weight.
    pub residual: Id,
    pub observations: Observations,
}

/// What a fit sums in place of r². The robust losses are s² ρ((r/s)²), and hold their scale s.
#[derive(Clone, Copy, Debug)]
pub enum Loss {
    Huber(f64),
    SoftL1(f64),
    Cauchy(f64),
    /// The deviance of counts.
    Poisson,
}

impl Loss {
    /// ψ(r) = r ρ′((r/s)²), half the slope of a robust loss.
    pub fn influence(self, residual: f64) -> f64 {
        match self {
            Self::Huber(scale) => residual.clamp(-scale, scale),
            Self::SoftL1(scale) => residual / (residual / scale).hypot(1.0),
            Self::Cauchy(scale) => residual / (1.0 + (residual / scale).powi(2)),
            Self::Poisson => residual,
        }
    }
}

/// The rows of a fit.
#[derive(Debug)]
pub struct Observations {
    /// The left side, as written and row by row.
    pub observed: (String, Table),
    pub sigma: Option<Table>,
    pub weights: Option<Table>,
    /// With its text. Without one, the squares of the residuals are summed.
    pub loss: Option<(Loss, String)>,
    /// The columns that the right side reads.
    pub predictors: Vec<(String, Table)>,
    /// Each row's line in its file.
    pub lines: Option<Vec<u32>>,
    pub rows_skipped: usize,
    /// The right side, the loop over rows, and the array of the first predictor.
    pub curve: (Id, LoopId, Option<ArrayId>),
}

impl Observations {
    /// What the square of a row's residual is multiplied by.
    pub fn weight(&self, row: usize) -> f64 {
        let by_sigma = self.sigma.as_ref().map(|sigma| sigma[row].powi(-2));
        by_sigma.or(self.weights.as_ref().map(|weights| weights[row])).unwrap_or(1.0)
    }

    pub(super) fn curve(
        &self,
        expressions: &Expressions,
        x: &[f64],
        at: &[f64],
    ) -> Option<Vec<f64>> {
        let ([(_, column)], (predicted, rows, Some(array))) = (&self.predictors[..], self.curve)
        else {
            return None;
        };
        let predict = |row: usize, substitute: Option<f64>| {
            let mut point = Point::new(expressions, x);
            point.substitute = substitute.map(|value| (array, value));
            point.set_counter(rows, row);
            point.value(predicted)
        };
        // Tables that were computed from the predictor would not follow it.
        let follows = |row: usize| predict(0, Some(column[row])) == predict(row, None);
        (0..column.len())
            .step_by(column.len().div_ceil(8))
            .all(follows)
            .then(|| at.iter().map(|&value| predict(0, Some(value))).collect())
    }
}
