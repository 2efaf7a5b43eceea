//! Looks for a way down that curves away from a direction of faint curvature.
//!
//! Peano's (y − x²)(y − 2x²) rises along every straight line from the origin, yet falls along
//! y = 1.5x². So a probe goes a little way along the direction, then takes a Newton step across it.

use super::inspection::Inspection;
use crate::linalg::vector::{add_scaled, assign, dot};
use crate::solver::state::State;
use crate::stop::Stopped;

/// As a share of the variables' spans: near enough for a Taylor series, far enough for its quartic
/// term to show.
const RADIUS: f64 = 1e-2;
/// A way down gains at least this share of what the straight line loses. Less is a level valley.
const LEAST_GAIN: f64 = 1e-3;

/// Whether there is a point lower by more than `noise`, which is then the state's trial.
/// `unit` times the state's direction moves some variable by its span.
pub fn has_lower_point(
    state: &mut State,
    inspection: &Inspection,
    unit: f64,
    noise: f64,
) -> Result<bool, Stopped> {
    let straight = state.direction.clone();
    let mut normal = vec![0.0; state.len()];
    assign(&mut normal, |i, _| unit * straight[i] / state.typical_size(i) / state.typical_size(i));
    for step in [RADIUS * unit, -RADIUS * unit] {
        state.place_trial(step);
        let rise = state.evaluate_trial()? - state.current.value;
        if !(noise..f64::INFINITY).contains(&rise) {
            continue;
        }
        // Only the gradient's part across the direction has a Newton step.
        let mut across = state.trial.gradient.clone();
        let along = dot(&across, &straight) / dot(&normal, &straight);
        add_scaled(&mut across, -along, &normal);
        inspection.aim_against(state, &across)?;
        add_scaled(&mut state.direction, step, &straight);
        let is_lower = state.direction.iter().all(|part| part.is_finite())
            && state.value_at(1.0)? - state.current.value < -noise.max(LEAST_GAIN * rise);
        state.direction.copy_from_slice(&straight);
        if is_lower {
            return Ok(true);
        }
    }
    Ok(false)
}
