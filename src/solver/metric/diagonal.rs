//! The Hessian's diagonal, which gives each variable its own unit at the cost of about a gradient.
//!
//! Scaling can also harm. Plain gradients have next to no part along a direction that only a
//! weak penalty holds, such as a shift of all ratings, and scaled ones have. So it becomes the
//! metric only once it has shown itself to be both uneven and steady.

use crate::linalg::vector::{assign, greatest, median, scrambled, sum};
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
        let entries = state.objective.hessian_diagonal(&state.current.x)?;
        Ok(entries.map(|entries| Self::of(state, entries, earlier)))
    }

    /// The same, from products with the Hessian if the problem does not give it.
    pub fn computed_or_probed(state: &mut State) -> Result<Self, Stopped> {
        match Self::new(state, None)? {
            Some(diagonal) => Ok(diagonal),
            None => probed(state).map(|entries| Self::of(state, entries, None)),
        }
    }

    fn of(state: &State, mut inverse: Vec<f64>, earlier: Option<Self>) -> Self {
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
        Self { inverse, is_metric }
    }
}

/// Each product has random signs at evenly spaced variables (Bekas, Kokiopoulou and Saad, 2007).
/// That is exact for a narrower band than their spacing.
fn probed(state: &mut State) -> Result<Vec<f64>, Stopped> {
    const SPACING: usize = 16;
    let (n, sign) = (state.len(), |i: usize| scrambled(i, 0).signum());
    let State { objective, current, sizes, free, .. } = state;
    let [mut entries, mut vector, mut product] = [(); 3].map(|()| vec![0.0; n]);
    for first in 0..n.min(SPACING) {
        let is_probed = |i: usize| i % SPACING == first && free[i];
        assign(&mut vector, |i, _| if is_probed(i) { sign(i) } else { 0.0 });
        objective.hessian_vector(&current.x, sizes, &vector, &mut product)?;
        assign(&mut entries, |i, entry| if is_probed(i) { sign(i) * product[i] } else { entry });
    }
    Ok(entries)
}

/// In a unit of its own: the bits of a positive double rise about as its logarithm does.
fn log_variance(n: usize, value: impl Fn(usize) -> f64 + Sync) -> f64 {
    let log = |i: usize| (value(i).to_bits() as i64 - 1_f64.to_bits() as i64) as f64;
    let mean = sum(n, log) / n as f64;
    sum(n, |i| (log(i) - mean).powi(2)) / n as f64
}
