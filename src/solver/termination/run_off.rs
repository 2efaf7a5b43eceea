//! Recognises variables that run off, and an objective that falls without limit.

use super::quadratic::QuadraticModel;
use super::sorted;
use crate::linalg::vector::leading;
use crate::solver::state::State;
use crate::solver::tolerances::{HUGE, STILL_FALLING};
use crate::solver::{Ending, Stall};

/// The ending, if the objective or a variable has left every plausible range. A long straight
/// slope is followed to its end first, so it is not mistaken for this.
pub fn divergence(state: &State) -> Option<Ending> {
    let x = &state.current.x;
    if state.current.value > state.value_limit && state.sizes.greatest < state.variable_limit {
        return None;
    }
    let part = |i: usize| (-state.free_gradient(i) * x[i]).clamp(f64::MIN, f64::MAX);
    let is_far = |i: usize| x[i].abs() >= state.variable_limit.sqrt().sqrt();
    let far: Vec<usize> = (0..state.unknowns()).filter(|&i| is_far(i)).collect();
    let has_room = match far.is_empty() {
        true => state.current.value > state.value_limit,
        false => far.iter().any(|&i| state.free[i] && !state.is_endless(i)),
    };
    if state.current.value.is_finite() && has_room {
        return None;
    }
    let least = (STILL_FALLING * state.decrease()).max(state.current.last_digits());
    let is_falling = far.is_empty() || far.iter().any(|&i| part(i) > least);
    Some(match is_falling {
        true => {
            // In a valley, the slope may show in only one of the variables that have run off.
            let mut variables = leading(state.len(), part);
            variables.extend(leading(state.len(), |i| x[i]).iter().filter(|&&i| is_far(i)));
            unbounded(state, sorted(variables))
        }
        false if state.current.value <= state.value_limit => Ending::Unbounded(far),
        false => Ending::Stalled(Stall::RunOff(far)),
    })
}

/// The ending of a fall that shows no limit, though the form of the objective may.
pub fn unbounded(state: &State, variables: Vec<usize>) -> Ending {
    let have_grown = state.origin.have_grown(&state.current.x, &variables);
    match state.objective.structure.is_nonnegative {
        false => Ending::Unbounded(variables),
        true if have_grown => Ending::Stalled(Stall::RunOff(variables)),
        true => Ending::Stalled(Stall::NoDescent),
    }
}

/// Whether the terms in these variables are far greater than the objective has ever been. Those of
/// an exact solution of some equations may be too, but they hide nothing.
pub fn cancels(state: &State, model: &QuadraticModel, variables: &[usize]) -> bool {
    let value = state.current.value;
    let values = state.origin.value.abs() + value.abs();
    value.abs() > state.measured_noise
        && variables.iter().any(|&i| model.term(state, i) > HUGE * values)
}

/// Whether a curved valley along these variables may be a run-off.
pub fn may_run_off(state: &State, model: &QuadraticModel, variables: &[usize]) -> bool {
    state.origin.have_grown(&state.current.x, variables) || cancels(state, model, variables)
}

/// The ending, if a point in doubt is only where rounding has ended a fall without limit, far out
/// on a slope or at a pole. `uncertainty` is that of its value.
pub fn lost_in_noise(state: &State, variables: &[usize], uncertainty: f64) -> Option<Ending> {
    let start = state.origin.value.abs().max(1.0);
    let has_fallen_far = state.current.value < -start;
    let mut farthest = leading(state.unknowns(), |i| state.current.x[i]);
    farthest.retain(|&i| state.is_endless(i));
    let has_run_away =
        state.sizes.greatest > HUGE * HUGE * state.origin.size && !farthest.is_empty();
    let is_noisy = uncertainty > (start + state.decrease()) / HUGE.sqrt();
    // A quadratic has no pole, and its minimum may be far away or noisy.
    let is_unbounded = match state.objective.structure.is_quadratic {
        true => has_run_away && is_noisy && (has_fallen_far || uncertainty > HUGE * start),
        false => (has_fallen_far && (has_run_away || is_noisy)) || (has_run_away && is_noisy),
    };
    let is_beside = has_run_away && !farthest.iter().any(|i| variables.contains(i));
    is_unbounded.then(|| unbounded(state, if is_beside { farthest } else { variables.to_vec() }))
}
