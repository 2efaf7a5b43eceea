//! The rounding noise of the objective.
//!
//! A model bounds it operation by operation. That leaves out closures and the inside of long dot
//! products, so it is also sampled, after Moré and Wild (2011): over a few units in the last place
//! of the variables, what the gradient does not predict is noise.

use super::Objective;
use super::state::Iterate;
use crate::linalg::vector::{assign, scrambled};
use crate::stop::Stopped;

/// The least change of the objective that means anything near a point.
pub fn near(point: &Iterate, objective: &mut Objective) -> Result<f64, Stopped> {
    const SAMPLES: u64 = 4;
    const ULPS: f64 = 16.0;
    /// For the samples being few.
    const MARGIN: f64 = 4.0;
    let Iterate { x, gradient, value } = point;
    let (mut sampled, mut moved, domain) = (point.last_digits(), x.clone(), objective.domain);
    for round in 0..SAMPLES {
        assign(&mut moved, |i, _| {
            domain.clamp(i, x[i] * (1.0 + ULPS * f64::EPSILON * scrambled(i, round)))
        });
        let predicted: f64 = (0..x.len()).map(|i| gradient[i] * (moved[i] - x[i])).sum();
        let error = (objective.value(&moved)? - value - predicted).abs();
        if error.is_finite() {
            sampled = sampled.max(error);
        }
    }
    // Each of two values that are compared may be out by the bound.
    let bound = 2.0 * objective.rounding_error(x)?;
    Ok((MARGIN * sampled).max(if bound.is_finite() { bound } else { 0.0 }))
}
