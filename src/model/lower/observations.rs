//! What a least-squares objective has beyond its value: rows, residuals and data.

use super::expressions::{ArrayId, Expressions, LoopId};
use super::point::Point;
use crate::program::{Id, Table};

pub struct Fit {
    pub rows: LoopId,
    /// (observed − predicted)/sigma.
    pub residual: Id,
    pub observations: Observations,
}

/// The rows of a fit.
#[derive(Debug)]
pub struct Observations {
    /// The left side, as written and row by row.
    pub observed: (String, Table),
    pub sigma: Option<Table>,
    /// The columns that the right side reads.
    pub predictors: Vec<(String, Table)>,
    /// Each row's line in its file.
    pub lines: Option<Vec<u32>>,
    pub rows_skipped: usize,
    /// The right side, the loop over rows, and the array of the first predictor.
    pub curve: (Id, LoopId, Option<ArrayId>),
}

impl Observations {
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
