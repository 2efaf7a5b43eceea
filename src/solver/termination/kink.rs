//! Tells a kink from a smooth point: across a kink the slope jumps, however short the way.

use super::Verdict;
use super::run_off::lost_in_noise;
use crate::linalg::vector::{leading, scrambled};
use crate::solver::state::State;
use crate::solver::tolerances::{CANCELLATION, LINEAR_RADIUS};
use crate::solver::{Caveat, Ending, Stall};
use crate::stop::Stopped;

/// How the slopes differ between two points on either side of the iterate.
struct Crossing {
    /// By each variable, times its magnitude.
    jumps: Vec<f64>,
    total: f64,
    /// The changes of the objective on the two sides.
    changes: [f64; 2],
}

fn cross(state: &mut State, distance: f64) -> Result<Crossing, Stopped> {
    let mut crossing = Crossing { jumps: vec![0.0; state.len()], total: 0.0, changes: [0.0; 2] };
    for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
        state.place_trial(sign * distance);
        crossing.changes[side] = state.evaluate_trial()? - state.current.value;
        for (i, jump) in crossing.jumps.iter_mut().enumerate().filter(|&(i, _)| state.free[i]) {
            *jump += sign * state.trial.gradient[i] * state.direction[i];
        }
    }
    crossing.total = crossing.jumps.iter().map(|jump| jump.abs()).sum();
    Ok(crossing)
}

/// The least change of value that is a jump and not rounding.
pub fn least_jump(state: &State) -> f64 {
    CANCELLATION * state.current.value.abs()
}

struct Kink {
    /// Those with which the gradient or the value jumps.
    variables: Vec<usize>,
    /// The changes of the objective just beside it.
    changes: [f64; 2],
    /// On both sides it rises by more the further it goes, unlike at a pole or a jump.
    is_enclosed: bool,
}

fn find(state: &mut State) -> Result<Option<Kink>, Stopped> {
    if !state.objective.structure.may_have_kinks {
        return Ok(None);
    }
    state.set_direction(|state, i, _| match state.free[i] {
        true => state.sizes.size(i, state.magnitude(i), 0.0) * scrambled(i, 2),
        false => 0.0,
    });
    // A smooth slope changes in the ratio of the distances.
    let (far, near) = (cross(state, LINEAR_RADIUS)?, cross(state, LINEAR_RADIUS / 1e3)?);
    // Where the objective ends, it is at an edge or a pole.
    if near.changes.iter().any(|change| !change.is_finite()) {
        return Ok(None);
    }
    let terms = state.decrease().min(state.current.value.abs() + far.total / LINEAR_RADIUS);
    let noise = CANCELLATION * terms;
    let slope_jumps = near.total > 0.1 * far.total && near.total > noise;
    let smooth_change =
        1e6 * state.current.last_digits() + noise + 100.0 * LINEAR_RADIUS * far.total;
    let value_jumps = (0..2)
        .any(|side| near.changes[side].abs() > smooth_change.max(far.changes[side].abs() / 2.0));
    let variables = match slope_jumps {
        true => leading(state.len(), |i| near.jumps[i]),
        false => leading(state.len(), |i| state.free_gradient(i) * state.direction[i]),
    };
    let is_enclosed = (0..2).all(|side| far.changes[side] >= 2.0 * near.changes[side].max(0.0));
    let kink = Kink { variables, changes: far.changes, is_enclosed };
    Ok((slope_jumps || value_jumps).then_some(kink))
}

/// The variables with which the gradient or the value jumps at the iterate, if any do.
pub fn kink_variables(state: &mut State) -> Result<Option<Vec<usize>>, Stopped> {
    Ok(find(state)?.map(|kink| kink.variables))
}

/// `None` if there is no kink. In one variable, a rise on both sides encloses a minimum. In more,
/// a way down may run along the kink, where no sample would find it.
pub fn verdict(state: &mut State) -> Result<Option<Verdict>, Stopped> {
    let Some(Kink { variables, changes, is_enclosed }) = find(state)? else { return Ok(None) };
    if let Some(side) = changes.iter().position(|&change| change < -state.current.last_digits()) {
        state.place_trial([LINEAR_RADIUS, -LINEAR_RADIUS][side]);
        if state.evaluate_trial()?.is_finite() && state.trial.has_finite_gradient() {
            return Ok(Some(Verdict::Lower));
        }
    }
    let mut free = (0..state.unknowns()).filter(|&i| state.free[i]);
    Ok(Some(Verdict::Final(match (free.next(), free.next()) {
        (Some(only), None) if is_enclosed => lost_in_noise(state, &variables, 0.0)
            .unwrap_or(Ending::Minimum(Some(Caveat::Kink(only)))),
        _ => Ending::Stalled(Stall::Kink(variables)),
    })))
}
