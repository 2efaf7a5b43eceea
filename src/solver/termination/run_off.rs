//! Recognises variables that run off, and an objective that falls without limit.

use super::profile::{Doubt, Shape};
use super::quadratic::QuadraticModel;
use super::sorted;
use crate::linalg::vector::leading;
use crate::solver::state::{Iterate, State};
use crate::solver::tolerances::{DIVERGED, HUGE, LEAST_MAGNITUDE, STILL_FALLING};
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
    let far: Vec<usize> =
        (0..state.len() - state.objective.structure.slacks).filter(|&i| is_far(i)).collect();
    let meets_bound = |&i: &usize| {
        let (lower, upper) = state.objective.domain.interval(i);
        (if x[i] < 0.0 { lower } else { upper }).is_finite() && state.free[i]
    };
    let has_room = if far.is_empty() {
        state.current.value > state.value_limit
    } else {
        far.iter().any(meets_bound)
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
    let Iterate { x, value, .. } = &state.current;
    let values = state.origin.value.abs() + value.abs();
    value.abs() > state.measured_noise
        && variables.iter().any(|&i| model.diagonal[i] * x[i] * x[i] > HUGE * values)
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
    let has_run_away = state.sizes.greatest > HUGE * HUGE * state.origin.size;
    let is_noisy = uncertainty > (start + state.decrease()) / HUGE.sqrt();
    // A quadratic has no pole, and its minimum may be far away or noisy.
    let is_unbounded = match state.objective.structure.is_quadratic {
        true => has_run_away && is_noisy && (has_fallen_far || uncertainty > HUGE * start),
        false => (has_fallen_far && (has_run_away || is_noisy)) || (has_run_away && is_noisy),
    };
    let (x, unknowns) = (&state.current.x, state.len() - state.objective.structure.slacks);
    let named = || if has_run_away { leading(unknowns, |i| x[i]) } else { variables.to_vec() };
    is_unbounded.then(|| unbounded(state, named()))
}

/// The ending, if a profile shows no way down only because rounding has swallowed its slope.
/// `is_first` says that no other direction has been in doubt.
pub fn in_level_valley(
    state: &State,
    model: &QuadraticModel,
    Doubt { variables, .. }: &Doubt,
    &Shape { lead, is_flat, outward, inward }: &Shape,
    is_first: bool,
) -> Option<Ending> {
    let (structure, x) = (state.objective.structure, &state.current.x);
    let have_grown = state.origin.have_grown(x, variables);
    let are_huge = state.origin.growth(x, variables) > HUGE;
    let cancels = cancels(state, model, variables);
    // Noise that grew along the way hides a slope: in a level valley, or on the way into a 0/0.
    let has_vanished =
        variables.iter().all(|&i| x[i].abs() < LEAST_MAGNITUDE * state.sizes.peak[i]);
    let swamps_data =
        |&i: &usize| model.diagonal[i] * x[i] * x[i] > HUGE * HUGE * structure.data_squares;
    let is_far_along = is_flat
        && (outward.is_curved || inward.is_curved)
        && structure.data_squares > 0.0
        && variables.iter().any(swamps_data);
    let noise_has_grown = is_far_along || cancels && ((have_grown && is_flat) || has_vanished);

    let (lower, upper) = state.objective.domain.interval(lead);
    let is_endless = outward.is_flat() && (if x[lead] < 0.0 { lower } else { upper }).is_infinite();
    // An analytic function that is level on half a line is level on all of it, or has underflowed.
    let is_analytic = !structure.may_have_kinks && !outward.meets_bound && !inward.meets_bound;
    let has_underflowed = is_endless && is_analytic && !outward.is_curved && !outward.departs;
    // A flat valley ends abruptly. An asymptote comes out of the noise by degrees.
    let rises_by_degrees =
        outward.first_rise.is_none() && inward.first_rise.is_some_and(|rise| rise < HUGE.sqrt());
    let is_one_sided = is_endless
        && inward.departs
        && (cancels || has_underflowed || (rises_by_degrees && have_grown) || are_huge);

    // A variable that matters though it is next to nothing makes up for a factor that has run off,
    // as a does in a·exp(bt).
    let matters = |i: usize| model.diagonal[i] * x[i] * x[i] > state.measured_noise;
    let is_tiny = |i: usize| x[i].abs() < state.origin.size / DIVERGED.sqrt();
    let hides_run_off = is_flat && variables.iter().any(|&i| is_tiny(i) && matters(i));

    if noise_has_grown || hides_run_off || is_one_sided || (has_underflowed && are_huge) {
        // Others may shrink to match, as in xy = 1.
        let is_named = |&i: &usize| !have_grown || x[i].abs() > state.origin.size;
        let named = variables.iter().copied().filter(is_named).collect();
        return Some(Ending::Stalled(Stall::RunOff(named)));
    }
    // No variable has settled anywhere: none is on a bound or has curvature, or those that have are still at 0.
    let has_curvature = (0..state.len()).any(|i| state.free[i] && model.diagonal[i] > 0.0);
    let is_pressed = |i: usize| {
        !state.free[i] && state.current.gradient[i] != 0.0 && {
            let (lower, upper) = state.objective.domain.interval(i);
            lower < upper
        }
    };
    let has_settled = model.scale > 0.0
        || (0..state.len()).any(is_pressed)
        || (has_curvature && state.decrease() > 0.0);
    let is_plateau = has_underflowed && is_first && !has_settled && !inward.is_curved;
    is_plateau.then(|| Ending::Stalled(Stall::Plateau(variables.clone())))
}
