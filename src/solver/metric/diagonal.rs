//! The Hessian's diagonal, which gives each variable its own unit at the cost of about a gradient.
//!
//! Scaling can also harm. Plain gradients have next to no part along a direction that only a
//! weak penalty holds, such as a shift of all ratings, and scaled ones have. So it becomes the
//! metric only once it has shown itself to be both uneven and steady.

use crate::linalg::vector::{assign, greatest, median, sum};
use crate::solver::state::State;
use crate::stop::Stopped;

/// The ratio of the greatest entry to the least, from which scaling may halve the iterations.
const UNEVEN: f64 = 8.0;
/// Between two diagonals, the logarithms may change by this share of their variance.
const STEADY: f64 = 0.1;

pub struct Diagonal {
    /// The reciprocals of its entries, made positive.
    pub inverse: Vec<f64>,
    pub is_metric: bool,
}

impl Diagonal {
    /// At the iterate, after an `earlier` one. `None` if the problem does not give it.
    pub fn new(state: &mut State, earlier: Option<Self>) -> Result<Option<Self>, Stopped> {
        let Some(mut inverse) = state.objective.hessian_diagonal(&state.current.x)? else {
            return Ok(None);
        };
        // Where the curvature vanishes, the slope still limits the step.
        let longest_step =
            10.0 * if state.sizes.greatest > 0.0 { state.sizes.greatest } else { 1.0 };
        assign(&mut inverse, |i, entry| {
            1.0 / entry.abs().max(state.free_gradient(i).abs() / longest_step)
        });
        let n = state.len();
        let typical = median(n, |i| inverse[i]).unwrap_or(1.0);
        assign(&mut inverse, |_, entry| if entry.is_normal() { entry } else { typical });
        let free = |i: usize| if state.free[i] { inverse[i] } else { typical };
        let is_uneven = greatest(n, free) * greatest(n, |i| 1.0 / free(i)) > UNEVEN;
        let is_steady = |earlier: Self| {
            let change = || log_variance(n, |i| inverse[i] / earlier.inverse[i]);
            earlier.is_metric || change() <= STEADY * log_variance(n, |i| inverse[i] / typical)
        };
        let is_metric = is_uneven && earlier.is_some_and(is_steady);
        Ok(Some(Self { inverse, is_metric }))
    }
}

/// In a unit of its own: the bits of a positive double rise about as its logarithm does.
fn log_variance(n: usize, value: impl Fn(usize) -> f64 + Sync) -> f64 {
    let log = |i: usize| (value(i).to_bits() as i64 - 1_f64.to_bits() as i64) as f64;
    let mean = sum(n, log) / n as f64;
    sum(n, |i| (log(i) - mean).powi(2)) / n as f64
}
