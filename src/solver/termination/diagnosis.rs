//! Names what has happened when a solve ends at no minimum.

use super::profile::{Doubt, Shape};
use super::quadratic::QuadraticModel;
use super::{ROUNDING_STEP, SHORT_STEP, kink_variables};
use crate::linalg::vector::leading;
use crate::solver::state::{Iterate, State};
use crate::solver::{Ending, Stall};
use crate::stop::Stopped;

/// The ending, if the objective or a variable has left every plausible range. A long straight
/// slope is followed to its end first, so it is not mistaken for this.
pub fn divergence(state: &State) -> Option<Ending> {
    /// A logarithm still falls by this share of its whole decrease when the variables grow e-fold.
    const STILL_FALLING: f64 = 1e-6;
    let x = &state.current.x;
    if state.current.value > state.value_limit && state.greatest_peak < state.variable_limit {
        return None;
    }
    let part = |i: usize| (-state.free_gradient(i) * x[i]).clamp(f64::MIN, f64::MAX);
    let far: Vec<usize> =
        (0..state.len()).filter(|&i| x[i].abs() >= state.variable_limit.sqrt().sqrt()).collect();
    let least = STILL_FALLING * state.decrease();
    Some(match (far.iter().any(|&i| part(i) > least), far.is_empty()) {
        // In a curved valley, one variable is dragged uphill by another.
        (true, _) => Ending::Unbounded(leading(state.len(), part)),
        (_, true) => Ending::Unbounded(leading(state.len(), part)),
        _ if state.current.value <= state.value_limit => Ending::Unbounded(far),
        _ => Ending::Stalled(Stall::RunOff(far)),
    })
}

/// Variables that end this many times as large as any at the start have grown.
const GROWN: f64 = 20.0;
/// A ratio that the units of a problem seldom explain.
const HUGE: f64 = 1e6;

fn growth(state: &State, variables: &[usize]) -> f64 {
    variables.iter().fold(0.0, |most, &i| state.current.x[i].abs().max(most)) / state.origin.size
}

/// Whether the terms in these variables are far greater than the objective has ever been. Those of
/// an exact solution of some equations may be too, but they hide nothing.
fn cancels(state: &State, model: &QuadraticModel, variables: &[usize]) -> bool {
    let Iterate { x, value, .. } = &state.current;
    let values = state.origin.value.abs() + value.abs();
    value.abs() > state.measured_noise
        && variables.iter().any(|&i| model.diagonal[i] * x[i] * x[i] > HUGE * values)
}

/// Whether a curved valley along these variables may be a run-off.
pub fn may_run_off(state: &State, model: &QuadraticModel, variables: &[usize]) -> bool {
    growth(state, variables) > GROWN || cancels(state, model, variables)
}

/// The ending, if the objective has plunged or the variables have run away until the `uncertainty`
/// of its value rivals all that it has been, as at a pole or far out on a slope.
pub fn lost_in_noise(state: &State, doubt: &Doubt, uncertainty: f64) -> Option<Ending> {
    let has_run_away = growth(state, &doubt.variables) > HUGE * HUGE;
    // A quadratic has no pole, and its minimum may be noisy.
    let has_plunged = state.current.value < -state.origin.value.abs().max(1.0)
        && !state.objective.structure.is_quadratic;
    let is_lost = uncertainty > (state.origin.value.abs() + state.decrease()) / HUGE.sqrt();
    (is_lost && (has_run_away || has_plunged)).then(|| Ending::Unbounded(doubt.variables.clone()))
}

/// The ending, if a profile shows no way down only because rounding has swallowed its slope.
/// `is_first` says that no other direction has been in doubt.
pub fn level_run_off(
    state: &State,
    model: &QuadraticModel,
    Doubt { variables, .. }: &Doubt,
    &Shape { lead, is_flat, outward, inward }: &Shape,
    is_first: bool,
) -> Option<Ending> {
    let (structure, x) = (state.objective.structure, &state.current.x);
    let growth = growth(state, variables);
    let cancels = cancels(state, model, variables);
    // Noise that grew along the way hides a slope in a level valley, or between two directions.
    let noise_has_grown = cancels && growth > GROWN && (is_flat || !is_first);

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
        && (cancels || has_underflowed || (rises_by_degrees && growth > GROWN) || growth > HUGE);

    if noise_has_grown || is_one_sided || (has_underflowed && growth > HUGE) {
        return Some(Ending::Stalled(Stall::RunOff(variables.clone())));
    }
    let is_plateau = has_underflowed && is_first && model.scale == 0.0 && !inward.is_curved;
    is_plateau.then(|| Ending::Stalled(Stall::Plateau(variables.clone())))
}

/// Why no step is possible.
pub fn obstacle(state: &mut State) -> Result<Ending, Stopped> {
    /// Towards a pole, even the last step that rounding allows promises this share of the decrease
    /// so far.
    const POLE: f64 = 1e-4;
    let size =
        |state: &State, i: usize| state.current.x[i].abs().max(f64::MIN_POSITIVE / f64::EPSILON);
    let steepest = leading(state.len(), |i| {
        state.free_gradient(i) * (size(state, i) + f64::EPSILON * state.peak[i])
    });
    state.direction.fill(0.0);
    for &i in &steepest {
        state.direction[i] = -size(state, i).copysign(state.current.gradient[i]);
    }
    // An edge is a few roundings away, or at 0 when the variables have all but reached that.
    let has_vanished = steepest.iter().all(|&i| size(state, i) < SHORT_STEP * state.peak[i]);
    let steps = if has_vanished { [1.0, 2.0] } else { [ROUNDING_STEP, SHORT_STEP] };
    let slope = -state.ray().slope;
    if slope < f64::EPSILON.powi(2) * state.decrease()
        && steepest.iter().any(|&i| size(state, i) > state.origin.size)
    {
        return Ok(Ending::Stalled(Stall::RunOff(steepest)));
    }
    let mut is_at_edge = false;
    for step in steps {
        is_at_edge |= !state.value_at(step)?.is_finite();
    }
    let is_steep = slope * steps[0] > POLE * state.decrease();
    let is_smooth = !state.objective.structure.may_have_kinks;
    Ok(match is_at_edge {
        _ if is_steep && (is_at_edge || is_smooth) => Ending::Unbounded(steepest),
        true => Ending::Stalled(Stall::DomainEdge(steepest)),
        false => Ending::Stalled(kink_variables(state)?.map_or(Stall::NoDescent, Stall::Kink)),
    })
}
