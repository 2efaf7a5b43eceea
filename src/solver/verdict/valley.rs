//! Looks for a way down that curves away from a direction of faint curvature.
//!
//! Peano's (y − x²)(y − 2x²) rises along every straight line from the origin, yet falls along
//! y = 1.5x². So a probe goes a little way along the direction, then takes a Newton step across it.

use super::inspection::Inspection;
use crate::solver::vector::{add_scaled, assign, dot};
use crate::solver::walk::Walk;
use crate::stop::Stopped;

/// As a share of the variables' spans: near enough for a Taylor series, far enough for its quartic
/// term to show.
const RADIUS: f64 = 1e-2;
/// A way down gains at least this share of what the straight line loses. Less is a level valley.
const LEAST_GAIN: f64 = 1e-3;

/// Whether there is a point lower by more than `noise`, which is then the walk's trial.
/// `unit` times the walk's direction moves some variable by its span.
pub fn has_lower_point(
    walk: &mut Walk,
    inspection: &Inspection,
    unit: f64,
    noise: f64,
) -> Result<bool, Stopped> {
    let straight = walk.direction.clone();
    let mut normal = vec![0.0; walk.len()];
    assign(&mut normal, |i, _| unit * straight[i] / walk.span(i) / walk.span(i));
    for step in [RADIUS * unit, -RADIUS * unit] {
        walk.place_trial(step);
        let rise = walk.evaluate_trial()? - walk.here.value;
        if !(noise..f64::INFINITY).contains(&rise) {
            continue;
        }
        // Only the gradient's part across the direction has a Newton step.
        let mut across = walk.trial.gradient.clone();
        let along = dot(&across, &straight) / dot(&normal, &straight);
        add_scaled(&mut across, -along, &normal);
        inspection.aim_against(walk, &across)?;
        add_scaled(&mut walk.direction, step, &straight);
        let is_lower = walk.direction.iter().all(|part| part.is_finite())
            && walk.value_at(1.0)? - walk.here.value < -noise.max(LEAST_GAIN * rise);
        walk.direction.copy_from_slice(&straight);
        if is_lower {
            return Ok(true);
        }
    }
    Ok(false)
}
